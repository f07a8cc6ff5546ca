"""The noise in series whose level may move: what is left about a running median."""

import numpy as np
import pandas as pd

from bayescpt.core.types import Bools, Floats
from bayescpt.models.stations.sites import mean, median

OUTLIER = 2.5  # standard deviations, beyond which a shock loses weight
_GROSS = 6.0  # standard deviations, beyond which a lone value is set aside
CALM = 8.0  # a period's volatility is shrunk as if so many more series had an ordinary shock


def previous(series: Floats) -> Floats:
    """Each column's last value before each period."""
    padded = np.insert(series[:-1].astype(float), 0, np.nan, axis=0)
    if not np.isnan(series).any():
        return padded
    rows = np.where(np.isnan(padded), 0, np.arange(len(padded))[:, None])
    return np.take_along_axis(padded, np.maximum.accumulate(rows), axis=0)


def steps(series: Floats) -> Floats:
    return series - previous(series)


def wobble(series: Floats, reach: int) -> Floats:
    """Each value less the median of those within ``reach`` periods. A trend, or a level that lasts
    longer than that, leaves no trace."""
    window = pd.DataFrame(series).rolling(2 * reach + 1, center=True, min_periods=1)
    return series - window.median().to_numpy()


def spread(noise: Floats) -> Floats:
    """Each column's root mean square, with the largest values capped. NaN if nothing varies."""
    squares = noise**2
    usual = median(np.where(squares > 0, squares, np.nan), 0)
    return np.sqrt(mean(np.minimum(squares, 30 * usual), 0))


def shocks(series: Floats, reach: int) -> tuple[Floats, Floats]:
    """The AR(1) innovations of each column's `wobble`, and the value before each. Both have a
    standard deviation of about 1."""
    now = wobble(series, reach)
    now /= spread(now)
    before = np.where(np.isnan(now), np.nan, previous(now))
    x, y = np.clip([before, now], -OUTLIER, OUTLIER)
    rho = np.nansum(x * y, axis=0) / (np.nansum(x * x, axis=0) + 1.0)
    innovations = now - rho * np.nan_to_num(before)
    return innovations / spread(innovations), before


def calmness(innovations: Floats) -> Floats:
    """Each period's precision, shape (T, 1), from the size of all the series' shocks in it."""
    counted = np.sum(~np.isnan(innovations), axis=1, keepdims=True)
    typical = median(np.abs(innovations), 1)[:, None]
    cap = (OUTLIER * np.fmax(typical / 0.67, 1.0)) ** 2
    total = np.nansum(np.minimum(innovations**2, cap), axis=1, keepdims=True)
    return (CALM + counted) / (CALM + total)


def tamed(innovations: Floats, calm: Floats) -> Floats:
    """Weights under which neither a stormy period nor one wild shock counts for much."""
    return calm / np.fmax(np.abs(innovations) * np.sqrt(calm) / OUTLIER, 1.0) ** 2


def restlessness(series: Floats) -> Floats:
    """The size of each column's steps around each period, as a variance over the usual one. A
    shift makes one large step and leaves it alone; a spell of weather makes many."""
    moves = steps(series)
    sizes = pd.DataFrame((moves / spread(moves)) ** 2).rolling(5, center=True, min_periods=3)
    return np.fmax(sizes.median().to_numpy(), 1.0)


def outliers(values: Floats) -> Bools:
    """The values that lie far from those around them, for one or two periods."""
    size = np.sqrt(0.5) * spread(steps(values))
    return np.abs(wobble(values, 2)) > _GROSS * size
