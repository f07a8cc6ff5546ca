"""Bayesian linear regression, as a segment model for one series of measurements."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from scipy.special import logsumexp

from bayescpt.core.settings import Setting
from bayescpt.data.series import as_measurements
from bayescpt.models.priors.base import Gamma
from bayescpt.models.regression.problem import SeriesProblem
from bayescpt.models.regression.scores import RegressionScores
from bayescpt.models.regression.spec import Spec

if TYPE_CHECKING:
    import pymc


@dataclass(frozen=True, kw_only=True)
class Regression(Spec, Setting):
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

    def bind(self, data: Any) -> SeriesProblem:
        """Prepare the scores of this series for a search. `detect` calls it."""
        return SeriesProblem(as_measurements(data), self)

    def log_evidence(self, data: Any) -> float:
        """The log marginal likelihood of all of ``data`` as one segment, with every constant.

        ``data`` is `Measurements`, an array or a Series. A flat prior counts with density 1.
        """
        series = as_measurements(data)
        _, log_masses = RegressionScores(series, self).explore((0, len(series)))
        return float(logsumexp(log_masses))

    def to_pymc(self, data: Any) -> "pymc.Model":
        """The PyMC model of all of ``data`` as one segment."""
        from bayescpt.models.regression.to_pymc import build

        return build(self, as_measurements(data))
