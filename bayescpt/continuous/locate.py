"""The reporting rule of `bayescpt.search.locate`, for changes in continuous time."""

from functools import cache
from itertools import pairwise

import numpy as np

from bayescpt._types import Floats, Ints
from bayescpt.continuous.contrast import Cuts
from bayescpt.continuous.optimum import Optima
from bayescpt.continuous.recursion import Recursion
from bayescpt.search.outcome import CREDIBILITY

_SHORTLIST = 1_000  # nodes beside which the most probable boundaries are sought


def locate(posterior: Recursion, threshold: float) -> tuple[Cuts, Floats]:
    """The reported segmentation, and each change's probability, lower bound and upper bound.

    Take the segmentation of highest density with k changes, for the largest k such that k or more
    changes have the threshold's probability. A change's territory is the time nearer to it than
    to its neighbours, and its probability is that of any change there. While one falls short,
    drop the weakest and share out its territory.
    """
    at_least = np.cumsum(posterior.count_probabilities[::-1])[::-1]
    changes = _densest(posterior, int(np.count_nonzero(at_least[1:] >= threshold)))
    spanning = _Spanning(posterior)
    probability = cache(spanning.probability)
    while True:
        ranges = territories(posterior, changes.places)
        probabilities = [probability(*territory) for territory in ranges]
        if min(probabilities, default=1.0) >= threshold:
            break
        changes = changes[np.arange(len(changes)) != np.argmin(probabilities)]
    rows = [
        (p, *spanning.interval(place, *territory, p))
        for place, territory, p in zip(changes.places, ranges, probabilities, strict=True)
    ]
    return posterior.contrast.closed(changes), np.reshape(rows, (-1, 3))


def territories(posterior: Recursion, places: Floats) -> list[tuple[int, int]]:
    """The first and last node of each change's territory."""
    nodes = posterior.nodes.cuts.places
    borders = [1, *nodes.searchsorted((places[:-1] + places[1:]) / 2).tolist(), len(nodes) - 1]
    return [(first, after - 1) for first, after in pairwise(borders)][: len(places)]


def _densest(posterior: Recursion, n_changes: int) -> Cuts:
    contrast = posterior.contrast
    cuts, size = contrast.candidates, max(_SHORTLIST, 6 * n_changes)
    if len(cuts) > 4 * size:
        heaviest = np.argsort(-posterior.change_probabilities)[:size]
        beside = cuts.places.searchsorted(posterior.nodes.cuts.places[heaviest])
        shortlist = np.concatenate([[0, len(cuts) - 1], beside - 1, beside])
        cuts = cuts[np.unique(np.maximum(shortlist, 0))]
    optima = Optima(contrast, n_changes + 1, cuts)
    return optima.path(len(optima))[1:-1]


class _Spanning:
    """A range of nodes holds no change exactly when one segment spans it."""

    def __init__(self, posterior: Recursion) -> None:
        self._nodes, self._segments = posterior.nodes, posterior.segments
        self._earliest = np.minimum.accumulate(self._segments.starts[::-1])[::-1].copy()

    def _over(self, first: int, last: int) -> tuple[Ints, Ints, Floats]:
        s = self._segments
        low = s.ends.searchsorted(np.int32(last), "right")
        rows = low + np.flatnonzero(
            s.starts[low : self._earliest.searchsorted(np.int32(first))] < first
        )
        return s.starts[rows], s.ends[rows], s.values[rows]

    def probability(self, first: int, last: int) -> float:
        return float(np.clip(1.0 - self._over(first, last)[2].sum(), 0.0, 1.0))

    def interval(self, place: float, first: int, last: int, whole: float) -> tuple[float, float]:
        """The shortest interval around ``place`` that keeps 95% of the territory's probability."""
        after = int(np.clip(self._nodes.cuts.places.searchsorted(place), first, last + 1))
        starts, ends, probabilities = self._over(after, after - 1)
        lowers = np.union1d(starts[starts >= first], [first, after])
        uppers = np.union1d(ends[ends <= last], [after - 1, last])
        missed = np.zeros((len(lowers), len(uppers)))
        cells = lowers.searchsorted(starts, "right"), uppers.searchsorted(ends) - 1
        np.add.at(missed, cells, probabilities)
        missed = missed.cumsum(axis=0)[:, ::-1].cumsum(axis=1)[:, ::-1]
        lefts = np.minimum(self._nodes.lefts[lowers], place)
        rights = np.maximum(self._nodes.rights[uppers], place)
        lengths = np.where(1.0 - missed >= CREDIBILITY * whole, rights - lefts[:, None], np.inf)
        surest = np.where(lengths == lengths.min(), missed, np.inf).argmin()
        row, column = np.unravel_index(surest, missed.shape)
        return float(lefts[row]), float(rights[column])
