"""Each reported segment's intensity surface, and how it differs from the one before."""

from collections.abc import Callable, Iterator
from itertools import pairwise
from typing import Any

import numpy as np
import xarray as xr

from bayescpt.core.errors import InputError
from bayescpt.core.protocols import TAILS
from bayescpt.core.types import Bools, Floats
from bayescpt.data import Grid, Regions
from bayescpt.models.lgcp.fit import Fit
from bayescpt.models.local.counts import LocalEffect
from bayescpt.results.arviz_data import N_DRAWS

_MAX_VALUES = 20_000_000  # draws × cells held at once; very fine grids get fewer draws


def _draw_intensities(fit: Fit, area: Floats, boundaries: list[int], size: int) -> Iterator[Floats]:
    """For each segment, draws of the events per unit of time and area; NaN outside the window.

    The pattern is fitted between reported redraws, so a change of rate alone rescales it.
    A pattern segment without events has nothing to show but a uniform pattern.
    """
    if fit.parts.pattern is None:
        raise InputError("This model gives no mean for each count, so no surfaces. Use .sample().")
    rates = fit.mean_rates(boundaries)[:size] / area.sum()
    for start, end in pairwise(fit.boundaries("pattern")):
        logs = fit.parts.pattern.draw_pattern(fit.clustering, start, end, size, fit.rng(2, start))
        shares = np.exp(np.where(area > 0, np.nan_to_num(logs), np.nan))
        for segment in range(boundaries.index(start), boundaries.index(end)):
            held = slice(*boundaries[segment : segment + 2])
            yield (_with_effects(fit, shares, area, held).T * rates[:, segment]).T


def _with_effects(fit: Fit, shares: Floats, area: Floats, held: slice) -> Floats:
    """Draws of the pattern times the local effects of one segment, with the same total."""
    changed = shares
    for n, effect in enumerate(fit.effects):
        if effect.places is not None and effect.timing.during[held].mean() > 1 / 3:
            rng = fit.rng(10, n)
            inside = rng.random((len(shares), 1)) < effect.places
            sizes = rng.normal(effect.size, effect.size_sd, (len(shares), 1))
            changed = changed * np.exp(inside * sizes).reshape(shares.shape)
    if changed is shares:
        return shares
    old, new = (np.nansum((s * area).reshape(len(s), -1), axis=1) for s in (shares, changed))
    return (changed.T * (old / new)).T


def coordinates(grid: Grid | Regions) -> dict[str, Any]:
    """The cells' centres, or the areas' names."""
    if not isinstance(grid, Grid):
        return {"region": grid.names.to_numpy()}
    return {
        "y": (grid.y_edges[:-1] + grid.y_edges[1:]) / 2,
        "x": (grid.x_edges[:-1] + grid.x_edges[1:]) / 2,
    }


def summarise(
    fit: Fit, grid: Grid | Regions, time_unit: str, boundaries: list[int], judged: Bools
) -> xr.Dataset:
    """See `CountResult.surfaces`. Only the ``judged`` cells are said to rise or fall."""
    size, space = max(200, min(N_DRAWS, _MAX_VALUES // grid.area.size)), coordinates(grid)
    levels, stepped, before = [], {}, None
    drawn = _draw_intensities(fit, grid.area, boundaries, size)
    for start, draws in zip(boundaries, drawn, strict=False):
        levels.append([draws.mean(axis=0), draws.std(axis=0), *np.quantile(draws, TAILS, axis=0)])
        if before is not None:
            with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
                step = [np.median(draws / before, axis=0), (draws > before).mean(axis=0)]
            stepped[start] = np.where(judged, step, np.nan)
        before = draws
    steps = [stepped[change.index] for change in fit.changes]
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


def where(
    fit: Fit, grid: Grid | Regions, occupied: Bools, surfaces: Callable[[], xr.Dataset]
) -> xr.Dataset:
    """See `PlacedResult.where`."""
    probability, ratio = np.ones((2, len(fit.changes), grid.area.size))
    for row, change in enumerate(fit.changes):
        if local := [effect for effect in change.effects if isinstance(effect, LocalEffect)]:
            probability[row] -= np.prod([1.0 - np.asarray(e.places) for e in local], axis=0)
            ratio[row] = np.prod([effect.ratios(effect.places) for effect in local], axis=0)
        if len(local) < len(change.parts):
            ratio[row] = surfaces()["ratio"][row].to_numpy().ravel()
    shape, space = (len(fit.changes), *grid.shape), coordinates(grid)
    held = np.where(grid.area > 0, probability.reshape(shape) * occupied, np.nan)
    return xr.Dataset(
        {
            "probability": (("change", *space), held),
            "ratio": (("change", *space), np.where(occupied, ratio.reshape(shape), np.nan)),
        },
        coords={"change": np.arange(len(fit.changes)), **space},
    )
