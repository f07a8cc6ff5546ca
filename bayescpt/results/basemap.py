"""Maps: values on cells, areas or sites, over coasts and borders, with a scale."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import Collection, LineCollection, PathCollection
from matplotlib.colors import LogNorm, Normalize
from matplotlib.lines import Line2D
from matplotlib.markers import TICKRIGHT
from matplotlib.path import Path
from matplotlib.patheffects import withStroke
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator
from mpl_toolkits.axes_grid1.anchored_artists import AnchoredSizeBar

from bayescpt.core.types import Bools, Floats
from bayescpt.data import Grid
from bayescpt.data.space.crs import km_per_unit
from bayescpt.data.space.grid import EARTH_RADIUS_KM, polygons_of
from bayescpt.results import earth
from bayescpt.results.ground import Ground

Edge = tuple[Bools, str]
"""Some places, and what their outline means."""

_SEA, _LAND, _BORDER = "#dfeaf1", "#eeebe3", "#7d8488"
_EDGES = (("-", 1.4), ("--", 0.9), (":", 0.8))
_LABELLED_SHARE, _MOST_LANDS, _MOST_PLACES = 0.04, 6, 6
_MOST_STATES = 25  # a wider view names their country instead
_HALO = [withStroke(linewidth=2, foreground="white", alpha=0.8)]


def height(ground: Ground) -> float:
    """Of a panel that holds a map, its title and its legend, in inches."""
    if not ground.located:
        return 3.4
    west, south, east, north = ground.bounds
    return float(np.clip(2.4 * ground.aspect * (north - south) / (east - west), 1.3, 2.5)) + 1.0


def draw(axes: Axes, ground: Ground, values: Floats, norm: Normalize, colours: str) -> Collection:
    """Colour each cell, outline or point. Those with NaN are left blank."""
    style: dict[str, Any] = {"norm": norm, "cmap": colours, "zorder": 2}
    shapes: Collection
    if isinstance(grid := ground.space, Grid):
        cells = values.reshape(grid.shape)
        shapes = axes.pcolormesh(grid.x_edges, grid.y_edges, cells, rasterized=True, **style)
        if grid.window is not None:
            shapes.set_clip_path(_path(grid.window), axes.transData)
            _lines(axes, [grid.window], "0.35", 0.5)
    elif ground.outlines is not None:
        paths = [_path(shape) for shape in ground.outlines]
        shapes = PathCollection(paths, array=values, edgecolors="0.4", linewidths=0.2, **style)
        axes.add_collection(shapes)
    else:
        rim: dict[str, Any] = {"edgecolors": "0.35", "linewidths": 0.3, "plotnonfinite": True}
        (x, y), style["zorder"] = ground.centres, 4
        shapes = axes.scatter(x, y, _dot(ground), values, **rim, **style)
    frame(axes, ground)
    return shapes


def frame(axes: Axes, ground: Ground) -> None:
    """The limits and ticks; and where the system is known, the land and a scale."""
    west, south, east, north = bounds = ground.bounds
    if ground.crs is not None:
        if (lands := earth.around(bounds, ground.crs)) is not None:
            _lands(axes, lands, shapely.box(*bounds))
        degree = EARTH_RADIUS_KM * np.pi / 180 / ground.aspect
        _scale_bar(axes, east - west, km_per_unit(ground.crs) or degree)
    axes.set(xlim=(west, east), ylim=(south, north), aspect=ground.aspect)
    axes.xaxis.set_major_locator(MaxNLocator(3, steps=[1, 2, 5, 10]))
    axes.yaxis.set_major_locator(MaxNLocator(4, steps=[1, 2, 5, 10]))
    if ground.space.geographic:
        axes.xaxis.set_major_formatter(lambda v, _: _degrees((v + 180) % 360 - 180, "WE"))
        axes.yaxis.set_major_formatter(lambda v, _: _degrees(v, "SN"))
    else:
        axes.ticklabel_format(style="plain", useOffset=False)
    axes.tick_params(labelsize=7, length=2, color="0.6")
    axes.spines[:].set_color("0.6")


def outline(axes: Axes, ground: Ground, edges: Sequence[Edge], title: str) -> None:
    """Up to three nested outlines, the surest first, with a legend under the map."""
    handles, done = [], np.zeros_like(edges[0][0])
    for (chosen, label), (dashes, width) in zip(edges, _EDGES, strict=False):
        if not (new := chosen & ~done).any():
            continue
        if isinstance(ground.space, Grid) or ground.outlines is not None:
            _lines(axes, [ground.shape(chosen)], "black", width, dashes, 5)
        else:
            x, y = (centre[new] for centre in ground.centres)
            ring: dict[str, Any] = {"facecolors": "none", "edgecolors": "black", "zorder": 5}
            axes.scatter(x, y, 1.7 * _dot(ground) + 12, linewidths=width, linestyles=dashes, **ring)
        handles.append(Line2D([], [], color="black", lw=width, ls=dashes, label=label))
        done = done | chosen
    if handles:
        look: dict[str, Any] = {"fontsize": 7, "title_fontsize": 7, "frameon": False}
        look |= {"ncols": 3, "columnspacing": 0.9, "handletextpad": 0.4, "borderaxespad": 1.6}
        axes.legend(
            handles=handles, title=title, loc="upper center", bbox_to_anchor=(0.5, 0), **look
        )


def name_places(axes: Axes, ground: Ground, chosen: Bools) -> None:
    """Label the chosen areas or sites, if they are few."""
    if ground.names is None or chosen.sum() > _MOST_PLACES:
        return
    x, y = ground.centres
    _labels(axes, [(str(ground.names[i])[:24], x[i], y[i]) for i in np.flatnonzero(chosen)], "0", 7)


def colour_bar(axes: Axes, shapes: ScalarMappable, label: str) -> None:
    values: Floats = np.ma.asarray(shapes.get_array())
    low, high = map(float, shapes.get_clim())
    slack = 0.001 * (high - low) if low <= 0 else 0.01 * low
    under, over = (
        bool(np.ma.filled(b, False).any()) for b in (values < low - slack, values > high + slack)
    )
    extend = ("neither", "min", "max", "both")[under + 2 * over]
    bar = axes.figure.colorbar(shapes, cax=axes.inset_axes((1.04, 0.05, 0.05, 0.9)), extend=extend)
    bar.set_label(label, size=7.5)
    if isinstance(shapes.norm, LogNorm):
        subs = (1,) if high / low > 200 else (1, 2, 5) if high / low > 10 else (1, 1.5, 2, 3, 5, 7)
        bar.set_ticks(LogLocator(subs=subs) if high / low > 2 else MaxNLocator(5))
        bar.formatter = FuncFormatter(lambda value, _: f"{value:.3g}")
        _minor_ticks(bar.ax, low, high)
    else:
        bar.set_ticks(MaxNLocator(5))
    bar.ax.tick_params(labelsize=7)
    bar.ax.xaxis.set_visible(False)
    bar.ax.spines[:].set_in_layout(False)


def _minor_ticks(bar: Axes, low: float, high: float) -> None:
    """As the markers of one line. Each tick of an axis is five artists, and is measured often."""
    at = np.asarray(bar.yaxis.get_minorticklocs())
    at = at[(low <= at) & (at <= high)]
    bar.minorticks_off()
    look: dict[str, Any] = {"marker": TICKRIGHT, "ms": 2, "mew": 0.6, "ls": "", "color": "black"}
    along = bar.get_yaxis_transform()
    bar.add_artist(Line2D(np.ones(len(at)), at, transform=along, clip_on=False, **look))


def _lands(axes: Axes, lands: earth.Lands, view: shapely.Geometry) -> None:
    countries, states = lands.only(lands.countries == ""), lands.only(lands.countries != "")
    axes.set_facecolor(_SEA)
    paths = [_path(shape) for shape in countries.shapes]
    axes.add_collection(PathCollection(paths, facecolors=_LAND, linewidths=0, zorder=0))
    _lines(axes, states.shapes, _BORDER, 0.35)
    _lines(axes, countries.shapes, _BORDER, 0.6)
    close = len(states.names) <= _MOST_STATES
    named = lands.only(~np.isin(lands.names, states.countries)) if close else countries
    seen = shapely.intersection(named.shapes, view.buffer(-0.01 * view.length))
    shares, labels = shapely.area(seen) / view.area, []
    for i in np.argsort(-shares)[: min(_MOST_LANDS, np.sum(shares > _LABELLED_SHARE))]:
        spot = max(polygons_of(seen[i]).geoms, key=shapely.area).representative_point()
        labels.append((str(named.names[i]), spot.x, spot.y))
    _labels(axes, labels, "0.4", 0, np.reshape(view.bounds, (2, 2)))


def _labels(
    axes: Axes, labels: list[tuple[str, float, float]], colour: str, up: int, box: Any = None
) -> None:
    """One that would run into an earlier one is left out. ``box`` holds the view's corners."""
    corner, far = np.transpose([axes.get_xlim(), axes.get_ylim()]) if box is None else box
    placed: list[tuple[Floats, float]] = []
    for text, x, y in labels:
        half, at = 0.013 * len(text), (np.array([x, y]) - corner) / (far - corner)
        at[0] = np.clip(at[0], half, 1 - half)
        if all(abs(at[0] - p[0]) > half + h or abs(at[1] - p[1]) > 0.06 for p, h in placed):
            placed.append((at, half))
            point = tuple(corner + at * (far - corner))
            label = axes.annotate(text, point, (0, up), textcoords="offset points", color=colour)
            label.set(
                size=6.5, ha="center", va="center", path_effects=_HALO, zorder=6 if up else 3.5
            )
            label.set_in_layout(False)


def _scale_bar(axes: Axes, width: float, km: float) -> None:
    """In degrees it holds at the map's middle latitude."""
    power = 10 ** np.floor(np.log10(width * km / 3.5))
    length = power * max(step for step in (1, 2, 5) if step * power <= width * km / 3.5)
    text = f"{length:,.0f} km" if length >= 1 else f"{1000 * length:g} m"
    look: dict[str, Any] = {"frameon": False, "label_top": True, "fontproperties": {"size": 7}}
    axes.add_artist(AnchoredSizeBar(axes.transData, length / km, text, "lower left", 0.4, **look))


def _lines(
    axes: Axes, shapes: Any, colour: str, width: float, dashes: str = "-", zorder: int = 3
) -> None:
    rings = shapely.get_rings(shapely.get_parts(shapely.get_parts(shapes)))
    lines = LineCollection([shapely.get_coordinates(ring) for ring in rings], zorder=zorder)
    lines.set(color=colour, facecolor="none", linewidth=width, linestyle=dashes)
    axes.add_collection(lines)


def _path(shape: shapely.Geometry) -> Path:
    """Normalising winds holes against their shells, so that they stay unfilled."""
    rings = shapely.get_rings(shapely.get_parts(shapely.normalize(polygons_of(shape))))
    return Path.make_compound_path(*(Path(shapely.get_coordinates(r), closed=True) for r in rings))


def _dot(ground: Ground) -> float:
    return float(np.clip(3500 / len(ground.centres[0]), 3, 90))


def _degrees(value: float, sides: str) -> str:
    return f"{abs(value):g}°{sides[int(value > 0)] if value % 180 else ''}"
