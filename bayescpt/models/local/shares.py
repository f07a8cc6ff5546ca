"""The evidence that a region's share of the events was different during an interval.

Given a period's total, a region's count is binomial if events are independent. Otherwise it is
negative binomial, with ``1 + φ`` times the Poisson variance, as when events come in clusters. Both
depend on an interval only through its sums, so every interval costs the same few operations. Each
region has its own φ, which is summed out. Its usual share and the step are integrated by
Laplace's method.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import log_softmax

from bayescpt.core.jit import kernel
from bayescpt.core.types import Floats, Ints
from bayescpt.results.effects import Timing

# The prior of the log ratio: mostly a factor of about two either way, with room for far more.
STEP_MEAN, STEP_SD, WIDE_SD, PROB_WIDE = 0.7, 0.35, 2.0, 0.3
_FREEDOM = 16.0  # of the Student's t that a long sum follows, if its variance is mostly persistence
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
    """Every interval, for regions with ``(regions, T)`` counts and expected counts."""
    return _table(inside, expected, totals, noise, when.starts, when.ends, thinning=1)


def scan(
    inside: Floats, expected: Floats, totals: Floats, noise: Noise, timings: Sequence[Timing]
) -> Floats:
    """``(timings, regions)`` log Bayes factors, each averaged over one set of intervals."""
    starts = np.concatenate([timing.starts for timing in timings])
    ends = np.concatenate([timing.ends for timing in timings])
    logs = _table(inside, expected, totals, noise, starts, ends, _THINNING).log_factors
    cuts = np.cumsum([len(timing.starts) for timing in timings])[:-1]
    means = []
    for timing, held in zip(timings, np.split(logs, cuts, axis=1), strict=True):
        top = held.max(axis=1, initial=0.0)
        factors = np.exp((held - top[:, None]).astype(np.float32))
        means.append(top + np.log(factors @ timing.weights + 1e-30))
    return np.array(means)


def unchanged(inside: Floats, expected: Floats, totals: Floats, excess: Floats) -> Floats:
    """``(regions, φ)`` log evidences if nothing changed, up to a constant for each region."""
    logs = np.full((len(inside), len(excess)), -np.inf)
    _unchanged(*_smaller_side(inside, expected, totals)[:2], totals, excess, logs)
    return logs


def _smaller_side(
    inside: Floats, expected: Floats, totals: Floats
) -> tuple[Floats, Floats, Floats]:
    """A region that holds most events is weighed through the rest, with the sign turned."""
    most = expected.sum(axis=1, keepdims=True) > 0.5 * totals.sum()
    inside, expected = (np.where(most, totals - part, part) for part in (inside, expected))
    return inside, expected, np.where(most, -1.0, 1.0)


def _table(
    inside: Floats,
    expected: Floats,
    totals: Floats,
    noise: Noise,
    starts: Ints,
    ends: Ints,
    thinning: int,
) -> Weighed:
    logs = log_softmax(unchanged(inside, expected, totals, noise.excess) + noise.log_prior, axis=1)
    inside, expected, sign = _smaller_side(inside, expected, totals)
    n, e, every = (np.pad(a, ((0, 0), (1, 0))).cumsum(1) for a in (inside, expected, totals[None]))
    usual = 1.0 + noise.excess[logs.argmax(axis=1)]
    out = np.empty((3, len(inside), len(starts)))
    inflation = noise.persistence[ends - starts]
    _weigh(n, e, every, noise.excess, logs, usual, starts, ends, inflation, thinning, out)
    return Weighed(out[0], out[1] * sign if thinning == 1 else out[1], out[2])


@kernel
def _unchanged(
    inside: Floats, expected: Floats, totals: Floats, excess: Floats, out: Floats
) -> None:
    """The larger values of φ are skipped once the evidence has fallen away."""
    for k in range(len(inside)):
        top, e_all, all_events = -math.inf, 0.0, 0.0
        for j in range(len(excess)):
            phi, spread = excess[j], math.log1p(excess[j])
            value, odds = 0.5 * spread, math.log(phi) - spread if j else 0.0
            for t in range(len(totals)):
                n, e, total = inside[k, t], expected[k, t], totals[t]
                if not 1e-12 < e < total - 1e-9:
                    continue
                if j == 0:
                    e_all, all_events = e_all + e, all_events + total
                    value += (total - n) * math.log1p(-e / total) + n * math.log(e / total)
                    if n > 1e-9:
                        value += math.lgamma(total + 1) - math.lgamma(total - n + 1)
                else:
                    value -= e / phi * spread
                    if n > 1e-9:
                        value += math.lgamma(n + e / phi) - math.lgamma(e / phi) + n * odds
            if j == 0 and all_events > 0:
                value -= 0.5 * math.log1p(-e_all / all_events)
            out[k, j] = value
            if value > top:
                top = value
            elif j > 1 and value < out[k, j - 1] and value < top - _NEGLIGIBLE / 2:
                break


@kernel
def _weigh(
    inside: Floats,
    expected: Floats,
    totals: Floats,
    excess: Floats,
    log_weights: Floats,
    usual: Floats,
    starts: Ints,
    ends: Ints,
    inflation: Floats,
    thinning: int,
    out: Floats,
) -> None:
    """Fill ``out`` with the tables of `Weighed`, from running sums and the posterior of φ."""
    for k in range(len(inside)):
        n_all, e_all, all_events = inside[k, -1], expected[k, -1], totals[0, -1]
        dull = _DULL * usual[k] * (1.0 - e_all / all_events) / (e_all + 1e-300)
        for i in range(len(starts)):
            a, b = starts[i], ends[i]
            n, e = inside[k, b] - inside[k, a], expected[k, b] - expected[k, a]
            m, f, total = n_all - n, e_all - e, totals[0, b] - totals[0, a]
            g, h = total - e, all_events - total - f  # the rest of the window's expected counts
            if e < 1e-9 or f < 1e-9 or g < 1e-9 or h < 1e-9:  # the data say nothing
                out[0, k, i], out[1, k, i], out[2, k, i] = 0.0, 0.0, 1e6
                continue
            extra = 0.0
            if thinning > 1 and (n - e) * (n - e) < dull * e * f:
                if (i + k) % thinning:
                    out[0, k, i] = -math.inf
                    continue
                extra = math.log(thinning)
            u, v = total - n, all_events - total - m
            size = math.log((n + 0.5) * f / ((m + 0.5) * e))
            odds = size + math.log((v + 0.5) * g / ((u + 0.5) * h))
            sampling, own = 1.0 / (n + 0.5) + 1.0 / (m + 0.5), _gain(n, e) + _gain(m, f)
            most = own + _gain(u, g) + _gain(v, h)
            top, mass, mean_variance = -1e300, 0.0, 0.0
            for j in range(len(excess)):
                bound = log_weights[k, j] + most
                if bound < -_NEGLIGIBLE or bound < top - _NEGLIGIBLE / 2:
                    continue
                if j == 0:
                    variance = sampling + 1.0 / (u + 0.5) + 1.0 / (v + 0.5)
                    value = most + occam(odds, variance)
                else:
                    r, s = e / excess[j], f / excess[j]
                    variance = sampling + 1.0 / r + 1.0 / s
                    value = own - _gain(n + r, e + r) - _gain(m + s, f + s) + occam(size, variance)
                value += log_weights[k, j]
                if value > top:
                    shrink, top = math.exp(top - value), value
                    mass, mean_variance = mass * shrink, mean_variance * shrink
                weight = math.exp(value - top)
                mass, mean_variance = mass + weight, mean_variance + weight * variance
            value, doubt = (top + math.log(mass)) / inflation[i], 1.0 - 1.0 / inflation[i]
            if doubt > 0.0 and value > 0.0:  # this region may wander more than the typical one
                value = math.log1p(2.0 * value * doubt / _FREEDOM) * _FREEDOM / (2.0 * doubt)
            out[0, k, i] = value + extra
            out[1, k, i], out[2, k, i] = odds, mean_variance / mass * inflation[i]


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


def log_step_prior(sizes: Floats) -> Floats:
    """The log density of the prior that `occam` averages over."""
    pair = sum(np.exp(-0.5 * ((sizes - mean) / STEP_SD) ** 2) for mean in (-STEP_MEAN, STEP_MEAN))
    wide = PROB_WIDE * np.exp(-0.5 * (sizes / WIDE_SD) ** 2) / WIDE_SD
    return np.log(((1 - PROB_WIDE) / 2 * pair / STEP_SD + wide) / math.sqrt(2 * math.pi))


def posterior_size(size: float, variance: float) -> tuple[float, float]:
    """The mean and the standard deviation of the log ratio, under the wide part of its prior."""
    precision = 1.0 / variance + WIDE_SD**-2
    return size / variance / precision, precision**-0.5
