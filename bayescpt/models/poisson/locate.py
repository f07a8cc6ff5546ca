"""The reported changes in continuous time, and their intervals."""

from collections.abc import Callable
from itertools import pairwise

import numpy as np

from bayescpt.core.protocols import CREDIBILITY
from bayescpt.core.types import Floats, Ints
from bayescpt.models.poisson.contrast import Cuts
from bayescpt.models.poisson.optimum import Optima
from bayescpt.models.poisson.recursion import OnNodes
from bayescpt.search.reporting import reported

_SHORTLIST = 1_000  # nodes beside which the most probable boundaries are sought


def locate(
    posterior: OnNodes, threshold: float, best: Callable[[int], list[tuple[float, int]]]
) -> tuple[Cuts, Floats]:
    """The reported segmentation, and each change's probability, lower bound and upper bound.

    ``best`` gives the places and ranks of so many changes.
    """
    spanning = _Spanning(posterior)
    found = reported(
        posterior.count_probabilities,
        best,
        lambda changes: territories(posterior, np.array([place for place, _ in changes])),
        spanning.probability,
        threshold,
    )
    places, ranks = np.array([c[0] for c, _ in found]), np.array([c[1] for c, _ in found], int)
    rows = [spanning.interval(place, *territory) for (place, _), territory in found]
    return posterior.contrast.closed(Cuts(places, ranks)), np.reshape(rows, (-1, 3))


def territories(posterior: OnNodes, places: Floats) -> list[tuple[int, int]]:
    """The first and last node of each change's territory."""
    nodes = posterior.nodes.cuts.places
    borders = [1, *nodes.searchsorted((places[:-1] + places[1:]) / 2).tolist(), len(nodes) - 1]
    return [(first, after - 1) for first, after in pairwise(borders)][: len(places)]


def densest(posterior: OnNodes, n_changes: int) -> list[tuple[float, int]]:
    """The places and ranks of the segmentation of highest density.

    It may cut on both sides of one instant, to set tied events apart. That is one change.
    """
    contrast = posterior.contrast
    cuts, size = contrast.candidates, max(_SHORTLIST, 6 * n_changes)
    if len(cuts) > 4 * size:
        heaviest = np.argsort(-posterior.change_probabilities)[:size]
        beside = cuts.places.searchsorted(posterior.nodes.cuts.places[heaviest])
        shortlist = np.concatenate([[0, len(cuts) - 1], beside - 1, beside])
        cuts = cuts[np.unique(np.maximum(shortlist, 0))]
    optima = Optima(contrast, n_changes + 1, cuts)
    path = optima.path(len(optima))[1:-1]
    path = path[np.unique(path.places, return_index=True)[1]]
    return list(zip(path.places, path.ranks, strict=True))


class _Spanning:
    """A range of nodes holds no change exactly when one segment spans it."""

    def __init__(self, posterior: OnNodes) -> None:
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

    def interval(self, place: float, first: int, last: int) -> tuple[float, float, float]:
        """A territory's probability, and the shortest interval around ``place`` with 95% of it."""
        whole = self.probability(first, last)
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
        return whole, float(lefts[row]), float(rights[column])
