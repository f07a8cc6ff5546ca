"""Bayesian linear regression, as a segment model for one series of measurements."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
from scipy.special import logsumexp

from bayescpt._checks import check_between
from bayescpt._work import Work
from bayescpt.data.series import Measurements, as_measurements
from bayescpt.errors import InputError
from bayescpt.segments.priors import Beta, Gamma, check_precision, describe
from bayescpt.segments.regression_scores import RegressionScores

if TYPE_CHECKING:
    import pymc

_DEFAULT_RHO = Beta(4, 2)


@dataclass(frozen=True, kw_only=True)
class Regression:
    """Measurements that are ``intercept + covariates · slopes`` plus Gaussian errors.

    Each segment has its own coefficients. The errors' variance and autocorrelation are shared by
    all segments, and integrated out. With no covariates and no trend, this is a change in mean.

    Parameters
    ----------
    trend
        Add the position in time as a covariate, so that each segment is a line.
    rho
        The errors' first-order autocorrelation: a `Beta` prior on ``(1 + ρ)/2``, or a fixed number.
        0 makes them independent.
    prob_independent
        The prior probability of independent errors, when ``rho`` is a prior.
    precision
        Of the errors' innovations: a `Gamma` prior, or a fixed number. By default a wide prior,
        scaled to the data.
    intercept_sd, slope_sd
        Standard deviations of priors centred on zero, in the data's units. ``intercept_sd=inf`` is
        flat, which suits one fit but not `detect`. By default each prior is centred on the whole
        series' least-squares fit and scaled to its residuals, so units do not matter.

    Examples
    --------
    >>> import bayescpt as bc
    >>> bc.detect(bc.datasets.nile(), bc.Regression()).changepoints
    [1899]
    """

    trend: bool = False
    rho: Beta | float = _DEFAULT_RHO
    prob_independent: float = 0.5
    precision: Gamma | float | None = None
    intercept_sd: float | None = None
    slope_sd: float | None = None

    _analysis: ClassVar[str] = "series"

    def __post_init__(self) -> None:
        if not isinstance(self.trend, bool | np.bool_):
            raise InputError(f"trend must be True or False, not {self.trend!r}.")
        if not isinstance(self.rho, Beta):
            check_between("rho, if not a bc.Beta,", self.rho, -1, 1)
        check_between("prob_independent", self.prob_independent, 0, 1, from_low=True)
        if self.precision is not None:
            check_precision("Regression", self.precision)
        if self.intercept_sd not in (None, math.inf):
            check_between("intercept_sd", self.intercept_sd, 0)
        if self.slope_sd is not None:
            check_between("slope_sd", self.slope_sd, 0)

    @classmethod
    def inla(cls) -> "Regression":
        """R-INLA's default priors: a flat intercept, slopes of precision 0.001, and independent
        errors whose precision is Gamma(1, 5e-5).

        Examples
        --------
        >>> import bayescpt as bc
        >>> round(bc.Regression.inla().log_evidence(bc.datasets.cement()), 2)
        -59.47
        """
        return cls(rho=0.0, precision=Gamma(1, 5e-5), intercept_sd=math.inf, slope_sd=0.001**-0.5)

    def log_evidence(self, data: Any) -> float:
        """The log marginal likelihood of all of ``data`` as one segment, with every constant.

        ``data`` is `Measurements`, an array or a Series. A flat prior counts with density 1.
        """
        series = as_measurements(data)
        _, log_masses = RegressionScores(series, self).explore((0, len(series)), Work())
        return float(logsumexp(log_masses))

    def to_pymc(self, data: Any) -> "pymc.Model":
        """The PyMC model of all of ``data`` as one segment."""
        from bayescpt.segments.regression_pymc import build

        return build(self, as_measurements(data))

    def __str__(self) -> str:
        def normal(sd: float | None, per: str) -> str:
            if sd is None:
                times = "2 × " if self.trend else ""
                return f"Normal(the whole series' fit, sd={times}residual sd{per})"
            return "flat" if sd == math.inf else f"Normal(0, sd={sd:g})"

        noise = "log precision ~ Normal(1 − log(residual variance), sd=3)"
        rho = describe("rho", self.rho)
        if isinstance(self.rho, Beta) and self.prob_independent:
            rho = f"independent with probability {self.prob_independent:g}, else {rho}"
        lines = {
            "intercept": normal(self.intercept_sd, ", at the covariates' means"),
            "slopes": normal(self.slope_sd, " / the covariate's sd"),
            "noise": noise if self.precision is None else describe("precision", self.precision),
            "errors": rho,
        }
        title = "Linear regression" + (" with a trend" if self.trend else "")
        return "\n".join([title, *(f"  {name:<12}{line}" for name, line in lines.items())])

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        printer.text(str(self))

    def _describe(self, series: Measurements) -> str:
        terms = [*(["a trend"] if self.trend else []), *series.covariate_names]
        mean = f"Regression on {', '.join(terms)}" if terms else "A mean"
        if isinstance(self.rho, Beta) and self.prob_independent:
            return f"{mean} in each segment, with independent or AR(1) errors"
        return f"{mean} in each segment, with {'AR(1)' if self.rho else 'independent'} errors"
