"""A permutation test of whether the periods' order matters to their maps.

A model of bursts is never quite right, and its evidence for a redraw then counts a chance run of
similar periods many times over. Shuffling the periods shows how often such a run arises.
"""

import math

import numpy as np

from bayescpt.core import work
from bayescpt.core.types import Floats, Ints
from bayescpt.models.local import noise
from bayescpt.models.local.occupied import Occupied

_SHUFFLES = 999
_DIRECTIONS = 24  # of the maps' differences that are kept
_CUTS = 40  # the most places at which a stretch may start or end
_REGIONS = 600
_HELD = 4_000  # shuffles × periods at once


def most_odds(data: Occupied, offset: Floats) -> float:
    """The largest Bayes factor for a changed map that the test's p-value allows.

    No alternative can have more than ``1 / (−e p log p)`` (Sellke, Bayarri and Berger, 2001). One
    that was not fitted to the data is allowed half of that, and at least 1. There is no limit if no
    shuffle is more extreme than the true order.
    """
    vectors, weights = _departures(data, offset)
    n, rng = len(weights), work.random(len(weights))
    cuts = np.unique(np.linspace(0, n, _CUTS).round().astype(int))
    first, after = np.triu_indices(len(cuts), 1)
    kept = (cuts[after] - cuts[first] < n) & (cuts[after] - cuts[first] > 1)
    first, after = first[kept], after[kept]
    # A stretch at either end makes one change, and one in the middle two, at a higher price.
    scale = np.where((first == 0) | (after == len(cuts) - 1), 1.0, 0.75)

    def contrasts(orders: Ints) -> Floats:
        sums, held = (np.cumsum(v[orders], axis=1)[:, cuts - 1] for v in (vectors, weights))
        sums[:, 0] = held[:, 0] = 0.0
        products, held = sums @ sums.mT, held[:, after] - held[:, first]
        squares = products[:, after, after] + products[:, first, first]
        squares -= 2 * products[:, first, after]
        return np.max(scale * squares / (held * (1 - held)), axis=1, initial=0.0)

    orders = np.array([np.arange(n), *(rng.permutation(n) for _ in range(_SHUFFLES))])
    found = np.concatenate(
        [contrasts(orders[rows]) for rows in work.batched(len(orders), _HELD // n + 1)]
    )
    true, others = found[0], found[1:]
    if not (others > true * (1 + 1e-9)).any():
        return math.inf
    p = (1 + np.sum(others >= true * (1 - 1e-9))) / (_SHUFFLES + 1)
    return 1.0 if p > 1 / math.e else max(1.0, 0.5 / float(-math.e * p * math.log(p)))


def _departures(data: Occupied, offset: Floats) -> tuple[Floats, Floats]:
    """For each period with events: the way its regions' shares stray, and its weight.

    The weights sum to 1, and the weighted vectors to 0. Only a vector's direction is kept, so that
    one wild period cannot decide the test.
    """
    tamed = noise.tame(data.values, offset)
    expected, totals = noise.expectation(tamed, offset), tamed.sum(axis=1)
    regions, busy = data.places.candidates, totals > 0
    marks = (np.arange(_REGIONS) + 0.5) / _REGIONS * regions.prior.sum()
    regions = regions[np.searchsorted(np.cumsum(regions.prior), marks)]
    shares = regions.sums(expected).sum(axis=1) / totals.sum()
    strays = regions.sums(tamed - expected).T[busy] / np.sqrt(shares * (1 - shares) + 1e-12)
    strays /= np.linalg.norm(strays, axis=1, keepdims=True) + 1e-300
    weights = totals[busy] / (totals[busy] + np.median(totals[busy]))
    weights /= weights.sum()
    strays -= weights @ strays
    left, sizes, _ = np.linalg.svd(strays, full_matrices=False)
    return weights[:, None] * (left * sizes)[:, :_DIRECTIONS], weights
