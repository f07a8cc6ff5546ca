"""Sites with a history of their own: several changes, or one that is more than a shift.

Such a site's departure from the network is divided by the same search and scores as the network's
mean, so its level, persistence and variance may all change.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import expit

from bayescpt.core.protocols import Axis, Outcome
from bayescpt.core.types import Floats, Ints
from bayescpt.models.network.contrasts import Bundle, standard
from bayescpt.models.network.local.departures import Departures, SiteFit
from bayescpt.models.network.local.scan import ShiftScan
from bayescpt.models.network.noise import spread, steps
from bayescpt.models.network.scores import NetworkScores
from bayescpt.results.effects import Effect, Timing
from bayescpt.search.exact import Exact, log_evidence

_ODDS = 0.2  # that some site has a history, as a share of the odds of a shift
_PROMISING = 8.0  # nats, for one change between two windows
_LEVEL_SD = 1.0  # the levels differ by about the series' own standard deviation
_MARGINS = (8.0, 2.0)  # nats by which a history of one change, or of more, must beat one shift
_BLUR = 5.0  # periods, within which changes count as the same
_BRIEF = 0.5  # an episode's length, over that of the longer stretch beside it
_LEFT = 0.3  # the share of an episode's shift that may remain after it
_SAME = 2.5  # standard errors within which a site is back to what it was


@dataclass(frozen=True, eq=False)
class Histories:
    sites: Departures
    axis: Axis

    @cached_property
    def _scores(self) -> dict[int, NetworkScores]:
        """For each site whose departures vary."""
        series = self.sites.each
        weights = self.sites.weights(series)
        usable = np.flatnonzero(spread(steps(series)) > 1e-9 * np.nanmax(np.abs(self.sites.values)))
        series = standard(series[:, usable], weights := weights[:, usable])
        every = NetworkScores(_LEVEL_SD, Bundle(series, weights, np.ones(len(usable))), trends=True)
        return {int(site): every.alone(j) for j, site in enumerate(usable)}

    def gains(self, firsts: Ints, changes: Ints, afters: Ints) -> Floats:
        """``(S, changes)``: each site's log Bayes factor for a change within ``[first, after)``."""
        starts, ends = np.r_[firsts, changes, firsts], np.r_[changes, afters, afters]
        gains = np.zeros((self.sites.values.shape[1], len(changes)))
        for site, scores in self._scores.items():
            gains[site] = [1, 1, -1] @ scores.score({}, starts, ends).reshape(3, -1)
        return gains

    def promising(self) -> Ints:
        """The sites worth a full search, the best first. They are a third of all, at most."""
        n, least = len(self.axis), self.axis.min_length
        widths = np.repeat([max(n // 10, least), max(n // 4, least), n], max(n - 2 * least + 1, 0))
        changes = np.tile(np.arange(least, n - least + 1), 3)
        best = self.gains(np.maximum(changes - widths, 0), changes, np.minimum(changes + widths, n))
        order = np.argsort(-best.max(axis=1))[: len(best) // 3]
        return order[best.max(axis=1)[order] > _PROMISING]

    def of_site(self, site: int, search: Exact, odds: float, scan: ShiftScan) -> list[Effect]:
        """The site's changes. Empty if it has none, or if one shift tells its story as well."""
        series, scores = self.sites.each[:, site], self._scores[site]
        n_sites = self.sites.values.shape[1]
        axis = Axis(~np.isnan(series), self.axis.min_length)
        prior = search._prior(axis)
        if axis.observed.sum() < 2 * axis.min_length or len(prior.boundaries) < 3:
            return []
        outcome, alone = search.run(scores, axis), np.arange(n_sites) == site
        if outcome.posterior is None or not outcome.changes:
            return []
        none = prior.count_weights[0] / prior.count_weights[: prior.most + 1].sum()
        # Faint changes that go unreported, as around a burst, must not vouch for those reported.
        reported = [change.index for change in outcome.changes]
        as_told = log_evidence(scores, axis, reported) - len(reported) * np.log(len(axis) / _BLUR)
        factor = min(outcome.posterior.log_evidence - np.log1p(-none), as_told)
        factor -= log_evidence(scores, axis)
        timings = _timings(series, outcome, axis)
        if factor < _one_shift(scan, site) + _MARGINS[len(timings) > 1]:
            return []
        sure = float(expit(factor + np.log(_ODDS * odds / n_sites)))
        effects = [
            Effect("pattern", sure * probability, timing, 0.0, 0.0, alone.astype(float))
            for probability, timing in timings
        ]
        return [effect for effect in effects if effect.probability >= search.threshold]


def _one_shift(scan: ShiftScan, site: int) -> float:
    """The log Bayes factor of one shift at the site."""
    evidence, timing = scan.each[site], scan.intervals.scanned
    if evidence is None or not len(timing.weights):
        return -np.inf
    return scan.weighed(evidence, np.arange(len(scan.each)) == site, 1.0)[0]


def _timings(series: Floats, outcome: Outcome, axis: Axis) -> list[tuple[float, Timing]]:
    """Each change's probability and time. One that the next undoes is an episode."""
    assert outcome.change_probabilities is not None
    changes, n = outcome.changes, len(series)
    stretches, timings, k = np.split(series, [change.index for change in changes]), [], 0
    while k < len(changes):
        undone = k + 1 < len(changes) and _passes(stretches[k : k + 3], len(changes) == 2)
        end = changes[k + 1].index if undone else n
        near = min(len(stretches[k]), len(stretches[k + 1])) // 2  # the rest is another change's
        starts = np.arange(max(changes[k].lower, changes[k].index - near), changes[k].upper + 1)
        starts = starts[starts <= changes[k].index + near]
        weights, ends = outcome.change_probabilities[starts], np.full(len(starts), end)
        timing = Timing(starts, ends, weights / weights.sum(), axis.observed)
        timings.append((changes[k].probability, timing))
        k += 1 + undone
    return timings


def _passes(stretches: list[Floats], only: bool) -> bool:
    """Whether the middle one of three is an episode. If it is brief, most of its shift must be
    undone. If not, the site must return to what it was, and these must be its ``only`` three."""
    before, during, after = stretches
    if len(during) > _BRIEF * max(len(before), len(after)):
        return only and _alike(before, after)
    first, middle, last = map(np.nanmean, (before, during, after))
    return abs(last - first) < _LEFT * abs(middle - first) or _alike(before, after)


def _alike(first: Floats, second: Floats) -> bool:
    """Whether two stretches have the same level and the same size of step."""
    parts = [part[~np.isnan(part)][:, None] for part in (first, second)]
    later = np.repeat([0.0, 1.0], [len(part) for part in parts])[:, None]
    fit = SiteFit.of(np.vstack(parts), later)
    sizes = np.log([spread(steps(part))[0] for part in parts])
    error = np.sqrt(sum(0.75 / len(part) for part in parts))
    return abs(fit.shifts.item()) < _SAME * fit.errors.item() and not np.ptp(sizes) > _SAME * error
