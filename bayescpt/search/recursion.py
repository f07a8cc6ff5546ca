"""Sums, maxima and draws over all segmentations (after Fearnhead, 2006).

A segmentation is a path from 0 to T along candidate segments, which are sorted by their end.
``table[j, k]`` concerns the paths that reach boundary ``j`` in ``k`` segments. ``closing[k]`` is
the log prior of one segmentation into ``k`` segments.
"""

import math
from collections.abc import Callable

import numpy as np

from bayescpt.core.jit import kernel
from bayescpt.core.types import Floats, Ints
from bayescpt.numerics.elementary import exp, if_below, log

Recursion = Callable[[Ints, Ints, Floats, int], Floats]

_NEGLIGIBLE = -45.0  # terms this far below the largest cannot alter a double


def best_paths(starts: Ints, ends: Ints, scores: Floats, n_segments: int) -> Floats:
    """The table of highest scores."""
    return _table(starts, ends, scores, n_segments, summed=False)


def forward(starts: Ints, ends: Ints, scores: Floats, n_segments: int) -> Floats:
    """The table of log sums."""
    return _table(starts, ends, scores, n_segments, summed=True)


def _table(starts: Ints, ends: Ints, scores: Floats, n_segments: int, summed: bool) -> Floats:
    table = np.full((ends[-1] + 1, n_segments + 1), -np.inf)
    table[0, 0] = 0.0
    _fill(starts, ends, scores, summed, table, np.zeros(n_segments))
    return table


@kernel
def _fill(
    starts: Ints, ends: Ints, scores: Floats, summed: bool, table: Floats, total: Floats
) -> None:
    first, n_segments = 0, len(total)
    while first < len(starts):
        last, top = first, table[ends[first], 1:]
        while last < len(starts) and ends[last] == ends[first]:
            before, score = table[starts[last]], scores[last]
            for k in range(min(n_segments, starts[last] + 1) if score > -math.inf else 0):
                top[k] = max(top[k], before[k] + score)
            last += 1
        if summed:
            for e in range(first, last):
                before, score = table[starts[e]], scores[e]
                for k in range(min(n_segments, starts[e] + 1) if score > -math.inf else 0):
                    term = before[k] + score - top[k]
                    total[k] += if_below(_NEGLIGIBLE, term, exp(term), 0.0)
            for k in range(n_segments):
                if total[k] > 0.0:
                    top[k], total[k] = top[k] + log(total[k]), 0.0
        first = last


def backward(starts: Ints, ends: Ints, scores: Floats, table: Floats, by_count: Floats) -> Floats:
    """Each segment's posterior probability. ``by_count[k]`` is that of there being k segments."""
    reached, probabilities = np.zeros(table.shape), np.zeros(len(starts))
    reached[-1, : len(by_count)] = by_count
    _share_out(starts, ends, scores, table, reached, probabilities)
    return probabilities


@kernel
def _share_out(
    starts: Ints, ends: Ints, scores: Floats, table: Floats, reached: Floats, probabilities: Floats
) -> None:
    for e in range(len(starts) - 1, -1, -1):
        i, j, score, total = starts[e], ends[e], scores[e], 0.0
        before, after, source, target = table[i], table[j, 1:], reached[j, 1:], reached[i]
        for k in range(min(len(after), i + 1) if score > -math.inf else 0):
            share = if_below(0.0, source[k], source[k] * exp(before[k] + score - after[k]), 0.0)
            target[k] += share
            total += share
        probabilities[e] = total


def trace(starts: Ints, ends: Ints, scores: Floats, table: Floats, uniforms: Floats) -> Ints:
    """The segments of one path with ``len(uniforms)`` of them, last first.

    From a `forward` table and uniform variates, a posterior draw. From a `best_paths` table and
    NaN, the best path.
    """
    path = np.empty(len(uniforms), np.int64)
    _trace(starts, ends, scores, table, uniforms, path)
    return path


@kernel
def _trace(
    starts: Ints, ends: Ints, scores: Floats, table: Floats, uniforms: Floats, path: Ints
) -> None:
    e = len(starts) - 1
    j = ends[e]
    for step in range(len(uniforms)):
        k = len(uniforms) - step
        low, high = 0, e
        while low < high:  # the last segment that ends at j
            middle = (low + high + 1) // 2
            low, high = (middle, high) if ends[middle] <= j else (low, middle - 1)
        e, best, total = low, -np.inf, 0.0
        while e >= 0 and ends[e] == j:
            term = table[starts[e], k - 1] + scores[e] - table[j, k]
            total += math.exp(term)
            if total > uniforms[step]:
                path[step] = e
                break
            if term > best:
                path[step], best = e, term
            e -= 1
        e = path[step]
        j = starts[e]
