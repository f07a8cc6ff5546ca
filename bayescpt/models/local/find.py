"""The local effects in counts, with one shared map between each two redraws."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
import xarray as xr

from bayescpt.core.protocols import Axis
from bayescpt.core.types import Bools, Floats
from bayescpt.data import Counts
from bayescpt.models.local.counts import LocalEffect, LocalScan
from bayescpt.models.local.episodes import Episode
from bayescpt.models.local.intervals import Intervals
from bayescpt.models.local.occupied import Occupied
from bayescpt.models.local.sweep import Terms, sweep
from bayescpt.results.effects import Effect, Timing, likely

_FELT = 0.25  # the share of an episode's log ratio that the rest of the window must show
_MOST_WITHIN = 2  # local effects within one episode of the whole window


@dataclass(frozen=True, eq=False)
class Finder:
    """Sweeps for local effects.

    Attributes
    ----------
    offset : ndarray, shape (T, cells)
        All that is known of each count's mean, up to a factor for each period and for each cell.
    inflation
        The factor by which seasons that differ inflate the variance of a long sum of counts.
    """

    counts: Counts
    offset: Floats
    axis: Axis
    terms: Terms
    inflation: float = 1.0

    def effects(
        self, redraws: Sequence[int], most: int
    ) -> tuple[list[LocalEffect], list[LocalEffect]]:
        """Up to ``most`` effects that reach the threshold, and some that do not."""
        sure: list[LocalEffect] = []
        doubtful: list[LocalEffect] = []
        for a, b in pairwise([0, *redraws, len(self.axis)]):
            if len(sure) >= most or (scan := self._scan(a, b)) is None:
                continue
            odds = self.terms.odds * (b - a) / len(self.axis) / (2 if redraws else 1)
            found, spare = sweep(scan, replace(self.terms, odds=odds, most=most - len(sure)))
            sure += [self._shifted(effect, a, b) for effect in found]
            doubtful += [] if spare is None else [self._shifted(spare, a, b)]
        return sure, doubtful

    def within(self, episode: Effect, redraws: Sequence[int]) -> list[LocalEffect]:
        """The effects that say where an episode of the whole window struck."""
        (start, end), edges = episode.timing.interval, [0, *redraws, len(self.axis)]
        a, b = max(e for e in edges if e <= start), min(e for e in edges if e >= end)
        near = np.zeros(len(self.axis))
        near[max(start - 1, 0) : (start + end + 1) // 2] = 1.0
        narrowed = replace(self, terms=replace(self.terms, positions=self.terms.positions * near))
        if (scan := narrowed._scan(a, b, end - start + 2)) is None:
            return []
        found, _ = sweep(scan, replace(self.terms, most=_MOST_WITHIN))
        found.sort(key=lambda effect: effect.size * episode.size < 0)  # the hardest hit first
        return [self._shifted(effect, a, b) for effect in found]

    def _scan(self, start: int, end: int, longest: int | None = None) -> LocalScan | None:
        """None if these periods leave no room for an effect."""
        counts, observed = self.counts[start:end], self.axis.observed[start:end]
        if observed.sum() < 2 * self.axis.min_length or np.count_nonzero(counts.totals) < 2:
            return None
        axis, positions = Axis(observed, self.axis.min_length), self.terms.positions[start:end]
        when = Intervals(axis, positions, lasting=longest is None, longest=longest)
        if len(data := Occupied(counts)) < 2 or not len(when.scanned.starts):
            return None
        return LocalScan(data, data.gather(self.offset[start:end]), when, self.inflation)

    def _shifted(self, effect: LocalEffect, start: int, end: int) -> LocalEffect:
        """On the whole axis. An effect that runs up to a redraw lasts."""
        old = effect.timing
        ends = np.where(old.ends == end - start, len(self.axis), old.ends + start)
        timing = Timing(old.starts + start, ends, old.weights, self.axis.observed)
        return replace(effect, timing=timing)


def factor(effects: Sequence[LocalEffect]) -> Floats:
    """``(T, cells)``: what one or more effects multiply the intensity by."""
    assert effects[0].places is not None
    factors = np.ones((len(effects[0].timing.observed), len(effects[0].places)))
    for effect in effects:
        factors[effect.timing.during] *= effect.ratios(effect.places)
    return factors


def _usual_shares(counts: Counts, effect: Effect) -> Floats:
    """Each cell's share of the events outside an effect's interval."""
    events = counts.values[~effect.timing.during].sum(axis=0).ravel()
    return events / max(events.sum(), 1)


def moved(counts: Counts, effect: LocalEffect) -> LocalEffect:
    """The effect on shares alone, where an episode of the whole window accounts for the totals."""
    ratios = replace(effect, spill=0.0).ratios(effect.places)
    return replace(effect, spill=-float(np.log(_usual_shares(counts, effect) @ ratios or 1.0)))


def confined(counts: Counts, episode: Episode, effects: Sequence[LocalEffect]) -> list[LocalEffect]:
    """The effects as the whole account of an episode; or none, if the other places felt it too."""
    if any(effect.size * episode.size < 0 for effect in effects):
        return []
    outside = np.prod([1.0 - np.asarray(effect.places) for effect in effects], axis=0)
    during = counts.values[episode.timing.during].sum(axis=0).ravel()
    usual = (during.sum() + 0.5) / np.exp(episode.size) * (_usual_shares(counts, episode) @ outside)
    felt = np.log((during @ outside + 0.5) / (usual + 0.5)) / episode.size
    beyond_chance = abs(during @ outside - usual) > 3 * np.sqrt(usual + 1.0)
    return [] if felt > _FELT and beyond_chance else [replace(e, spill=0.0) for e in effects]


def table(effects: Sequence[Effect], periods: int, cells: int) -> xr.Dataset:
    """Each effect's weight in each period (``profile``), and the cells probably ``inside`` it."""
    profile, inside = np.zeros((len(effects), periods)), np.zeros((len(effects), cells), bool)
    spill = np.zeros(len(effects))
    for k, effect in enumerate(effects):
        profile[k] = effect.timing.during
        inside[k, slice(None) if effect.places is None else likely(effect.places)] = True
        if isinstance(effect, Episode):
            profile[k] = (effect.factors - 1.0) / np.expm1(effect.size)
        elif isinstance(effect, LocalEffect):
            spill[k] = effect.spill
    return xr.Dataset(
        {
            "profile": (("effect", "period"), profile),
            "inside": (("effect", "cell"), inside),
            "spill": ("effect", spill),
        }
    )


def gained_most(counts: Counts, first: int, change: int, end: int) -> tuple[Bools, str]:
    """The cells whose share rose most clearly between two stretches, and their name; or none."""
    held, at, none = counts[first:end], change - first, (np.zeros(counts.values[0].size, bool), "")
    if not (held.totals[:at].any() and held.totals[at:].any()) or len(data := Occupied(held)) < 2:
        return none
    regions = data.places.candidates
    before, after = (part.sum(axis=0) / part.sum() for part in np.split(data.values, [at]))
    mean, gain = regions.members @ (before + after) / 2, regions.members @ (after - before)
    best = int(np.argmax(gain / np.sqrt(mean * (1 - mean) + 1e-12)))
    members = regions.members[[best]].toarray()[0]
    return (data.spread(members) > 0, data.name(members)) if gain[best] > 0 else none
