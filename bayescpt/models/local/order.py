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

    def contrast(order: Ints) -> float:
        sums = np.vstack([np.zeros(vectors.shape[1]), vectors[order].cumsum(axis=0)])[cuts]
        held = np.diff(np.append(0.0, weights[order].cumsum())[cuts][[first, after]], axis=0)[0]
        squares = np.sum((sums[after] - sums[first]) ** 2, axis=1)
        return float(np.max(scale * squares / (held * (1 - held)), initial=0.0))

    true = contrast(np.arange(n))
    others = np.array([contrast(rng.permutation(n)) for _ in range(_SHUFFLES)])
    if not (others > true * (1 + 1e-9)).any():
        return math.inf
    p = (1 + np.sum(others >= true)) / (_SHUFFLES + 1)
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
