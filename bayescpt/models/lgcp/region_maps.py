"""Maps of regions: by polygon, by centroid, or ranked where their places are not known."""

from typing import Any

import numpy as np
import shapely
import xarray as xr
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import Collection, LineCollection, PathCollection
from matplotlib.colors import LogNorm
from matplotlib.path import Path

from bayescpt.core.types import Bools, Floats
from bayescpt.data import Regions
from bayescpt.results.panels import FIT_COLOUR

_NAMED = 20  # the most regions that a ranked panel names


def tallness(regions: Regions) -> float:
    """A panel's height over its width."""
    if regions.x is None:
        return 1.0
    xmin, ymin, xmax, ymax = _bounds(regions)
    return (ymax - ymin) / (xmax - xmin)


def draw(
    axes: Axes, regions: Regions, values: Floats, norm: LogNorm, colours: str, columns: int
) -> Collection:
    """Colour each region's polygon, or a disc at its centroid. Unobserved regions are grey."""
    style: dict[str, Any] = {"norm": norm, "cmap": colormaps[colours].with_extremes(bad="0.85")}
    xmin, ymin, xmax, ymax = _bounds(regions)
    shapes: Collection
    if regions.geometry is not None and np.all(shapely.area(regions.geometry) > 0):
        paths = [_path(shape) for shape in regions.geometry]
        shapes = PathCollection(paths, array=values, edgecolors="0.4", linewidths=0.2, **style)
        axes.add_collection(shapes)
    else:
        points = np.column_stack([np.array(regions.x), np.array(regions.y)])
        links = points[np.transpose(regions.adjacency.nonzero())]
        axes.add_collection(LineCollection(list(links), colors="0.8", linewidths=0.4, zorder=0))
        size = float(np.clip((9000 if columns < 4 else 6000) / len(points), 3, 150))
        shapes = axes.scatter(
            points[:, 0],
            points[:, 1],
            size,
            values,
            edgecolors="0.4",
            linewidths=0.3,
            plotnonfinite=True,
            **style,
        )
    axes.set(xlim=(xmin, xmax), ylim=(ymin, ymax), aspect=1, xticks=[], yticks=[])
    axes.spines[:].set_visible(False)
    return shapes


def ranked_intensities(panels: list[Axes], regions: Regions, surfaces: xr.Dataset) -> None:
    """Each region's intensity and interval, in one order for all segments."""
    mean, lower, upper = (surfaces[f"intensity{s}"].to_numpy() for s in ("", "_lower", "_upper"))
    seen = np.flatnonzero(regions.area > 0)
    order = seen[np.argsort(np.log(mean[:, seen]).mean(axis=0))]
    ranks, few = np.arange(len(order)), len(order) <= _NAMED
    for i, axes in enumerate(panels):
        axes.hlines(
            ranks, lower[i, order], upper[i, order], color=FIT_COLOUR, lw=1.2 if few else 0.5
        )
        axes.plot(mean[i, order], ranks, "o", color="0.15", ms=3 if few else 1)
        axes.sharex(panels[0])
        _label(axes, regions, order, surfaces["intensity"].units)


def ranked_ratios(panels: list[Axes], regions: Regions, ratios: Floats, sure: Bools) -> None:
    """A bar from 1 to each region's ratio, in order."""
    seen = np.flatnonzero(regions.area > 0)
    for axes, ratio, dotted in zip(panels, ratios, sure, strict=True):
        order = seen[np.argsort(ratio[seen])]
        ranks, shown, dots = np.arange(len(order)), ratio[order], dotted[order]
        colours = np.where(shown > 1, "#d6604d", "#4393c3").tolist()
        axes.hlines(ranks, 1, shown, colors=colours, lw=float(np.clip(90 / len(order), 0.3, 5)))
        axes.plot(shown[dots], ranks[dots], "o", color="black", ms=3 if len(order) <= _NAMED else 1)
        axes.axvline(1, color="0.3", lw=0.5)
        axes.sharex(panels[0])
        axes.tick_params(labelleft=True)
        _label(axes, regions, order, "after ÷ before")


def _label(axes: Axes, regions: Regions, order: Any, quantity: str) -> None:
    named = np.arange(len(order))
    if len(order) > _NAMED:
        named = np.linspace(0, len(order) - 1, 8).round().astype(int)
    axes.set_yticks(named, [str(name)[:24] for name in regions.names[order[named]]], fontsize=7)
    axes.set(xscale="log", xlabel=quantity)
    axes.xaxis.set_major_formatter(lambda value, _: f"{value:g}")
    low, high = axes.get_xlim()
    axes.xaxis.set_minor_formatter(lambda v, _: f"{v:g}" if _labelled(v, high / low) else "")
    axes.tick_params(axis="x", which="both", labelsize=8)
    axes.spines[["top", "right"]].set_visible(False)


def _labelled(value: float, span: float) -> bool:
    return span < 3 or (span < 30 and f"{value:e}"[0] in "25")


def _bounds(regions: Regions) -> tuple[float, float, float, float]:
    shapes = shapely.points(regions.x, regions.y) if regions.geometry is None else regions.geometry
    xmin, ymin, xmax, ymax = shapely.total_bounds(shapes)
    margin = 0.05 * max(xmax - xmin, ymax - ymin) or 1.0
    return xmin - margin, ymin - margin, xmax + margin, ymax + margin


def _path(shape: shapely.Geometry) -> Path:
    """Normalising winds holes against their shells, so that they stay unfilled."""
    rings = shapely.get_rings(shapely.get_parts(shapely.normalize(shape)))
    return Path.make_compound_path(*(Path(shapely.get_coordinates(r), closed=True) for r in rings))
