"""A regression in standard units, with its priors.

The covariates are centred and scaled, and the response is the residual of the whole series'
least-squares fit. Sums of squares then lose no digits, whatever the data's origin and unit.
"""

import math
from typing import Literal

import numpy as np
from numpy.polynomial.legendre import legvander
from scipy.linalg import block_diag

from bayescpt.core.errors import InputError
from bayescpt.core.types import Floats, Ints
from bayescpt.data.series import Measurements
from bayescpt.models.regression.spec import Spec

LOG_PRECISION, ATANH_RHO = "noise_log_precision", "noise_atanh_rho"
Shape = Literal["level", "line", "curve"]

RISE_SD = 4.0  # of a line across its segment, in residual standard deviations
_DEGREES = np.arange(2, 9)  # of the Legendre polynomials that bend a line into a curve
BEND_SDS = 0.4 ** (_DEGREES - 2.0)  # a smooth curve's terms fall so fast, and a kink's do not
_LEAST_NOISE = 1e-10  # of the residual variance: below it, rounding would pass for signal


class Design:
    """The observed rows as ``[1, covariates, response]``, and the priors on the same scale.

    Attributes
    ----------
    rows
        Shape (n, p + 1), for p coefficients θ. A curve's come last, and have no ``names``.
    to_raw, fitted
        The coefficients in the data's units are ``to_raw @ θ + fitted``.
    prior_rows, prior_constant
        The log prior of θ is ``prior_constant − |prior_rows @ [θ, −1]|² / 2``. It leaves out a
        curve's coefficients and, if ``rise`` is positive, the line's: see `Priors`.
    blur
        The variance of what is not known about each value, in the data's units.
    """

    def __init__(self, series: Measurements, model: Spec, shape: Shape, blur: float = 0.0) -> None:
        self.model, self.shape, self.blur = model, shape, blur
        self.positions = np.flatnonzero(series.observed)
        trend = [] if shape == "level" else [np.arange(len(series))]
        self.matrix = np.column_stack([np.ones(len(series)), *trend, series.covariates])
        self.names = ["intercept", *(["trend"] if trend else []), *series.covariate_names]
        if len(set(self.names)) < len(self.names):
            raise InputError("A covariate is called 'intercept' or 'trend'. Rename it.")
        x, y = self.matrix[self.positions], series.values[self.positions]
        if len(same := np.flatnonzero(np.ptp(x[:, 1:], axis=0) == 0)):
            raise InputError(
                f"The covariate {self.names[same[0] + 1]!r} never varies, so its slope cannot be "
                "told from the intercept. Leave it out."
            )
        self.means = np.append(0.0, x[:, 1:].mean(axis=0))
        self.sds = np.append(1.0, x[:, 1:].std(axis=0))
        standard = (x - self.means) / self.sds
        fit = np.linalg.lstsq(standard, y - y.mean(), rcond=1e-9)[0]
        residuals = y - y.mean() - standard @ fit
        fit[0] += y.mean()

        self.constant = bool(np.ptp(y) == 0)
        spread = (abs(float(y[0])) or 1.0) if self.constant else float(y.std())
        exact = residuals.std() < 1e-9 * spread
        self.scale = spread if exact else float(residuals.std())

        unscale = np.diag(1.0 / self.sds)
        unscale[0] -= self.means / self.sds
        self.to_raw, self.fitted = self.scale * unscale, unscale @ fit
        if shape == "curve":
            bends = _bends(len(series), self.positions)
            self.matrix = np.column_stack([self.matrix, bends])
            standard = np.column_stack([standard, bends[self.positions]])
            self.to_raw = block_diag(self.to_raw, self.scale * np.eye(len(BEND_SDS)))
            self.fitted = np.pad(self.fitted, (0, len(BEND_SDS)))
        self.rows = np.column_stack([standard, residuals / self.scale])
        self.times = np.ascontiguousarray(self.rows[:, 1])

        self.rise = RISE_SD if trend and model.trend == "auto" else 0.0
        self.spread = 2.0 if trend and not self.rise else 1.0  # a line, extended, strays further
        self.prior_rows, self.prior_constant = self._prior()

        # Tied values can be fitted perfectly, so the noise has a floor: a tenth of the resolution.
        resolution = 0.0 if self.constant else float(np.diff(np.unique(y)).min())
        floor = max(min(resolution / self.scale, 3.0) ** 2 / 100.0, _LEAST_NOISE)
        self.least_variance = floor * self.scale**2 if model.precision is None else 0.0
        self.typical_log_precision = 1.0 - 2.0 * math.log(self.scale)

    def _prior(self) -> tuple[Floats, float]:
        p = len(self.names)
        rows, constant = np.zeros((p, self.rows.shape[1])), 0.0
        for j, sd in enumerate([self.model.intercept_sd] + [self.model.slope_sd] * (p - 1)):
            if sd is None:
                rows[j, j] = 1.0 / self.spread
            else:
                rows[j] = np.append(self.to_raw[j], -self.fitted[j]) / sd
            # The rows are triangular, so the Jacobian is the product of their diagonal.
            flat = sd == math.inf
            constant += math.log(self.scale if flat else rows[j, j] / math.sqrt(2 * math.pi))
        if self.rise:
            rows[:2] = 0.0
        return rows, constant


def _bends(n_periods: int, positions: Ints) -> Floats:
    """Slow departures from a line, each with a variance of about 1 over the observed stretch."""
    u = np.clip((np.arange(n_periods) - positions[0]) / max(np.ptp(positions), 1), 0.0, 1.0)
    return legvander(2 * u - 1, _DEGREES[-1])[:, _DEGREES] * np.sqrt(2 * _DEGREES + 1)
