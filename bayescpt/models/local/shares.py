"""The evidence that a region's share of the events was different during an interval.

Given a period's total, a region's count is binomial if events are independent. Otherwise it is
negative binomial, with ``1 + φ`` times the Poisson variance, as when events come in clusters. Both
depend on an interval only through its sums, so every interval costs the same few operations. Each
region has its own φ, which is summed out. Its usual share and the step are integrated by
Laplace's method.
"""

import math
from typing import NamedTuple

import numpy as np

from bayescpt.core.jit import kernel
from bayescpt.core.types import Floats, Ints
from bayescpt.results.effects import Timing

# The prior of the log ratio: mostly a factor of about two either way, with room for far more.
STEP_MEAN, STEP_SD, WIDE_SD, PROB_WIDE = 0.7, 0.35, 2.0, 0.3
_NEGLIGIBLE = 12.0  # nats
_DULL, _THINNING = 4.0, 8  # a scan weighs one in 8 of the intervals whose squared score is under 4


class Noise(NamedTuple):
    """How regions' counts vary when nothing changes.

    Attributes
    ----------
    excess, log_prior
        The values of φ in order, of which the first is 0, and their prior.
    persistence
        For each length of interval, the factor by which autocorrelation inflates a sum's variance.
    """

    excess: Floats
    log_prior: Floats
    persistence: Floats


class Weighed(NamedTuple):
    """For each region and interval: the log Bayes factor, and the log ratio with its variance."""

    log_factors: Floats
    sizes: Floats
    variances: Floats


def weigh(inside: Floats, expected: Floats, totals: Floats, noise: Noise, when: Timing) -> Weighed:
    """Every interval, for a few regions with ``(regions, T)`` counts and expected counts."""
    table = np.empty((len(inside), 3, len(when.starts)))
    for n, e, out in zip(inside, expected, table, strict=True):
        _weigh(n, e, totals, *noise, when.starts, when.ends, -1, out)
    return Weighed(*np.moveaxis(table, 1, 0))


@kernel
def scan(
    inside: Floats,
    expected: Floats,
    totals: Floats,
    noise: Noise,
    starts: Ints,
    ends: Ints,
    log_weights: Floats,
    n_first: int,
) -> Floats:
    """``(2, regions)`` log Bayes factors, averaged over the first intervals and over the rest."""
    sums, out = np.full((2, len(inside)), -np.inf), np.empty((3, len(starts)))
    excess, log_prior, persistence = noise
    for k in range(len(inside)):
        _weigh(inside[k], expected[k], totals, excess, log_prior, persistence, starts, ends, k, out)
        logs = out[0] + log_weights
        for group, held in enumerate((logs[:n_first], logs[n_first:])):
            if len(held) and (top := held.max()) > -np.inf:
                total = 0.0
                for value in held:
                    if value > top - _NEGLIGIBLE:
                        total += math.exp(value - top)
                sums[group, k] = top + math.log(total)
    return sums


@kernel
def unchanged(inside: Floats, expected: Floats, totals: Floats, excess: Floats) -> Floats:
    """One region's log evidence at each φ if nothing changed, up to a constant."""
    logs = np.full(len(excess), -np.inf)
    share = expected.sum() / totals.sum()
    if share > 0.5:
        inside, expected, share = totals - inside, totals - expected, 1.0 - share
    logs[0] = -0.5 * math.log1p(-share)
    for n, e, total in zip(inside, expected, totals):  # noqa: B905
        if 1e-12 < e < total - 1e-9:
            logs[0] += (total - n) * math.log1p(-e / total)
            if n > 1e-9:
                logs[0] += math.lgamma(total + 1) - math.lgamma(total - n + 1)
                logs[0] += n * math.log(e / total)
    for j in range(1, len(excess)):
        phi, spread = excess[j], math.log1p(excess[j])
        value, odds = 0.5 * spread, math.log(phi) - spread
        for n, e, total in zip(inside, expected, totals):  # noqa: B905
            if 1e-12 < e < total - 1e-9:
                value -= e / phi * spread
                if n > 1e-9:
                    value += math.lgamma(n + e / phi) - math.lgamma(e / phi) + n * odds
        logs[j] = value
        if j > 1 and value < min(logs[j - 1], logs.max() - _NEGLIGIBLE / 2):
            break
    return logs


@kernel
def _weigh(
    inside: Floats,
    expected: Floats,
    totals: Floats,
    excess: Floats,
    log_prior: Floats,
    persistence: Floats,
    starts: Ints,
    ends: Ints,
    turn: int,
    out: Floats,
) -> None:
    """Fill ``out`` with the rows of `Weighed`. A ``turn`` of 0 or more thins the dull intervals."""
    weights = unchanged(inside, expected, totals, excess) + log_prior
    weights -= weights.max()
    weights -= math.log(np.exp(weights).sum())
    usual, sign = 1.0 + excess[np.argmax(weights)], 1.0
    if expected.sum() > 0.5 * totals.sum():
        inside, expected, sign = totals - inside, totals - expected, -1.0
    sums = np.zeros((3, len(totals) + 1))
    sums[0, 1:], sums[1, 1:], sums[2, 1:] = inside.cumsum(), expected.cumsum(), totals.cumsum()
    n_all, e_all, all_events = sums[0, -1], sums[1, -1], sums[2, -1]
    usual *= 1.0 - e_all / all_events
    for i in range(len(starts)):
        a, b = starts[i], ends[i]
        n, e, total = sums[0, b] - sums[0, a], sums[1, b] - sums[1, a], sums[2, b] - sums[2, a]
        m, f, rest = max(n_all - n, 0.0), e_all - e, all_events - total
        if min(e, f, total - e, rest - f) < 1e-9:  # the data say nothing
            out[0, i], out[1, i], out[2, i] = 0.0, 0.0, WIDE_SD**2
            continue
        extra = 0.0
        if turn >= 0 and (n - e) ** 2 * e_all < _DULL * usual * e * f:
            if (i + turn) % _THINNING:
                out[0, i] = -np.inf
                continue
            extra = math.log(_THINNING)
        others, others_then = max(total - n, 0.0), max(rest - m, 0.0)
        size = (n + 0.5) * f / ((m + 0.5) * e)
        odds = size * (others_then + 0.5) * (total - e) / ((others + 0.5) * (rest - f))
        sampling = 1.0 / (n + 0.5) + 1.0 / (m + 0.5)
        gain = _gain(n, e) + _gain(m, f) + _gain(others, total - e) + _gain(others_then, rest - f)
        top, mass, mean_variance = -np.inf, 0.0, 0.0
        for j in range(len(excess)):
            if weights[j] + gain < max(top, 0.0) - _NEGLIGIBLE:
                continue
            if j == 0:
                variance = sampling + 1.0 / (others + 0.5) + 1.0 / (others_then + 0.5)
                value = gain + occam(math.log(odds), variance)
            else:
                r, s = e / excess[j], f / excess[j]
                variance = sampling + 1.0 / r + 1.0 / s
                value = _gain(n, e) + _gain(m, f) - _gain(n + r, e + r) - _gain(m + s, f + s)
                value += occam(math.log(size), variance)
            value += weights[j]
            if value > top:
                shrink, top = math.exp(top - value), value
                mass, mean_variance = mass * shrink, mean_variance * shrink
            mass += math.exp(value - top)
            mean_variance += math.exp(value - top) * variance
        out[0, i] = (top + math.log(mass)) / persistence[b - a] + extra
        out[1, i], out[2, i] = sign * math.log(odds), mean_variance / mass * persistence[b - a]


@kernel
def _gain(n: float, e: float) -> float:
    return n * math.log(n / e) if n > 0 else 0.0


@kernel
def occam(size: float, variance: float) -> float:
    """The log of the prior's average of a unit-height Gaussian likelihood."""
    narrow, wide = variance + STEP_SD**2, variance + WIDE_SD**2
    pair = math.exp(-0.5 * (size - STEP_MEAN) ** 2 / narrow)
    pair += math.exp(-0.5 * (size + STEP_MEAN) ** 2 / narrow)
    density = (1 - PROB_WIDE) / 2 * pair * math.sqrt(variance / narrow)
    return math.log(
        density + PROB_WIDE * math.exp(-0.5 * size**2 / wide) * math.sqrt(variance / wide)
    )


def posterior_size(size: float, variance: float) -> tuple[float, float]:
    """The mean and the standard deviation of the log ratio, under the wide part of its prior."""
    precision = 1.0 / variance + WIDE_SD**-2
    return size / variance / precision, precision**-0.5
