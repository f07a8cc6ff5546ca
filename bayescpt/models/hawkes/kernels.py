"""The inner loops: triggering in time and in space, and the recursion over the background.

They use plain loops, which Numba compiles several times faster than operations on arrays.
"""

import math

import numpy as np

from bayescpt.core.jit import kernel
from bayescpt.core.types import Floats, Ints

_TINY = 1e-290  # arithmetic on numbers much smaller is slow
_DROPPED = 45  # of a float's bits, which leaves 128 slots for each doubling
_FIRST_SLOT, _SLOTS = (1023 - 50) << 7, 100 << 7  # from 2 ** -50 to 2 ** 50


@kernel
def cascade(
    gaps: Floats, decays: Floats, sizes: Floats, rates: Floats, shares: Floats
) -> tuple[Floats, Floats]:
    """The triggered intensity at the end of each gap, and its integral over the gap.

    Gap i ends at event i, and the last at the span's end. Event i has ``sizes[i]`` offspring, of
    which ``shares[r]`` come after an exponential delay of rate ``rates[r]``. ``decays[i, r]`` is
    ``exp(-rates[r] * gaps[i])``. Tied events do not trigger each other.
    """
    intensity, integral = np.zeros(len(gaps)), np.zeros(len(gaps))
    waiting, newest = np.zeros(len(rates)), 0.0
    for i in range(1, len(gaps)):
        newest += sizes[i - 1]
        if gaps[i] == 0:
            intensity[i] = intensity[i - 1]
            continue
        now, born = 0.0, 0.0
        for r in range(len(rates)):
            before = waiting[r] + newest * shares[r]
            waiting[r] = before * decays[i, r]
            now += waiting[r] * rates[r]
            born += before - waiting[r]
        intensity[i], integral[i], newest = now, born, 0.0
    return intensity, integral


@kernel
def products(triggered: Floats, levels: Floats, bounds: Ints) -> Floats:
    """The product of ``level + triggered`` over each run of events, for each level."""
    out = np.ones((len(bounds) - 1, len(levels)))
    for run in range(len(out)):
        row = out[run]
        for value in triggered[bounds[run] : bounds[run + 1]]:
            for g in range(len(levels)):
                row[g] *= levels[g] + value
    return out


@kernel
def forward(
    steps: Floats,
    step_scales: Floats,
    openings: Floats,
    opening_scales: Floats,
    ready: Ints,
    log_weights: Floats,
    states: Floats,
) -> Floats:
    """Row j, column k: the log evidence up to node j, with k changes before it.

    The state is the number of changes so far and the background's level, so the work is linear in
    the nodes. Each level's likelihood from node i to the next is ``steps[i]``, times
    ``exp(step_scales[i])``. A segment that starts at i may end at ``ready[i]`` or later;
    ``openings[i]`` is its likelihood up to there, times the level's prior, scaled likewise.

    ``states[j, k]`` receives the level's distribution. Give it one row to keep only the last.
    """
    size, (kept, n_counts, n_levels) = len(log_weights), states.shape
    evidence = np.full((size, n_counts), -np.inf)
    state, first = np.zeros((n_counts, n_levels)), 0
    for j in range(1, size):
        last = first
        while last < j and ready[last] <= j:
            last += 1
        step = steps[j - 1]
        for k in range(min(n_counts, j)):
            row, scale = state[k], evidence[j - 1, k] + step_scales[j - 1]
            total = 0.0
            for g in range(n_levels):
                row[g] *= step[g]
                total += row[g]
            for i in range(first, last):
                before = evidence[i, k - 1] + log_weights[i] if k else (-np.inf if i else 0.0)
                if before == -np.inf:
                    continue
                entering, opening = before + opening_scales[i], openings[i]
                ratio = math.exp(-abs(scale - entering))
                old, new = (1.0, ratio) if scale > entering else (ratio, 1.0)
                scale, total = max(scale, entering), 0.0
                for g in range(n_levels):
                    row[g] = old * row[g] + new * opening[g]
                    total += row[g]
            if total > _TINY:
                evidence[j, k] = scale + math.log(total)
            factor = 1.0 / total if total > _TINY else 0.0
            for g in range(n_levels):
                value = row[g] * factor
                row[g] = value if value > _TINY else 0.0
                if kept > 1:
                    states[j, k, g] = row[g]
        first = last
    return evidence


@kernel
def _pick(weights: Floats, uniform: float) -> int:
    left = 0.0
    for weight in weights:
        left += uniform * weight
    for i in range(len(weights)):
        left -= weights[i]
        if left < 0:
            return i
    return len(weights) - 1


@kernel
def backward(
    evidence: Floats,
    states: Floats,
    sums: Floats,
    ready: Ints,
    log_weights: Floats,
    counts: Ints,
    uniforms: Floats,
) -> Ints:
    """Draw a segmentation with each of these numbers of changes, from what `forward` left.

    ``sums[j]`` is each level's log likelihood up to node j. Returns a row a segment, in order of
    draw and then of time: its start, its end and its level. Each uses one row of ``uniforms``.
    """
    drawn, row = np.empty((len(uniforms), 3), np.int64), 0
    chances = np.empty(len(ready))
    for count in counts:
        end = len(evidence) - 1
        for k in range(count, -1, -1):
            level, start = _pick(states[end, k], uniforms[row + k, 0]), 0
            if k:
                n, top = 0, -np.inf
                while n < len(ready) and ready[n] <= end:
                    chances[n] = evidence[n, k - 1] + log_weights[n] - sums[n, level]
                    n, top = n + 1, max(top, chances[n])
                for i in range(n):
                    chances[i] = math.exp(chances[i] - top) if chances[i] > top - 40 else 0.0
                start = _pick(chances[:n], uniforms[row + k, 1])
            drawn[row + k, 0], drawn[row + k, 1], drawn[row + k, 2] = start, end, level
            end = start
        row += count + 1
    return drawn


def table_points() -> Floats:
    """Where a function of a positive number is tabulated, to be looked up by its leading bits."""
    slots = np.arange(_FIRST_SLOT, _FIRST_SLOT + _SLOTS)
    return ((2 * slots + 1) << (_DROPPED - 1)).view(np.float64)


@kernel
def sample_parents(
    times: Floats,
    points: Floats,
    heights: Floats,
    inverse: Floats,
    delays: Floats,
    distances: Floats,
    background: Floats,
    size: int,
    uniforms: Floats,
) -> tuple[Ints, Ints, Floats]:
    """A systematic sample of each event's earlier ones: the children, the parents and the weights.

    Parent j adds ``heights[j] × delays(lag) × distances(r² × inverse[j])`` to the intensity. Those
    two functions are given at `table_points`. A parent that adds more than a ``size``-th of the
    intensity is always kept, with weight 1.
    """
    n, kept = len(times), 0
    pairs, weights = np.empty((2, n * (size + 1)), np.int64), np.empty(n * (size + 1))
    lags, squares, terms = np.empty(n), np.empty(n), np.empty(n)
    lag_bits, square_bits = lags.view(np.int64), squares.view(np.int64)
    x, y, z, earlier = points[0], points[1], points[2], 0
    for i in range(n):
        while times[earlier] < times[i]:
            earlier += 1
        for j in range(earlier):
            lags[j] = times[i] - times[j]
            squares[j] = ((x[i] - x[j]) ** 2 + (y[i] - y[j]) ** 2 + (z[i] - z[j]) ** 2) * inverse[j]
        total = 0.0
        for j in range(earlier):
            when = min(max((lag_bits[j] >> _DROPPED) - _FIRST_SLOT, 0), _SLOTS - 1)
            where = min(max((square_bits[j] >> _DROPPED) - _FIRST_SLOT, 0), _SLOTS - 1)
            terms[j] = heights[j] * delays[when] * distances[where]
            total += terms[j]
        step = min((total + background[i]) / size, 6 * total / size)
        due = uniforms[i] * step
        for j in range(earlier):
            if terms[j] < step:
                due -= terms[j]
                if due >= 0:
                    continue
                due += step
            if terms[j] > _TINY and kept < len(weights):
                pairs[0, kept], pairs[1, kept], weights[kept] = i, j, max(step / terms[j], 1.0)
                kept += 1
    return pairs[0, :kept], pairs[1, :kept], weights[:kept]
