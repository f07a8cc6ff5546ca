"""The Bayesian segment model for stations."""

from dataclasses import dataclass
from typing import Any

from bayescpt.core.settings import Setting
from bayescpt.models.network.problem import NetworkProblem
from bayescpt.models.network.spec import NetworkSpec
from bayescpt.models.stations.problem import as_stations


@dataclass(frozen=True, kw_only=True)
class NetworkAR(NetworkSpec, Setting):
    """A Bayesian model for stations whose errors are correlated in time and between sites.

    The network is split into its mean and contrasts between ever smaller groups of neighbouring
    sites. In a segment each is an AR(1), with a level, a coefficient and a
    variance. A change in the mean has the kind ``rate``. One in few or many of the others has the
    kind ``pattern``. So has a change in the sites' correlation, and one at a few sites. Covariates
    have one coefficient each, for all sites and segments.

    Parameters
    ----------
    level_sd
        The prior spread of a segment's intercept, in standard deviations of the whole series.
        Larger values ask for more evidence of a change.
    local
        Seek shifts at one site or a few neighbours, lasting or for a time (`Exact` does so), and
        changes in correlation alone; and allow for trends, outliers and skew, which would pass for
        those. False gives the plain model of the mean and the contrasts.
    season
        "auto" weighs the cycles that the dates offer, or that undated values show clearly. Also
        None, "year", "week", "day", a number of periods, or a list of these.
    transform
        "auto" searches the logarithms of skewed values, unless ``local`` is False. "log" always
        does, and None never does. The results are in the units of the data.

    Examples
    --------
    >>> import numpy as np
    >>> import bayescpt as bc
    >>> rng = np.random.default_rng(0)
    >>> values = rng.normal(size=(60, 12)) + 2 * (np.arange(60) >= 35)[:, None]
    >>> stations = bc.Stations.from_array(values, rng.random(12), rng.random(12))
    >>> bc.detect(stations, bc.NetworkAR()).indices
    [35]
    """

    def _describe(self) -> str:
        return "NetworkAR: autoregressions for the network's mean, contrasts and volatility"

    def bind(self, data: Any) -> NetworkProblem:
        """Prepare the scores of these stations for a search. `detect` calls it."""
        return NetworkProblem(self, as_stations(data, self))
