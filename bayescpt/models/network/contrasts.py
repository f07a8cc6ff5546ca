"""Turn a network's values into series that are nearly independent of each other.

The sites are halved again and again by place. The first series is the network's mean, and each
of the others is the difference between the means of two halves: a Haar transform. It uses the
sites that have a value in the period, so gaps need no filling.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
import scipy

from bayescpt.core.types import Bools, Floats, Ints
from bayescpt.data.stations import Stations
from bayescpt.models.network.noise import CALM, OUTLIER, calmness, previous, shocks, steps, tamed
from bayescpt.models.stations.sites import levelled, mean

_ROUNDING = 1e-9  # of the largest value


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

    def __add__(self, other: "Bundle") -> "Bundle":
        return Bundle(
            np.hstack([self.series, other.series]),
            np.hstack([self.weights, other.weights]),
            np.append(self.powers, other.powers),
        )


@dataclass(frozen=True, eq=False)
class Haar:
    """The network's mean and then its contrasts, shape (T, J). One that never varies is NaN.

    ``weights`` are the relative precisions that the gaps give, and ``sizes`` count the sites.
    """

    series: Floats
    weights: Floats
    sizes: Floats

    @classmethod
    def of(cls, stations: Stations) -> "Haar":
        values, tiny = levelled(stations.values), _ROUNDING * np.nanmax(np.abs(stations.values))
        present = ~np.isnan(values)
        local = steps(values - mean(values, 1)[:, None]) ** 2
        noise = np.nan_to_num(mean(local, 0))
        noise += 0.1 * noise.mean() or 1.0

        def pooled(sites: Ints) -> Floats:
            """A group's mean, and its variance if the sites were independent."""
            n = np.maximum(present[:, sites].sum(axis=1), 1)
            return np.array([mean(values[:, sites], 1), present[:, sites] @ noise[sites] / n**2])

        used = np.flatnonzero(present.any(axis=0))
        halves, signs = list(_halves(stations, used)), np.array([[-1.0], [1.0]])
        parts = [pooled(used), *(pooled(a) + signs * pooled(b) for a, b in halves)]
        series, variances = np.transpose(parts, (1, 2, 0))
        series[:, ~(np.nan_to_num(mean(steps(series) ** 2, 0)) > tiny**2)] = np.nan
        weights = _precisions(steps(series) ** 2, np.where(np.isnan(series), np.nan, variances))
        return cls(
            series, weights, np.array([2.0 * len(used), *(len(a) + len(b) for a, b in halves)])
        )

    @cached_property
    def varies(self) -> Bools:
        return np.isfinite(self.series).sum(axis=0) > 0

    @cached_property
    def _moves(self) -> Floats:
        return np.sqrt(self.weights / 1.5) * steps(standard(self.series, self.weights))

    def bundles(self, reach: int | None) -> dict[str, Bundle]:
        """The mean, as ``rate``, and the contrasts, as ``pattern``, if any varies.

        Spikes and restless stretches lose weight. With a ``reach``, so do single storms and shocks
        that die away within about that many periods.
        """
        moves = self._moves
        counted = np.sum(~np.isnan(moves), axis=1, keepdims=True)
        stir = _lasting(mean(np.minimum(moves**2, 25.0), 1)[:, None])
        calm = (CALM + counted) / (CALM + counted * np.nan_to_num(stir))
        trust = calm / np.maximum(_spikes(np.sqrt(calm) * moves) / OUTLIER, 1.0) ** 2
        if reach is not None:
            innovations = shocks(self.series, reach)[0] * np.sqrt(self.weights)
            trust = np.minimum(trust, tamed(innovations, calmness(innovations)))
        weights = self.weights * trust
        series = standard(self.series, weights)
        bundles = {"rate": Bundle(series[:, :1], weights[:, :1], np.ones(1))}
        if len(kept := 1 + np.flatnonzero(self.varies[1:])):
            powers = np.full(len(kept), _independence(moves[:, kept]))
            bundles["pattern"] = Bundle(series[:, kept], weights[:, kept], powers)
        return bundles

    def pooled(self, series: Floats) -> Bundle | None:
        """Series that sum up all the others in each period. None if those are too few."""
        varies = np.nansum(np.abs(steps(series)), axis=0) > _ROUNDING
        if self.varies[1:].sum() < CALM or not varies.any():
            return None
        counted = np.sum(~np.isnan(self._moves), axis=1, keepdims=True)
        precision = np.tile((counted + 1.0) / (counted.mean() + 1.0), varies.sum())
        return Bundle(standard(series[:, varies], precision), precision, np.ones(varies.sum()))

    def volatility(self) -> Floats:
        """The log of how far all series step in each period, shape (T, 1)."""
        return _lasting(mean(np.log(self._moves**2 + 0.3), 1)[:, None])


def _lasting(sizes: Floats) -> Floats:
    """Running medians of three, which drop the one large step at a change of level."""
    smoothed = sizes.copy()
    for column in smoothed.T:
        known = ~np.isnan(column)
        column[known] = scipy.ndimage.median_filter(column[known], 3, mode="mirror")
    return smoothed


def _spikes(moves: Floats) -> Floats:
    """The size of any excursion out and straight back, at both of its steps."""
    following = previous(moves[::-1])[::-1]
    out = np.where(moves * following < 0, np.minimum(np.abs(moves), np.abs(following)), 0.0)
    return np.fmax(out, previous(np.where(np.isnan(moves), np.nan, out)))


def _independence(moves: Floats) -> float:
    """The variance of a sum of squares of independent series, over that for these."""
    clipped = np.nan_to_num(np.clip(moves, -OUTLIER, OUTLIER))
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


def standard(series: Floats, weights: Floats) -> Floats:
    """Scale by the steps, which a change of level hardly touches."""
    squared = weights * steps(series) ** 2
    usual = pd.DataFrame(squared).median().to_numpy()
    cap = np.where(usual > 1e-6 * mean(squared, 0), 30 * usual, np.inf)
    return (series - mean(series, 0)) / np.sqrt(mean(np.minimum(squared, cap), 0) / 1.5)
