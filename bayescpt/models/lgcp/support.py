"""The pattern on the cells that hold events, so that empty land cannot decide a redraw."""

import math
from dataclasses import replace
from itertools import count

import numpy as np

from bayescpt.core.errors import InputError
from bayescpt.core.protocols import Scores
from bayescpt.core.types import Floats, Ints
from bayescpt.data import Counts, Grid
from bayescpt.data.space.grid import cell_areas
from bayescpt.models.lgcp.pattern import PatternScores
from bayescpt.numerics.inference.offset_multinomial import common_shares

_MOST_CELLS = 2_500  # a finer grid is pooled in blocks, which leaves the clustering's α as it is
_AFFORDABLE = 2_000_000  # segments × cells, beyond which only promising segments are fitted


def on_support(scores: Scores) -> Scores:
    """The scores given which cells ever hold an event. Other kinds of scores are left alone."""
    if not isinstance(scores, PatternScores):
        return scores
    try:
        held = scores.within(_occupied(scores.counts))
    except InputError:  # too few cells are left for this kind of field
        return scores
    held.exact_up_to = min(held.exact_up_to, int((2 * _AFFORDABLE / len(held.layout.area)) ** 0.5))
    return held


def _occupied(counts: Counts) -> Counts:
    """Cropped to the box around the events and pooled, with the empty cells unobserved."""
    grid, used = counts.grid, counts.values.sum(axis=0) > 0
    assert grid is not None
    if np.count_nonzero(used) < 2:
        return counts
    if not isinstance(grid, Grid):
        return counts if used.all() else replace(counts, grid=replace(grid, area=grid.area * used))
    rows, columns = (slice(at.min(), at.max() + 1) for at in np.nonzero(used))
    x, y = grid.x_edges[columns.start : columns.stop + 1], grid.y_edges[rows.start : rows.stop + 1]
    area = grid.area[rows, columns] if grid.window is None else cell_areas(x, y, grid.geographic)
    values = counts.values[:, rows, columns]
    offset = None if counts.offset is None else counts.offset[:, rows, columns]
    if (step := _block_side(*area.shape)) > 1:
        offset = None if offset is None else _pooled_offset(values, offset, area, step)
        values, area = _pooled(values, step), _pooled(area, step)
        x, y = (np.append(edges[:-1:step], edges[-1]) for edges in (x, y))
    held = Grid(x, y, area * values.any(axis=0), grid.geographic)
    return Counts(values, counts.periods, held, offset=offset)


def _block_side(rows: int, columns: int) -> int:
    return next(k for k in count(1) if math.ceil(rows / k) * math.ceil(columns / k) <= _MOST_CELLS)


def _pooled(cells: np.ndarray, step: int) -> np.ndarray:
    """Sums over square blocks of the last two axes."""
    for axis in (-2, -1):
        cells = np.add.reduceat(cells, np.arange(0, cells.shape[axis], step), axis=axis)
    return cells


def _pooled_offset(values: Ints, offset: Floats, area: Floats, step: int) -> Floats:
    """Each block's mean offset, with its cells weighted by their shares of the events."""
    flat = values.reshape(len(values), -1).astype(float), offset.reshape(len(values), -1)
    shares = common_shares(*flat, area.ravel()).reshape(area.shape)
    return _pooled(offset * shares, step) / np.maximum(_pooled(shares, step), 1e-300)
