"""Several effects as a sum of single effects: fit each given the others, until none is added."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol, TypeVar

import numpy as np

from bayescpt.core import work
from bayescpt.core.protocols import Axis, Search
from bayescpt.core.types import Floats
from bayescpt.results.effects import Effect
from bayescpt.search.exact import Exact

MOST_EFFECTS = 16
_PROMISING = 0.5  # one effect can hide another, so the search goes on past one this likely

E = TypeVar("E", bound=Effect)


class Scan(Protocol[E]):
    """A likelihood for one more effect."""

    def best(self, others: Sequence[E], odds: float, like: E | None = None) -> E | None:
        """The posterior of one effect given ``others``, if its prior odds are ``odds``.

        ``like`` is an earlier fit of the same effect, so only its surroundings need be searched.
        None if no effect is possible.
        """


@dataclass(frozen=True, eq=False)
class Terms:
    """What a search's settings mean for effects: the prior and the bar for reporting."""

    odds: float
    positions: Floats
    threshold: float
    most: int

    @classmethod
    def of(cls, search: Search, axis: Axis) -> "Terms | None":
        """None for a search that gives no posterior over several changes, or allows none."""
        if not isinstance(search, Exact):
            return None
        prior = search._prior(axis)
        weights = prior.count_weights
        if prior.most < 1 or not weights[1:].any() or not weights[0] or len(prior.boundaries) < 3:
            return None
        most = int(np.flatnonzero(weights)[-1])
        odds = 1.0 if search.prior_count is None else weights[1:].sum() / weights[0]
        return cls(float(odds), prior.position_weights, search.threshold, most)


def sweep(scan: Scan[E], terms: Terms) -> tuple[list[E], E | None]:
    """The effects that reach the threshold, each given the others; and one more that does not.

    An effect after the first has half the prior odds.
    """
    effects: list[E] = []

    def fit(others: Sequence[E], like: E | None = None) -> E | None:
        work.stage("Seeking local changes" + (f": {len(effects)} so far" if effects else ""))
        return scan.best(others, terms.odds / (2 if others else 1), like)

    spare = fit(effects)
    while spare is not None and len(effects) < min(terms.most, MOST_EFFECTS):
        doubtful = spare.probability < terms.threshold
        if spare.probability < min(_PROMISING, terms.threshold):
            break
        grown = [*effects, spare]
        if len(grown) > 1:
            grown = _refitted(grown, fit)
        if len(grown) <= len(effects) or (doubtful and effects and _weak(effects, terms)):
            break
        effects, spare = grown, fit(grown)
    while _weak(effects, terms):
        weakest = min(effects, key=lambda effect: effect.probability)
        effects = _refitted([effect for effect in effects if effect is not weakest], fit)
        spare = fit(effects, weakest)
    return effects, None if spare is None or spare.probability >= terms.threshold else spare


def _weak(effects: Sequence[Effect], terms: Terms) -> bool:
    return any(effect.probability < terms.threshold for effect in effects)


class _Fit(Protocol[E]):
    def __call__(self, others: Sequence[E], like: E | None = None) -> E | None: ...


def _refitted(effects: list[E], fit: _Fit[E]) -> list[E]:
    """Each in turn, given the rest. One that the rest explain is dropped."""
    for old in list(effects):
        new = fit([effect for effect in effects if effect is not old], old)
        kept = [new] if new is not None and new.probability >= _PROMISING / 2 else []
        at = effects.index(old)
        effects = [*effects[:at], *kept, *effects[at + 1 :]]
    return effects
