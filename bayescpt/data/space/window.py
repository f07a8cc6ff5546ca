"""Settle the window that was observed, and which events lie in it."""

from typing import Any

import numpy as np
import pandas as pd
import shapely

from bayescpt.core.errors import InputError
from bayescpt.core.notes import Account
from bayescpt.core.types import Bools, Floats, Ints
from bayescpt.data.arrays import as_floats
from bayescpt.data.space.crs import WGS84, conform, crs_of, is_geographic
from bayescpt.data.space.grid import is_box
from bayescpt.data.space.shapes import as_polygons, dissolve

Box = tuple[float, float, float, float]

_FEWEST_EVENTS = 20
# The body is the box without this share of the events on each side. A stray lies this many of the
# body's longer sides beyond it. Strays count only if they double the box's longer side.
_STRAYS = ((0.01, 1.0), (0.05, 10.0))
_CROSSES = "The window crosses the 180° meridian, so longitudes run past 180."
# Where xmin, ymin, xmax and ymax sit in the orders that people use by mistake.
_OTHER_ORDERS = {
    "(xmin, xmax, ymin, ymax)": (0, 2, 1, 3),
    "(ymin, xmin, ymax, xmax)": (1, 0, 3, 2),
    "(ymin, ymax, xmin, xmax)": (2, 0, 3, 1),
    "(xmin, ymax, xmax, ymin)": (0, 3, 2, 1),
    "(ymax, xmin, ymin, xmax)": (1, 2, 3, 0),
    "(xmax, ymax, xmin, ymin)": (2, 3, 0, 1),
}


def as_window(
    window: Any, x: Floats, y: Floats, geographic: bool, crs: str | None, account: Account
) -> shapely.Geometry:
    """The user's window as valid geometry. The events settle what is ambiguous about it."""
    listed = isinstance(window, list | tuple | np.ndarray | pd.Series) and np.iterable(window)
    if listed and len(window) == 4 and all(np.ndim(value) == 0 for value in window):
        return _from_box(as_floats(window, "The window's sides"), x, y, geographic, account)
    source, target = crs_of(window), crs or (WGS84 if geographic else None)
    if crs is None and source is not None and geographic and is_geographic(source):
        target = source  # Degrees on an unknown datum are as likely to be on the window's.
    polygons = conform(as_polygons(window), source, target, "the window", account)
    if not geographic:
        return dissolve(polygons)
    if not _on_globe(polygons.bounds):
        raise InputError(
            f"The events are in degrees, but the window spans {describe(polygons.bounds)}. "
            "Give its vertices as longitude, then latitude."
        )
    return _across_meridian(polygons, x, y, account)


def bounding_box(x: Floats, y: Floats, geographic: bool, cells: int) -> shapely.Polygon:
    """The smallest box around the events. A side of no length is made one cell wide."""
    if len(x) == 0:
        raise InputError(
            "There are no events to take a window from. Give the window=.", code="no-events"
        )
    xmin, xmax = _longitude_range(x) if geographic else (x.min(), x.max())
    ymin, ymax = y.min(), y.max()
    noise = 1e3 * np.spacing(max(abs(xmin), abs(xmax), abs(ymin), abs(ymax)))
    longer = max(xmax - xmin, ymax - ymin)
    pad = longer / cells / 2 if longer > noise else max(0.5, 1e6 * noise)
    if xmax - xmin <= noise:
        xmin, xmax = xmin - pad, xmax + pad
    if ymax - ymin <= noise:
        ymin, ymax = ymin - pad, ymax + pad
    if geographic:
        ymin, ymax = max(ymin, -90), min(ymax, 90)
    return shapely.box(xmin, ymin, xmax, ymax)


def strays(x: Floats, y: Floats, geographic: bool) -> Ints:
    """The positions of the few events that lie so far out that a grid over them would be blind."""
    n = len(x)
    if n < _FEWEST_EVENTS:
        return np.empty(0, np.intp)
    step = n // 50_000 + 1
    squeeze = 1.0
    if geographic:
        x = wrap(x, *_longitude_range(x))
        squeeze = max(np.cos(np.radians(np.median(y[::step]))), 0.1)
    ordered = np.sort([x[::step], y[::step]])
    far = np.empty(0, np.intp)
    for share, reach in _STRAYS:
        few = max(min(5, n // _FEWEST_EVENTS), int(share * ordered.shape[1]))
        low, high = ordered[:, few], ordered[:, -1 - few]
        margin = reach * max((high - low) * [squeeze, 1]) / np.array([squeeze, 1])
        for values, least, most in zip((x, y), low - margin, high + margin, strict=True):
            if margin[1] > 0 and (values.min() < least or values.max() > most):
                far = np.union1d(far, np.flatnonzero((values < least) | (values > most)))
    if not len(far):
        return far
    whole, body = (
        max(np.ptp(np.delete(x, out)) * squeeze, np.ptp(np.delete(y, out)))
        for out in (far[:0], far)
    )
    return far if whole > 2 * body else far[:0]


def wrap(longitude: Floats, west: float, east: float) -> Floats:
    """Shift longitudes by whole turns, to lie as near as they can to the range given."""
    if len(longitude) and west <= longitude.min() and longitude.max() <= east:
        return longitude
    turns = np.round((longitude - (west + east) / 2) / 360)
    return np.where((longitude < west) | (longitude > east), longitude - 360 * turns, longitude)


def holds(window: shapely.Geometry, x: Floats, y: Floats, geographic: bool) -> Bools:
    """Which points are in the window or, to within rounding, on its boundary."""
    xmin, ymin, xmax, ymax = window.bounds
    slack = 1e-10 * max(xmax - xmin, ymax - ymin) + 4 * np.spacing(np.abs(window.bounds).max())
    if geographic:
        x = wrap(x, xmin, xmax)
    inside = (x >= xmin - slack) & (x <= xmax + slack) & (y >= ymin - slack) & (y <= ymax + slack)
    if not is_box(window):
        shapely.prepare(window)
        boxed = np.flatnonzero(inside)
        doubt = boxed[~shapely.intersects_xy(window, x[boxed], y[boxed])]
        grown = window.buffer(slack, quad_segs=1)
        shapely.prepare(grown)
        inside[doubt] = shapely.intersects_xy(grown, x[doubt], y[doubt])
    return inside


def describe(box: Box) -> str:
    return "x {0:.8g} to {2:.8g}, y {1:.8g} to {3:.8g}".format(*box)


def _on_globe(box: Box) -> bool:
    xmin, ymin, xmax, ymax = box
    return ymin >= -90 and ymax <= 90 and xmin >= -360 and xmax <= min(xmin + 360, 540)


def _box(sides: Floats, geographic: bool) -> shapely.Polygon | None:
    xmin, ymin, xmax, ymax = sides
    if geographic and xmax < 0 < xmin:
        xmax += 360
    if xmin >= xmax or ymin >= ymax or (geographic and not _on_globe((xmin, ymin, xmax, ymax))):
        return None
    return shapely.box(xmin, ymin, xmax, ymax)


def _from_box(
    sides: Floats, x: Floats, y: Floats, geographic: bool, account: Account
) -> shapely.Polygon:
    def text(values: Floats) -> str:
        return "(" + ", ".join(f"{value:.10g}" for value in values) + ")"

    if not np.isfinite(sides).all():
        raise InputError(f"The window's sides must be finite numbers, not {text(sides)}.")
    sample = slice(None, None, len(x) // 100_000 + 1)

    def share(box: shapely.Polygon) -> float:
        return float(holds(box, x[sample], y[sample], geographic).mean()) if len(x) else 0.0

    given = _box(sides, geographic)
    held = 0.0 if given is None else share(given)
    for name, order in _OTHER_ORDERS.items():
        other = _box(sides[list(order)], geographic)
        if other is None or (other_held := share(other)) == 0:
            continue
        advice = (
            f"The window {text(sides)} looks like {name}. The order is "
            f"(xmin, ymin, xmax, ymax), which would be {text(sides[list(order)])}."
        )
        if given is None or (held == 0 and other_held > 0.5):
            raise InputError(advice)
        if other_held >= max(held, 0.5) and other.area < given.area / 2 and len(x) >= 20:
            raise InputError(f"{advice} If it is as you meant, give it as a polygon.")
    if given is None:
        limits = ", in degrees of longitude and latitude" if geographic else ""
        raise InputError(
            f"The window {text(sides)} is not a box (xmin, ymin, xmax, ymax) "
            f"with xmin < xmax and ymin < ymax{limits}."
        )
    if sides[2] < sides[0]:
        account.note(_CROSSES, "meridian")
    return given


def _longitude_range(longitude: Floats) -> tuple[float, float]:
    """The range as written, unless one across the seam is clearly shorter."""
    west, east = longitude.min(), longitude.max()
    if east - west <= 180:
        return west, east
    around = np.sort(longitude % 360)
    gaps = np.diff(around, append=around[0] + 360)
    widest = gaps.argmax()
    if east - west <= 360 and 360 - gaps[widest] > 0.75 * (east - west):
        return west, east
    start = (around[(widest + 1) % len(around)] + 180) % 360 - 180
    return start, start + 360 - gaps[widest]


def _across_meridian(
    polygons: shapely.MultiPolygon, x: Floats, y: Floats, account: Account
) -> shapely.Geometry:
    """Rejoin a window that is cut at, or jumps over, the 180° meridian."""
    west, _, east, _ = polygons.bounds
    if east - west <= 180:
        return dissolve(polygons)
    turned = shapely.transform(polygons, lambda p: p + np.outer(p[:, 0] < 0, [360, 0]))
    try:
        joined = dissolve(turned)
    except InputError:
        return dissolve(polygons)
    if turned.bounds[2] - turned.bounds[0] >= east - west:
        return dissolve(polygons)
    same_shapes = np.isclose(turned.area, polygons.area, rtol=1e-9, atol=0)
    if not same_shapes and all(part.is_valid for part in shapely.get_parts(polygons)):
        as_written = dissolve(polygons)
        if holds(as_written, x, y, True).sum() >= holds(joined, x, y, True).sum():
            return as_written
    account.note(_CROSSES, "meridian")
    return joined
