"""Compiled loops: running sums of a regression's whitened rows, and segments' evidence."""

import math
from typing import NamedTuple

import numpy as np

from bayescpt.core.jit import kernel
from bayescpt.core.types import Floats, Ints

_LOG_TWO_PI = math.log(2 * math.pi)
_PER_OCTAVE = 3  # starts that `likely_changes` keeps for each doubling of their age


class Sums(NamedTuple):
    """Rows ``[regressors, response]`` with their errors made independent, of variance 1.

    A segment's first row comes from ``white[0]``. The others come from ``white[1]``, where each is
    given the row before it. ``terms[k, i]`` holds a row's log normalising constant and its weight.
    ``products`` and ``totals`` are the running sums of the cross-products of ``white[1]``, and of
    ``terms[1]``.
    """

    white: Floats
    terms: Floats
    products: Floats
    totals: Floats


class Priors(NamedTuple):
    """In the response's standard units.

    The log prior of the coefficients θ is ``constant − v' form v / 2``, for ``v = [θ, −1]``. If
    ``rise`` is positive, the first two make a line with a prior of its own: its height in the
    middle of the segment has sd 1, and its rise across the segment has sd ``rise``. The first
    ``n_maximised`` are maximised, and not integrated out.

    The innovations have variance ``variance``. If ``shape`` is finite, each segment multiplies
    that, and θ's prior variance, by a factor of its own, which is InverseGamma(shape, shape).
    ``blur`` is the variance of what is not known about each value, such as its rounding.
    """

    form: Floats
    constant: float
    rise: float
    n_maximised: int
    variance: float
    shape: float
    blur: float


def predictors(positions: Ints, rho: float) -> tuple[Floats, Floats]:
    """For AR(1) errors that are seen at ``positions``: the weight of the last one in the prediction
    of each, and the variance that is left, in innovations."""
    decay = np.zeros(len(positions))
    if rho:
        decay[1:] = rho ** (positions[1:] - positions[:-1])
    return decay, (1.0 - decay**2) / (1.0 - rho**2)


@kernel
def running_sums(
    rows: Floats, decay: Floats, variances: Floats, weights: Floats, constants: Floats
) -> Sums:
    """From the `predictors`. ``weights[k, i]`` multiplies a row's precision, and
    ``constants[k, i]`` is added to its log density."""
    n, q = rows.shape
    white, terms = np.empty((2, n, q)), np.empty((2, n, 2))
    products, totals = np.zeros((n + 1, q * (q + 1) // 2)), np.zeros((n + 1, 2))
    for i in range(n):
        for k in range(2):
            precision = weights[k, i] / variances[k * i]
            terms[k, i, 0], terms[k, i, 1] = constants[k, i] + 0.5 * math.log(precision), precision
            root = math.sqrt(precision)
            for a in range(q):
                white[k, i, a] = root * (rows[i, a] - k * decay[i] * rows[i - 1, a])
        cell = 0
        for a in range(q):
            for b in range(a, q):
                products[i + 1, cell] = products[i, cell] + white[1, i, a] * white[1, i, b]
                cell += 1
        for a in range(2):
            totals[i + 1, a] = totals[i, a] + terms[1, i, a]
    return Sums(white, terms, products, totals)


@kernel
def evidences(
    sums: Sums, priors: Priors, times: Floats, firsts: Ints, afters: Ints, kept: Floats
) -> Floats:
    """The log evidence of each run of rows ``[first, after)``. ``times`` is the second regressor.

    Unless ``kept`` is empty, it gets each segment's quadratic form in ``[θ, −1]`` after Gaussian
    elimination: an upper triangle, whose last entry is the residual sum of squares.
    """
    white, terms, products, totals = sums
    q, prior, shape = white.shape[2], priors.form, priors.shape
    precision, form, found = 1.0 / priors.variance, np.zeros((q, q)), np.empty(len(firsts))
    per_row, of_shape = -0.5 * (_LOG_TWO_PI + math.log(priors.variance)), 0.0
    if np.isfinite(shape):
        of_shape = shape * math.log(shape) - math.lgamma(shape)
    for s in range(len(firsts)):
        i, j = firsts[s], afters[s]
        cell = 0
        for a in range(q):
            for b in range(a, q):
                rest = products[j, cell] - products[i + 1, cell]
                form[a, b] = precision * (white[0, i, a] * white[0, i, b] + rest) + prior[a, b]
                cell += 1
        total = terms[0, i, 0] + totals[j, 0] - totals[i + 1, 0]
        weight = terms[0, i, 1] + totals[j, 1] - totals[i + 1, 1]
        total += priors.constant + (j - i) * per_row
        determinant = 1.0
        if priors.rise > 0.0:
            middle = 0.5 * (times[i] + times[j - 1])
            span = max(times[j - 1] - times[i], 1e-6) / priors.rise
            form[0, 0] += 1.0
            form[0, 1] += middle
            form[1, 1] += middle**2 + span**2
            determinant /= span**2
        for a in range(q - 1):  # remove one coefficient at a time
            if a >= priors.n_maximised:
                determinant *= form[a, a] / (2 * math.pi)
                if not 1e-150 < determinant < 1e150:
                    total, determinant = total - 0.5 * math.log(determinant), 1.0
            for b in range(a + 1, q):
                share = form[a, b] / form[a, a]
                for c in range(b, q):
                    form[b, c] -= share * form[a, c]
        squares = form[q - 1, q - 1] = form[q - 1, q - 1] + precision * priors.blur * weight
        total -= 0.5 * math.log(determinant)
        if np.isfinite(shape):
            after = shape + 0.5 * (j - i)
            total += of_shape + math.lgamma(after) - after * math.log(shape + 0.5 * abs(squares))
        else:
            total -= 0.5 * squares
        found[s] = total
        if len(kept):
            for a in range(q):
                for b in range(q):
                    kept[s, a, b] = form[a, b]
    return found


@kernel
def likely_changes(sums: Sums, priors: Priors, times: Floats, least: int, penalty: float) -> Ints:
    """The rows that start the later segments of a segmentation of high penalised evidence.

    This is optimal partitioning in O(n log n) steps: among starts of much the same age, only the
    one that is doing best is kept. Segments hold ``least`` rows or more.
    """
    n, nothing = len(times), np.empty((0, 0, 0))
    best, last = np.zeros(n + 1), np.zeros(n + 1, np.int64)
    alive, ends, count = np.zeros(n + 1, np.int64), np.empty(n + 1, np.int64), 1
    for end in range(least, n + 1):
        if end >= 2 * least:
            alive[count], count = end - least, count + 1
        for s in range(count):
            ends[s] = end
        totals = evidences(sums, priors, times, alive[:count], ends[:count], nothing)
        winner = 0
        for s in range(count):
            totals[s] += best[alive[s]] - penalty
            winner = s if totals[s] > totals[winner] else winner
        best[end], last[end] = totals[winner], alive[winner]
        held = 0
        for s in range(count):
            # A block of starts merges once it is as old as _PER_OCTAVE blocks of its size.
            size = 1
            while 2 * size * _PER_OCTAVE <= end - alive[s]:
                size *= 2
            if held <= 1 or alive[s] // size != alive[held - 1] // size:
                held += 1
            elif totals[s] <= totals[held - 1]:
                continue
            alive[held - 1], totals[held - 1] = alive[s], totals[s]
        count = held
    first, end = n + 1, last[n]
    while end > 0:
        first -= 1
        ends[first], end = end, last[end]
    return ends[first:]
