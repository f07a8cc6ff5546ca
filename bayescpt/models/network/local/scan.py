"""One more shift, over every region and interval."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import scipy
from scipy.special import expit, logsumexp, softmax

from bayescpt.core.types import Bools, Floats, Ints
from bayescpt.models.local.edges import took_part
from bayescpt.models.local.intervals import Intervals
from bayescpt.models.local.regions import Places
from bayescpt.models.network.local.breadth import UNEVEN, is_broad
from bayescpt.models.network.local.departures import Departures, SiteFit, fit_effects, untouched
from bayescpt.models.network.local.evidence import BACKGROUND_PRIOR, RHOS, ShiftEvidence
from bayescpt.models.network.noise import previous, restlessness
from bayescpt.models.stations.sites import mean
from bayescpt.results.effects import Effect, Timing

_PRIOR_SITES = 2.0  # the backgrounds' own prior counts for as many sites
_STRANGERS = 0.2  # the expected number of sites whose noise is unlike any other's
_BLUR = (0.15, 0.7, 0.15)  # a site vouches for the coefficients next to its own too
_SHORTLIST = 4  # regions of each class of size that are weighed in full
_CLASSES = (2, 5)  # one site, two to four, and more
_WORTH_PLACING = 0.1  # below this probability, the rough region will do
_HOPELESS = -4.0  # log odds
_BROAD = 0.1  # on the odds of a change of the whole pattern, which has a search of its own
_BATCH = 2_000_000  # regions × intervals


@dataclass(frozen=True, eq=False)
class ShiftScan:
    """The likelihood for `sweep`.

    ``breaks`` is (T, n) of 0 and 1: steps at which every site may take a level of its own.
    """

    sites: Departures
    places: Places
    intervals: Intervals
    breaks: Floats

    @cached_property
    def each(self) -> list[ShiftEvidence | None]:
        """Each site's own series. None for one with too few values."""
        series = self.sites.each
        pairs = zip(series.T, _weights(self.sites, series).T, strict=True)
        return [self._evidence(*pair, self.breaks) for pair in pairs]

    def _evidence(self, series: Floats, weights: Floats, free: Floats) -> ShiftEvidence | None:
        if np.sum(~np.isnan(series)) < 2 * self.intervals.axis.min_length:
            return None
        return ShiftEvidence.of(series, weights, np.column_stack([np.ones(len(series)), free]))

    @cached_property
    def _likelihoods(self) -> Floats:
        """Of each background, at each site."""
        flat = np.zeros_like(BACKGROUND_PRIOR)
        return np.array([flat if e is None else softmax(e.null) for e in self.each])

    @cached_property
    def _nearness(self) -> Floats:
        """Falls with the cube of the distance, beyond that to a typical nearest neighbour."""
        distances = scipy.spatial.distance.cdist(self.places.points, self.places.points)
        usual = np.median(np.sort(distances, axis=1)[:, 1]) or distances.max() or 1.0
        return 1 / (1 + (distances / usual) ** 3)

    def background(self, apart: Bools) -> Floats:
        """The prior for a region: its noise is probably like that of the sites not ``apart``.

        It is learnt from those alone, or a shift would pass for drift and vouch for itself.
        """
        prior = BACKGROUND_PRIOR
        for _ in range(10):
            shares = self._likelihoods[~apart] * prior
            shares /= np.maximum(shares.sum(axis=(1, 2), keepdims=True), 1e-300)
            prior = shares.sum(axis=0) + _PRIOR_SITES * BACKGROUND_PRIOR
        blurred = scipy.ndimage.convolve1d(shares.sum(axis=0), _BLUR, axis=0)
        prior = blurred + _STRANGERS * BACKGROUND_PRIOR
        return prior / prior.sum()

    def weighed(self, evidence: ShiftEvidence, apart: Bools, odds: float) -> tuple[float, Timing]:
        """One series' log Bayes factor for a shift, and the posterior of its interval.

        The scan's episodes are thinned. So unless a shift with these prior ``odds`` is hopeless,
        every episode near the best is weighed. The sites ``apart`` do not vouch for the noise.
        """
        timing, prior = self.intervals.scanned, self.background(apart)
        logs = evidence.log_factors(timing.starts, timing.ends, prior) + np.log(timing.weights)
        if logsumexp(logs) + np.log(odds) > _HOPELESS:
            at = np.where(timing.ends < len(timing.observed), logs, -np.inf).argmax()
            timing = self.intervals.near(int(timing.starts[at]), int(timing.ends[at]))
            logs = evidence.log_factors(timing.starts, timing.ends, prior) + np.log(timing.weights)
        return float(logsumexp(logs)), replace(timing, weights=softmax(logs))

    def best(
        self, others: Sequence[Effect], odds: float, like: Effect | None = None
    ) -> Effect | None:
        if not len(self.intervals.scanned.weights):
            return None
        during, members, fit = fit_effects(self.sites, others)
        sites = replace(self.sites, values=self.sites.values - during @ fit.shifts)
        short = self.places.candidates[self._shortlist(sites, like)]
        series, present = sites.of_regions(short, self._nearness)
        weights, insides = _weights(sites, series) * present, short.members.toarray() > 0
        moved, fits = ~untouched(members), {}
        for r, inside in enumerate(insides):
            free = np.hstack([self.breaks, during[:, members[:, inside].any(axis=1)]])
            if evidence := self._evidence(series[:, r], weights[:, r], free):
                fits[r] = self.weighed(evidence, inside | moved, short.prior[r] * odds)
        if not fits:
            return None
        logs = np.full(len(short), -np.inf)
        logs[list(fits)] = [log_factor for log_factor, _ in fits.values()]
        logs += np.log(short.prior)
        top, factor, by_region = int(logs.argmax()), float(logsumexp(logs)), softmax(logs)
        timing = fits[top][1]
        probability = float(expit(factor + np.log(odds)))
        effect = Effect(
            "pattern", probability, timing, 0.0, 0.0, by_region @ insides, log_factor=factor
        )
        if probability < _WORTH_PLACING:
            return effect
        return self._placed(effect, sites, during, members, insides[top], odds)

    def _shortlist(self, sites: Departures, like: Effect | None) -> Ints:
        """The most promising regions, by a z-test under the network's typical AR(1)."""
        regions, timing = self.places.candidates, self.intervals.scanned
        rows = np.arange(len(regions))
        if like is not None and like.places is not None:
            rows = np.flatnonzero(regions.members @ like.places > 0.25)
            timing = _around(like.timing)
        rho = float(self.background(np.zeros(len(self.places), bool)).sum(axis=1) @ RHOS)
        batches = np.array_split(
            rows, 1 + len(rows) * (len(timing.weights) + len(self.places)) // _BATCH
        )
        series = (sites.of_regions(regions[batch], self._nearness)[0] for batch in batches)
        scores = np.concatenate([_rough(part, self.breaks, rho, timing) for part in series])
        order = rows[np.argsort(-scores - np.log(regions.prior[rows]))]
        classes = np.digitize(np.diff(regions.members.indptr)[order], _CLASSES)
        return np.concatenate([order[classes == c][:_SHORTLIST] for c in np.unique(classes)])

    def _placed(
        self,
        effect: Effect,
        sites: Departures,
        during: Floats,
        members: Bools,
        inside: Bools,
        odds: float,
    ) -> Effect:
        """Say which sites took part, from each one's own shift in the effect's interval."""
        assert effect.places is not None
        everyone = np.ones((self.breaks.shape[1] + 1, len(inside)), bool)
        columns = np.column_stack([during, self.breaks, effect.timing.during])
        fit = SiteFit.of(sites.against(~inside), columns, np.vstack([members, everyone]))
        shifts, errors = fit.shifts[-1], fit.errors[-1]
        if is_broad(self.places, shifts, errors, fit.residuals):
            probability = float(expit(effect.log_factor + np.log(odds * _BROAD)))
            return replace(effect, probability=probability, places=None)
        size = np.average(shifts[inside], weights=errors[inside] ** -2.0)
        errors = errors * max(1.0, float(np.median(np.abs(shifts / errors)[~inside])) / 0.67)
        ratios = scipy.stats.norm.logpdf(shifts, size, np.hypot(errors, UNEVEN * size))
        ratios -= scipy.stats.norm.logpdf(shifts, 0.0, errors)
        return replace(
            effect, places=took_part(self.places, np.clip(ratios, -50, 50), effect.places)
        )


def _weights(sites: Departures, series: Floats) -> Floats:
    return np.minimum(sites.weights(series), 1 / restlessness(series))


def _around(timing: Timing) -> Timing:
    start, end = timing.interval
    return replace(timing, starts=np.array([start]), ends=np.array([end]), weights=np.ones(1))


def _rough(series: Floats, breaks: Floats, rho: float, timing: Timing) -> Floats:
    """Half each column's largest squared z-score over the intervals, with their log prior."""
    for stretch in np.split(series, np.flatnonzero(np.diff(breaks, axis=0).any(axis=1)) + 1):
        stretch -= mean(stretch, 0)
    shocks = np.nan_to_num(series - rho * np.nan_to_num(previous(series)))
    pulls = np.cumsum(np.insert(shocks - rho * np.roll(shocks, -1, 0), 0, 0.0, 0), axis=0)
    counts = np.cumsum(np.insert(~np.isnan(series), 0, False, 0), axis=0)
    n, held = np.maximum(counts[-1], 1), counts[timing.ends] - counts[timing.starts]
    edges = np.where(timing.ends < len(series), 2, 1)[:, None]
    sizes = held * (1 - held / n) * (1 - rho) ** 2 + edges * max(rho, 0.05)
    variances = np.sum(shocks**2, axis=0) / n + 1e-200
    squares = (pulls[timing.ends] - pulls[timing.starts]) ** 2 / sizes / variances
    return np.max(0.5 * squares + np.log(timing.weights)[:, None], axis=0)
