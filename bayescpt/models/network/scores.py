"""The evidence for each segment of a network's series."""

import copy
import math

import numpy as np
import pandas as pd
from scipy.special import gammaln

from bayescpt.core import work
from bayescpt.core.hyperparameters import Node
from bayescpt.core.jit import kernel
from bayescpt.core.types import Floats, Ints
from bayescpt.models.network.contrasts import Bundle
from bayescpt.models.network.noise import previous
from bayescpt.models.stations.sites import mean

RHO_MEAN, RHO_SD = 0.4, 0.4  # the coefficient's prior, at a typical innovation variance
DOF = 6.0  # of the prior on the innovations' variance, about the typical one
SHARES = np.array([0.01, 0.1, 0.5, 0.95])  # of the series whose parameters are a segment's own
SHARE_WEIGHTS = np.array([0.05, 0.25, 0.4, 0.3])  # a uniform prior on the share, roughly
FOLLOWS, JUMPS, WANDERS = 0.3, 0.4, 0.3
CLIMBS = 0.02  # the prior of a trend, where trends are allowed; the other ways share the rest
CLIMB_SD = 2.0  # of its rise over the whole record, in standard deviations of the series
_FORGETTING = 0.25  # the newest value's weight in the recent average
_EMPTY = 1e-4  # the evidence of a segment in which nothing varies, so that none is cut for free
_BATCH = 4096
_RECENT, _TIME = 6, 12  # where the sums of the two further regressors begin


class NetworkScores:
    """Log evidences, relative to that of every series keeping its whole-period fit.

    A series is a regression on a constant and its last value, with a normal-inverse-gamma prior.
    A segment may follow on from the last value, as when a source is turned up and the level drifts
    after it. It may jump straight to its own level. Or it may wander, with a
    recent average as a further regressor: slow drift under measurement noise is no AR(1), and
    would be taken for changes. With ``trends`` it may also jump to a straight line of its own. In
    a segment some share of the series, and at least one, have parameters of their own.
    """

    def __init__(self, level_sd: float, bundle: Bundle, trends: bool = False) -> None:
        series, self._powers, self._climbs = bundle.series, bundle.powers, CLIMBS * trends
        used = ~np.isnan(series + previous(series))
        x, y = np.where(used, [previous(series), series], 0.0)
        w, z = np.where(used, bundle.weights, 0.0), y - RHO_MEAN * x
        spread = np.maximum(np.nan_to_num(mean(series**2, 0)), 0.5)
        self._precisions = 1 / (level_sd**2 * spread)

        recent = pd.DataFrame(series).ewm(alpha=_FORGETTING, ignore_na=True).mean().to_numpy()
        r = np.where(used, previous(recent), 0.0)
        products = w * np.array([used, x, x * x, z, x * z, z * z, r, r * x, r * z, r * r])
        n, sx, sxx, sz, sxz = products[:5].sum(axis=1)
        n, sxx = n + self._precisions, sxx + RHO_SD**-2
        slope = (sxz - sx * sz / n) / (sxx - sx * sx / n)
        squares = w * (z - (sz - slope * sx) / n - slope * x) ** 2
        variance = (DOF + squares.sum(axis=0)) / (DOF + used.sum(axis=0))
        usual = -0.5 * (used * np.log(2 * np.pi * variance) + squares / variance)
        t = used * np.linspace(-0.5, 0.5, len(used))[:, None] * np.sqrt(spread) * CLIMB_SD / RHO_SD
        terms = np.dstack([*products, used, usual, *(w * np.array([t, t * x, t * z, t * t]))])
        self._sums = np.pad(np.cumsum(terms, axis=0), ((1, 0), (0, 0), (0, 0)))
        self._values = np.dstack([y, w, t])
        times = np.where(used, np.arange(len(used))[:, None], len(used))
        self._firsts = np.ascontiguousarray(np.minimum.accumulate(times[::-1])[::-1])
        halves = np.arange(len(used) + 1) / 2
        self._constants = gammaln(DOF / 2 + halves) - gammaln(DOF / 2) - halves * math.log(math.pi)
        self._constants += DOF / 2 * math.log(DOF)

    def alone(self, j: int) -> "NetworkScores":
        """The scores of one of the series."""
        one = copy.copy(self)
        one._powers, one._precisions = self._powers[[j]], self._precisions[[j]]
        one._sums, one._values, one._firsts = (
            table.take([j], axis=1) for table in (self._sums, self._values, self._firsts)
        )
        return one

    def score(self, node: Node, starts: Ints, ends: Ints) -> Floats:
        tables: tuple[Floats, Ints, Floats, Floats, Floats]
        tables = self._sums, self._firsts, self._values, self._precisions, self._constants

        def fit(batch: Ints) -> Floats:
            first, after = starts[batch].astype(np.int64), ends[batch].astype(np.int64)
            return _evidences(first, after, self._powers, self._climbs, *tables)

        return work.spread(fit, work.batched(len(starts), _BATCH))


@kernel
def _evidences(
    starts: Ints,
    ends: Ints,
    powers: Floats,
    climbs: float,
    sums: Floats,
    firsts: Ints,
    values: Floats,
    precisions: Floats,
    constants: Floats,
) -> Floats:
    scores, none, some = np.zeros(len(starts)), np.empty(len(SHARES)), np.empty(len(SHARES))
    any_own = 0.0
    for k in range(len(SHARES)):
        any_own += SHARE_WEIGHTS[k] * (1.0 - (1.0 - SHARES[k]) ** len(powers))

    def regression(start: int, end: int, j: int, third: int) -> float:
        """``third`` is where the sums of a further regressor begin, or 0 if there is none."""

        def total(term: int) -> float:
            return sums[end, j, term] - sums[start, j, term]

        n, x, z = total(0) + precisions[j], total(1), total(3)
        xx, xz = total(2) + RHO_SD**-2 - x * x / n, total(4) - x * z / n
        rss = total(5) - z * z / n - xz * xz / xx
        volume = n * xx * RHO_SD**2 / precisions[j]
        if third:
            r = total(third)
            rx = total(third + 1) - r * x / n
            rz = total(third + 2) - r * z / n - rx * xz / xx
            rr = total(third + 3) + RHO_SD**-2 - r * r / n - rx * rx / xx
            rss, volume = rss - rz * rz / rr, volume * rr * RHO_SD**2
        count = int(total(10) + 0.5)
        return constants[count] - 0.5 * (math.log(volume) + (DOF + count) * math.log(DOF + rss))

    def settled(first: int, end: int, j: int, sloped: bool) -> float:
        """The first value's stationary density, by the mean or line of the rest and its variance.
        Like the other densities, it leaves out the factor that is due to the weight."""

        def total(term: int) -> float:
            return sums[end, j, term] - sums[first + 1, j, term]

        n, y = total(0) + precisions[j], total(3) + RHO_MEAN * total(1)
        squares = total(5) + RHO_MEAN * (2.0 * total(4) + RHO_MEAN * total(2)) - y * y / n
        value, weight = values[first, j, 0], values[first, j, 1]
        error, leverage = value - y / n, 1.0 / n
        if sloped:
            t = total(_TIME)
            tt = total(_TIME + 3) + RHO_SD**-2 - t * t / n
            ty = total(_TIME + 2) + RHO_MEAN * total(_TIME + 1) - t * y / n
            away = values[first, j, 2] - t / n
            error, leverage = error - away * ty / tt, leverage + away * away / tt
            squares -= ty * ty / tt
        variance = (DOF + squares) / (DOF + total(10)) * (1.0 + weight * leverage)
        return -0.5 * (math.log(2 * math.pi * variance) + weight * error**2 / variance)

    for i in range(len(starts)):
        start, end = starts[i], ends[i]
        for k in range(len(SHARES)):
            none[k], some[k] = SHARE_WEIGHTS[k] / any_own, 0.0
        size, mass = 1.0, _EMPTY
        for j in range(len(powers)):
            first = firsts[start, j]
            if first >= end:
                continue
            follows, wanders = regression(start, end, j, 0), regression(start, end, j, _RECENT)
            jumped = regression(first + 1, end, j, 0) + settled(first, end, j, False)
            climbed = -math.inf
            if climbs:
                climbed = regression(first + 1, end, j, _TIME) + settled(first, end, j, True)
            top = max(follows, jumped, wanders, climbed)
            ways = FOLLOWS * math.exp(follows - top) + JUMPS * math.exp(jumped - top)
            ways = (1.0 - climbs) * (ways + WANDERS * math.exp(wanders - top))
            gain = top + math.log(ways + climbs * math.exp(climbed - top))
            gain = powers[j] * (gain - sums[end, j, 11] + sums[start, j, 11])
            lesser = math.exp(-min(abs(gain), 300.0))
            own, usual = (1.0, lesser) if gain > 0.0 else (lesser, 1.0)
            scores[i] += max(gain, 0.0)
            rescale = 1.0
            if size < 1e-50:
                scores[i] += math.log(size)
                rescale = 1.0 / size
            size = mass = 0.0
            for k in range(len(SHARES)):
                changed, kept = rescale * SHARES[k] * own, rescale * (1.0 - SHARES[k]) * usual
                some[k] = some[k] * (changed + kept) + none[k] * changed
                none[k] *= kept
                mass += some[k]
                size += some[k] + none[k]
        scores[i] += math.log(mass)
    return scores
