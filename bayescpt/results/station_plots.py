"""Figures for a station network."""

from itertools import pairwise
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import CenteredNorm, Normalize
from matplotlib.figure import Figure, SubFigure
from matplotlib.ticker import MaxNLocator

from bayescpt._types import Floats
from bayescpt.errors import InputError
from bayescpt.results import panels

if TYPE_CHECKING:
    from bayescpt.results.stations import StationResult

_COLUMNS = 6
_MAX_MAPS = 24
_FIT = "#009e73"


def overview(result: "StationResult") -> Figure:
    try:
        surfaces = result.surfaces()
    except InputError:
        surfaces = None
    try:
        chances = result.change_probabilities()
    except InputError:
        chances = None
    n_maps = 0 if surfaces is None else min(surfaces.sizes["segment"], _MAX_MAPS)
    map_rows = -(-n_maps // _COLUMNS) + -(-max(n_maps - 1, 0) // _COLUMNS)
    heights = [3.0 if chances is None else 4.0, *([2.4 * map_rows] if n_maps else [])]
    with panels.new_figure(sum(heights)) as figure:
        parts = figure.subfigures(len(heights), 1, height_ratios=heights, squeeze=False)[:, 0]
        ratios = [3] if chances is None else [3, 1]
        axes = parts[0].subplots(len(ratios), sharex=True, height_ratios=ratios, squeeze=False)[
            :, 0
        ]
        edges = panels.time_axis(axes[-1], result._periods)
        _series(axes[0], result, edges)
        if chances is not None:
            panels.probabilities(axes[1], result, edges)
        for panel in axes:
            panels.finish(panel)
        if surfaces is not None:
            _maps(parts[1], result, surfaces, n_maps)
    return figure


def scree(path: pd.DataFrame, penalty: float, chosen: int) -> Figure:
    with panels.new_figure(3.4) as figure:
        left, right = figure.subplots(1, 2)
        left.plot(path.index, path["cost"], "o-", color="0.2")
        if chosen in path.index:
            left.plot(chosen, path["cost"][chosen], "o", color=_FIT, ms=9)
        left.set(xlabel="number of changes", ylabel="cost, without penalties")
        left.xaxis.set_major_locator(MaxNLocator(integer=True))
        highest = np.where(np.isinf(path["highest"]), 1.3 * path["lowest"], path["highest"])
        right.hlines(path.index, path["lowest"], highest, color="0.2", lw=3)
        right.axvline(penalty, color=_FIT, ls="--", label="this search")
        right.set(xlabel="penalty", ylabel="number of changes")
        right.yaxis.set_major_locator(MaxNLocator(integer=True))
        panels.finish(left)
        panels.finish(right)
    return figure


def _series(axes: Axes, result: "StationResult", edges: Floats) -> None:
    network, middles = result.network(), (edges[:-1] + edges[1:]) / 2
    lines = axes.plot(middles, result.data.values, color="0.8", lw=0.4, marker=",")
    lines[0].set_label("sites")
    axes.plot(middles, network["observed"], ".-", color="0.15", lw=1, ms=2, label="network mean")
    fitted, segments = network["fitted"].to_numpy(), result.segments()
    for i, (a, b) in enumerate(pairwise(result._boundaries)):
        axes.plot(middles[a:b], fitted[a:b], color=_FIT, lw=1.8, label=None if i else "fitted")
        if "lower" in segments:
            bounds = segments["lower"][i], segments["upper"][i]
            axes.fill_between(middles[a:b], *bounds, color=_FIT, alpha=0.2, lw=0, zorder=2)
    panels.mark_changes(axes, result, edges)
    axes.set_ylabel(result.data.name)


def _maps(figure: SubFigure, result: "StationResult", surfaces: xr.Dataset, n: int) -> None:
    """Each segment's surface on one scale, then each change's difference on another."""
    edges, means = result._boundaries, result.site_means().to_numpy()[:n]
    spans = [result._stretch(a, b - 1).replace(" to", "\nto") for a, b in pairwise(edges)]
    changes = [f"change at\n{result._periods.name(i)}" for i in result.indices]
    differences = np.diff(means, axis=0)
    largest = np.abs(np.nan_to_num(differences)).max(initial=0.0) or 1.0
    groups: list[tuple[Any, ...]] = [
        ("mean", means, spans, "viridis", Normalize(np.nanmin(means), np.nanmax(means))),
        ("difference", differences, changes, "RdBu_r", CenteredNorm(0, largest)),
    ]
    groups = groups[: 2 if n > 1 else 1]
    rows = [-(-len(group[1]) // _COLUMNS) for group in groups]
    parts = figure.subfigures(len(rows), 1, height_ratios=rows, squeeze=False)[:, 0]
    stations = result.data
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
