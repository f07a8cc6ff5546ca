"""Costs and posteriors written straight from their definitions, on the unit interval."""

from itertools import combinations, pairwise

import numpy as np
from scipy.special import gammaln


def gamma_cost(events, length, n):
    return (events + 1) * np.log(length + 1 / n) - gammaln(events + 1) + np.log(n)


def likelihood_cost(events, length, n):
    return np.inf if length == 0 else events and events * (1 - np.log(events / length))


def squares_cost(events, length, n):
    return np.inf if length == 0 else -(events**2) / length


def least_cost(processes, n_segments, cost, shortest=0.0):
    """Try every choice of boundaries. A boundary is a time and the side of it."""
    distinct = np.unique(np.concatenate(processes))
    inner = [(t, side) for t in distinct if 0 < t < 1 for side in ("left", "right")]

    def total(chosen):
        lengths = np.diff([0, *(t for t, _ in chosen), 1])
        if lengths.min() < shortest:
            return np.inf
        return sum(
            cost(events, length, len(times))
            for times in map(np.sort, processes)
            for events, length in zip(
                np.diff([0, *(times.searchsorted(*b) for b in chosen), len(times)]),
                lengths,
                strict=True,
            )
        )

    return min(map(total, combinations(inner, n_segments - 1)))


def gauss(edges, order=24):
    x, w = np.polynomial.legendre.leggauss(order)
    halves = np.diff(edges)[:, None] / 2
    return (edges[:-1, None] + halves * (x + 1)).ravel(), (halves * w).ravel()


def up_to_two_changes(times, breaks=(), shortest=0.0):
    """Rows of first change, second change (1 for none) and evidence × prior of the positions."""
    n, times = len(times), np.sort(times)
    edges = np.unique([0, *times, *breaks, 1])

    def evidence(*changes):
        bounds = [0, *changes, 1]
        return np.exp(
            -sum(
                gamma_cost(times.searchsorted(b) - times.searchsorted(a), b - a, n)
                for a, b in pairwise(bounds)
            )
        )

    def nodes(low, high):
        return gauss(np.unique(np.clip(edges, low, high)))

    x, w = nodes(shortest, 1 - shortest)
    rows = [[[1], [1], [evidence()]], [x, np.ones_like(x), w * evidence(x) / (1 - 2 * shortest)]]
    for first, weight in zip(*nodes(shortest, 1 - 2 * shortest), strict=True):
        x, w = nodes(first + shortest, 1 - shortest)
        density = 2 / (1 - 3 * shortest) ** 2
        rows.append([np.full_like(x, first), x, density * weight * w * evidence(first, x)])
    return np.hstack(rows)
