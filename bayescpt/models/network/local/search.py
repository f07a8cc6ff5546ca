"""Find a network's local changes, and take them out of its values."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from bayescpt.core.protocols import Axis
from bayescpt.core.types import Floats, Ints
from bayescpt.models.local.intervals import Intervals
from bayescpt.models.local.regions import Places
from bayescpt.models.local.sweep import Terms, sweep
from bayescpt.models.network.local.breadth import is_broad
from bayescpt.models.network.local.departures import Departures, SiteFit, fit_effects
from bayescpt.models.network.local.histories import Histories
from bayescpt.models.network.local.scan import ShiftScan
from bayescpt.models.network.noise import spread, steps
from bayescpt.models.stations.sites import mean
from bayescpt.results.effects import Effect, Timing
from bayescpt.search.exact import Exact

_LEAST_SITES = 3  # of two sites that part, there is no telling which moved
_CROWD = 3  # effects that start together
_STANDS_OUT = 3.0  # nats
_DECISIVE = 15.0  # nats; one such site explains why the network's search saw a change
_DOUBT = 1.5  # the factor on the sites' errors, in asking whether the others changed with it
_DECAYS = np.linspace(0.3, 0.92, 32)


@dataclass(frozen=True, eq=False)
class Local:
    """What was found, with sizes yet to be set.

    Attributes
    ----------
    breaks
        The changes of the whole network's pattern that the search took as given.
    rest
        The values without the effects. Shifts are subtracted. A site with a history of its own
        keeps only its longest stretch.
    """

    effects: list[Effect]
    doubtful: Effect | None
    breaks: list[int]
    rest: Floats


@dataclass(frozen=True, eq=False)
class LocalSearch:
    """``axis`` is the network's. Local episodes may be as short as ``shortest`` periods."""

    values: Floats
    places: Places
    axis: Axis
    shortest: int

    def run(self, search: Exact, terms: Terms, suspects: Sequence[int]) -> Local:
        """``suspects`` are the changes of pattern that the network shows with nothing taken out."""
        sites = Departures(self.values, max(self.shortest - 1, 2))
        histories = Histories(sites, self.axis)
        breaks = self._network_wide(histories, suspects)
        local = self._between(breaks, histories, search, terms, [])
        crowds = [e for e in self._crowds(local.effects) if self._is_new(e, breaks, histories)]
        if not crowds:
            return local
        breaks = sorted([*breaks, *(effect.start for effect in crowds)])
        return self._between(breaks, histories, search, terms, crowds)

    def _crowds(self, effects: Sequence[Effect]) -> list[Effect]:
        """Where several effects start together, the same as one change of the whole network."""
        left, crowds, least = list(effects), [], self.axis.min_length
        while left:
            groups = [[e for e in left if abs(e.start - one.start) < least] for one in left]
            if len(group := max(groups, key=len)) < _CROWD:
                break
            chances = np.sum([effect.change_probabilities for effect in group], axis=0)
            starts = np.flatnonzero(chances)
            ends = np.full(len(starts), len(self.axis))
            timing = Timing(starts, ends, chances[starts] / chances.sum(), self.axis.observed)
            crowds.append(Effect("pattern", max(e.probability for e in group), timing, 0.0, 0.0))
            left = [effect for effect in left if effect not in group]
        return crowds

    def _is_new(self, crowd: Effect, breaks: list[int], histories: Histories) -> bool:
        """Whether it is a further change of the whole network."""
        times = sorted([*breaks, crowd.start])
        return self.axis.fits(times) and crowd.start in self._network_wide(histories, times)

    def _between(
        self,
        breaks: list[int],
        histories: Histories,
        search: Exact,
        terms: Terms,
        crowds: list[Effect],
    ) -> Local:
        """The local changes, if every site may change at the ``breaks``. Those include the starts
        of the ``crowds``, which the network's own search missed."""
        sites, terms = histories.sites, replace(terms, most=terms.most - len(crowds))
        beside = np.zeros(len(self.axis), bool)
        for at in (0, *breaks, len(self.axis)):
            beside[max(at - self.axis.min_length + 1, 0) : at + self.axis.min_length] = True
        if breaks:
            sites = replace(sites, values=_evened(sites.each, breaks))
            histories = replace(histories, sites=sites)
        intervals = Intervals(
            replace(self.axis, min_length=self.shortest), terms.positions * ~beside
        )
        scan = ShiftScan(sites, self.places, intervals, after(breaks, len(self.axis)))

        own: list[Effect] = []
        kept = np.ones(self.values.shape)
        for site in histories.promising():
            found = histories.of_site(int(site), search, terms.odds, scan)
            found = [e for e in found if not beside[e.start]][: terms.most - len(own)]
            if found:
                own += found
                kept[:, site] = _longest_stretch(found, self.values[:, site])
        if own:
            scan = replace(scan, sites=replace(sites, values=sites.values * kept))
        shifts, doubtful = sweep(scan, replace(terms, most=terms.most - len(own)))
        # A passing anomaly over the whole network is weather, unless the network's search says not.
        shifts = [e for e in shifts if e.places is not None or e.end is None]
        shifts += crowds
        during, _, fit = fit_effects(replace(sites, values=self.values * kept), shifts)
        return Local([*own, *shifts], doubtful, breaks, self.values * kept - during @ fit.shifts)

    def _network_wide(self, histories: Histories, suspects: Sequence[int]) -> list[int]:
        """Those at which over a third of the sites change, or which a broad field explains best."""
        if not (times := sorted(set(suspects))):
            return []
        edges = np.array([0, *times, len(self.axis)])
        gains = histories.gains(edges[:-2], edges[1:-1], edges[2:])
        many = np.mean(gains > _STANDS_OUT, axis=0) > 1 / 3
        doubt = np.where(gains.max(axis=0) > _DECISIVE, _DOUBT, 1.0)[:, None]
        fit = SiteFit.of(histories.sites.each, after(times, len(self.axis)))
        return [
            at
            for at, sure, shifts, errors in zip(
                times, many, fit.shifts, doubt * fit.errors, strict=True
            )
            if sure or is_broad(self.places, shifts, errors, fit.residuals)
        ]


def can_differ(values: Floats) -> bool:
    """Whether enough sites move against the network for a local change to mean something."""
    moves = np.nansum(np.abs(steps(values - mean(values, 1)[:, None])), axis=0)
    return bool(np.sum(moves > 1e-9 * len(values) * np.nanmax(np.abs(values))) >= _LEAST_SITES)


def after(changes: Sequence[int], n_periods: int) -> Floats:
    """``(T, changes)``: 1 from each change on."""
    return 1.0 * (np.arange(n_periods)[:, None] >= np.array(changes, int))


def _evened(series: Floats, breaks: list[int]) -> Floats:
    """Give each site the same level and size of step between all the breaks. A site may approach
    its new level gradually, so the best-fitting exponential approach is taken out too."""
    parts = []
    for n, part in enumerate(np.split(series, breaks)):
        part = part - mean(part, 0)
        if n:
            shapes = _DECAYS[:, None, None] ** np.arange(len(part))[:, None] + 0 * part
            shapes = np.nan_to_num(shapes - mean(shapes, 1)[:, None])
            pulls, sizes = np.nansum(shapes * part, axis=1), np.sum(shapes**2, axis=1) + 1e-9
            best, sites = np.argmax(pulls**2 / sizes, axis=0), np.arange(part.shape[1])
            part = part - shapes[best, :, sites].T * (pulls / sizes)[best, sites]
        parts.append(part)
    whole = spread(steps(np.vstack(parts)))
    return np.vstack([part * np.nan_to_num(whole / spread(steps(part)), nan=1.0) for part in parts])


def _longest_stretch(effects: Sequence[Effect], series: Floats) -> Floats:
    """1 in the site's longest stretch without a change, and NaN elsewhere. Its first third is left
    out if it follows a change, since the site may still have been settling."""
    edges = sorted({0, len(series), *(edge for e in effects for edge in e.timing.interval)})
    stretches = [(a + (b - a) // 3 * (a > 0), b) for a, b in pairwise(edges)]
    first, last = max(stretches, key=lambda ab: np.sum(~np.isnan(series[slice(*ab)])))
    periods: Ints = np.arange(len(series))
    return np.where((periods >= first) & (periods < last), 1.0, np.nan)
