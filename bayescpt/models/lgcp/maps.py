"""The overview figure's maps: each segment's intensity, and where it rose or fell."""

from functools import partial

import numpy as np
import shapely
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.collections import Collection
from matplotlib.colors import LogNorm
from matplotlib.figure import SubFigure
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter

from bayescpt.core.protocols import CREDIBILITY
from bayescpt.core.types import Floats
from bayescpt.data import Grid, Regions
from bayescpt.models.lgcp import region_maps
from bayescpt.results.panels import WIDTH, Block

_COLUMNS = 4
_DECADES = 4  # the most that a colour scale spans


def blocks(
    grid: Grid | Regions, surfaces: xr.Dataset, segments: list[str], changes: list[str]
) -> list[Block]:
    """The maps of the segments, and of any changes, with these titles."""
    if isinstance(grid, Regions):
        tall = region_maps.tallness(grid)
    else:
        tall = grid.aspect * np.ptp(grid.y_edges) / np.ptp(grid.x_edges)
    row = float(np.clip(tall * (WIDTH - 2.0) / min(len(segments), _COLUMNS), 1.0, 2.8)) + 0.45
    return [
        (-(-len(titles) // _COLUMNS) * row + 0.35, partial(draw, grid, surfaces, titles))
        for draw, titles in ((_intensities, segments), (_ratios, changes))
        if titles
    ]


def _intensities(
    grid: Grid | Regions, surfaces: xr.Dataset, titles: list[str], figure: SubFigure
) -> None:
    values = surfaces["intensity"]
    if isinstance(grid, Regions) and grid.x is None:
        region_maps.ranked_intensities(_panels(figure, titles), grid, surfaces)
        figure.suptitle("Intensity in each segment, with 95% intervals", fontweight="bold")
        return
    high = float(values.max())
    low = float(np.clip(values.min(), high / 10**_DECADES, high / 1.5))
    _block(figure, grid, values.to_numpy(), titles, LogNorm(low, high), "magma_r", values.units)
    figure.suptitle("Intensity in each segment", fontweight="bold")


def _ratios(
    grid: Grid | Regions, surfaces: xr.Dataset, titles: list[str], figure: SubFigure
) -> None:
    ratio, rise = surfaces["ratio"].to_numpy(), surfaces["prob_rise"].to_numpy()
    levels, blank = surfaces["intensity"].to_numpy(), ""
    if isinstance(grid, Grid):  # a ratio of two intensities below the maps' scale says nothing
        faint = np.maximum(levels[:-1], levels[1:]) < np.nanmax(levels) / 10**_DECADES
        faint &= ~faint[:, grid.area > 0].all(axis=1)[:, None, None]
        ratio, rise = np.where(faint, np.nan, ratio), np.where(faint, np.nan, rise)
        blank = ". Blank: next to no events" if faint.any() else ""
    limit = float(np.clip(max(np.nanmax(ratio), 1 / np.nanmin(ratio)), 1.5, 10 ** (_DECADES / 2)))
    sure = (rise >= CREDIBILITY) | (rise <= 1 - CREDIBILITY)
    if isinstance(grid, Regions) and grid.x is None:
        region_maps.ranked_ratios(_panels(figure, titles), grid, ratio, sure)
    else:
        norm = LogNorm(1 / limit, limit)
        panels = _block(figure, grid, ratio, titles, norm, "RdBu_r", "after ÷ before")
        if isinstance(grid, Regions):
            x, y = np.array(grid.x), np.array(grid.y)
        else:
            step = -(-max(grid.shape) // 40)  # thin the dots on a fine grid
            x, y = np.meshgrid(surfaces["x"][::step], surfaces["y"][::step])
            sure = sure[:, ::step, ::step]
        for axes, dot in zip(panels, sure, strict=True):
            axes.scatter(x[dot], y[dot], s=4, c="black", edgecolors="white", linewidths=0.3)
    figure.suptitle(
        f"Where it rose (red) or fell (blue). Dots: probability {CREDIBILITY:g} or more{blank}",
        fontweight="bold",
    )


def _panels(figure: SubFigure, titles: list[str]) -> list[Axes]:
    columns = min(len(titles), _COLUMNS)
    panels = figure.subplots(-(-len(titles) // columns), columns, squeeze=False).ravel().tolist()
    for spare in panels[len(titles) :]:
        spare.remove()
    for i, (axes, title) in enumerate(zip(panels, titles, strict=False)):
        axes.set_title(title, fontsize=9)
        axes.tick_params(labelsize=8, labelleft=i % columns == 0)
    return panels[: len(titles)]


def _block(
    figure: SubFigure,
    grid: Grid | Regions,
    values: Floats,
    titles: list[str],
    norm: LogNorm,
    colours: str,
    label: str,
) -> list[Axes]:
    panels, columns = _panels(figure, titles), min(len(titles), _COLUMNS)
    for axes, surface in zip(panels, values, strict=True):
        if isinstance(grid, Regions):
            mesh = region_maps.draw(axes, grid, surface, norm, colours, columns)
        else:
            mesh = _map(axes, grid, surface, norm, colours)

    assert norm.vmin is not None
    assert norm.vmax is not None
    under, over = np.nanmin(values) < 0.99 * norm.vmin, np.nanmax(values) > 1.01 * norm.vmax
    extend = ("neither", "min", "max", "both")[under + 2 * over]
    beside = panels[columns - 1].inset_axes((1.06, 0.0, 0.06, 1.0))
    bar = figure.colorbar(mesh, cax=beside, label=label, extend=extend)
    span = norm.vmax / norm.vmin
    subs = (1,) if span > 300 else (1, 2, 5)
    bar.set_ticks(LogLocator(subs=subs) if span > 6 else MaxNLocator(5))
    bar.formatter = FuncFormatter(lambda value, _: f"{value:.3g}")
    bar.ax.yaxis.set_minor_formatter(NullFormatter())
    return panels


def _map(axes: Axes, grid: Grid, surface: Floats, norm: LogNorm, colours: str) -> Collection:
    mesh = axes.pcolormesh(
        grid.x_edges, grid.y_edges, surface, norm=norm, cmap=colours, rasterized=True
    )
    if grid.window is not None:
        for ring in shapely.get_rings(shapely.get_parts(grid.window)):
            axes.plot(*ring.xy, color="0.3", lw=0.5)
    axes.set(xlim=grid.x_edges[[0, -1]], ylim=grid.y_edges[[0, -1]], aspect=grid.aspect)
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10]))
    if grid.geographic:
        axes.xaxis.set_major_formatter(lambda v, _: _degrees((v + 180) % 360 - 180, "WE"))
        axes.yaxis.set_major_formatter(lambda v, _: _degrees(v, "SN"))
    return mesh


def _degrees(value: float, sides: str) -> str:
    return f"{abs(value):g}°{sides[int(value > 0)] if value % 180 else ''}"
