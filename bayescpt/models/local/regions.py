"""The regions that an effect may cover, and their prior.

A region is the places nearest to a centre, by one of several measures of distance, that together
hold a set share of the events. Places without events are left out, so they cannot matter.
"""

from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np
from scipy import sparse
from scipy.special import ndtr

from bayescpt.core.types import Floats, Ints
from bayescpt.data.space.grid import EARTH_RADIUS_KM

# Shares of the events. Beyond a half, a region must still hold under half of the places.
SHARES = np.array([0.25, 0.5, 1, 1.7, 2.5, 3.5, 5, 7, 10, 14, 20, 28, 38, 50, 65, 80, 92]) / 100
_TYPICAL_SHARE, _SHARE_SD = 0.07, 1.3  # the prior on a region's share is log-normal
_ALONE = 0.1  # the prior probability that the region is a single place
_OVERLAP = 5.0  # about this many regions of each size and shape cover a place
_GOLDEN = 0.6180339887498949

# Length over width, the number of directions tried, and the prior probability.
_Ellipses = tuple[tuple[float, int, float], ...]
SCANNED: _Ellipses = ((1, 1, 0.6), (3, 4, 0.3), (12, 4, 0.1))
REFINED: _Ellipses = ((1, 1, 0.45), (1.7, 4, 0.2), (3, 8, 0.2), (6, 8, 0.08), (15, 12, 0.07))
_ALONG_GRAPH = 0.25  # the prior probability of distance along the graph, beside coordinates


def on_ground(x: Floats, y: Floats, geographic: bool) -> Floats:
    """``(n, 2)`` planar coordinates, or ``(n, 3)`` points on the globe in km."""
    if not geographic:
        return np.column_stack([x, y]).astype(float)
    lon, lat = np.radians(x), np.radians(y)
    points = np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)
    return EARTH_RADIUS_KM * np.column_stack(points)


@dataclass(frozen=True, eq=False)
class Candidates:
    """Regions as rows of 0 and 1 over the places, with prior weights that sum to 1."""

    members: sparse.csr_array
    prior: Floats

    def __len__(self) -> int:
        return len(self.prior)

    def __getitem__(self, rows: Ints) -> "Candidates":
        return Candidates(self.members[rows], self.prior[rows])

    def sums(self, values: Floats) -> Floats:
        """``(regions, T)`` sums of ``(T, places)`` values."""
        return self.members @ np.ascontiguousarray(values.T)


@dataclass(frozen=True, eq=False)
class Places:
    """Cells, areas or sites, and how near they are to each other.

    Attributes
    ----------
    weights
        Each place's events, or 1. All are positive.
    points
        From `on_ground`, if the places have coordinates.
    graph, nodes
        The neighbours among a larger set, if known, and each place's row in it.
    """

    weights: Floats
    points: Floats | None = None
    graph: sparse.csr_array | None = None
    nodes: Ints | None = None

    def __len__(self) -> int:
        return len(self.weights)

    @cached_property
    def centre_prior(self) -> Floats:
        """Between every place alike and every event alike."""
        return np.sqrt(self.weights) / np.sqrt(self.weights).sum()

    def orders(
        self, centre: int, ellipses: _Ellipses, most: int | None = None
    ) -> tuple[Ints, Floats]:
        """For each shape: the ``most`` nearest places, from the centre out; and its prior."""
        forms, priors = _forms(ellipses if self.points is not None else ())
        along_graph = self.graph is not None or self.points is None
        # Single precision makes ties exact, so rounding in the coordinates cannot reorder them.
        table = np.empty((len(forms) + along_graph, len(self)), np.float32)
        if self.points is not None:
            east, north = self._around(centre)
            table[: len(forms)] = forms @ np.array([east * east, east * north, north * north])
        if along_graph:
            table[-1] = self._steps(centre)
            priors = np.append(priors, _ALONG_GRAPH / (1 - _ALONG_GRAPH))
        table[:, centre] = -1.0
        # Positive floats sort as their bits do. With the index beneath, this is a fast stable sort.
        keys = (table.view(np.int32).astype(np.int64) << 32) + np.arange(len(self))
        if most is not None and most < len(self) // 2:
            keys = np.partition(keys, most, axis=1)[:, :most]
        return np.sort(keys, axis=1)[:, :most] & 0xFFFFFFFF, priors / priors.sum()

    def _around(self, centre: int) -> tuple[Floats, Floats]:
        """Distances east and north. On the globe, direction and straight-line distance are kept."""
        assert self.points is not None
        steps = self.points - self.points[centre]
        if steps.shape[1] == 2:
            return steps[:, 0], steps[:, 1]
        up = self.points[centre] / EARTH_RADIUS_KM
        east = np.array([-up[1], up[0] + 1e-300, 0.0])
        bearing = np.arctan2(steps @ np.cross(up, east), steps @ east)
        length = np.linalg.norm(steps, axis=1)
        return length * np.cos(bearing), length * np.sin(bearing)

    def _steps(self, centre: int) -> Floats:
        """Steps along the graph. Among equals, more links to nearer places count as nearer."""
        if self.graph is None or self.nodes is None:
            return np.zeros(len(self))
        steps = sparse.csgraph.shortest_path(
            self.graph, "D", unweighted=True, indices=self.nodes[centre]
        )
        links = self.graph.tocoo()
        inward = np.bincount(links.row, steps[links.col] < steps[links.row], len(steps))
        return (steps + 1.0 / (2.0 + inward))[self.nodes]

    def _sizes(self, orders: Ints, shares: Floats) -> Ints:
        """``(shapes, shares)`` numbers of places that hold each share. 0 if too many are needed."""
        own = (self.weights / self.weights.sum())[orders]
        middles = np.cumsum(own, axis=1) - 0.5 * own
        sizes = np.maximum(np.count_nonzero(middles[:, None] < shares[:, None] - 1e-12, axis=2), 1)
        most = np.where(shares <= 0.5, len(self) - 1, len(self) // 2)
        isolated = self.points is None and self.graph is None
        return np.where(sizes <= (1 if isolated else most), sizes, 0)

    @cached_property
    def candidates(self) -> Candidates:
        """Every single place, and enough centres for each size that the regions overlap well."""
        n, by_share = len(self), share_prior(SHARES) * np.gradient(np.log(SHARES))
        rows: dict[bytes, float] = {
            np.array([c], np.int32).tobytes(): _ALONE * p for c, p in enumerate(self.centre_prior)
        }
        enough = np.searchsorted(np.cumsum(np.sort(self.weights)), SHARES * self.weights.sum()) + 2
        for centre, p in enumerate(self.centre_prior):
            chances = np.minimum(p * _OVERLAP / np.minimum(SHARES, 0.2), 1.0)
            if not len(used := np.flatnonzero((centre + 0.5) * _GOLDEN % 1 < chances)):
                continue
            orders, shapes = self.orders(centre, SCANNED, int(enough[used[-1]]))
            weights = ((1 - _ALONE) * p * by_share / by_share.sum() / chances)[used].tolist()
            sizes = self._sizes(orders, SHARES[used]).tolist()
            for order, own, shape in zip(
                orders.astype(np.int32), sizes, shapes.tolist(), strict=True
            ):
                for size, weight in zip(own, weights, strict=True):
                    if size:
                        key = np.sort(order[:size]).tobytes()
                        rows[key] = rows.get(key, 0.0) + shape * weight
        columns = np.frombuffer(b"".join(rows), np.int32)
        pointers = np.cumsum([0, *(len(key) // 4 for key in rows)])
        members = sparse.csr_array((np.ones(len(columns)), columns, pointers), (len(rows), n))
        prior = np.array(list(rows.values()))
        return Candidates(members, prior / prior.sum())


@cache
def _forms(ellipses: _Ellipses) -> tuple[Floats, Floats]:
    """Each shape's squared distance as weights on east², east × north and north²; and its prior."""
    shapes = [(s, np.pi * k / n, prior / n) for s, n, prior in ellipses for k in range(n)]
    stretch, angle, priors = np.reshape(shapes, (-1, 3)).T
    cos, sin, cut = np.cos(angle), np.sin(angle), 1 - stretch**-2.0
    return np.column_stack([1 - cut * cos**2, -2 * cut * cos * sin, 1 - cut * sin**2]), priors


def share_prior(shares: Floats) -> Floats:
    """The density of the log of a region's share of the events, up to a constant."""
    return np.exp(-0.5 * (np.log(shares / _TYPICAL_SHARE) / _SHARE_SD) ** 2)


def share_prior_above(shares: Floats) -> Floats:
    """The integral of `share_prior` from each share up to 1."""
    ends = (np.log(share / _TYPICAL_SHARE) / _SHARE_SD for share in (shares, 1.0))
    return -_SHARE_SD * np.sqrt(2 * np.pi) * np.subtract(*map(ndtr, ends))
