"""What regions' counts do when nothing changes: bursts, overdispersion and autocorrelation."""

import numpy as np
from scipy.special import gammainc, softmax

from bayescpt.core.types import Floats
from bayescpt.models.local.shares import Noise, unchanged

_INDEPENDENT = 0.5  # the prior probability of independent events, before any region is seen
_MOST_WITNESSES = 20  # overlapping regions count as no more than this many separate ones
_WILD = 0.02  # a Poisson period holds a count as unlikely as a wild one with this probability
_WILD_SHARE, _WILD_PERIODS = 0.15, 4  # data are bursty if so many periods hold a wild count


def fit_margins(values: Floats, offset: Floats) -> tuple[Floats, Floats]:
    """Each period's level and each place's, such that ``level × place × offset`` has the totals of
    ``(T, places)`` values along both axes."""
    by_period, by_place = values.sum(axis=1), values.sum(axis=0)
    places = by_place / offset.sum(axis=0)
    for _ in range(200):
        levels = by_period / np.maximum(offset @ places, 1e-300)
        places, before = by_place / np.maximum(levels @ offset, 1e-300), places
        if np.all(np.abs(places - before) <= 1e-5 * before):
            break
    return levels, places


def expectation(values: Floats, offset: Floats) -> Floats:
    levels, places = fit_margins(values, offset)
    return levels[:, None] * places * offset


def bursty(values: Floats, offset: Floats) -> bool:
    """Whether counts far above any Poisson count are common, as aftershocks make them."""
    periods, places = held = np.nonzero(values > 2)
    means = expectation(_capped(values, offset, hard=False), offset)[held]
    wild = (gammainc(values[held], means) < _WILD / values.shape[1]) & (values[held] > 2 * means)
    least = max(_WILD_SHARE * np.count_nonzero(values.any(axis=1)), _WILD_PERIODS)
    # One place that is high for long may simply have changed.
    return len(set(periods[wild])) >= least and len(set(places[wild])) > 1


def tame(values: Floats, offset: Floats) -> Floats:
    """Counts in which a burst weighs as a few events. The rule ignores the periods' order.

    An aftershock sequence then swamps neither its own region nor the total by which the others are
    judged. Poisson counts are almost never touched. Where bursts are common, a busy period says no
    more about the map than a typical one, and is scaled down to match.
    """
    if not bursty(values, offset):
        return _capped(values, offset, hard=False)
    tamed = _capped(values, offset, hard=True)
    totals = tamed.sum(axis=1, keepdims=True)
    return tamed * np.minimum(1.0, np.median(totals[totals > 0]) / np.maximum(totals, 1e-300))


def _capped(values: Floats, offset: Floats, hard: bool) -> Floats:
    """Counts cut off at about twice their mean; or growing only logarithmically beyond thrice."""
    tamed, times = values, 2.0 if hard else 3.0
    for _ in range(4):
        means = expectation(tamed, offset)
        cap = times * (means + np.sqrt(means) + 1.0) - 1.0
        if not (over := values > cap).any():
            return values
        before, tamed = tamed, values.copy()
        tamed[over] = cap[over] * (1.0 if hard else 1.0 + np.log(values[over] / cap[over]))
        if abs(before.sum() - tamed.sum()) < 0.5:
            break
    return tamed


def unpooled(totals: Floats) -> Noise:
    """The prior, with finer steps of φ for a longer series."""
    step = min(1.7, 1.0 + 6.0 / np.sqrt(len(totals)))
    excess = np.append(
        0.0, 1.2 * step ** np.arange(np.log(4 * totals.max() + 4) / np.log(step)) - 1
    )
    weights = (1.0 + excess[1:]) ** -0.3
    prior = np.append(_INDEPENDENT, (1 - _INDEPENDENT) * weights / weights.sum())
    return Noise(excess, np.log(prior), np.ones(len(totals) + 1))


def pooled(inside: Floats, expected: Floats, totals: Floats, witnesses: int) -> Noise:
    """The prior on one region's φ, learnt from others: ``witnesses`` places' worth of them."""
    excess, log_prior, _ = plain = unpooled(totals)
    if not len(inside):
        return plain
    logs = unchanged(inside, expected, totals, excess)
    likelihoods, weights = softmax(logs, axis=1), np.exp(log_prior)
    for _ in range(60):
        weights = weights * np.mean(likelihoods / (likelihoods @ weights)[:, None], axis=0)
    trust = min(witnesses, _MOST_WITNESSES)
    weights = (trust * weights + np.exp(log_prior)) / (trust + 1)
    return Noise(excess, np.log(weights), _persistence(inside - expected, expected, totals))


def _persistence(residuals: Floats, expected: Floats, totals: Floats) -> Floats:
    """The typical region's variance of sums over each length, relative to that of single periods.

    A ratio under 1.5 is put down to chance.
    """
    n = len(totals)
    variances = expected * np.maximum(1.0 - expected / np.maximum(totals, 1e-300), 1e-9)
    sums, scales = (np.pad(a, ((0, 0), (1, 0))).cumsum(axis=1) for a in (residuals, variances))
    lengths = 2 ** np.arange(max(int(np.log2(n / 3)), 0) + 1)
    spreads = []
    for length in lengths:
        squares = (sums[:, length:] - sums[:, :-length]) ** 2
        held = scales[:, length:] - scales[:, :-length]
        held *= 1.0 - held / scales[:, -1:]
        spreads.append(squares.sum(axis=1) / np.maximum(held.sum(axis=1), 1e-300) + 1e-300)
    ratios = np.median(np.array(spreads) / spreads[0], axis=1)
    excess = np.maximum.accumulate(np.maximum(ratios - 0.5, 1.0))
    return np.interp(np.minimum(np.arange(n + 1), np.arange(n, -1, -1)), lengths, excess)
