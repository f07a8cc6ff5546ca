"""What is estimated for a station network once its changes are given."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import shapely
import xarray as xr
from scipy.interpolate import RBFInterpolator

from bayescpt._types import Floats
from bayescpt.data.stations import Stations
from bayescpt.errors import InputError
from bayescpt.results.changes import Change, combine
from bayescpt.results.periodic import Found
from bayescpt.search.outcome import Located

_RHO = np.linspace(-0.975, 0.975, 79)
_CELLS = 60
_CORRELATED = 0.15
_SKEWED = 1.5


@dataclass(frozen=True, eq=False)
class StationsFound(Found):
    min_length: int

    @cached_property
    def changes(self) -> list[Change]:
        """Changes in the mean and the pattern with no room for a segment between them are one."""
        changes: list[Change] = []
        for change in combine(self.each("changes")):
            last = changes[-1] if changes else None
            if (
                last
                and change.index - last.index < self.min_length
                and {last.kind, change.kind} == {"rate", "pattern"}
            ):
                parts = sorted(last.parts + change.parts, key=_vagueness)
                changes[-1] = Change(tuple(parts))
            else:
                changes.append(change)
        return changes


def _vagueness(part: tuple[str, Located]) -> tuple[float, bool]:
    """The more sharply dated part dates the change, and the mean does if there is little in it."""
    return -round(part[1].at_index, 1), part[0] != "rate"


def level_draws(series: Floats, size: int, rng: np.random.Generator) -> Floats:
    """Posterior draws of a stationary AR(1)'s mean. The priors are flat on the mean, the log
    variance and the coefficient."""
    y = series[~np.isnan(series)]
    if np.ptp(y) <= 1e-9 * np.abs(y).max():
        return np.full(size, y[0])
    centre, n, rho = y.mean(), len(y), _RHO[:, None]
    y, start = y - centre, np.sqrt(1 - rho**2)
    z = np.hstack([start * y[0], y[1:] - rho * y[:-1]])
    x = np.hstack([start, (1 - rho) * np.ones(n - 1)])
    precision = np.sum(x * x, axis=1)
    level = np.sum(x * z, axis=1) / precision
    rss = np.sum((z - level[:, None] * x) ** 2, axis=1)
    log_weight = np.log(start[:, 0]) - 0.5 * (np.log(precision) + (n - 1) * np.log(rss))
    weight = np.exp(log_weight - log_weight.max())
    at = rng.choice(len(weight), size, p=weight / weight.sum())
    return centre + level[at] + np.sqrt(rss / precision / (n - 1))[at] * rng.standard_t(n - 1, size)


def surfaces(stations: Stations, means: Floats, smooth: bool) -> xr.Dataset:
    """Interpolate each segment's site means, shape (K, S), over the network's hull.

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
            surface[inside] = RBFInterpolator(places * shrink, pooled, kernel=kernel)(
                cells[inside] * shrink
            )
        return surface

    def stack(rows: Floats) -> Any:
        return np.reshape([spread(row) for row in rows], (len(rows), _CELLS, _CELLS))

    variables = {
        "mean": (("segment", "y", "x"), stack(means)),
        "difference": (("change", "y", "x"), stack(np.diff(means, axis=0))),
    }
    return xr.Dataset(variables, {"x": x, "y": y})


def check_independence(errors: Floats, least_variance: float) -> list[str]:
    """A warning if residuals, shape (T, S), are correlated in time or between sites."""
    n, error = np.sum(~np.isnan(errors), axis=1), np.nan_to_num(errors)
    variance = max(np.sum(error**2) / n.sum(), least_variance)
    in_time = np.sum(error[1:] * error[:-1]) / n.sum() / variance
    between = (np.sum(error.sum(axis=1) ** 2) - np.sum(error**2)) / max(n @ (n - 1), 1) / variance
    if max(in_time, between) < _CORRELATED:
        return []
    return [
        f"The residuals are correlated: {in_time:.2f} from one period to the next, and "
        f"{between:.2f} between sites. The GAM ignores this, so some changes may be false. The "
        "default model, NetworkAR, allows for it."
    ]


def check_symmetry(errors: Floats, least_variance: float) -> list[str]:
    if np.nanmean(errors**3) < _SKEWED * max(float(np.nanmean(errors**2)), least_variance) ** 1.5:
        return []
    return [
        "The values are skewed, so short episodes of high values can be reported as changes. "
        "Consider analysing their logarithms."
    ]
