"""The spatial lattice of binned data, and its cells' exact areas on the plane or the sphere."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import shapely
from shapely import Geometry

from bayescpt.core.errors import InputError
from bayescpt.core.types import Floats

# The sphere with the same surface as the WGS 84 ellipsoid.
EARTH_RADIUS_KM = 6371.0072
# A smaller share of a cell is rounding error where the window's side runs along the cell's.
_SLIVER = 1e-9


@dataclass(frozen=True, eq=False, repr=False)
class Grid:
    """A rectangular lattice over a window. Row 0 has the lowest y, and column 0 the lowest x.

    Attributes
    ----------
    x_edges, y_edges : ndarray, shapes (nx + 1,) and (ny + 1,)
        The cells' boundaries, ascending. Across the 180° meridian, longitudes run past 180.
    area : ndarray, shape (ny, nx)
        Each cell's area inside the window, in `area_unit`. Zero outside.
    geographic : bool
        Whether x and y are longitude and latitude in degrees.
    window : shapely geometry or None
        The region observed, where it is known.
    area_unit : str
        "km²", "unit area" or "cell". By default one of the first two, following `geographic`.
    crs : str or None
        The coordinate system, such as "EPSG:32632", if it is known.
    """

    x_edges: Floats
    y_edges: Floats
    area: Floats
    geographic: bool = False
    window: Geometry | None = None
    area_unit: str = ""
    crs: str | None = None

    def __post_init__(self) -> None:
        for field in ("x_edges", "y_edges", "area"):
            object.__setattr__(self, field, np.asarray(getattr(self, field), dtype=float))
        if not self.area_unit:
            object.__setattr__(self, "area_unit", "km²" if self.geographic else "unit area")
        for edges in (self.x_edges, self.y_edges):
            if edges.ndim != 1 or edges.size < 2 or not np.all(np.diff(edges) > 0):
                raise InputError("A grid needs two or more increasing edges along each axis.")
        if self.area.shape != self.shape:
            raise InputError(f"The areas have shape {self.area.shape}, and the grid {self.shape}.")
        if not np.all(np.isfinite(self.area) & (self.area >= 0)):
            raise InputError("Each cell's area must be a finite number, zero or more.")
        if not self.area.any():
            raise InputError("No cell of the grid has any area inside the window.")

    @property
    def shape(self) -> tuple[int, int]:
        """The number of rows and of columns, (ny, nx)."""
        return len(self.y_edges) - 1, len(self.x_edges) - 1

    @property
    def aspect(self) -> float:
        """Ground length of a unit of y over that of a unit of x, for ``Axes.set_aspect``."""
        if not self.geographic:
            return 1.0
        return float(1 / np.cos(np.radians((self.y_edges[0] + self.y_edges[-1]) / 2)))

    def __repr__(self) -> str:
        ny, nx = self.shape
        return (
            f"<Grid: {ny} × {nx} cells, {np.count_nonzero(self.area)} in the window, "
            f"area {self.area.sum():,.7g} ({self.area_unit})>"
        )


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
