"""A segment's cost, and the dynamic programmes that minimise sums of it.

They share a file because Numba's cache does not notice a change to a function in another.

``sums`` has a row for each boundary: its place on the unit interval, then for each process the
running totals of events and, with marks, of known marks, their values and their squares.
``terms[0, n]`` and ``terms[1, m]`` are the parts of a cost that depend only on the numbers of
events and marks. ``settings`` has the entries named below, then two prior rates a process.
"""

import math

import numpy as np

from bayescpt.core.jit import kernel
from bayescpt.core.types import Floats, Ints

GAMMA, LIKELIHOOD, SQUARES = 0, 1, 2
UNMARKED, EXPONENTIAL, NORMAL = 0, 1, 2
CONTRAST, MARKS, SHAPE, MARK_SHAPE, MARK_WEIGHT, CONSTANT, SHORTEST, LOG_LENGTH, GAP = range(9)
PRIORS = 9

_LEAF = 4


@kernel
def fitted(sums: Floats, settings: Floats, i: int, j: int) -> float:
    """The cost with parameters at their best. Adding these events to any segment costs no less."""
    length, total = sums[j, 0] - sums[i, 0], 0.0
    for c in range(1, sums.shape[1], 4 if settings[MARKS] else 1):
        n = sums[j, c] - sums[i, c]
        if n == 0:
            continue
        if settings[CONTRAST] == SQUARES:
            total -= n * n / length
        else:
            total += n * (1.0 + math.log(length / n))
        if settings[MARKS] and sums[j, c + 1] > sums[i, c + 1]:
            m, first = sums[j, c + 1] - sums[i, c + 1], sums[j, c + 2] - sums[i, c + 2]
            if settings[MARKS] == EXPONENTIAL:
                total += m * (1.0 + math.log(first / m))
            else:
                spread = sums[j, c + 3] * (1.0 - 1e-13) - sums[i, c + 3] - first * first / m
                total += 0.5 * m * (1.0 + math.log(max(spread, 0.0) / m))
    return total


@kernel
def cost(sums: Floats, settings: Floats, terms: Floats, i: int, j: int) -> float:
    """Dion-Blanc et al. (2023), equations 10, 12, 13, 16 and 17, whatever the length."""
    length, total = sums[j, 0] - sums[i, 0], settings[CONSTANT]
    if settings[LOG_LENGTH]:
        total += settings[LOG_LENGTH] * math.log(length + settings[GAP])
    if settings[CONTRAST] != GAMMA:
        return total + fitted(sums, settings, i, j)
    prior = PRIORS
    for c in range(1, sums.shape[1], 4 if settings[MARKS] else 1):
        n = sums[j, c] - sums[i, c]
        total += (n + settings[SHAPE]) * math.log(length + settings[prior]) + terms[0, int(n)]
        if settings[MARKS]:
            m, first = sums[j, c + 1] - sums[i, c + 1], sums[j, c + 2] - sums[i, c + 2]
            total += terms[1, int(m)]
            if settings[MARKS] == NORMAL:
                spread = sums[j, c + 3] - sums[i, c + 3] - first**2 / (m + settings[MARK_WEIGHT])
                m, first = 0.5 * m, 0.5 * max(spread, 0.0)
            total += (m + settings[MARK_SHAPE]) * math.log(first + settings[prior + 1])
        prior += 2
    return total


@kernel
def _is_plain(sums: Floats, settings: Floats) -> bool:
    """One unmarked Poisson-Gamma process, whose cost is one logarithm that neighbours share."""
    return settings[CONTRAST] == GAMMA and sums.shape[1] == 2 and not settings[LOG_LENGTH]


@kernel
def costs_to(sums: Floats, settings: Floats, terms: Floats, first: int, j: int) -> Floats:
    """The cost of each segment from ``first`` or later to ``j``; infinite if it is too short."""
    costs = np.full(j - first, np.inf)
    plain, log = _is_plain(sums, settings), 0.0
    for i in range(first, j):
        length, n = sums[j, 0] - sums[i, 0], sums[j, 1] - sums[i, 1]
        if length < settings[SHORTEST]:
            break
        if plain:
            if i == first or sums[i, 0] != sums[i - 1, 0]:
                log = math.log(length + settings[PRIORS])
            costs[i - first] = (n + settings[SHAPE]) * log + terms[0, int(n)] + settings[CONSTANT]
        else:
            costs[i - first] = cost(sums, settings, terms, i, j)
    return costs


@kernel
def fill(sums: Floats, settings: Floats, terms: Floats, least: Floats, low: int, high: int) -> None:
    """Lower ``least[k, j]``, the least cost of k segments up to j, by starts in a range."""
    size = len(sums)
    costs, logs = np.empty(size), np.empty(size)
    plain = _is_plain(sums, settings)
    shape, rate, constant = settings[SHAPE], settings[PRIORS], settings[CONSTANT]
    for i in range(low, high):
        if plain:
            if i == low or sums[i, 0] != sums[i - 1, 0]:
                for j in range(i + 1, size):
                    if j > i + 1 and sums[j, 0] == sums[j - 1, 0]:
                        logs[j] = logs[j - 1]
                    else:
                        logs[j] = math.log(sums[j, 0] - sums[i, 0] + rate)
            events, ahead, out = sums[i, 1], sums[i + 1 :], costs[i + 1 :]
            for j, log in enumerate(logs[i + 1 :]):
                n = ahead[j, 1] - events
                out[j] = (n + shape) * log + terms[0, np.uint32(n)] + constant
        else:
            for j in range(i + 1, size):
                costs[j] = cost(sums, settings, terms, i, j)
        first = i + 1
        while first < size and sums[first, 0] - sums[i, 0] < settings[SHORTEST]:
            first += 1
        onward = costs[first:]
        if first < size:  # the last row is needed only at the span's end
            least[-1, -1] = min(least[-1, -1], least[-2, i] + costs[-1])
        for k in range(1, len(least) - 1):
            so_far, row = least[k - 1, i], least[k, first:]
            if so_far < np.inf:
                for j in range(len(row)):
                    value = so_far + onward[j]
                    row[j] = value if value < row[j] else row[j]


@kernel
def trace(sums: Floats, settings: Floats, terms: Floats, least: Floats, k: int) -> Ints:
    """The boundaries of the best k segments, with both ends."""
    path = np.zeros(k + 1, np.int64)
    path[k] = len(sums) - 1
    for n in range(k - 1, 0, -1):
        best = np.inf
        for i, value in enumerate(costs_to(sums, settings, terms, path[0], path[n + 1])):
            if least[n, i] + value < best:
                best, path[n] = least[n, i] + value, i
    return path


@kernel
def sweep(sums: Floats, settings: Floats, terms: Floats, prune: bool) -> Ints:
    """For each j, the start i with the least ``least[i] + cost(i, j)``, which is ``least[j]``.

    The penalty is part of the cost. For i < h <= j,
    cost(i, j) >= cost(i, h) + fitted(h, j). So a block of starts, with its least
    ``least[i] + cost(i, h)`` at an h just past it, is ruled out by one evaluation. Blocks nest
    as a binary tree. Unlike the pruning of Killick et al. (2012), this works inside a long
    segment too, and no start is dropped for good, so a minimum length does not break it.
    """
    size, shortest = len(sums), settings[SHORTEST]
    starts, least = np.zeros(size, np.int64), np.zeros(size)
    floors = np.empty(2 * (size // _LEAF) + 2)  # by the sum of a block's ends, in leaves
    stack = np.empty((128, 2), np.int64)
    plain, flat, by_count = _is_plain(sums, settings), sums.ravel(), terms[0]
    shape, rate, constant = settings[SHAPE], settings[PRIORS], settings[CONSTANT]

    # The usual case is written out, because a call with arrays costs more than its logarithm.
    def price(i: int, j: int) -> float:
        if not plain:
            return cost(sums, settings, terms, i, j)
        length, n = flat[2 * j] - flat[2 * i], flat[2 * j + 1] - flat[2 * i + 1]
        return (n + shape) * math.log(length + rate) + by_count[np.uint32(n)] + constant

    def bound(i: int, j: int) -> float:
        if not plain:
            return fitted(sums, settings, i, j)
        length, n = flat[2 * j] - flat[2 * i], flat[2 * j + 1] - flat[2 * i + 1]
        return n * (1.0 + math.log(length / n)) if n else 0.0

    for j in range(1, size):
        leaves = (j - 1) // _LEAF if prune else 0
        if leaves and (j - 1) % _LEAF == 0:
            width, floor = 1, np.inf
            while leaves % width == 0:  # each block's later half is the block before it
                for i in range((leaves - width) * _LEAF, (leaves - width // 2) * _LEAF):
                    floor = min(floor, least[i] + price(i, j))
                floors[2 * leaves - width] = floor
                width *= 2

        best, start = np.inf, starts[j - 1]
        if sums[j, 0] - sums[start, 0] >= shortest:
            best = least[start] + price(start, j)
        depth, end = 0, leaves
        while end:
            stack[depth, 0], stack[depth, 1] = end & (end - 1), end
            depth, end = depth + 1, end & (end - 1)
        first, last = leaves * _LEAF, j
        while True:
            for i in range(first, last):
                if sums[j, 0] - sums[i, 0] >= shortest:
                    value = least[i] + price(i, j)
                    if value < best:
                        best, start = value, i
            if depth == 0:
                break
            depth, first, last = depth - 1, 0, 0
            low, high = stack[depth, 0], stack[depth, 1]
            floor = floors[low + high]
            if floor == np.inf or sums[j, 0] - sums[low * _LEAF, 0] < shortest:
                continue
            if floor + bound(high * _LEAF + 1, j) > best + 1e-11 * abs(best):
                continue
            if high - low == 1:
                first, last = low * _LEAF, high * _LEAF
            else:
                stack[depth, 1] = stack[depth + 1, 0] = (low + high) // 2
                stack[depth + 1, 1] = high
                depth += 2
        least[j], starts[j] = best, start
    return starts
