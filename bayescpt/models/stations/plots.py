"""Figures for a station network."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.colors import CenteredNorm, Normalize
from matplotlib.figure import Figure, SubFigure
from matplotlib.ticker import MaxNLocator

from bayescpt.core.types import Floats
from bayescpt.data.stations import Stations
from bayescpt.results import panels
from bayescpt.results.panels import Block

_COLUMNS = 6
_MAX_MAPS = 24


def scree(path: pd.DataFrame, penalty: float, chosen: int) -> Figure:
    with panels.new_figure(3.4) as figure:
        left, right = figure.subplots(1, 2)
        left.plot(path.index, path["cost"], "o-", color="0.2")
        if chosen in path.index:
            left.plot(chosen, path["cost"][chosen], "o", color=panels.FIT_COLOUR, ms=9)
        left.set(xlabel="number of changes", ylabel="cost, without penalties")
        left.xaxis.set_major_locator(MaxNLocator(integer=True))
        highest = np.where(np.isinf(path["highest"]), 1.3 * path["lowest"], path["highest"])
        right.hlines(path.index, path["lowest"], highest, color="0.2", lw=3)
        right.axvline(penalty, color=panels.FIT_COLOUR, ls="--", label="this search")
        right.set(xlabel="penalty", ylabel="number of changes")
        right.yaxis.set_major_locator(MaxNLocator(integer=True))
        panels.finish(left)
        panels.finish(right)
    return figure


def maps(
    stations: Stations,
    surfaces: xr.Dataset,
    means: Floats,
    shifts: Floats,
    spans: list[str],
    changes: list[str],
) -> Block:
    """Each segment's surface on one scale, then each change's difference on another."""
    n = min(len(means), _MAX_MAPS)
    rows = -(-n // _COLUMNS) + -(-(n - 1) // _COLUMNS)
    return 2.4 * rows, partial(
        _maps, stations, surfaces, means[:n], shifts[: n - 1], spans, changes
    )


def _maps(
    stations: Stations,
    surfaces: xr.Dataset,
    means: Floats,
    differences: Floats,
    spans: list[str],
    changes: list[str],
    figure: SubFigure,
) -> None:
    n = len(means)
    largest = np.abs(np.nan_to_num(differences)).max(initial=0.0) or 1.0
    groups: list[tuple[Any, ...]] = [
        ("mean", means, spans, "viridis", Normalize(*np.nanquantile(means, [0, 1]))),
        ("difference", differences, changes, "RdBu_r", CenteredNorm(0, largest)),
    ]
    groups = groups[: 2 if n > 1 else 1]
    rows = [-(-len(group[1]) // _COLUMNS) for group in groups]
    parts = figure.subfigures(len(rows), 1, height_ratios=rows, squeeze=False)[:, 0]
    for part, n_rows, (name, values, titles, cmap, norm) in zip(parts, rows, groups, strict=True):
        grid = part.subplots(n_rows, min(max(n, 3), _COLUMNS), squeeze=False).ravel()
        style = {"cmap": cmap, "norm": norm}
        for axes, surface, at_sites, title in zip(
            grid, surfaces[name], values, titles, strict=False
        ):
            mesh = axes.pcolormesh(surface["x"], surface["y"], surface, rasterized=True, **style)
            axes.scatter(stations.x, stations.y, 12, at_sites, edgecolors="0.2", lw=0.4, **style)
            axes.set_title(title, fontsize=8)
            axes.tick_params(labelsize=7)
            if stations.geographic or 0.2 < np.ptp(stations.y) / np.ptp(stations.x) < 5:
                axes.set_aspect(1 / stations._shrink)
        for axes in grid[len(values) :]:
            axes.set_axis_off()
        label = stations.name if name == "mean" else "after less before"
        part.colorbar(
            mesh, ax=grid[: max(n, 1)].tolist(), label=label, shrink=0.85, aspect=15 * n_rows
        )
    if n < len(spans):
        figure.suptitle(f"The first {n} of {len(spans)} segments. The rest are in .surfaces().")
