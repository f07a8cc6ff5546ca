"""Tables whose rows have a geometry. Points become two columns, and other shapes stay as one."""

from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np
import pandas as pd
import shapely
import shapely.geometry
from numpy.typing import NDArray

from bayescpt.core.errors import InputError
from bayescpt.core.notes import Account
from bayescpt.data.space.crs import WGS84, as_crs, conform, is_geographic, is_usable
from bayescpt.data.space.shapes import BAD_GEOJSON

GEOMETRY = "geometry"
DEGREES = ("geometry longitude", "geometry latitude")
PLANAR = ("geometry x", "geometry y")


def with_geometry(
    table: pd.DataFrame, shapes: NDArray[Any], system: object, account: Account
) -> pd.DataFrame:
    """Add a geometry a row. The attribute "crs" is its system, None if the source does not say."""
    absent = shapely.is_missing(shapes) | shapely.is_empty(shapes)
    if absent.all():
        return table
    crs = as_crs(system)
    if crs is not None and not is_usable(crs):
        shapes, crs = conform(shapes, crs, WGS84, "the features", account), WGS84
    table = table.copy(deep=False)
    table.attrs["crs"] = crs
    single = (shapely.get_dimensions(shapes) == 0) & (shapely.get_num_coordinates(shapes) == 1)
    if not np.all(single | absent):
        return table.assign(**{GEOMETRY: shapes})
    geographic = None if crs is None else is_geographic(crs)
    points = np.full((len(table), 2), np.nan)
    points[~absent] = shapely.get_coordinates(shapes[~absent])
    latitudes = (column for name, column in table.items() if "lat" in str(name).lower())
    if geographic is None and any(
        column.equals(pd.Series(points[:, 1], table.index)) for column in latitudes
    ):
        geographic = True
    if geographic is None:
        account.note(
            "The points name no coordinate system. If they are degrees, say so with "
            "geographic=True (--geographic), or give crs= (--crs).",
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
    except BAD_GEOJSON as error:
        raise InputError(f"The file is not valid GeoJSON: {error!r}.") from None
    table = pd.DataFrame(rows, pd.RangeIndex(1, len(rows) + 1, name="feature"))
    return with_geometry(table, shapes, geojson_crs(collection, shapes), account)


def geojson_crs(content: Mapping[str, Any], shapes: object) -> str | None:
    """The standard says degrees, but programs write projected coordinates without saying so."""
    try:
        if content.get("crs"):
            return as_crs(content["crs"]["properties"]["name"])
    except (LookupError, TypeError) as error:
        raise InputError(f"The file is not valid GeoJSON: its crs lacks {error}.") from None
    return None if np.any(np.abs(shapely.get_coordinates(shapes)) > [360, 90]) else WGS84


def from_frame(frame: pd.DataFrame, account: Account) -> pd.DataFrame:
    """A plain table from a GeoDataFrame, or from one with a column of shapes or of WKT points."""
    if hasattr(type(frame), "crs") and hasattr(frame, "geometry"):
        shapes = frame.geometry
        table = pd.DataFrame(frame).drop(columns=shapes.name)
        return with_geometry(table, shapes.to_numpy(), shapes.crs, account)
    names = [name for name in frame.columns if is_geometry(name)]
    if len(names) != 1 or "crs" in frame.attrs or (cells := frame[names[0]].dropna()).empty:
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
