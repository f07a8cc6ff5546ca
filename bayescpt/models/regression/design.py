"""A regression in standard units, with its priors.

The covariates are centred and scaled, and the response is the residual of the whole series'
least-squares fit. Sums of squares then lose no digits, whatever the data's origin and unit.
"""

import math

import numpy as np

from bayescpt.core.errors import InputError
from bayescpt.core.hyperparameters import Hyperparameter, Node, Stratum
from bayescpt.core.types import Floats
from bayescpt.data.series import Measurements
from bayescpt.models.priors.base import Beta, Gamma
from bayescpt.models.regression.spec import Spec

LOG_PRECISION, ATANH_RHO = "noise_log_precision", "noise_atanh_rho"
LOG_PRECISION_SD = 3.0
_LEAST_NOISE = 1e-10  # of the residual variance: below it, rounding would pass for signal


class Design:
    """The observed rows as ``[1, covariates, response]``, and the priors on the same scale.

    Attributes
    ----------
    rows
        Shape (n, p + 1), for p coefficients θ.
    to_raw, fitted
        The coefficients in the data's units are ``to_raw @ θ + fitted``.
    prior_rows, prior_constant
        The log prior of θ is ``prior_constant − |prior_rows @ [θ, −1]|² / 2``.
    """

    def __init__(self, series: Measurements, model: Spec) -> None:
        self.model, self.positions = model, np.flatnonzero(series.observed)
        trend = [np.arange(len(series))] if model.trend else []
        self.matrix = np.column_stack([np.ones(len(series)), *trend, series.covariates])
        self.names = ["intercept", *(["trend"] if model.trend else []), *series.covariate_names]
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
        self.rows = np.column_stack([standard, residuals / self.scale])

        unscale = np.diag(1.0 / self.sds)
        unscale[0] -= self.means / self.sds
        self.to_raw, self.fitted = self.scale * unscale, unscale @ fit
        self.spread = 2.0 if model.trend else 1.0  # a segment's line, extended, strays further
        self.prior_rows, self.prior_constant = self._prior()

        # Tied values can be fitted perfectly, so the noise has a floor: a tenth of the resolution.
        resolution = 0.0 if self.constant else float(np.diff(np.unique(y)).min())
        floor = max(min(resolution / self.scale, 3.0) ** 2 / 100.0, _LEAST_NOISE)
        self.least_variance = floor * self.scale**2 if model.precision is None else 0.0
        self.typical_log_precision = 1.0 - 2.0 * math.log(self.scale)

    def _prior(self) -> tuple[Floats, float]:
        p = len(self.names)
        rows, constant = np.zeros((p, p + 1)), 0.0
        for j, sd in enumerate([self.model.intercept_sd] + [self.model.slope_sd] * (p - 1)):
            if sd is None:
                rows[j, j] = 1.0 / self.spread
            else:
                rows[j] = np.append(self.to_raw[j], -self.fitted[j]) / sd
            # The rows are triangular, so the Jacobian is the product of their diagonal.
            flat = sd == math.inf
            constant += math.log(self.scale if flat else rows[j, j] / math.sqrt(2 * math.pi))
        return rows, constant

    @property
    def strata(self) -> list[Stratum]:
        """The prior of the errors' precision and autocorrelation."""
        precision, rho = self.model.precision, self.model.rho
        if precision is None or isinstance(precision, Gamma):
            density = self._log_normal if precision is None else precision.log_density
            noise = Stratum(
                axes=(Hyperparameter(LOG_PRECISION, density, self.typical_log_precision, 1.0),)
            )
        else:
            noise = Stratum(fixed={LOG_PRECISION: math.log(precision)})
        if not isinstance(rho, Beta):
            return [noise * Stratum(fixed={ATANH_RHO: math.atanh(rho)})]
        p = self.model.prob_independent
        correlated = noise * Stratum(math.log1p(-p), axes=(rho._axis(ATANH_RHO),))
        return [noise * Stratum(math.log(p)), correlated] if p else [correlated]

    def _log_normal(self, u: Floats) -> Floats:
        z = (u - self.typical_log_precision) / LOG_PRECISION_SD
        return -0.5 * z**2 - math.log(LOG_PRECISION_SD * math.sqrt(2 * math.pi))

    def noise(self, node: Node) -> tuple[float, float]:
        """The innovations' variance, in the data's units, and the autocorrelation."""
        rho = math.tanh(max(-9.0, min(node.get(ATANH_RHO, 0.0), 9.0)))
        return math.exp(-node[LOG_PRECISION]) + self.least_variance, rho
