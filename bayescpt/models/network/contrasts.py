"""Turn a network's values into series that are nearly independent of each other.

The sites are halved again and again by place. The first series is the network's mean, and each
of the others is the difference between the means of two halves: a Haar transform. It uses the
sites that have a value in the period, so gaps need no filling.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.ndimage import median_filter

from bayescpt.core.types import Floats, Ints
from bayescpt.data.stations import Stations
from bayescpt.models.stations.sites import levelled, mean

_ROUNDING = 1e-9  # of the largest value
_OUTLIER = 2.5  # typical steps, beyond which a spike loses weight
_CALM = 8.0  # a period's volatility is shrunk as if so many more series had an ordinary step


@dataclass(frozen=True, eq=False)
class Bundle:
    """Series of shape (T, J) that change together: centred, in units of their typical innovation,
    and with NaN for a gap.

    ``weights`` are relative precisions. Correlation between the series would be counted as
    evidence, so each one's evidence is raised to its power in ``powers``.
    """

    series: Floats
    weights: Floats
    powers: Floats


def split(stations: Stations) -> dict[str, Bundle]:
    """The network's mean, as ``rate``; and as ``pattern``, if any varies, the contrasts and the log
    of the volatility, which is how far all series step in a period."""
    values, tiny = levelled(adjusted(stations)), _ROUNDING * np.nanmax(np.abs(stations.values))
    present = ~np.isnan(values)
    local = steps(values - mean(values, 1)[:, None]) ** 2
    noise = np.nan_to_num(mean(local, 0))
    noise += 0.1 * noise.mean() or 1.0

    def pooled(sites: Ints) -> Floats:
        """A group's mean, and its variance if the sites were independent."""
        n = np.maximum(present[:, sites].sum(axis=1), 1)
        return np.array([mean(values[:, sites], 1), present[:, sites] @ noise[sites] / n**2])

    used = np.flatnonzero(present.any(axis=0))
    signs = np.array([[-1.0], [1.0]])
    parts = [pooled(used), *(pooled(a) + signs * pooled(b) for a, b in _halves(stations, used))]
    series, variances = np.transpose(parts, (1, 2, 0))
    varies = np.nan_to_num(mean(steps(series) ** 2, 0)) > tiny**2
    series[:, ~varies] = np.nan
    weights = _precisions(steps(series) ** 2, np.where(np.isnan(series), np.nan, variances))

    moves = np.sqrt(weights / 1.5) * steps(_standard(series, weights))
    counted = np.sum(~np.isnan(moves), axis=1, keepdims=True)
    stir = _lasting(mean(np.minimum(moves**2, 25.0), 1)[:, None])
    calm = (_CALM + counted) / (_CALM + counted * np.nan_to_num(stir))
    weights = weights * calm / np.maximum(_spikes(np.sqrt(calm) * moves) / _OUTLIER, 1.0) ** 2
    series = _standard(series, weights)
    bundles = {"rate": Bundle(series[:, :1], weights[:, :1], np.ones(1))}

    varies[0] = False
    series, weights = series[:, varies], weights[:, varies]
    powers = np.full(varies.sum(), _independence(moves[:, varies]))
    volatility = _lasting(mean(np.log(moves**2 + 0.3), 1)[:, None])
    if varies.sum() >= _CALM and np.nansum(np.abs(steps(volatility))) > _ROUNDING:
        precision = (counted + 1.0) / (counted.mean() + 1.0)
        series = np.hstack([series, _standard(volatility, precision)])
        weights, powers = np.hstack([weights, precision]), np.append(powers, 1.0)
    return bundles | ({"pattern": Bundle(series, weights, powers)} if varies.any() else {})


def adjusted(stations: Stations) -> Floats:
    """The values as they would be with every covariate at its mean."""
    if not stations.covariates:
        return stations.values
    table = np.stack(list(stations.covariates.values()), 2)
    return stations.values - (table - table[stations._present].mean(axis=0)) @ effects(stations)


def effects(stations: Stations) -> Floats:
    """The covariates' coefficients within sites, by Cochrane-Orcutt regression."""
    table = np.stack([stations.values, *stations.covariates.values()], 2)
    table[~stations._present] = np.nan
    table -= mean(table, 0)
    earlier, rho = previous(table.reshape(len(table), -1)).reshape(table.shape), 0.5
    rows = ~np.isnan(table + earlier)[..., 0]
    now, before = table[rows], earlier[rows]
    sizes = np.array([np.nanmax(np.abs(c)) or 1.0 for c in stations.covariates.values()])
    for _ in range(5):
        filtered = now - rho * before
        design = filtered[:, 1:] / sizes
        design[np.abs(design) < _ROUNDING] = 0.0
        coefficients = np.linalg.lstsq(design, filtered[:, 0], rcond=_ROUNDING)[0] / sizes
        error, last = (part @ np.append(1.0, -coefficients) for part in (now, before))
        rho = np.clip(error @ last / (last @ last or 1.0), -0.99, 0.99)
    return coefficients


def previous(series: Floats) -> Floats:
    """Each column's last value before each period."""
    return pd.DataFrame(series).ffill().shift().to_numpy()


def steps(series: Floats) -> Floats:
    return series - previous(series)


def _lasting(sizes: Floats) -> Floats:
    """Running medians of three, which drop the one large step at a change of level."""
    smoothed = sizes.copy()
    for column in smoothed.T:
        known = ~np.isnan(column)
        column[known] = median_filter(column[known], 3, mode="mirror")
    return smoothed


def _spikes(moves: Floats) -> Floats:
    """The size of any excursion out and straight back, at both of its steps."""
    following = previous(moves[::-1])[::-1]
    out = np.where(moves * following < 0, np.minimum(np.abs(moves), np.abs(following)), 0.0)
    return np.fmax(out, previous(np.where(np.isnan(moves), np.nan, out)))


def _independence(moves: Floats) -> float:
    """The variance of a sum of squares of independent series, over that for these."""
    clipped = np.nan_to_num(np.clip(moves, -_OUTLIER, _OUTLIER))
    clipped = clipped[:, clipped.any(axis=0)]
    if clipped.shape[1] < 2:
        return 1.0
    unit = clipped / np.linalg.norm(clipped, axis=0)
    excess = (unit.T @ unit) ** 2 - (unit**2).T @ unit**2  # less what chance gives
    np.fill_diagonal(excess, 0.0)
    return 1.0 / (1.0 + max(excess.sum() / len(excess), 0.0))


def _halves(stations: Stations, sites: Ints) -> Iterator[tuple[Ints, Ints]]:
    """Cut a group across its longer side, then each half in turn."""
    if len(sites) > 1:
        points = np.column_stack([stations.x[sites] * stations._shrink, stations.y[sites]])
        along = int(np.ptp(points, axis=0).argmax())
        order = sites[np.lexsort((points[:, 1 - along], points[:, along]))]
        first, second = np.array_split(order, 2)
        yield first, second
        yield from _halves(stations, first)
        yield from _halves(stations, second)


def _precisions(squared_steps: Floats, variances: Floats) -> Floats:
    """Fewer sites make a series noisier: fully if they are independent, and not at all if they
    move together. Each series takes the power of the variance that fits its steps best."""
    relative = variances / mean(variances, 0)
    over_step = (relative + previous(relative)) / 2
    powers = np.linspace(0, 1, 5)
    misfits = [
        np.log(mean(squared_steps / over_step**p, 0)) + p * mean(np.log(over_step), 0)
        for p in powers
    ]
    return relative ** -powers[np.nan_to_num(misfits).argmin(axis=0)]


def _standard(series: Floats, weights: Floats) -> Floats:
    """Scale by the steps, which a change of level hardly touches."""
    squared = weights * steps(series) ** 2
    usual = pd.DataFrame(squared).median().to_numpy()
    cap = np.where(usual > 1e-6 * mean(squared, 0), 30 * usual, np.inf)
    return (series - mean(series, 0)) / np.sqrt(mean(np.minimum(squared, cap), 0) / 1.5)
