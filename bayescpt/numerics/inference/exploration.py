"""Integrate hyperparameters that all segments share, on lattices that follow the posterior.

The prior is a mixture of strata, such as "no temporal effect" and "AR(1)". In each, the lattice
climbs to a peak, halves its steps until they resolve it, then spreads while nodes carry weight.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import cached_property

import numpy as np

from bayescpt.core.hyperparameters import Node, Stratum

DEPTH = 6.0  # spread from nodes within this many nats of the heaviest
_MAX_BEND = 3.3  # second difference at the peak: keeps a step under 1.8 standard deviations
# Halving a step quarters a peak's bend. One that keeps this share of it is a jump, as a screened
# likelihood can have, and no step resolves that.
_JUMP = 0.9
_RIVAL = 20.0  # follow a pilot that comes within this many nats of the best peak

_Point = tuple[float, ...]


class _Lattice:
    """One stratum's nodes. Points are in units of the first steps, so halving them is exact."""

    def __init__(self, stratum: Stratum, log_likelihood: Callable[[Node], float]) -> None:
        self.stratum, self.log_likelihood = stratum, log_likelihood
        self.steps = [1.0] * len(stratum.axes)
        self._jumps = [0] * len(stratum.axes)
        self.densities: dict[_Point, float] = {}
        self.waiting: float | None = None  # the log prior mass of the node being evaluated

    def node(self, point: _Point) -> Node:
        pairs = zip(self.stratum.axes, point, strict=True)
        return {**self.stratum.fixed, **{a.name: a.value(a.centre + a.step * u) for a, u in pairs}}

    def density(self, point: _Point) -> float:
        if point not in self.densities:
            pairs = zip(self.stratum.axes, point, strict=True)
            prior = sum(float(a.log_density(np.array(a.centre + a.step * u))) for a, u in pairs)
            self.waiting = self.stratum.log_prior + prior + self._log_volume()
            likelihood, self.waiting = self.log_likelihood(self.node(point)), None
            self.densities[point] = self.stratum.log_prior + prior + likelihood
        return self.densities[point]

    def weight(self, point: _Point) -> float:
        return self.density(point) + self._log_volume()

    def _log_volume(self) -> float:
        pairs = zip(self.stratum.axes, self.steps, strict=True)
        return sum(math.log(axis.step * step) for axis, step in pairs)

    @property
    def heaviest(self) -> float:
        return max(self.densities.values(), default=-math.inf) + self._log_volume()

    def along(self, point: _Point, axis: int) -> Iterator[_Point]:
        for sign in (-1, 1):
            yield (*point[:axis], point[axis] + sign * self.steps[axis], *point[axis + 1 :])

    def around(self, point: _Point) -> list[_Point]:
        return [near for axis in range(len(point)) for near in self.along(point, axis)]

    @property
    def peak(self) -> _Point:
        return max(self.densities, key=self.densities.__getitem__)

    def climb(self, point: _Point) -> _Point:
        """Go to the nearest peak and refine the lattice until it is resolved."""
        before = [math.inf] * len(point)
        while True:
            best = max([point, *self.around(point)], key=self.density)
            if best != point:
                point = best
                continue
            coarse = False
            for axis in range(len(point)):
                bend = 2 * self.density(point) - sum(map(self.density, self.along(point, axis)))
                if bend <= _MAX_BEND or self.steps[axis] <= 2.0**-12:
                    continue
                self._jumps[axis] += math.isfinite(bend) and bend > _JUMP * before[axis]
                if self._jumps[axis] < 2:
                    self.steps[axis], before[axis], coarse = self.steps[axis] / 2, bend, True
            if not coarse:
                return point

    def follow(self, pilot: "_Lattice") -> None:
        """Climb from a pilot's peak, on a lattice that holds it."""
        self.steps = [min(pair) for pair in zip(self.steps, pilot.steps, strict=True)]
        self.climb(pilot.peak)

    def spread(self, floor: float) -> None:
        waiting = list(self.densities)
        while waiting:
            point = waiting.pop()
            if self.weight(point) > floor:
                waiting += [near for near in self.around(point) if near not in self.densities]
                for near in self.around(point):
                    self.density(near)


class Exploration:
    """Find the nodes that carry the posterior of a costly likelihood.

    Parameters
    ----------
    strata
        The prior.
    log_likelihood
        Called once a node.
    pilot
        A cheap stand-in for the likelihood. The search starts at its peak in each stratum.
    lead
        Given that peak, it may give a better stand-in, at whose peak the search starts instead.
    """

    def __init__(
        self,
        strata: Sequence[Stratum],
        log_likelihood: Callable[[Node], float],
        pilot: Callable[[Node], float] | None = None,
        lead: Callable[[Node], Callable[[Node], float] | None] = lambda _: None,
    ) -> None:
        self._all = [_Lattice(stratum, log_likelihood) for stratum in strata]
        self._pilot, self._lead = pilot, lead

    @cached_property
    def _lattices(self) -> list[_Lattice]:
        """Each climbed to its first peak, the one with the best pilot first."""
        if self._pilot is None:
            for lattice in self._all:
                lattice.climb((0.0,) * len(lattice.steps))
            return self._all
        scouts = {lattice: _scout(lattice.stratum, self._pilot) for lattice in self._all}
        for lattice, scout in sorted(scouts.items(), key=lambda pair: -pair[1].heaviest):
            if lattice.steps and (better := self._lead(scout.node(scout.peak))):
                lattice.steps = list(scout.steps)
                lattice.follow(_scout(lattice.stratum, better, scout.peak))
            else:
                lattice.follow(scout)
        return self._all

    def par(self) -> float:
        """The log likelihood at which the node being evaluated would be the heaviest yet."""
        waiting = (at.waiting for at in self._all if at.waiting is not None)
        return self._heaviest() - next(waiting, math.inf)

    @property
    def peaks(self) -> list[Node]:
        """The heaviest node of each stratum."""
        return [lattice.node(lattice.peak) for lattice in self._lattices]

    def consider(self, lower_bound: Callable[[Node], float]) -> None:
        """Look for another mode where a cheap lower bound on the likelihood peaks."""
        for lattice in self._lattices:
            if lattice.stratum.axes:
                scout = _scout(lattice.stratum, lower_bound)
                if scout.heaviest > self._heaviest() - _RIVAL:
                    lattice.follow(scout)

    def finish(self, depth: float = DEPTH) -> list[tuple[Node, float]]:
        """Every node with its log mass. The masses sum to the integral."""
        for lattice in self._lattices:
            lattice.spread(self._heaviest() - depth)
        return [
            (at.node(point), at.weight(point)) for at in self._lattices for point in at.densities
        ]

    def _heaviest(self) -> float:
        return max(lattice.heaviest for lattice in self._all)


def _scout(
    stratum: Stratum, log_likelihood: Callable[[Node], float], near: _Point | None = None
) -> _Lattice:
    lattice = _Lattice(stratum, log_likelihood)
    lattice.climb(
        (0.0,) * len(stratum.axes) if near is None else tuple(float(round(u)) for u in near)
    )
    return lattice
