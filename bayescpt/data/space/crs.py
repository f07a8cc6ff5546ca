"""Coordinate systems. The data hold one as text that pyproj reads, or as None if it is unknown.

pyproj is imported only when there is a system to look up.
"""

from functools import cache
from typing import TYPE_CHECKING

import numpy as np
import shapely

from bayescpt.core.errors import InputError
from bayescpt.core.notes import Account

if TYPE_CHECKING:
    from pyproj import CRS

WGS84 = "EPSG:4326"

# A shapely geometry can carry only a number. Systems without an EPSG code are numbered from here.
_FIRST_PRIVATE = 10_000_000
_PRIVATE: list[str] = []


def as_crs(given: object) -> str | None:
    """A code such as "EPSG:32632" if the system has one, and otherwise its WKT."""
    if given is None or given == "":
        return None
    import pyproj

    try:
        crs = pyproj.CRS.from_user_input(given)
    except pyproj.exceptions.CRSError:
        raise InputError(
            f"Cannot read {given!r:.80} as a coordinate system. Give a code such as 'EPSG:32632', "
            "or WKT, as crs= (--crs).",
            code="bad-crs",
        ) from None
    if crs.equals(WGS84, ignore_axis_order=True):
        return WGS84
    return f"EPSG:{code}" if (code := crs.to_epsg()) else crs.to_wkt()


def is_geographic(crs: str) -> bool:
    return crs == WGS84 or _system(crs).is_geographic


def is_usable(crs: str) -> bool:
    """Whether coordinates can stay as they are: lengths, or angles in degrees and not grads."""
    return not is_geographic(crs) or "degree" in _system(crs).axis_info[0].unit_name.lower()


def km_per_unit(crs: str | None) -> float | None:
    """The length of a unit of planar coordinates. None for degrees or an unknown system."""
    if crs is None or is_geographic(crs):
        return None
    return _system(crs).axis_info[0].unit_conversion_factor / 1000


def settle(given: object, geographic: bool) -> tuple[str | None, bool]:
    """The system, and whether its coordinates are degrees. Without a system, `geographic` says."""
    if (crs := as_crs(given)) is None:
        return None, bool(geographic)
    if geographic and not is_geographic(crs):
        raise InputError(f"{name_of(crs)} is not in degrees. Leave out geographic= or crs=.")
    if not is_usable(crs):
        raise InputError(f"The angles of {name_of(crs)} are not degrees. Convert them to {WGS84}.")
    return crs, is_geographic(crs)


def name_of(crs: str) -> str:
    return crs if crs.startswith("EPSG:") else _system(crs).name


def reproject(shapes: shapely.Geometry, source: str, target: str) -> shapely.Geometry:
    """A geometry, or an array of them, in another system. x is always the easting or longitude.

    Long sides are cut into pieces first, because a straight line does not stay straight.
    """
    import pyproj

    west, south, east, north = shapely.total_bounds(shapes)
    if (extent := max(east - west, north - south)) > 0:
        shapes = shapely.segmentize(shapes, extent / 200)
    try:
        move = pyproj.Transformer.from_crs(source, target, always_xy=True).transform
        return shapely.transform(
            shapes, lambda p: np.column_stack(move(p[:, 0], p[:, 1], errcheck=True))
        )
    except pyproj.exceptions.ProjError as error:
        raise InputError(
            f"Cannot convert from {name_of(source)} to {name_of(target)}: {error}.", code="bad-crs"
        ) from None


def tagged(shapes: shapely.Geometry, crs: str | None) -> shapely.Geometry:
    """The geometry with its system as its SRID, for `crs_of` to find."""
    if crs is None:
        return shapes
    if crs.startswith("EPSG:"):
        return shapely.set_srid(shapes, int(crs.removeprefix("EPSG:")))
    if crs not in _PRIVATE:
        _PRIVATE.append(crs)
    return shapely.set_srid(shapes, _FIRST_PRIVATE + _PRIVATE.index(crs))


def crs_of(shapes: object) -> str | None:
    """The system of a GeoDataFrame, of a GeoSeries, or of geometry that has an SRID."""
    if hasattr(type(shapes), "crs"):
        return as_crs(getattr(shapes, "crs", None))
    if not isinstance(shapes, shapely.Geometry) or (srid := int(shapely.get_srid(shapes))) <= 0:
        return None
    if srid < _FIRST_PRIVATE:
        return as_crs(srid)
    return dict(enumerate(_PRIVATE, _FIRST_PRIVATE)).get(srid)


def conform(
    shapes: shapely.Geometry, source: str | None, target: str | None, what: str, account: Account
) -> shapely.Geometry:
    """`reproject`, with a note, if both systems are known and they differ."""
    if source is None or target is None or source == target:
        return shapes
    account.note(f"Reprojected {what} from {name_of(source)} to {name_of(target)}.", "reprojected")
    return reproject(shapes, source, target)


@cache
def _system(crs: str) -> "CRS":
    import pyproj

    return pyproj.CRS.from_user_input(crs)
