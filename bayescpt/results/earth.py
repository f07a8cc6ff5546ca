"""The world's countries and some of their states, from Natural Earth, for maps and place names."""

from collections import Counter
from functools import cache
from importlib.resources import files
from typing import Any, NamedTuple

import numpy as np
import shapely
from numpy.typing import NDArray

from bayescpt.core.errors import InputError
from bayescpt.core.types import Floats
from bayescpt.data.space.crs import WGS84, is_geographic, reproject
from bayescpt.data.space.grid import polygons_of

Bounds = tuple[float, float, float, float]

CREDIT = "Coasts and borders are from Natural Earth, which is in the public domain."
_STEPS_A_DEGREE = 500
_OFFSHORE = 1.0  # degrees within which a point at sea takes the nearest land's name
_NAMED_SHARE = 0.15
_WITH_ARTICLE = ("United ", "Netherlands", "Philippines", "Czech R", "Democratic ", "Republic ")


class Lands(NamedTuple):
    """``countries`` holds each state's country, and is empty for a country itself."""

    shapes: NDArray[Any]
    names: NDArray[np.str_]
    countries: NDArray[np.str_]

    def only(self, kept: NDArray[Any]) -> "Lands":
        return Lands(*(column[kept] for column in self))


@cache
def _world() -> Lands:
    path = files(__package__).joinpath("natural_earth", "places_50m.npz")
    with path.open("rb") as file, np.load(file) as arrays:
        points = np.ascontiguousarray(arrays["steps"].cumsum(axis=1).T / _STEPS_A_DEGREE)
        offsets = tuple(arrays[name] for name in ("rings", "polygons", "places"))
        shapes = shapely.from_ragged_array(shapely.GeometryType.MULTIPOLYGON, points, offsets)
        return Lands(shapes, arrays["names"], arrays["countries"])


def around(bounds: Bounds, crs: str) -> Lands | None:
    """The lands in and near a box, in its own system. None if the box is not on the earth."""
    west, south, east, north = bounds
    pad = 0.1 * max(east - west, north - south)
    padded = west - pad, south - pad, east + pad, north + pad
    if is_geographic(crs):
        return _within(padded)
    import pyproj

    try:
        move = pyproj.Transformer.from_crs(crs, WGS84, always_xy=True)
        west, south, east, north = degrees = move.transform_bounds(*padded, densify_pts=50)
        if not np.isfinite(degrees).all():
            return None
        lands = _within((west, south, east + 360 * (east <= west), north))
        if not len(lands.shapes):
            return lands
        return lands._replace(shapes=shapely.make_valid(reproject(lands.shapes, WGS84, crs)))
    except (InputError, pyproj.exceptions.ProjError):
        return None


def _within(bounds: Bounds) -> Lands:
    """Longitudes may run past ±180."""
    world, (west, south, east, north), found = _world(), bounds, []
    for turn in (-360.0, 0.0, 360.0):
        box = shapely.box(west - turn, south, east - turn, north)
        near = world.only(shapely.intersects(box, world.shapes))
        cut = np.array([polygons_of(shape & box) for shape in near.shapes], dtype=object)
        moved = shapely.transform(cut, lambda points, by=turn: points + np.array([by, 0.0]))
        found.append(near._replace(shapes=moved).only(~shapely.is_empty(moved)))
    return Lands(*map(np.concatenate, zip(*found, strict=True)))


def named(x: Floats, y: Floats, weights: Floats, crs: str | None) -> str:
    """The states or countries that hold most of the weight: "Oklahoma and Texas". Or nothing."""
    if crs is None or not weights.any():
        return ""
    points, weights = shapely.points(x, y)[weights > 0], weights[weights > 0] / weights.sum()
    try:
        lon, lat = shapely.get_coordinates(reproject(points, crs, WGS84)).T
    except InputError:
        return ""
    world = _world()
    world = world.only(~np.isin(world.names, world.countries))
    points = shapely.points((lon + 180) % 360 - 180, lat)
    point, land = shapely.STRtree(world.shapes).query_nearest(points, _OFFSHORE, all_matches=False)
    for names in world.names, np.where(world.countries == "", world.names, world.countries):
        shares: Counter[str] = Counter()
        for name, weight in zip(names[land].tolist(), weights[point].tolist(), strict=True):
            shares[name] += weight
        most = [name for name, share in shares.most_common(3) if share >= _NAMED_SHARE]
        if sum(shares[name] for name in most) >= 0.7:
            most = ["the " * name.startswith(_WITH_ARTICLE) + name for name in most]
            return " and ".join(filter(None, [", ".join(most[:-1]), most[-1]]))
    return ""
