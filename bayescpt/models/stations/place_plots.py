"""For each change, a map of the sites that took part, and their values beside the others'."""

from functools import partial

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import CenteredNorm
from matplotlib.figure import SubFigure

from bayescpt.core.types import Floats, Ints
from bayescpt.data.stations import Stations
from bayescpt.models.local.naming import likely
from bayescpt.models.stations.sites import levelled, mean
from bayescpt.results import panels
from bayescpt.results.panels import Block

_MOST_ROWS = 8
_MOST_LABELS = 2  # more would overlap, and the title names them


def places(stations: Stations, where: xr.Dataset, rows: Ints, names: list[str]) -> Block:
    """``rows`` holds each change's start and end. The end is 0 if it lasts."""
    return 2.6 * min(len(rows), _MOST_ROWS), partial(_places, stations, where, rows, names)


def _places(
    stations: Stations, where: xr.Dataset, rows: Ints, names: list[str], figure: SubFigure
) -> None:
    grid = figure.subplots(min(len(rows), _MOST_ROWS), 2, width_ratios=[2, 3], squeeze=False)
    for k, (left, right) in enumerate(grid):
        probability, shift = (where[name].to_numpy()[k] for name in ("probability", "shift"))
        inside = np.isin(np.arange(len(shift)), likely(probability))
        local = bool((stations._present.any(axis=0) & ~inside).any())
        start, end = rows[k]
        _map(left, stations, probability if local else shift, inside & local)
        until = f"\nto {stations.periods.name(end - 1)}" if end else ""
        left.set_title(f"from {stations.periods.name(start)}{until}", fontsize=9)
        edges = panels.time_axis(right, stations.periods)
        _series(right, (edges[:-1] + edges[1:]) / 2, stations, inside, local)
        right.axvspan(edges[start], edges[end or -1], color=panels.FIT_COLOUR, alpha=0.1, lw=0)
        right.set_title(names[k], fontsize=9, loc="left", wrap=True, parse_math=False)
        panels.finish(right)
    if len(rows) > _MOST_ROWS:
        figure.suptitle(f"The first {_MOST_ROWS} of {len(rows)} changes. The rest are in .where().")


def _map(axes: Axes, stations: Stations, colours: Floats, named: np.ndarray) -> None:
    """With sites to name, the colours are probabilities. Otherwise they are shifts."""
    if named.any():
        style, label = {"cmap": "Reds", "vmin": 0, "vmax": 1}, "probability that it took part"
    else:
        style, label = {"cmap": "RdBu_r", "norm": CenteredNorm()}, "after less before"
    sizes = np.where(named, 50, 22)
    dots = axes.scatter(stations.x, stations.y, sizes, colours, edgecolors="0.3", lw=0.5, **style)  # type: ignore[arg-type]
    for site in np.flatnonzero(named) if named.sum() <= _MOST_LABELS else ():
        text, point = str(stations.sites[site]), (stations.x[site], stations.y[site])
        axes.annotate(text, point, (5, 3), textcoords="offset points", size=7, parse_math=False)
    axes.figure.colorbar(dots, ax=axes, shrink=0.9).set_label(label, size=8)
    axes.set_aspect(1 / stations._shrink, adjustable="datalim")
    axes.tick_params(labelsize=7)


def _series(axes: Axes, times: Floats, stations: Stations, inside: np.ndarray, local: bool) -> None:
    groups = [(inside, "there" if local else "all sites", panels.FIT_COLOUR)]
    for sites, label, colour in [(~inside, "other sites", "0.55")] * local + groups:
        values = stations.values[:, sites]
        axes.plot(times, mean(levelled(values), 1), color=colour, lw=0.9, label=label)
    axes.set_ylabel(stations.name, parse_math=False)
