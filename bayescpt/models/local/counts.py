"""One more local effect in counts, given the others."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import expit, logsumexp, softmax

from bayescpt.core import work
from bayescpt.core.types import Bools, Floats, Ints
from bayescpt.models.local import noise, shares
from bayescpt.models.local.edges import refine
from bayescpt.models.local.intervals import Intervals
from bayescpt.models.local.occupied import Occupied
from bayescpt.models.local.regions import Candidates
from bayescpt.models.local.shares import Noise
from bayescpt.results.effects import Effect, Timing, likely

_REFINED = 40  # the best regions, for which every nearby interval is weighed
_RESCANNED = 0.1  # the share of the regions that is scanned again once the noise is pooled
_WITNESSES = 150  # regions from which the noise is learnt
_BURST_ODDS = 0.005  # that a given region has one burst too short to be a change
_WORTH_MAPPING = 0.35
_GAIN = 1.5  # nats: the most that finer regions may add to the evidence, or take from it
_CHUNK = 300_000  # regions × intervals held at once
# What became of the total: the region's events were added, came from elsewhere, or stayed the same
# while the rest changed.
_ADDED, _MOVED, _INVERTED = 0.8, 0.18, 0.02
_WINDOW = 12  # periods on each side of a start or an end from which that is judged


@dataclass(frozen=True, eq=False)
class LocalEffect(Effect):
    """A factor on some places' rates, relative to the rest of the window.

    Attributes
    ----------
    held
        ``places``, for the occupied places alone.
    spill
        The log of the factor on the whole window that goes with it: 0, unless events only moved.
    """

    held: Floats | None = None
    spill: float = 0.0

    def patches(self, other: "LocalEffect") -> bool:
        """Whether this and another effect act on much the same places at some time.

        That is a sign that neither region is right, and that the map changed in a richer way.
        """
        a, b = np.asarray(self.places), np.asarray(other.places)
        together = (self.timing.during & other.timing.during).any()
        return bool(other is not self and together and a @ b > min(a.sum(), b.sum()) / 3)

    def ratios(self, places: Floats | None = None) -> Floats:
        """Each place's expected factor."""
        places = self.held if places is None else places
        assert places is not None
        return (1.0 + places * np.expm1(self.size)) * np.exp(self.spill)


@dataclass(frozen=True, eq=False)
class Judged:
    """The posterior of one effect over some regions."""

    log_factor: float
    weights: Floats
    timing: Timing
    size: float
    variance: float


class Shares:
    """Counts and their expectations, ready to be summed over regions."""

    def __init__(self, values: Floats, expected: Floats, when: Intervals) -> None:
        self.values, self.expected, self.when = values, expected, when
        self.totals = values.sum(axis=1)

    def sums(self, regions: Candidates) -> tuple[Floats, Floats, Floats]:
        return regions.sums(self.values), regions.sums(self.expected), self.totals

    def scan(self, regions: Candidates, noise: Noise) -> Floats:
        """``(2, regions)`` log Bayes factors: of an effect, and of a mere burst."""
        timings, logs = (self.when.scanned, self.when.bursts), np.empty((2, len(regions)))

        def fit(rows: Ints) -> Floats:
            logs[:, rows] = shares.scan(*self.sums(regions[rows]), noise, timings)
            return logs[0, rows]

        work.spread(fit, work.batched(len(regions), _CHUNK // len(timings[0].starts) + 1))
        return logs

    def judge(self, regions: Candidates, scanned: Floats, noise: Noise) -> Judged:
        """Weigh the best of the scanned regions in full."""
        log_prior = np.log(regions.prior) - np.logaddexp(0.0, np.log(_BURST_ODDS) + scanned[1])
        logs = log_prior + scanned[0]
        best = np.argsort(-logs, kind="stable")[:_REFINED]
        sums, coarse = self.sums(regions[best]), self.when.scanned
        first = shares.weigh(*sums, noise, coarse).log_factors + log_prior[best, None]
        peak = np.argmax(logsumexp(first, axis=0) + np.log(coarse.weights))
        fine = self.when.near(coarse.starts[peak], coarse.ends[peak])
        weighed = shares.weigh(*sums, noise, fine)
        joint = weighed.log_factors + log_prior[best, None] + np.log(fine.weights)
        logs[best] = np.maximum(logsumexp(joint, axis=1), logsumexp(first, 1, coarse.weights) - 1)
        timing = replace(fine, weights=softmax(logsumexp(joint, axis=0)))
        start, end = timing.interval
        column = np.flatnonzero((fine.starts == start) & (fine.ends == end))[0]
        at = np.argmax(joint[:, column]), column
        size, variance = weighed.sizes[at], weighed.variances[at]
        return Judged(float(logsumexp(logs)), softmax(logs), timing, size, variance)


class LocalScan:
    """See `Scan`. ``offset`` holds what is known of each period and occupied place."""

    def __init__(
        self, data: Occupied, offset: Floats, when: Intervals, inflation: float = 1.0
    ) -> None:
        self.data, self.offset, self.when, self.inflation = data, offset, when, inflation
        self.regions = data.places.candidates
        self._noise = noise.unpooled(data.values.sum(axis=1))

    def under(self, effects: Sequence[LocalEffect]) -> Floats:
        offset = self.offset.copy()
        for effect in effects:
            offset[effect.timing.during] *= effect.ratios()
        return offset

    def _shares(self, offset: Floats, taming: Floats | None = None) -> Shares:
        tamed = noise.tame(self.data.values, offset if taming is None else taming)
        return Shares(tamed, noise.expectation(tamed, offset), self.when)

    def best(
        self, others: Sequence[LocalEffect], odds: float, like: LocalEffect | None = None
    ) -> LocalEffect | None:
        regions, offset = self.regions, self.under(others)
        if like is not None and like.held is not None:
            side = like.held if like.held.mean() <= 0.5 else 1.0 - like.held
            events = side * self.data.places.weights
            sizes = regions.members @ self.data.places.weights
            common = regions.members @ events
            overlap = common / (sizes + events.sum() - common)
            regions = regions[np.flatnonzero(overlap >= 0.15 * overlap.max())]
        data = self._shares(offset)
        scanned = data.scan(regions, self._noise)
        first = data.judge(regions, scanned, self._noise)
        rough = self._effect(first, first.weights @ regions.members, odds)

        # How noisy regions are is learnt from the others, with this effect taken out.
        pooled = self._pooled(rough, offset * self._factor(rough), data.values)
        again = np.argsort(-first.weights)[: max(int(_RESCANNED * len(regions)), 5 * _REFINED)]
        scanned[:, again] = data.scan(regions[again], pooled)
        self._noise, judged = pooled, data.judge(regions, scanned, pooled)
        effect = self._effect(judged, judged.weights @ regions.members, odds)
        if effect.probability >= _WORTH_MAPPING:
            effect = self._accounted(
                self._sized(self._mapped(effect, offset, odds), offset), offset
            )
        assert effect.held is not None
        return replace(
            effect, places=self.data.spread(effect.held), place=self.data.name(effect.held)
        )

    @staticmethod
    def _effect(judged: Judged, held: Floats, odds: float) -> LocalEffect:
        probability = float(expit(judged.log_factor + np.log(odds)))
        size = shares.posterior_size(judged.size, judged.variance)
        return LocalEffect(
            "pattern",
            probability,
            judged.timing,
            *size,
            log_factor=judged.log_factor,
            held=np.minimum(held, 1.0),
        )

    def _factor(self, effect: LocalEffect) -> Floats:
        return np.where(effect.timing.during[:, None], effect.ratios(), 1.0)

    def _pooled(self, effect: LocalEffect, offset: Floats, tamed: Floats) -> Noise:
        assert effect.held is not None
        suspect = np.zeros(len(effect.held))
        suspect[likely(effect.held)] = 1.0
        apart = np.flatnonzero(self.regions.members @ suspect == 0)
        mass = np.cumsum(self.regions.prior[apart])
        marks = (np.arange(_WITNESSES) + 0.5) / _WITNESSES
        rows = apart[np.searchsorted(mass, marks * mass[-1])] if len(apart) else apart
        data = Shares(tamed, noise.expectation(tamed, offset), self.when)
        pooled = noise.pooled(*data.sums(self.regions[rows]), int(np.sum(suspect == 0)) - 1)
        return pooled._replace(persistence=np.maximum(pooled.persistence, self.inflation))

    def _mapped(self, effect: LocalEffect, offset: Floats, odds: float) -> LocalEffect:
        """Each place's own counts say whether it took part."""
        assert effect.held is not None
        during, changed = effect.timing.during, offset * self._factor(effect)
        tamed = noise.tame(self.data.values, changed)
        levels, places = noise.fit_margins(tamed, changed)
        usual = levels[:, None] * offset
        then = usual[during].sum(axis=0) / np.maximum(usual.sum(axis=0), 1e-300)
        log_ratios = tamed[during].sum(axis=0) * effect.size
        log_ratios -= tamed.sum(axis=0) * np.log1p(then * np.expm1(effect.size))
        near = likely(effect.held)
        excess = _dispersion(tamed[:, near], (levels[:, None] * places * changed)[:, near])
        excess *= self._noise.persistence[int(during.sum())]
        log_ratios /= excess
        held, refined = refine(self.data.places, log_ratios, effect.held)
        gain = refined - logsumexp(self.regions.members @ log_ratios, b=self.regions.prior)
        # The gain holds for intervals much like this one. The rest keep the scan's evidence.
        alike = effect.timing.alike()
        # Among bursts, finer regions gain by fitting the bursts, so there they can only lose.
        gain = np.clip(gain, -_GAIN, 0.0 if noise.bursty(self.data.values, changed) else _GAIN)
        log_factor = effect.log_factor + np.log1p(alike * np.expm1(gain))
        probability = float(expit(log_factor + np.log(odds)))
        return replace(effect, held=held, probability=probability, log_factor=float(log_factor))

    def _sized(self, effect: LocalEffect, offset: Floats) -> LocalEffect:
        """The ratio in the likely places. What the effect explains is no longer tamed."""
        assert effect.held is not None
        members = np.zeros(len(effect.held))
        members[likely(effect.held)] = 1.0
        start, end = effect.timing.interval
        one = Timing(np.array([start]), np.array([end]), np.ones(1), effect.timing.observed)
        for _ in range(3):
            data = self._shares(offset, offset * self._factor(effect))
            sums = (data.values @ members)[None], (data.expected @ members)[None], data.totals
            weighed = shares.weigh(*sums, self._noise, one)
            size, sd = shares.posterior_size(weighed.sizes.item(), weighed.variances.item())
            before, effect = effect.size, replace(effect, size=size, size_sd=sd)
            if abs(size - before) < 0.1 * sd:
                break
        return effect

    def _accounted(self, effect: LocalEffect, offset: Floats) -> LocalEffect:
        """A share can rise in three ways, which only the totals tell apart."""
        assert effect.held is not None
        during, changed = effect.timing.during, offset * self._factor(effect)
        places = noise.fit_margins(self.data.values, changed)[1]
        usual, totals = offset @ places, self.data.values.sum(axis=1)
        lift = float(np.log((changed @ places)[during].sum() / usual[during].sum()))
        step, error = _step(totals, usual, effect.timing)
        alike = (1 - effect.held).sum() <= effect.held.sum() + 0.5
        priors = np.array([_ADDED, _MOVED, _ADDED if alike else _INVERTED])
        misses = (step - np.array([lift, 0.0, lift - effect.size])) / error
        account = np.argmax(priors * (1 + misses**2 / 3) ** -2)  # a rate may have changed too
        if account == 2:
            return replace(effect, held=1.0 - effect.held, size=-effect.size)
        return replace(effect, spill=-lift if account == 1 else 0.0)


def _dispersion(values: Floats, means: Floats) -> float:
    """The variance of counts over that of Poisson counts, and at least 1."""
    return max(1.0, float(np.sum((values - means) ** 2) / max(means.sum(), 1e-300)))


def _step(totals: Floats, usual: Floats, timing: Timing) -> tuple[float, float]:
    """The log ratio of the rate just inside an interval to that just outside, and its error."""
    rank, (start, end) = np.cumsum(timing.observed), timing.interval
    near: Bools = np.zeros(len(rank), bool)
    for edge in (start, end)[: 1 + (end < len(rank))]:
        near |= np.abs(rank - rank[edge] + 0.5) < _WINDOW
    sides = near & timing.during, near & ~timing.during
    events = np.array([totals[side].sum() + 0.5 for side in sides])
    rates = events / [usual[side].sum() + 1e-300 for side in sides]
    means = usual * np.where(timing.during, rates[0], rates[1])
    excess = _dispersion(totals[near], means[near])
    return float(np.log(rates[0] / rates[1])), float(np.sqrt(excess * np.sum(1 / events)))
