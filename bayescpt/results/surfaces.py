"""Each reported segment's intensity surface, and how it differs from the one before."""

from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np
import xarray as xr

from bayescpt._types import Floats
from bayescpt.data import Grid
from bayescpt.results.arviz_data import N_DRAWS
from bayescpt.results.changes import Change
from bayescpt.results.fit import Fit
from bayescpt.results.periodic import TAILS
from bayescpt.segments.clustering import LOG_ALPHA

_MAX_VALUES = 20_000_000  # draws × cells held at once; very fine grids get fewer draws


def draw_intensities(
    fit: Fit, grid: Grid, changes: Sequence[Change], size: int
) -> Iterator[Floats]:
    """For each segment, ``(size, ny, nx)`` events per unit of time and area; NaN outside.

    The pattern is fitted between reported pattern changes, so a change of rate alone rescales it.
    """
    assert fit.pattern is not None
    n = len(fit.rate.totals)
    boundaries = [0, *(change.index for change in changes), n]
    moves = [0, *(change.index for change in changes if change.kind != "rate"), n]
    rates = fit.mean_rates(boundaries)[:size] / grid.area.sum()
    for start, end in pairwise(moves):
        shares = fit.pattern.draw({LOG_ALPHA: fit.log_alpha}, start, end, size, fit.rng(2, start))
        shares = np.exp(np.where(grid.area > 0, shares, np.nan))
        for segment in range(boundaries.index(start), boundaries.index(end)):
            yield shares * rates[:, segment, None, None]


def summarise(fit: Fit, grid: Grid, changes: Sequence[Change], time_unit: str) -> xr.Dataset:
    """See `Result.surfaces`."""
    size = max(200, min(N_DRAWS, _MAX_VALUES // grid.area.size))
    levels, steps, before = [], [], None
    for draws in draw_intensities(fit, grid, changes, size):
        levels.append([draws.mean(axis=0), draws.std(axis=0), *np.quantile(draws, TAILS, axis=0)])
        if before is not None:
            rise = np.where(grid.area > 0, (draws > before).mean(axis=0), np.nan)
            with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
                steps.append([np.median(draws / before, axis=0), rise])
        before = draws
    by_level = np.stack(levels, axis=1)
    by_step = np.stack(steps, axis=1) if steps else np.empty((2, 0, *grid.shape))
    units = {"units": f"events per {time_unit} per {grid.area_unit}"}
    names = ("intensity", "intensity_sd", "intensity_lower", "intensity_upper")
    return xr.Dataset(
        {
            **{
                name: (("segment", "y", "x"), v, units)
                for name, v in zip(names, by_level, strict=True)
            },
            "ratio": (("change", "y", "x"), by_step[0]),
            "prob_rise": (("change", "y", "x"), by_step[1]),
        },
        coords={
            "segment": np.arange(len(levels)),
            "change": np.arange(len(steps)),
            "y": (grid.y_edges[:-1] + grid.y_edges[1:]) / 2,
            "x": (grid.x_edges[:-1] + grid.x_edges[1:]) / 2,
        },
    )
