"""Quadrature for the position of a change. Between events, the evidence is smooth in it."""

from dataclasses import dataclass

import numpy as np

from bayescpt.core.types import Floats
from bayescpt.models.poisson.contrast import Contrast, Cuts

_GAUSS = 0.5 + np.array([-0.5, 0.5]) / np.sqrt(3.0)
_EVEN = 250  # cells of equal length
_MOST_GAPS = 1_200  # with more gaps between events, cells start out holding several
_MOST_UNITS = 2_500  # of rounded times, for every edge between units to be a node
_FEW_SEEDS = 20
_REACH = (0.5, 1, 2, 4, 8, 16)
_PIECES = 8
_HEAVY, _HEAVY_WITH_EVENTS = 0.04, 0.004  # probabilities at which a cell is split


@dataclass(frozen=True, eq=False)
class Nodes:
    """Positions for a change, with the span's ends first and last.

    Each node stands for the interval from ``lefts`` to ``rights``, and has the weight of that
    share of the span. Two changes in one cell fill a triangle of twice the product of its nodes'
    weights, so the segment that ends at a cell's second node has a ``bonus`` of log 2.
    """

    cuts: Cuts
    lefts: Floats
    rights: Floats
    log_weights: Floats
    bonus: Floats

    def __len__(self) -> int:
        return len(self.cuts)


def unit_edges(contrast: Contrast) -> Nodes | None:
    """Every edge between the units of rounded times, if they are few enough."""
    data = contrast.data
    if data.resolution is None or data.length / data.resolution.width > _MOST_UNITS:
        return None
    first, last = data.resolution.index(np.array([data.start, data.end]))
    places = data.resolution.edge(np.arange(first, last + 1))
    return _on_edges(contrast, places, np.full(len(places), data.resolution.width))


def in_cells(contrast: Contrast, edges: Floats) -> Nodes:
    """Two Gauss-Legendre nodes in each cell; for rounded times, the nearest edges of units."""
    data, widths = contrast.data, np.diff(edges)
    places = (edges[:-1, None] + widths[:, None] * _GAUSS).ravel()
    weights = np.repeat(widths / 2, 2)
    if data.resolution is not None:
        return _on_edges(contrast, data.resolution.nearest_edge(places), weights)
    bounds = np.concatenate(
        [np.column_stack([edges[:-1], edges[:-1] + widths / 2]).ravel(), edges[-1:]]
    )
    ranks = np.where(
        places < np.repeat(edges[1:], 2),  # false only in a cell too narrow for floating point
        data.times.searchsorted(places, "right"),
        data.times.searchsorted(places, "left"),
    )
    return Nodes(
        contrast.closed(Cuts(places, ranks)),
        np.append(data.start, bounds),
        np.append(bounds, data.end),
        np.pad(np.log(weights / data.length), 1),
        np.pad(np.tile([0.0, np.log(2.0)], len(widths)), 1),
    )


def midpoints(contrast: Contrast, edges: Floats) -> Nodes:
    """One node in each cell; for rounded times, the nearest edge of a unit."""
    data, widths = contrast.data, np.diff(edges)
    places = edges[:-1] + widths / 2
    if data.resolution is not None:
        return _on_edges(contrast, data.resolution.nearest_edge(places), widths)
    return Nodes(
        contrast.closed(Cuts(places, data.times.searchsorted(places))),
        np.append(data.start, edges),
        np.append(edges, data.end),
        np.pad(np.log(widths / data.length), 1),
        np.zeros(len(edges) + 1),
    )


def _on_edges(contrast: Contrast, places: Floats, weights: Floats) -> Nodes:
    data, places = contrast.data, contrast.data.clip(places)
    inside = (places > data.start) & (places < data.end)
    places, which = np.unique(places[inside], return_inverse=True)
    cuts = contrast.closed(Cuts(places, data.covers[0].searchsorted(places)))
    log_weights = np.pad(np.log(np.bincount(which, weights[inside]) / data.length), 1)
    return Nodes(cuts, cuts.places, cuts.places, log_weights, np.zeros(len(cuts)))


def first_edges(contrast: Contrast, seeds: Cuts) -> Floats:
    """Cells between events, finer towards the boundaries of ``seeds``, a rough segmentation."""
    data, events = contrast.data, np.unique(contrast.candidates.places)
    stride = -(-(len(events) - 1) // _MOST_GAPS)
    growth = 1.25 if len(seeds) <= _FEW_SEEDS else 2.0
    steps = np.round(growth ** np.arange(np.log(4 * stride) / np.log(growth))).astype(int)
    near = events.searchsorted(seeds.places)[:, None] + np.concatenate([-steps, [0], steps])

    # Beside a burst, the evidence falls away within a few of the burst's own gaps.
    rates = np.divide(*contrast.rate_posterior(seeds[:-1], seeds[1:])).sum(axis=1)
    gaps = data.length / np.maximum(np.append(rates, 0.0), np.append(0.0, rates))
    reach = np.outer(gaps, _REACH)
    beside = data.clip(seeds.places[:, None] + np.hstack([-reach, reach]))
    even = np.linspace(data.start, data.end, _EVEN + 1)

    def room(places: Floats) -> Floats:
        return np.diff(events)[np.maximum(events.searchsorted(places), 1) - 1]

    edges = [
        events[::stride],
        events[np.clip(near, 0, len(events) - 1)].ravel(),
        even[stride * room(even) > data.length / _EVEN],
        beside[room(beside) > 2 * gaps[:, None]],
    ]
    return np.unique(np.concatenate(edges))


def refine(contrast: Contrast, edges: Floats, nodes: Nodes, probabilities: Floats) -> Floats:
    """Split the cells that hold much probability: at their events, if they have any."""
    data, events = contrast.data, np.unique(contrast.candidates.places)
    masses = _masses(edges, nodes, probabilities) / max(1.0, probabilities.sum() / 8)
    firsts, lasts = events.searchsorted(edges[:-1], "right"), events.searchsorted(edges[1:])
    crowded = (lasts > firsts) & (masses > _HEAVY_WITH_EVENTS)
    finest = data.resolution.width / 4 if data.resolution else 0.0
    heavy = (lasts == firsts) & (masses > _HEAVY) & (np.diff(edges) > finest)
    shares = np.arange(1, _PIECES) / _PIECES
    at_events = firsts[crowded, None] + ((lasts - firsts)[crowded, None] * shares).astype(int)
    evenly = edges[:-1][heavy, None] + np.diff(edges)[heavy, None] * shares
    return np.unique(np.concatenate([edges, events[at_events.ravel()], evenly.ravel()]))


def coarse_share(contrast: Contrast, edges: Floats, nodes: Nodes, probabilities: Floats) -> float:
    """The share of the changes' probability in cells that have events inside them."""
    events, masses = contrast.candidates.places, _masses(edges, nodes, probabilities)
    crowded = events.searchsorted(edges[1:]) > events.searchsorted(edges[:-1], "right")
    return float(masses[crowded].sum() / masses.sum()) if masses.any() else 0.0


def _masses(edges: Floats, nodes: Nodes, probabilities: Floats) -> Floats:
    return np.histogram(nodes.cuts.places, edges, weights=probabilities)[0]
