"""Triggering in space as well as in time (Ogata, 1998).

An offspring lies at distance r with density ``(q − 1) / (π D) × (1 + r² / D) ** −q``, where
``D = d² exp(γ m)``. Intensities are divided by the background's density at the event's place, so
the background's changes are summed out just as in time alone.

A sum over all pairs is too slow to repeat. One pass near the posterior's mode therefore keeps each
event's likely parents, and a weighted sample of its others, whose sum is unbiased.
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy

from bayescpt.core import work
from bayescpt.core.types import Floats, Ints
from bayescpt.models.hawkes import kernels
from bayescpt.models.hawkes.catalogue import Catalogue
from bayescpt.models.hawkes.density import Density
from bayescpt.models.hawkes.importance import Peak
from bayescpt.models.hawkes.joint import Joint
from bayescpt.models.hawkes.places import EDGE_SHARES, Places
from bayescpt.models.hawkes.triggering import (
    Form,
    Triggered,
    Triggering,
    Values,
    log_delay_density,
)

_PARENTS = 24  # sampled for an event that is surely triggered
_BROAD = {"offspring": 0.3, "c": 1e-8, "p": 1.02, "alpha": 1.0, "d": 1e-4, "q": 1.1, "gamma": 0.5}
_ROUNDS = 8
_FIRST = 40  # events


@dataclass(frozen=True, eq=False)
class Pairs:
    """Children and their possible parents. Each pair stands for ``exp(log_weights)`` pairs."""

    children: Ints
    parents: Ints
    log_weights: Floats
    lags: Floats
    squares: Floats


@dataclass(frozen=True, eq=False)
class Focus:
    """What is learnt near one mode: the pairs, and the background's density at each event."""

    pairs: Pairs
    background: Floats


class SpatialTriggering(Triggering):
    """Each law of the delay has its own `Focus`."""

    spatial = True

    def __init__(self, catalogue: Catalogue, places: Places) -> None:
        super().__init__(catalogue)
        self.places, self.diameter, self.length_unit = places, places.diameter, places.unit
        self._density, n = Density(places, catalogue.times), len(catalogue)
        self._latest = Focus(self.sample(_BROAD, np.zeros(n)), self._density(np.ones(n)))
        self._focused: dict[bool, Focus] = {}
        self._from_first = _from_first_cluster(places.points)

    def focus_of(self, values: Values) -> Focus:
        return self._focused.get("delay" in values, self._latest)

    def focus(self, values: Values, rates: Floats) -> None:
        """Learn the density and sample the pairs, given the background's rate at each event."""
        key, density = "delay" in values, self.focus_of(values).background
        pairs = self.sample(values, rates * density)
        self._focused[key] = Focus(pairs, density)
        parts = {name: source.intensity for name, source in self.sources(values).items()}
        steady = rates + parts.pop("history", 0.0)
        triggered = sum(parts.values()) * density
        for _ in range(3):
            density = self._density(steady * density / (steady * density + triggered))
        self._focused[key], self._latest = Focus(pairs, density), Focus(self._latest.pairs, density)

    def sources(self, values: Values) -> dict[str, Triggered]:
        found = super().sources(values)
        if "inherited" in found:
            intensity, expected = found["inherited"]
            near = np.exp(
                log_distance_density(self._from_first, values["extent"] ** -2, values["q"])
            )
            intensity = intensity * near / self.focus_of(values).background
            found["inherited"] = Triggered(intensity, expected)
        return found

    def log_places(self, values: Values) -> float:
        return float(np.log(self.focus_of(values).background) @ self.catalogue.scored[:-1])

    def _from_events(self, values: Values) -> Triggered:
        focus, sizes = self.focus_of(values), self.sizes(values)
        pairs, q = focus.pairs, values["q"]
        inverse = 1 / squared_reach(self.catalogue, values)
        logs = np.log(sizes * inverse * ((q - 1) / math.pi)).take(pairs.parents)
        logs += pairs.log_weights + log_delay_density(pairs.lags, values)
        logs -= q * np.log(1 + pairs.squares * inverse.take(pairs.parents))
        intensity = np.bincount(pairs.children, np.exp(np.maximum(logs, -600.0)), len(sizes))
        seen = sizes * share_inside(self.places, inverse, q)
        return Triggered(intensity / focus.background, self._in_time(values, seen).expected)

    def sample(self, values: Values, background: Floats) -> Pairs:
        """Parents in proportion to their part in each event's intensity, ``background`` and all."""
        times, points, q = self.catalogue.times, self.places.points, values["q"]
        inverse, middles = 1 / squared_reach(self.catalogue, values), kernels.table_points()
        delays = np.exp(np.maximum(log_delay_density(middles, values), -300.0))
        children, parents, weights = kernels.sample_parents(
            times,
            points,
            self.sizes(values) * inverse * ((q - 1) / math.pi),
            inverse,
            delays,
            np.exp(np.maximum(-q * np.log1p(middles), -300.0)),
            background,
            _PARENTS,
            work.random(3).random(len(times)),
        )
        squares = ((points[:, children] - points[:, parents]) ** 2).sum(axis=0)
        return Pairs(children, parents, np.log(weights), times[children] - times[parents], squares)


def log_distance_density(squares: Any, inverse: Any, q: Any, using: Any = np) -> Any:
    """At these squared distances from a parent. ``inverse`` is its 1 / D."""
    return using.log((q - 1) / math.pi * inverse) - q * using.log1p(squares * inverse)


def _from_first_cluster(points: Floats) -> Floats:
    """Squared distances from the densest spot of the first events: an inherited sequence's."""
    first = points[:, :_FIRST].T
    apart, near = scipy.spatial.KDTree(first).query(first, min(_FIRST // 4, len(first)))
    centre = np.median(first[near[apart[:, -1].argmin()]], axis=0)
    return ((points - centre[:, None]) ** 2).sum(axis=0)


def squared_reach(catalogue: Catalogue, values: Values, using: Any = np) -> Any:
    """Each event's D."""
    if catalogue.magnitudes is None:
        return values["d"] ** 2 * np.ones(len(catalogue))
    return values["d"] ** 2 * using.exp(values["gamma"] * catalogue.magnitudes)


def share_inside(places: Places, inverse: Any, q: Any, using: Any = np) -> Any:
    """Of each event's offspring, those in the events' box. ``inverse`` is 1 / D."""
    return 1 - using.dot(EDGE_SHARES, using.exp((1 - q) * using.log(1 + inverse * places.edges)))


class SpatialJoint(Joint):
    """It climbs by turns with learning the density and the pairs, as Zhuang et al. (2002) do."""

    triggering: SpatialTriggering
    _fineness, _refinements = 0.4, 1  # the changes serve only to decluster

    def _promising(self, form: Form, start: Floats, plain: Peak) -> bool:
        """A sequence shows in one spot, so even a rough account of it beats none."""
        return self._height(form, start) > plain.height + 2

    def _climb(self, form: Form, start: Floats) -> Peak:
        for _ in range(_ROUNDS):
            values, before = form.values(start), self._height(form, start)
            rates = self.background.event_rates(self.triggering(values).intensity, work.random(4))
            self.triggering.focus(values, rates)
            focused = self._height(form, start)
            peak = super()._climb(form, start)
            if peak.height - focused < 0.5 and focused - before < 0.003 * len(self.catalogue):
                break
            start = peak.at
        return peak
