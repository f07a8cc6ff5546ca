"""Exact areas of grid cells inside a window, on the plane or the sphere."""

from typing import Any

import numpy as np
import shapely
from numpy.typing import NDArray

Floats = NDArray[np.float64]

# The sphere with the same surface as the WGS 84 ellipsoid.
EARTH_RADIUS_KM = 6371.0072
# A smaller share of a cell is rounding error where the window's side runs along the cell's.
_SLIVER = 1e-9


def cell_areas(
    x_edges: Floats, y_edges: Floats, geographic: bool, window: shapely.Geometry | None = None
) -> Floats:
    """Each cell's area inside the window, shape (ny, nx): km² if `geographic`."""
    if geographic:
        heights = EARTH_RADIUS_KM * np.diff(np.sin(np.radians(y_edges)))
        whole = np.outer(heights, EARTH_RADIUS_KM * np.radians(np.diff(x_edges)))
    else:
        whole = np.outer(np.diff(y_edges), np.diff(x_edges))
    if window is None or is_box(window):
        return whole

    shapely.prepare(window)
    area = np.zeros_like(whole)
    for row in range(len(area)):
        cells = shapely.box(x_edges[:-1], y_edges[row], x_edges[1:], y_edges[row + 1])
        within = shapely.contains(window, cells)
        cut = ~within & shapely.intersects(window, cells)
        strip = shapely.box(x_edges[0], y_edges[row], x_edges[-1], y_edges[row + 1])
        pieces = shapely.intersection(cells[cut], polygons_of(window & strip))
        area[row, within] = whole[row, within]
        area[row, cut] = [_spherical(p) for p in pieces] if geographic else shapely.area(pieces)
    return np.where(area > _SLIVER * area.max(), area, 0.0)


def is_box(window: shapely.Geometry) -> bool:
    return bool(window.equals(window.envelope))


def polygons_of(geometry: Any) -> shapely.MultiPolygon:
    """The parts of a geometry that have area."""
    parts = shapely.get_parts(shapely.get_parts(geometry))
    return shapely.MultiPolygon([part for part in parts if isinstance(part, shapely.Polygon)])


def _spherical(geometry: shapely.Geometry) -> float:
    return sum(
        _enclosed(polygon.exterior) - sum(map(_enclosed, polygon.interiors))
        for polygon in polygons_of(geometry).geoms
    )


def _enclosed(ring: shapely.LinearRing) -> float:
    """R² ∮ sin(lat) d(lon), by Green's theorem, for sides straight in longitude and latitude."""
    lon, lat = np.radians(shapely.get_coordinates(ring)).T
    mean_sine = np.sin((lat[1:] + lat[:-1]) / 2) * np.sinc(np.diff(lat) / (2 * np.pi))
    return float(EARTH_RADIUS_KM**2 * abs(np.sum(np.diff(lon) * (mean_sine - np.sin(lat[0])))))
