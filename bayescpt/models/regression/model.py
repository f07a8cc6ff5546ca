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
from bayescpt.models.regression.shared import learn
from bayescpt.models.regression.spec import Spec

if TYPE_CHECKING:
    import pymc


@dataclass(frozen=True, kw_only=True)
class Regression(Spec, Setting):
    """Measurements that are ``intercept + trend + covariates · slopes + cycles`` plus errors.

    Each segment has its own intercept, trend and slopes. The cycles and the form of the errors are
    shared by all segments. The evidence settles each option that is left at ``"auto"``.

    Parameters
    ----------
    trend
        False makes each segment level, and True makes it a line in time. ``"auto"`` weighs levels,
        lines and smooth curves.
    season
        ``"auto"``, None, ``"year"``, ``"week"``, ``"day"``, a number of periods, or a list of
        cycles. ``"auto"`` tries those that the dates offer, or seeks a clear one in undated values.
    robust
        Allow for heavy tails, and flag outliers. False makes the errors Gaussian.
    variance_changes
        Give each segment a variance of its own, so that a change in it alone is found.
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

    Notes
    -----
    A given ``precision``, ``intercept_sd`` or ``slope_sd`` is a prior for one model, so it turns
    every ``"auto"`` off.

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
        Options at ``"auto"`` count as off; a result's ``log_evidence`` weighs them too.
        """
        series, model = as_measurements(data), self._without_auto()
        shared = learn(series, model, len(series))
        variants = () if model._is_plain else shared.variants
        _, log_masses = RegressionScores(shared.series, model, variants).explore((0, len(series)))
        return float(logsumexp(log_masses)) + shared.log_cost

    def to_pymc(self, data: Any) -> "pymc.Model":
        """The PyMC model of all of ``data`` as one segment.

        It has the trend, the cycles and the form of errors that the evidence favours there.
        """
        from bayescpt.models.regression.to_pymc import build

        return build(self, as_measurements(data))
