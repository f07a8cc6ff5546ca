"""The regression threshold method of Muñiz Merino, Juárez Hernández and Cruz Suárez (2021)."""

import math
from dataclasses import dataclass, fields
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd
from scipy.special import ndtr, softmax

from bayescpt.core.checks import check_between
from bayescpt.core.errors import FitError, InputError
from bayescpt.core.notes import listing
from bayescpt.core.types import Floats
from bayescpt.data.series import Measurements, as_measurements
from bayescpt.models.priors.base import Gamma
from bayescpt.models.regression.design import LOG_PRECISION
from bayescpt.models.regression.model import Regression
from bayescpt.models.regression.scores import RegressionScores
from bayescpt.numerics.inference.quadrature import integrate
from bayescpt.results import display
from bayescpt.results.kept import Kept

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# Log precisions about the mode, in posterior standard deviations. Far tails of a coefficient come
# from precisions that carry no weight in the evidence, so these reach much further than it needs.
_OFFSETS = np.arange(-40.0, 10.0, 0.25)
_CAVEAT = (
    "A flag says that a row's covariate is far from that covariate's coefficient. It ignores the "
    "rows' order and depends on their units, so it is not evidence of a change in time. For that, "
    "use bc.detect(data, bc.Regression())."
)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class ThresholdFlags(display.Displayed, Kept, saved_as="threshold-flags"):
    """What `threshold` found.

    Attributes
    ----------
    flags : ndarray of bool, shape (T,)
        Whether each row's probability is below the threshold.
    probabilities : ndarray, shape (T,)
        The posterior probability that the coefficient lies within ``half_width`` of the row's
        covariate. NaN, and no flag, where the covariate is missing.
    coefficients : pandas.DataFrame
        The posterior ``mean`` and ``sd`` of each term.
    log_evidence : float
        Of the regression.
    data, covariate, threshold
        What was asked.
    """

    flags: np.ndarray
    probabilities: Floats
    coefficients: pd.DataFrame
    log_evidence: float
    data: Measurements
    covariate: str
    threshold: float

    def summary(self) -> pd.DataFrame:
        """For each row, the covariate's ``value``, its ``probability`` and its ``flag``."""
        values = self.data.to_frame()[self.covariate].to_frame("value")
        return values.assign(probability=self.probabilities, flag=self.flags)

    def plot(self) -> "Figure":
        """Each row's probability, against the threshold."""
        from bayescpt.homogeneity.plots import flags

        return flags(
            self._headline(), self.data.periods, self.probabilities, self.threshold, self.covariate
        )

    def _headline(self) -> str:
        return f"Threshold method: {self.flags.sum():,} of {len(self.flags):,} rows flagged."

    def _shown(self) -> tuple[str, pd.DataFrame, list[tuple[str, str]]]:
        mean, sd = map(display.significant, self.coefficients.loc[self.covariate])
        rows = listing((self.data.periods.name(int(i)) for i in np.flatnonzero(self.flags)), 20)
        details = [
            ("Flagged", f"{rows or 'none'} (probability below {self.threshold:.3g})"),
            ("Slope", f"of {self.covariate!r}: {mean}, sd {sd}"),
            ("Regression", f"log evidence {self.log_evidence:.2f}"),
            *display.noted([_CAVEAT, *self.data.notes]),
        ]
        return self._headline(), pd.DataFrame(), details

    def _findings(self) -> list[str]:
        return [f"Flagged: {dict(self._shown()[2])['Flagged']}.", _CAVEAT]

    def _methods(self) -> tuple[str, list[str]]:
        text = (
            f"A row was flagged if the posterior probability that the coefficient of "
            f"{self.covariate!r} lies near that row's value of it was below {self.threshold:.3g}."
        )
        return text, ["muniz-merino"]

    def _contents(self) -> dict[str, Any]:
        held = {field.name: getattr(self, field.name) for field in fields(self)}
        return held | {"data": self.data._to_dataset()}

    @classmethod
    def _from_contents(cls, contents: dict[str, Any]) -> Self:
        contents.update({"data": Measurements._from_dataset(contents["data"])})
        return cls(**contents)


def threshold(
    data: Measurements,
    covariate: str,
    threshold: float,
    *,
    half_width: float = 0.2,
    model: Regression | None = None,
) -> ThresholdFlags:
    """Flag the rows whose covariate is improbable as a value of that covariate's coefficient.

    One regression is fitted to all rows. A row is flagged if the coefficient's posterior
    probability of lying within ``half_width`` of the row's covariate is below ``threshold``.

    This is not a test for a change. Shuffling the rows shuffles the flags with them, and the flags
    depend on the covariate's unit. It is here to reproduce Muñiz Merino et al. (2021). To find
    where a regression changes, use ``bc.detect(data, bc.Regression())``.

    Parameters
    ----------
    data
        Values with covariates, from `read_series` or `Measurements.from_array`.
    covariate
        The name of one of them.
    threshold
        A probability. The method has no rule for choosing it.
    half_width
        In the covariate's unit.
    model
        A `Regression` with ``rho=0`` and a `Gamma` prior on ``precision``. By default
        ``Regression.inla()``.

    Examples
    --------
    >>> import bayescpt as bc
    >>> threshold(bc.datasets.cement(), "x1", 3.041631e-07).flags.astype(int)
    array([0, 0, 1, 1, 0, 1, 0, 0, 0, 1, 0, 1, 1])
    """
    check_between("threshold", threshold, 0, 1)
    check_between("half_width", half_width, 0)
    model = Regression.inla() if model is None else model
    if not (
        isinstance(model, Regression) and model.rho == 0 and isinstance(model.precision, Gamma)
    ):
        raise InputError(
            "The threshold method needs a model such as "
            f"bc.Regression(rho=0, precision=bc.Gamma(1, 5e-5)), not {model!r}."
        )
    series = as_measurements(data)
    if covariate not in series.covariate_names:
        raise InputError(
            f"There is no covariate {covariate!r}. The data have "
            f"{listing(map(repr, series.covariate_names), 20) or 'none'}. Give them with "
            "read_series(..., covariates=) or Measurements.from_array(values, covariates)."
        )
    scores = RegressionScores(series, model)
    log_evidence, weights, means, sds = _mixture(scores, model.precision)
    mean = weights @ means
    coefficients = {"mean": mean, "sd": np.sqrt(weights @ (sds**2 + (means - mean) ** 2))}

    j = scores.design.names.index(covariate)
    probabilities = np.zeros(len(series))
    for weight, centre, sd in zip(weights, means[:, j], sds[:, j], strict=True):
        lower_tail = -np.abs(scores.design.matrix[:, j] - centre)  # the upper one would cancel
        within = ndtr((lower_tail + half_width) / sd) - ndtr((lower_tail - half_width) / sd)
        probabilities += weight * within
    return ThresholdFlags(
        flags=probabilities < threshold,
        probabilities=probabilities,
        coefficients=pd.DataFrame(coefficients, pd.Index(scores.design.names, name="term")),
        log_evidence=log_evidence,
        data=series,
        covariate=covariate,
        threshold=threshold,
    )


def _mixture(scores: RegressionScores, prior: Gamma) -> tuple[float, Floats, Floats, Floats]:
    """The log evidence, and the posterior as normals: weights, and means and sds by term."""
    whole = np.array([0]), np.array([len(scores.periods)])

    def log_likelihood(u: float) -> float:
        return float(scores.score({LOG_PRECISION: u}, *whole)[0])

    if (spare := scores.n_rows - scores.n_parameters) < 1:
        raise InputError(
            f"{scores.n_parameters} coefficients need more than {scores.n_rows} complete rows. "
            "Leave out some covariates."
        )
    residuals = scores.design.rows[:, -1] * scores.design.scale
    shape = prior.shape + spare / 2
    start = math.log(shape / (prior.rate + residuals @ residuals / 2))
    try:
        integral = integrate(log_likelihood, prior, start)
    except FloatingPointError as error:
        raise FitError(f"The regression on the whole series failed: {error}.") from None
    grid = integral.mode + _OFFSETS / math.sqrt(shape)
    weights = softmax(np.array([log_likelihood(u) for u in grid]) + prior.log_density(grid))
    fits = [scores.posterior({LOG_PRECISION: u}, *whole)[:2] for u in grid]
    means, roots = (np.concatenate(part) for part in zip(*fits, strict=True))
    return integral.log_value, weights, means, np.linalg.norm(roots, axis=-1)
