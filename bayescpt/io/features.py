"""Tables whose rows have a geometry. Points become two columns, and other shapes stay as one."""

import re
from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import pandas as pd
import shapely
import shapely.geometry
from numpy.typing import NDArray

from bayescpt.core.errors import InputError
from bayescpt.core.notes import Account
from bayescpt.data.space.shapes import BAD_GEOJSON

GEOMETRY = "geometry"
DEGREES = ("geometry longitude", "geometry latitude")
PLANAR = ("geometry x", "geometry y")

# The codes of WGS 84, NAD83, NAD27, ETRS89 and most other systems in degrees.
_IN_DEGREES = re.compile(r"CRS:?84|EPSG:+(4[0-3]\d\d|4612|4617|4674|4979|6668|7844)$", re.I)


def is_geographic(crs: object) -> bool | None:
    """Whether a coordinate system, as pyproj, PROJJSON, WKT or a code, is in degrees."""
    if crs is None:
        return None
    if hasattr(crs, "is_geographic"):
        return bool(crs.is_geographic)
    if isinstance(crs, Mapping):
        return crs.get("type") == "GeographicCRS"
    return str(crs).upper().startswith(("GEOGCS", "GEOGCRS")) or bool(_IN_DEGREES.search(str(crs)))


def with_geometry(
    table: pd.DataFrame, shapes: NDArray[Any], geographic: bool | None, account: Account
) -> pd.DataFrame:
    """Add a geometry a row. `geographic` is None if the source does not say."""
    absent = shapely.is_missing(shapes) | shapely.is_empty(shapes)
    if absent.all():
        return table
    single = (shapely.get_dimensions(shapes) == 0) & (shapely.get_num_coordinates(shapes) == 1)
    if not np.all(single | absent):
        table = table.assign(**{GEOMETRY: shapes})
        table.attrs["geographic"] = geographic
        return table
    points = np.full((len(table), 2), np.nan)
    points[~absent] = shapely.get_coordinates(shapes[~absent])
    latitudes = (column for name, column in table.items() if "lat" in str(name).lower())
    if geographic is None and any(
        column.equals(pd.Series(points[:, 1], table.index)) for column in latitudes
    ):
        geographic = True
    if geographic is None:
        account.note(
            "The points name no coordinate system. "
            "If they are degrees, say so with geographic=True (--geographic).",
            "no-crs",
        )
    return table.assign(**dict(zip(DEGREES if geographic else PLANAR, points.T, strict=True)))


def from_geojson(collection: Mapping[str, Any], account: Account) -> pd.DataFrame:
    try:
        features = collection["features"]
        rows = [
            ({"id": f["id"]} if "id" in f else {}) | (f.get("properties") or {}) for f in features
        ]
        shapes = np.array([_shape(f.get("geometry")) for f in features], dtype=object)
        crs = collection["crs"]["properties"]["name"] if collection.get("crs") else None
    except BAD_GEOJSON as error:
        raise InputError(f"The file is not valid GeoJSON: {error!r}.") from None
    table = pd.DataFrame(rows, pd.RangeIndex(1, len(rows) + 1, name="feature"))
    # The standard says degrees, but programs write projected coordinates without saying so.
    in_range = not np.any(np.abs(shapely.get_coordinates(shapes)) > 360)
    return with_geometry(table, shapes, in_range if crs is None else is_geographic(crs), account)


def from_frame(frame: pd.DataFrame, account: Account) -> pd.DataFrame:
    """A plain table from a GeoDataFrame, or from one with a column of shapes or of WKT points."""
    if hasattr(type(frame), "crs") and hasattr(frame, "geometry"):
        shapes = frame.geometry
        table = pd.DataFrame(frame).drop(columns=shapes.name)
        return with_geometry(table, shapes.to_numpy(), is_geographic(shapes.crs), account)
    names = [name for name in frame.columns if is_geometry(name)]
    if len(names) != 1 or "geographic" in frame.attrs or (cells := frame[names[0]].dropna()).empty:
        return frame
    shapes = frame[names[0]].to_numpy(object, na_value=None)
    if str(cells.iloc[0]).upper().startswith("POINT") and isinstance(cells.iloc[0], str):
        shapes = shapely.from_wkt(shapes, on_invalid="ignore")
    if not shapely.is_valid_input(shapes).all():
        return frame
    return with_geometry(frame.drop(columns=names), shapes, None, account)


def is_geometry(name: Hashable) -> bool:
    return str(name).strip().lower() in (GEOMETRY, "geom", "the_geom", "wkt")


def _shape(geometry: Mapping[str, Any] | None) -> shapely.Geometry | None:
    if geometry and geometry["type"] == "Point":
        # A depth may be null.
        place = (geometry["coordinates"] or [None])[:2]
        return None if None in place else shapely.Point(place)
    return shapely.geometry.shape(geometry) if geometry else None
