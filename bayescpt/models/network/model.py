"""The Bayesian segment model for stations."""

from dataclasses import dataclass
from typing import Any

from bayescpt.core.checks import check_between
from bayescpt.core.errors import InputError
from bayescpt.core.settings import Setting
from bayescpt.models.network.contrasts import split
from bayescpt.models.network.result import NetworkFound, NetworkResult
from bayescpt.models.network.scores import NetworkScores
from bayescpt.models.problem import Problem, Request
from bayescpt.models.stations.problem import as_stations
from bayescpt.search.exact import Exact
from bayescpt.search.space import MAX_SEGMENTS


@dataclass(frozen=True, kw_only=True)
class NetworkAR(Setting):
    """A Bayesian model for stations whose errors are correlated in time and between sites.

    The network is split into its mean, contrasts between ever smaller groups of neighbouring
    sites, and its volatility. In a segment each is an AR(1), with a level, a coefficient and a
    variance. A change in the mean has the kind ``rate``. One in few or many of the others has the
    kind ``pattern``. Covariates have one coefficient each, for all sites and segments.

    Parameters
    ----------
    level_sd
        The prior spread of a segment's intercept, in standard deviations of the whole series.
        Larger values ask for more evidence of a change.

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

    level_sd: float = 4.0

    def __post_init__(self) -> None:
        check_between("level_sd", self.level_sd, 0)

    def _describe(self) -> str:
        return "NetworkAR: autoregressions for the network's mean, contrasts and volatility"

    def bind(self, data: Any) -> "NetworkProblem":
        """Prepare the scores of these stations for a search. `detect` calls it."""
        stations = as_stations(data, self)
        parts = {kind: NetworkScores(self.level_sd, part) for kind, part in split(stations).items()}
        n_observed = int(stations.observed.sum())
        return NetworkProblem(stations, parts, min(max(n_observed // 20, 3), 15))


class NetworkProblem(Problem):
    def solve(self, request: Request) -> NetworkResult:
        search, axis = request.search or Exact(), self.axis(request, least=2)
        many = int(axis.observed.sum()) ** 2 // 2 > MAX_SEGMENTS
        if many and isinstance(search, Exact) and search.max_changes is None:
            raise InputError(
                f"{len(axis):,} periods are too many for the exact search. Average them first, as "
                "in stations.aggregate('day') (--period day), or use bc.BinarySegmentation()."
            )
        outcomes = self.outcomes(search, axis)
        found = NetworkFound(outcomes, tuple(outcomes), request.seed, axis.min_length)
        return request.result(NetworkResult, self.data, search, axis.min_length, found)
