"""Add up counts over square blocks of cells."""

from dataclasses import replace

import numpy as np

from bayescpt.core.types import Floats, Ints
from bayescpt.data.counts import Counts
from bayescpt.data.exposure import product
from bayescpt.data.space.grid import Grid


def coarsen(counts: Counts, side: int, shift: int = 0) -> tuple[Counts, Ints]:
    """The counts in blocks of ``side`` × ``side`` cells, and each old cell's flat position in them.

    The blocks start ``shift`` cells before the grid does. Covariates are averaged.
    """
    grid = counts.grid
    assert isinstance(grid, Grid)
    rows, columns = ((np.arange(n) + shift) // side for n in grid.shape)
    firsts = [np.flatnonzero(np.diff(blocks, prepend=-1)) for blocks in (rows, columns)]

    def total(values: np.ndarray) -> np.ndarray:
        return np.add.reduceat(np.add.reduceat(values, firsts[0], axis=-2), firsts[1], axis=-1)

    def edges(old: Floats, blocks: Ints) -> Floats:
        return old[0] + np.diff(old).mean() * (side * np.arange(blocks[-1] + 2) - shift)

    def mean(values: Floats) -> Floats:
        if values.shape[1:] == (1, 1):
            return values
        weights = counts.exposure if len(values) > 1 else counts.exposure.sum(axis=0, keepdims=True)
        return total(values * weights) / np.maximum(total(weights), 1e-300)

    x, y = edges(grid.x_edges, columns), edges(grid.y_edges, rows)
    wide, offset = replace(grid, x_edges=x, y_edges=y, area=total(grid.area)), None
    if counts.offset is not None:
        offset = total(counts.exposure) / np.maximum(product(counts.periods, wide), 1e-300)
    covariates = {name: mean(values) for name, values in counts.covariates.items()}
    coarse = Counts(total(counts.values), counts.periods, wide, 0, (), offset, covariates)
    return coarse, (rows[:, None] * wide.shape[1] + columns).ravel()
