"""The regions that an effect may cover, and their prior.

A region is the places nearest to a centre, by one of several measures of distance, that together
hold a set share of the events. Places without events are left out, so they cannot matter.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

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

    def orders(self, centre: int, ellipses: _Ellipses) -> tuple[Ints, Floats]:
        """``(shapes, places)`` places from the nearest outwards, and each shape's prior."""
        distances, priors = [], []
        if self.points is not None:
            east, north = self._around(centre)
            for stretch, n, prior in ellipses:
                angles = np.pi * np.arange(n)[:, None] / n
                along = east * np.cos(angles) + north * np.sin(angles)
                distances.append(east**2 + north**2 - along**2 * (1 - stretch**-2.0))
                priors += [prior / n] * n
        if self.graph is not None or self.points is None:
            distances.append(self._steps(centre)[None])
            priors.append(_ALONG_GRAPH / (1 - _ALONG_GRAPH))
        # Single precision makes ties exact, so rounding in the coordinates cannot reorder them.
        table = np.concatenate(distances).astype(np.float32)
        table[:, centre] = -1.0
        # Positive floats sort as their bits do. With the index beneath, this is a fast stable sort.
        keys = (table.view(np.int32).astype(np.int64) << 32) + np.arange(len(self))
        return np.sort(keys, axis=1) & 0xFFFFFFFF, np.array(priors) / sum(priors)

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

    def sizes(self, orders: Ints) -> Ints:
        """``(shapes, shares)`` numbers of places that hold each share. 0 if too many are needed."""
        held = np.cumsum(self.weights[orders], axis=1) / self.weights.sum()
        middles = held - 0.5 * self.weights[orders] / self.weights.sum()
        sizes = np.maximum([np.searchsorted(row, SHARES) for row in middles], 1)
        most = np.where(SHARES <= 0.5, len(self) - 1, len(self) // 2)
        isolated = self.points is None and self.graph is None
        return np.where(sizes <= (1 if isolated else most), sizes, 0)

    @cached_property
    def candidates(self) -> Candidates:
        """Every single place, and enough centres for each size that the regions overlap well."""
        n, by_share = len(self), share_prior(SHARES) * np.gradient(np.log(SHARES))
        rows: dict[bytes, float] = {
            np.array([c], np.int32).tobytes(): _ALONE * p for c, p in enumerate(self.centre_prior)
        }
        for centre, p in enumerate(self.centre_prior):
            chances = np.minimum(p * _OVERLAP / np.minimum(SHARES, 0.2), 1.0)
            if not len(used := np.flatnonzero((centre + 0.5) * _GOLDEN % 1 < chances)):
                continue
            orders, shapes = self.orders(centre, SCANNED)
            weights = (1 - _ALONE) * p * by_share / by_share.sum() / chances
            for order, sizes, shape in zip(
                orders.astype(np.int32), self.sizes(orders), shapes, strict=True
            ):
                for k in used[sizes[used] > 0]:
                    key = np.sort(order[: sizes[k]]).tobytes()
                    rows[key] = rows.get(key, 0.0) + shape * weights[k]
        columns = np.frombuffer(b"".join(rows), np.int32)
        pointers = np.cumsum([0, *(len(key) // 4 for key in rows)])
        members = sparse.csr_array((np.ones(len(columns)), columns, pointers), (len(rows), n))
        prior = np.array(list(rows.values()))
        return Candidates(members, prior / prior.sum())


def share_prior(shares: Floats) -> Floats:
    """The density of the log of a region's share of the events, up to a constant."""
    return np.exp(-0.5 * (np.log(shares / _TYPICAL_SHARE) / _SHARE_SD) ** 2)
