"""What is estimated for a station network once its changes are given."""

from typing import Any

import numpy as np
import scipy
import shapely
import xarray as xr

from bayescpt.core.errors import InputError
from bayescpt.core.notes import Note, caution
from bayescpt.core.types import Floats
from bayescpt.data.stations import Stations

_CELLS = 60
_SKEWED = 1.5


def surfaces(stations: Stations, means: Floats, shifts: Floats, smooth: bool) -> xr.Dataset:
    """Interpolate each segment's site means, and each change's shifts, over the network's hull.

    A thin-plate interpolant reproduces a GAM's surface, which is ``smooth``. Raw means get a
    linear kernel, which does not overshoot between close sites.
    """
    points = np.column_stack([stations.x, stations.y])
    hull = shapely.MultiPoint(points).convex_hull
    if hull.area <= 1e-6 * hull.length**2:
        raise InputError("A surface needs three sites that are not in a line. Use .site_means().")
    hull = hull.buffer(0.01 * hull.length)
    west, south, east, north = hull.bounds
    x, y = np.linspace(west, east, _CELLS), np.linspace(south, north, _CELLS)
    cells = np.stack(np.meshgrid(x, y), axis=-1)
    inside = shapely.contains_xy(hull, cells[..., 0], cells[..., 1])
    shrink = np.array([1.0 if smooth else stations._shrink, 1.0])

    def spread(values: Floats) -> Floats:
        known, surface = ~np.isnan(values), np.full(inside.shape, np.nan)
        places, at = np.unique(points[known], axis=0, return_inverse=True)
        if len(places) >= 3:
            pooled = np.bincount(at.ravel(), values[known]) / np.bincount(at.ravel())
            kernel = "thin_plate_spline" if smooth else "linear"
            through = scipy.interpolate.RBFInterpolator(places * shrink, pooled, kernel=kernel)
            surface[inside] = through(cells[inside] * shrink)
        return surface

    def stack(rows: Floats) -> Any:
        return np.reshape([spread(row) for row in rows], (len(rows), _CELLS, _CELLS))

    variables = {
        "mean": (("segment", "y", "x"), stack(means)),
        "difference": (("change", "y", "x"), stack(shifts)),
    }
    return xr.Dataset(variables, {"x": x, "y": y})


def check_symmetry(errors: Floats, least_variance: float) -> list[Note]:
    if np.nanmean(errors**3) < _SKEWED * max(float(np.nanmean(errors**2)), least_variance) ** 1.5:
        return []
    return [
        caution(
            "The values are skewed, so short episodes of high values can be reported as changes. "
            "Consider analysing their logarithms, as bc.NetworkAR() does by itself.",
            "skewed",
        )
    ]
