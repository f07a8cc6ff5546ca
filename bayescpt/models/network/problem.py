"""The order in which a network is searched.

1. The whole network, as it is.
2. Local changes, between those changes of its pattern that are truly network-wide.
3. The whole network again without the local changes, so that each change is reported once.

The cycles are then learnt again with the changes given. If they move, the search is repeated.
"""

from dataclasses import replace
from functools import cached_property

import numpy as np

from bayescpt.core.errors import InputError
from bayescpt.core.protocols import Axis, Outcome, Scores, Search
from bayescpt.core.types import Floats
from bayescpt.data.stations import Stations
from bayescpt.models.local.regions import Places, on_ground
from bayescpt.models.local.sweep import Terms
from bayescpt.models.network.contrasts import Haar
from bayescpt.models.network.correlation import POOLED_SD, pooled_moments
from bayescpt.models.network.found import NetworkFound
from bayescpt.models.network.local.search import LocalSearch, can_differ
from bayescpt.models.network.local.sizes import sized
from bayescpt.models.network.noise import spread, steps
from bayescpt.models.network.prepared import Prepared
from bayescpt.models.network.result import NetworkResult
from bayescpt.models.network.scores import NetworkScores
from bayescpt.models.network.spec import NetworkSpec
from bayescpt.models.problem import Problem, Request, searched
from bayescpt.search.exact import Exact
from bayescpt.search.space import MAX_SEGMENTS

_SHORTEST_EPISODE = 5  # periods, unless min_length is given or is less
_MOVED = 0.1  # typical steps by which the cycles must move, for a second search


class NetworkProblem(Problem):
    data: Stations

    def __init__(self, spec: NetworkSpec, stations: Stations) -> None:
        self.spec, self.prepared = spec, Prepared.of(spec, stations)
        self.data, self.min_length = stations, min(max(int(stations.observed.sum()) // 20, 3), 15)
        super().__init__(stations, self._levels(self._haar(self.prepared.values)), self.min_length)

    def _haar(self, values: Floats) -> Haar:
        return Haar.of(replace(self.data, values=values, covariates={}))

    def _levels(self, haar: Haar) -> dict[str, Scores]:
        """The scores of the mean and of the contrasts."""
        local = self.spec.local
        bundles = haar.bundles(max(self.min_length - 1, 2) if local else None)
        if not local and (volatility := haar.pooled(haar.volatility())):
            bundles["pattern"] += volatility
        return {kind: NetworkScores(self.spec.level_sd, b, local) for kind, b in bundles.items()}

    @cached_property
    def _places(self) -> Places:
        points = on_ground(self.data.x, self.data.y, self.data.geographic)
        return Places(np.ones(len(points)), points)

    def solve(self, request: Request) -> NetworkResult:
        search, axis = request.search or Exact(), self.axis(request, least=2)
        many = int(axis.observed.sum()) ** 2 // 2 > MAX_SEGMENTS
        if many and isinstance(search, Exact) and search.max_changes is None:
            raise InputError(
                f"{len(axis):,} periods are too many for the exact search. Average them first, as "
                "in stations.aggregate('day') (--period day), or use bc.BinarySegmentation()."
            )
        found = self._found(self.prepared, search, axis, request)
        if edges := {edge for c in found.changes for edge in (c.index, c.end) if edge}:
            again = replace(self.prepared, changes=sorted(edges))
            moved = np.abs(again.cyclic - self.prepared.cyclic).mean(axis=0)
            if np.any(moved > _MOVED * spread(steps(again.values))):
                found = self._found(again, search, axis, request)
        return request.result(NetworkResult, self.data, search, axis.min_length, found)

    def _searched(self, values: Floats, search: Search, axis: Axis) -> dict[str, Outcome]:
        """The changes of the whole network: in the levels, and given those, in correlation."""
        haar = self._haar(values)
        outcomes = {kind: searched(search, part, axis) for kind, part in self._levels(haar).items()}
        if self.spec.local:
            changes = [change.index for outcome in outcomes.values() for change in outcome.changes]
            if moments := haar.pooled(pooled_moments(haar, changes)):
                scores = NetworkScores(POOLED_SD, moments, trends=True)
                outcomes["correlation"] = searched(search, scores, axis)
        return outcomes

    def _found(
        self, prepared: Prepared, search: Search, axis: Axis, request: Request
    ) -> NetworkFound:
        outcomes = self._searched(prepared.values, search, axis)
        found = NetworkFound(outcomes, tuple(outcomes), request.seed, axis.min_length, prepared)
        terms = Terms.of(search, axis) if self.spec.local else None
        if terms is None or not isinstance(search, Exact) or not can_differ(prepared.values):
            return found
        shortest = request.min_length or min(axis.min_length, _SHORTEST_EPISODE)
        suspects = [change.index for change in found.changes if change.kind != "rate"]
        finder = LocalSearch(prepared.values, self._places, axis, shortest)
        local = finder.run(search, terms, suspects)
        if local.effects:
            outcomes, effects = self._searched(local.rest, search, axis), sized(local, prepared)
            found = replace(
                found, outcomes=outcomes, searched=tuple(outcomes), effects=tuple(effects)
            )
        return replace(found, doubtful=(local.doubtful,) if local.doubtful else ())
