"""Each reported segment's intensity surface, and how it differs from the one before."""

from collections.abc import Iterator
from itertools import pairwise
from typing import Any

import numpy as np
import xarray as xr

from bayescpt.core.errors import InputError
from bayescpt.core.protocols import TAILS
from bayescpt.core.types import Floats
from bayescpt.data import Grid, Regions
from bayescpt.models.lgcp.fit import Fit
from bayescpt.results.arviz_data import N_DRAWS

_MAX_VALUES = 20_000_000  # draws × cells held at once; very fine grids get fewer draws


def _draw_intensities(fit: Fit, area: Floats, size: int) -> Iterator[Floats]:
    """For each segment, draws of the events per unit of time and area; NaN outside the window.

    The pattern is fitted between reported pattern changes, so a change of rate alone rescales it.
    A pattern segment without events has nothing to show but a uniform pattern.
    """
    if fit.parts.pattern is None:
        raise InputError("This model was sampled, so it gives no surfaces. Use .sample().")
    boundaries = [0, *(change.index for change in fit.changes), len(fit.parts.exposure)]
    rates = fit.mean_rates(boundaries)[:size] / area.sum()
    for start, end in pairwise(fit.boundaries("pattern")):
        logs = fit.parts.pattern.draw_pattern(fit.clustering, start, end, size, fit.rng(2, start))
        shares = np.exp(np.where(area > 0, np.nan_to_num(logs), np.nan))
        for segment in range(boundaries.index(start), boundaries.index(end)):
            yield (shares.T * rates[:, segment]).T


def coordinates(grid: Grid | Regions) -> dict[str, Any]:
    """The cells' centres, or the areas' names."""
    if not isinstance(grid, Grid):
        return {"region": grid.names.to_numpy()}
    return {
        "y": (grid.y_edges[:-1] + grid.y_edges[1:]) / 2,
        "x": (grid.x_edges[:-1] + grid.x_edges[1:]) / 2,
    }


def summarise(fit: Fit, grid: Grid | Regions, time_unit: str) -> xr.Dataset:
    """See `CountResult.surfaces`."""
    size, space = max(200, min(N_DRAWS, _MAX_VALUES // grid.area.size)), coordinates(grid)
    levels, steps, before = [], [], None
    for draws in _draw_intensities(fit, grid.area, size):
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
                name: (("segment", *space), v, units)
                for name, v in zip(names, by_level, strict=True)
            },
            "ratio": (("change", *space), by_step[0]),
            "prob_rise": (("change", *space), by_step[1]),
        },
        coords={
            "segment": np.arange(len(levels)),
            "change": np.arange(len(steps)),
            **space,
        },
    )
