"""Shapes and their properties as GeoJSON that is valid under RFC 7946."""

import json
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import shapely
from shapely.affinity import translate
from shapely.geometry import mapping
from shapely.geometry.polygon import orient

from bayescpt.data.space.crs import WGS84, reproject
from bayescpt.data.space.grid import polygons_of
from bayescpt.results.writing import plain

_DECIMALS = 6  # about 10 cm


def collection(
    shapes: Sequence[shapely.Geometry], properties: Sequence[Mapping[str, Any]], crs: str
) -> dict[str, Any]:
    features = [
        {"type": "Feature", "id": n, "geometry": _geometry(shape, crs), "properties": row}
        for n, (shape, row) in enumerate(zip(shapes, properties, strict=True))
    ]
    return {"type": "FeatureCollection", "features": plain(features)}


def as_bytes(features: Mapping[str, Any]) -> bytes:
    return json.dumps(features, allow_nan=False).encode()


def _geometry(shape: shapely.Geometry, crs: str) -> dict[str, Any] | None:
    """In WGS 84, cut at the 180° meridian, with shells anticlockwise and holes clockwise."""
    if shape.is_empty:
        return None
    moved = shape if crs == WGS84 else reproject(shape, crs, WGS84)
    if not shape.area:
        lon, lat = shapely.get_coordinates(moved).T
        points = np.column_stack([(lon + 180) % 360 - 180, lat]).round(_DECIMALS)
        return dict(mapping(shapely.MultiPoint(points)))
    parts = []
    for polygon in polygons_of(moved).geoms:
        rings = (_enclosed(ring, crs != WGS84) for ring in shapely.get_rings(polygon))
        parts.append(next(rings).difference(shapely.union_all(list(rings))))
    whole = polygons_of(shapely.set_precision(shapely.union_all(parts), 10.0**-_DECIMALS))
    turned = [orient(polygon) for polygon in whole.geoms if not polygon.is_empty]
    if not turned:
        return None
    return dict(mapping(turned[0] if len(turned) == 1 else shapely.MultiPolygon(turned)))


def _enclosed(ring: shapely.LinearRing, reprojected: bool) -> shapely.Geometry:
    """What a ring encloses, between 180°W and 180°E.

    Reprojection leaves jumps of 360° in a ring, and one around a pole does not close without it.
    """
    lon, lat = shapely.get_coordinates(ring).T
    if reprojected:
        lon = np.unwrap(lon, period=360)
    if abs(lon[-1] - lon[0]) > 180:
        pole = np.copysign(90.0, lat.mean())
        lon, lat = np.append(lon, lon[[-1, 0]]), np.append(lat, [pole, pole])
    inside = polygons_of(shapely.make_valid(shapely.Polygon(np.column_stack([lon, lat]))))
    pieces = [
        translate(polygons_of(inside & shapely.box(turn - 180, -90, turn + 180, 90)), -turn)
        for turn in (-360.0, 0.0, 360.0)
    ]
    return shapely.union_all(pieces)
