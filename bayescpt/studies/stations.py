"""The simulated networks of Hollaway and Killick, with their baseline."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.signal import lfilter
from scipy.spatial.distance import cdist
from scipy.stats import truncnorm

from bayescpt.core.checks import check_whole
from bayescpt.core.errors import InputError
from bayescpt.core.hyperparameters import Node
from bayescpt.core.protocols import Axis
from bayescpt.core.types import Floats, Ints
from bayescpt.data.stations import Stations
from bayescpt.search.pelt import PELT

NULL_SCENARIOS = tuple("ABCDEF")
CHANGE_SCENARIOS = ("1a", "1b", "1c", "2a", "2b", "2c", "3a", "3b", "3c", "4a", "4b")
_SPACE = dict(zip("ABCDEFabc", (0, 0, 0, 1, 2, 3, 0, 1, 2), strict=True))
_BURN_IN = 100


@dataclass(frozen=True)
class Simulated:
    """A network, and the true changes at each of its sites."""

    stations: Stations
    changes: list[list[int]]


def scenario(name: str, rng: np.random.Generator, periods: int = 200, sites: int = 50) -> Simulated:
    """One replicate of a scenario: A to F have no change, and 1a to 4b up to three.

    Each site follows an AR(1), whose innovations' mean is a temporal mean plus a spatial term.
    Scenario 1 redraws the coefficient, mean and variance at all sites, and 2 at one site; 3
    redraws the spatial term. At each change 4b redraws either or both, and 4a may redraw neither.
    The spatial term is constant (a), independent by site (b) or correlated (c); in 4, any of them.

    Examples
    --------
    >>> scenario("3b", np.random.default_rng(0)).changes[0]
    [50, 100, 150]
    """
    if name not in NULL_SCENARIOS + CHANGE_SCENARIOS:
        raise InputError(f"The scenarios are {', '.join(NULL_SCENARIOS + CHANGE_SCENARIOS)}.")
    points = rng.uniform((-3, 40), (3, 60), (sites, 2)).round(1)

    def spatial() -> Floats:
        return _spatial(int(rng.integers(3)) if name[0] == "4" else _SPACE[name[-1]], points, rng)

    def coefficients(n: int) -> Floats:
        return truncnorm.rvs(0.1, 0.9, size=n, random_state=rng)

    rho = np.zeros(sites) if name in "CDEF" else coefficients(sites if name == "B" else 1)
    rho, mean, sd, field = rho * np.ones(sites), np.zeros(sites), np.ones(sites), spatial()
    moving = np.arange(sites) if name[0] != "2" else rng.integers(sites, size=1)
    changes: list[list[int]] = [[] for _ in range(sites)]
    values, level = np.empty((periods, sites)), field / (1 - rho)
    for t in range(-_BURN_IN, periods):
        if name in CHANGE_SCENARIOS and t in (periods // 4, periods // 2, 3 * periods // 4):
            what = {"3": 2, "4": int(rng.integers(name == "4b", 4))}.get(name[0], 1)
            if what in (1, 3):
                rho[moving], mean[moving] = coefficients(1), rng.normal(0, 5)
                sd[moving] = math.sqrt(rng.lognormal(0, math.log(10) / 2))
            field = spatial() if what > 1 else field
            for site in moving if what else ():
                changes[site].append(t)
        values[max(t, 0)] = level = rho * level + rng.normal(mean + field, sd)
    values += rng.normal(0, values.std() / 10, values.shape)
    return Simulated(Stations.from_array(values, *points.T), changes)


def autoregressive_field(rng: np.random.Generator, change: float = 0.0) -> Simulated:
    """An 8×8 grid with spacing 0.25, over 100 periods.

    The field is AR(1) with coefficient -0.5. Its innovations have variance 1 and exponential
    correlation with range 0.6. From period 50, ``change`` is added to the coefficient and to the
    range; Hollaway and Killick add 0.3. They do not state the values before it.
    """
    points = 0.25 * np.indices((8, 8)).reshape(2, -1).T
    values = np.zeros((1, 64))
    for length, shift in ((_BURN_IN + 50, 0.0), (50, change)):
        root, rho = np.linalg.cholesky(np.exp(-cdist(points, points) / (0.6 + shift))), shift - 0.5
        shocks = rng.standard_normal((length, 64)) @ root.T
        values = np.vstack([values, lfilter([1], [1, -rho], shocks, 0, rho * values[-1:])[0]])
    changes = [[50] if change else [] for _ in points]
    return Simulated(Stations.from_array(values[-100:], *points.T), changes)


def site_by_site(
    stations: Stations, penalty: str | float = "bic", min_length: int = 5
) -> list[list[int]]:
    """Each site's own changes in mean with AR(1) errors, by PELT.

    Examples
    --------
    >>> values = np.random.default_rng(1).normal(size=(60, 2))
    >>> values[40:, 1] += 8
    >>> site_by_site(Stations.from_array(values, [0, 1], [0, 0]), min_length=10)
    [[], [40]]
    """
    check_whole("min_length", min_length, 4)
    search, found = PELT(penalty), []
    for series in stations.values.T:
        usable = ~np.isnan(series + np.append(np.nan, series[:-1]))
        changes = []
        if usable.sum() >= 2 * min_length and np.nanstd(series) > 0:
            changes = search.run(_MeanAR(series, usable), Axis(usable, min_length)).changes
        found.append([change.index for change in changes])
    return found


class _MeanAR:
    """The maximised log-likelihood of a regression on a constant and the last value."""

    slack, n_parameters = 0.0, 3

    def __init__(self, series: Floats, usable: np.ndarray) -> None:
        series = (series - np.nanmean(series)) / np.nanstd(series)
        x, y = np.where(usable, [np.roll(series, 1), series], 0.0)
        self._sums = np.pad(np.cumsum([usable, x, y, x * x, x * y, y * y], 1), ((0, 0), (1, 0)))
        self.n_rows = int(usable.sum())

    def score(self, node: Node, starts: Ints, ends: Ints) -> Floats:
        n, x, y, xx, xy, yy = self._sums[:, ends] - self._sums[:, starts]
        rss = yy - y * y / n - (xy - x * y / n) ** 2 / np.maximum(xx - x * x / n, 1e-10)
        return -0.5 * n * (np.log(2 * np.pi * np.maximum(rss / n, 1e-10)) + 1)


def _spatial(kind: int, points: Floats, rng: np.random.Generator) -> Floats:
    """Constant; independent; with a spherical variogram; or two bumps."""
    if kind < 2:
        return rng.normal(0, 5, len(points) if kind else 1) * np.ones(len(points))
    if kind == 2:
        sill, reach = rng.uniform(5, 5000), rng.uniform(10, 1000)
        h = np.minimum(cdist(points, points) / reach, 1)
        covariance = sill * (1 - 1.5 * h + 0.5 * h**3)
        return rng.multivariate_normal(np.zeros(len(points)), covariance, method="eigh", tol=1e-6)
    u, v = ((points - (-3, 40)) / (6, 20)).T
    bumps = [h * np.exp(-((u - a) ** 2) / 0.09 - (v - b) ** 2 / 0.16) for h, a, b in _BUMPS]
    return np.pi**0.3 * 0.4 * np.sum(bumps, axis=0)


_BUMPS = ((1.2, 0.2, 0.3), (0.8, 0.7, 0.8))
