"""Events' places as the kernel in space sees them: in units of the diameter of their box."""

import math
from dataclasses import dataclass

import numpy as np
import scipy

from bayescpt.core.errors import InputError
from bayescpt.core.notes import Note, plural
from bayescpt.core.types import Floats, Ints
from bayescpt.data import Events
from bayescpt.data.space.crs import km_per_unit
from bayescpt.data.space.grid import EARTH_RADIUS_KM
from bayescpt.data.space.window import bounding_box, wrap

_DIRECTIONS = np.array([4, 4, 8, 8, 8])  # to the box's edge, in groups from the nearest
EDGE_SHARES = _DIRECTIONS / _DIRECTIONS.sum()


@dataclass(frozen=True, eq=False)
class Places:
    """A column an event, in order of time.

    Attributes
    ----------
    points
        In three dimensions, so that distances hold on the globe.
    flat, size
        On a map of equal areas that starts at the origin, and the size of that map.
    edges
        The squared distance to the box's edge in each of the `EDGE_SHARES` of directions.
    diameter, unit
        The length that counts as 1, and the name of its unit.
    """

    points: Floats
    flat: Floats
    size: Floats
    edges: Floats
    diameter: float
    unit: str
    notes: tuple[Note, ...]


def as_places(events: Events, rows: Ints, rng: np.random.Generator) -> Places:
    """Of these rows. Degrees give km, as does a planar system that is known."""
    assert events.x is not None
    assert events.y is not None
    x, y = events.x[rows], events.y[rows]
    if not np.ptp(x) or not np.ptp(y):
        raise InputError(
            "The events lie on one point or one line, so a kernel in space cannot be learnt. "
            "Analyse their times with bc.Hawkes(coordinates=False) (--no-coordinates).",
            code="no-spread",
        )
    if events.geographic:
        x = wrap(x, *bounding_box(x, y, True, 1).bounds[::2])
    raw, notes = _parted(np.array([x, y]), rng)
    scale = km_per_unit(events.crs)
    points, flat, sides = _on_globe(raw) if events.geographic else _on_plane(raw * (scale or 1.0))
    flat -= flat.min(axis=1, keepdims=True)
    diameter = math.hypot(*flat.max(axis=1))
    unit = "km" if events.geographic or scale else "unit of x and y"
    flat /= diameter
    edges = _edges(sides / diameter)
    return Places(points / diameter, flat, flat.max(axis=1), edges, diameter, unit, notes)


def _parted(raw: Floats, rng: np.random.Generator) -> tuple[Floats, tuple[Note, ...]]:
    """Spread events that share a place over the unit to which places seem to be rounded.

    Otherwise a kernel of no width would fit them infinitely well.
    """
    distinct, which, counts = np.unique(raw.T, axis=0, return_inverse=True, return_counts=True)
    if not (shared := counts[which.ravel()] > 1).any():
        return raw, ()
    nearest = scipy.spatial.KDTree(distinct).query(distinct[counts > 1], [2], p=np.inf)[0]
    unit = float(np.quantile(nearest, 0.25, method="lower"))
    text = (
        f"{plural(int(shared.sum()), 'event')} share their place with another. To fit the kernel, "
        f"spread each over a square of side {unit:.2g}."
    )
    notes = (Note(text, "shared-places"),) if shared.mean() > 0.02 else ()
    return raw + unit * rng.uniform(-0.5, 0.5, raw.shape) * shared, notes


def _on_plane(raw: Floats) -> tuple[Floats, Floats, Floats]:
    """The points, the map, and the distances to the west, south, east and north sides."""
    flat = raw - raw.min(axis=1, keepdims=True)
    sides = np.vstack([flat, flat.max(axis=1, keepdims=True) - flat])
    return np.pad(flat, ((0, 1), (0, 0))), flat, sides


def _on_globe(degrees: Floats) -> tuple[Floats, Floats, Floats]:
    """As `_on_plane`. The map is cylindrical, with true shapes at the events' mean latitude."""
    east, north = angles = np.radians([degrees[0], degrees[1].clip(-90, 90)])
    ring, sides = np.cos(north), _on_plane(angles)[2]
    sides[::2] *= ring
    points = np.array([ring * np.cos(east), ring * np.sin(east), np.sin(north)])
    flat = np.array([east * ring.mean(), np.sin(north) / ring.mean()])
    return EARTH_RADIUS_KM * points, EARTH_RADIUS_KM * flat, EARTH_RADIUS_KM * sides


def _edges(sides: Floats) -> Floats:
    """Each group of directions has its geometric mean."""
    angles = 2 * np.pi * (np.arange(_DIRECTIONS.sum()) + 0.5) / _DIRECTIONS.sum()
    towards = np.array([-np.cos(angles), -np.sin(angles), np.cos(angles), np.sin(angles)])
    inverse = 1 / np.maximum(sides, 1e-9)
    nearness = np.log([(inverse * way[:, None]).max(axis=0) for way in towards.T])
    firsts = np.cumsum(_DIRECTIONS) - _DIRECTIONS
    return np.exp(2 * np.add.reduceat(np.sort(-nearness, axis=0), firsts) / _DIRECTIONS[:, None])
