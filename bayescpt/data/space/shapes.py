"""Turn polygons, in the forms that people hold them, into shapely geometry."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import shapely
import shapely.geometry

from bayescpt.core.errors import InputError
from bayescpt.data.arrays import as_floats
from bayescpt.data.space.grid import polygons_of

_FORMS = (
    "a box (xmin, ymin, xmax, ymax), a polygon, an (n, 2) array of vertices, "
    "or a table with columns ring, hole, x, y"
)
BAD_GEOJSON = (AttributeError, LookupError, TypeError, ValueError, shapely.errors.ShapelyError)
_AXES = (("x", "y"), ("lon", "lat"), ("longitude", "latitude"))


def as_polygons(window: Any) -> shapely.MultiPolygon:
    """The window's polygons. They may still overlap or cross themselves."""
    if isinstance(window, shapely.Geometry):
        geometry = window
    elif hasattr(window, "__geo_interface__") or isinstance(window, Mapping):
        geometry = _from_geojson(getattr(window, "__geo_interface__", window))
    elif isinstance(window, pd.DataFrame):
        geometry = _from_table(window)
    elif pd.api.types.is_list_like(window):
        geometry = _ring(window)
    else:
        raise InputError(
            f"The window must be {_FORMS}, not {window!r}. "
            "For text or a file, use bayescpt.io.read_window."
        )
    polygons = shapely.force_2d(polygons_of(geometry))
    if polygons.is_empty:
        raise InputError(f"The outline has no area: this {geometry.geom_type} holds no polygon.")
    if not np.isfinite(shapely.get_coordinates(polygons)).all():
        raise InputError("The outline has a vertex that is missing or infinite.")
    return polygons


def dissolve(polygons: shapely.MultiPolygon) -> shapely.Geometry:
    """Join polygons into one valid geometry. Only flaws that do not alter the area are mended."""
    parts = []
    for part in shapely.get_parts(polygons):
        mended = part if part.is_valid else polygons_of(shapely.make_valid(part))
        if mended.area == 0:
            raise InputError("The outline has a polygon with no area: its vertices are in a line.")
        if abs(mended.area - part.area) > 1e-6 * mended.area:
            raise InputError(
                f"The window is not a valid polygon: {shapely.is_valid_reason(part)}. "
                "List each ring's vertices in order along its outline."
            )
        parts.append(mended)
    return shapely.union_all(parts)


def _from_geojson(item: Any) -> shapely.Geometry:
    try:
        if item["type"] == "FeatureCollection":
            parts = [_from_geojson(f) for f in item["features"] if f["geometry"]]
            return polygons_of(parts) if parts else shapely.GeometryCollection()
        return shapely.geometry.shape(item["geometry"] if item["type"] == "Feature" else item)
    except BAD_GEOJSON as error:
        raise InputError(f"The window is not valid GeoJSON: {error}.") from None


def _ring(vertices: Any) -> shapely.Polygon:
    points = as_floats(vertices, "The vertices")
    if points.ndim != 2 or points.shape[1] != 2:
        raise InputError(f"The window must be {_FORMS}, but it has shape {points.shape}.")
    if not np.isfinite(points).all():
        raise InputError("The outline has a vertex that is missing or infinite.")
    if len(np.unique(points, axis=0)) < 3:
        raise InputError(
            "An outline needs three or more vertices. "
            "For a box, give four numbers: (xmin, ymin, xmax, ymax)."
        )
    return shapely.Polygon(points)


def _from_table(table: pd.DataFrame) -> shapely.Geometry:
    table = table.rename(columns=lambda name: str(name).strip().lower())
    axes = next((list(pair) for pair in _AXES if set(pair) <= set(table.columns)), None)
    if axes is None or table.empty:
        raise InputError(
            "A table of vertices needs rows, and columns x and y, or lon and lat. "
            f"It has {len(table)} rows, and columns {', '.join(table.columns)}."
        )
    flags = as_floats(table.get("hole", np.zeros(len(table))), "The values of the column 'hole'")
    if not np.isin(flags, (0, 1)).all():
        raise InputError("The column 'hole' must be 1 for a hole and 0 otherwise.")
    table = table.assign(ring=table.get("ring", 0), hole=flags)
    if table["ring"].isna().any():
        raise InputError("The column 'ring' must have a value for every vertex.")
    shells: list[shapely.Polygon] = []
    holes: list[shapely.Polygon] = []
    for (_, hole), rows in table.groupby(["ring", "hole"], sort=False, observed=True):
        (holes if hole else shells).append(_ring(rows[axes]))

    # A hole belongs to the smallest ring around it, so an island in a lake is kept.
    shells.sort(key=lambda shell: shell.area)
    owned: list[list[shapely.LinearRing]] = [[] for _ in shells]
    for hole in holes:
        inner = hole.representative_point()
        around = (i for i, s in enumerate(shells) if s.area > hole.area and s.intersects(inner))
        if (owner := next(around, None)) is None:
            raise InputError("The outline has a hole that lies inside none of its rings.")
        owned[owner].append(hole.exterior)
    return shapely.MultiPolygon(
        [shapely.Polygon(shell.exterior, own) for shell, own in zip(shells, owned, strict=True)]
    )
