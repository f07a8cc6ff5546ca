"""The pattern on the cells that hold events, so that empty land cannot decide a redraw."""

from dataclasses import replace

import numpy as np

from bayescpt.core.errors import InputError
from bayescpt.core.protocols import Scores
from bayescpt.data import Counts, Grid
from bayescpt.data.space.grid import cell_areas
from bayescpt.models.lgcp.pattern import PatternScores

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
    """Cropped to the box around the events, with the other cells unobserved."""
    grid, used = counts.grid, counts.values.sum(axis=0) > 0
    assert grid is not None
    if np.count_nonzero(used) < 2:
        return counts
    if not isinstance(grid, Grid):
        return counts if used.all() else replace(counts, grid=replace(grid, area=grid.area * used))
    rows, columns = (slice(at.min(), at.max() + 1) for at in np.nonzero(used))
    x, y = grid.x_edges[columns.start : columns.stop + 1], grid.y_edges[rows.start : rows.stop + 1]
    area = grid.area[rows, columns] if grid.window is None else cell_areas(x, y, grid.geographic)
    return Counts(
        counts.values[:, rows, columns],
        counts.periods,
        Grid(x, y, area * used[rows, columns], grid.geographic),
        offset=None if counts.offset is None else counts.offset[:, rows, columns],
    )
