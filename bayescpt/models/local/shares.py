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
from bayescpt.numerics.elementary import exp, if_below, log, log_gamma, sqrt
from bayescpt.numerics.lanes import LANES, entry, every, lane, put, rows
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
    n, e, totals_so_far = (
        np.pad(a, ((0, 0), (1, 0))).cumsum(1) for a in (inside, expected, totals[None])
    )
    usual = 1.0 + noise.excess[logs.argmax(axis=1)]
    out = np.empty((3, len(inside), len(starts)))
    inflation = noise.persistence[ends - starts]
    work = np.ones((5, len(starts) // LANES + 1, LANES)), np.empty(len(starts), np.int64)
    given = noise.excess, logs, usual, starts, ends, inflation, thinning
    _weigh(n, e, totals_so_far[0], *given, *work, out)
    return Weighed(out[0], out[1] * sign if thinning == 1 else out[1], out[2])


@kernel
def _unchanged(
    inside: Floats, expected: Floats, totals: Floats, excess: Floats, out: Floats
) -> None:
    """The larger values of φ are skipped once the evidence has fallen away."""
    for k in range(len(inside)):
        top = -math.inf
        for j in range(len(excess)):
            phi, spread = excess[j], math.log1p(excess[j])
            value, e_all, all_events = 0.5 * spread, 0.0, 0.0
            odds = math.log(phi) - spread if j else 0.0
            for t in range(len(totals) if j == 0 else 0):
                n, e, total = inside[k, t], expected[k, t], totals[t]
                used = 1.0 if (e > 1e-12) & (e < total - 1e-9) else 0.0
                term = (total - n) * log(1.0 - e / total) + n * log(e / total)
                term += log_gamma(total + 1.0) - log_gamma(total - n + 1.0)
                value += if_below(0.0, used, term, 0.0)
                e_all, all_events = e_all + used * e, all_events + used * total
            for t in range(len(totals) if j else 0):
                n, e = inside[k, t], expected[k, t]
                term = log_gamma(n + e / phi) - log_gamma(e / phi) + n * odds - e / phi * spread
                value += if_below(1e-12, e, if_below(e, totals[t] - 1e-9, term, 0.0), 0.0)
            if all_events > 0:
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
    work: Floats,
    columns: Ints,
    out: Floats,
) -> None:
    """Fill ``out`` with the tables of `Weighed`, from running sums and the posterior of φ.

    A region's intervals that are worth weighing are gathered in ``work``, and weighed in eights.
    """
    room, all_events = work.shape[1] * LANES, totals[-1]
    for k in range(len(inside)):
        n_all, e_all, held = inside[k, -1], expected[k, -1], 0
        dull = _DULL * usual[k] * (1.0 - e_all / all_events) / (e_all + 1e-300)
        for i in range(len(starts)):
            a, b = starts[i], ends[i]
            n, e, total = (
                inside[k, b] - inside[k, a],
                expected[k, b] - expected[k, a],
                totals[b] - totals[a],
            )
            f, stands_for = e_all - e, 1.0
            if min(e, f, total - e, all_events - total - f) < 1e-9:  # the data say nothing
                out[0, k, i], out[1, k, i], out[2, k, i] = 0.0, 0.0, 1e6
                continue
            if thinning > 1 and (n - e) * (n - e) < dull * e * f:
                if (i + k) % _THINNING:
                    out[0, k, i] = -math.inf
                    continue
                stands_for = _THINNING
            for row, value in enumerate((n, e, total, inflation[i], stands_for)):
                put(work, row * room + held, value)
            columns[held], held = i, held + 1
        for eight in range((held + LANES - 1) // LANES):
            used = min(LANES, held - eight * LANES)
            _weigh_eight(work, eight, used, n_all, e_all, all_events, excess, log_weights[k])
        for c in range(held):
            for table in range(3):
                out[table, k, columns[c]] = entry(work, table * room + c)


@kernel
def _weigh_eight(
    work: Floats,
    at: int,
    used: int,
    n_all: float,
    e_all: float,
    all_events: float,
    excess: Floats,
    log_weights: Floats,
) -> None:
    """Overwrite the first three rows of ``work`` with the three tables."""
    n, e, total = rows(work, 0)[at], rows(work, 1)[at], rows(work, 2)[at]
    inflation, stands_for = rows(work, 3)[at], rows(work, 4)[at]
    m, f = n_all - n, e_all - e
    u, v = total - n, all_events - total - m  # the rest of the window's counts
    g, h = total - e, all_events - total - f  # and their expectations
    size = log((n + 0.5) * f / ((m + 0.5) * e))
    odds = size + log((v + 0.5) * g / ((u + 0.5) * h))
    sampling, own = 1.0 / (n + 0.5) + 1.0 / (m + 0.5), _gain(n, e) + _gain(m, f)
    most, scales = own + _gain(u, g) + _gain(v, h), 1.0 / e + 1.0 / f
    top, mass, mean_variance = every(-1e300), every(0.0), every(0.0)
    for j in range(len(excess)):
        floor = if_below(top, -_NEGLIGIBLE / 2, -_NEGLIGIBLE, top - _NEGLIGIBLE / 2)
        margin, wanted = log_weights[j] + most - floor, False
        for i in range(used):
            wanted |= lane(margin, i) >= 0.0
        if not wanted:
            continue
        if j == 0:
            value, step, variance = most, odds, sampling + 1.0 / (u + 0.5) + 1.0 / (v + 0.5)
        else:
            r, s = e * (1.0 / excess[j]), f * (1.0 / excess[j])
            value = own - _gain(n + r, e + r) - _gain(m + s, f + s)
            step, variance = size, sampling + excess[j] * scales
        value = if_below(margin, 0.0, -2e300, value + _occam(step, variance) + log_weights[j])
        smaller = exp(if_below(value, top, value - top, top - value))
        shrink, weight = if_below(value, top, 1.0, smaller), if_below(value, top, smaller, 1.0)
        top, mass = if_below(value, top, top, value), mass * shrink + weight
        mean_variance = mean_variance * shrink + weight * variance
    value, doubt = (top + log(mass)) / inflation, (2.0 / _FREEDOM) * (1.0 - 1.0 / inflation)
    # This region may wander more than the typical one.
    value = if_below(1e-9, doubt * value, log(1.0 + value * doubt) / doubt, value)
    rows(work, 0)[at], rows(work, 1)[at] = value + log(stands_for), odds
    rows(work, 2)[at] = mean_variance / mass * inflation


@kernel
def _gain(n: Floats, e: Floats) -> Floats:
    return if_below(0.0, n, n * log(n / e), 0.0)


@kernel
def _occam(size: Floats, variance: Floats) -> Floats:
    """The log of the prior's average of a unit-height Gaussian likelihood."""
    narrow, wide = 1.0 / (variance + STEP_SD**2), 1.0 / (variance + WIDE_SD**2)
    up, down = size - STEP_MEAN, size + STEP_MEAN
    pair = exp(-0.5 * up * up * narrow) + exp(-0.5 * down * down * narrow)
    density = (1 - PROB_WIDE) / 2 * pair * sqrt(variance * narrow)
    return log(density + PROB_WIDE * exp(-0.5 * size * size * wide) * sqrt(variance * wide))


def log_step_prior(sizes: Floats) -> Floats:
    """The log density of the prior that `_occam` averages over."""
    pair = sum(np.exp(-0.5 * ((sizes - mean) / STEP_SD) ** 2) for mean in (-STEP_MEAN, STEP_MEAN))
    wide = PROB_WIDE * np.exp(-0.5 * (sizes / WIDE_SD) ** 2) / WIDE_SD
    return np.log(((1 - PROB_WIDE) / 2 * pair / STEP_SD + wide) / math.sqrt(2 * math.pi))


def posterior_size(size: float, variance: float) -> tuple[float, float]:
    """The mean and the standard deviation of the log ratio, under the wide part of its prior."""
    precision = 1.0 / variance + WIDE_SD**-2
    return size / variance / precision, precision**-0.5
