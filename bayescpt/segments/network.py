"""The Bayesian segment model for stations."""

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
import pandas as pd

from bayescpt._checks import check_between
from bayescpt._jit import kernel
from bayescpt._types import Floats, Ints
from bayescpt._work import Work
from bayescpt.inference.lattice import Node, Stratum
from bayescpt.segments.contrasts import Contrasts, previous

PRIOR_MEAN = np.array([0.0, 0.3, 0.1])  # the intercept, the last value, the recent average
PRIOR_SD = np.array([0.4, 0.2])  # of the last two, for a typical innovation
PRIOR_DOF = 6.0  # of the innovations' variance, about the typical one
SHARES = np.array([0.01, 0.1, 0.5, 0.95])  # of the contrasts that are a segment's own
_FORGETTING = 0.25  # the newest value's weight in the recent average
_BATCH = 4096


@dataclass(frozen=True, kw_only=True)
class NetworkAR:
    """A Bayesian model for stations whose errors are correlated in time and between sites.

    The network is split into its mean, contrasts between ever smaller groups of neighbouring
    sites, and its volatility. Each is an autoregression with its own level, persistence and
    variance. At a change the mean's parameters are drawn afresh, and so are those of few, many or
    nearly all of the others. Covariates have one coefficient each, for all sites and segments.

    Parameters
    ----------
    level_sd
        The prior spread of a segment's intercept, in standard deviations of the whole series.
        Larger values ask for more evidence of a change.

    Examples
    --------
    >>> import bayescpt as bc
    >>> rng = np.random.default_rng(0)
    >>> values = rng.normal(size=(60, 12)) + 2 * (np.arange(60) >= 35)[:, None]
    >>> stations = bc.Stations.from_array(values, rng.random(12), rng.random(12))
    >>> bc.detect(stations, bc.NetworkAR()).indices
    [35]
    """

    level_sd: float = 2.0

    _analysis: ClassVar[str] = "stations"

    def __post_init__(self) -> None:
        check_between("level_sd", self.level_sd, 0)

    def _describe(self) -> str:
        return "NetworkAR: autoregressions for the network's mean, contrasts and volatility"


class NetworkScores:
    """Log evidences, relative to that of every series keeping its whole-period fit.

    Each series is a regression on a constant, its last value and an average of earlier ones, with
    a normal-inverse-gamma prior. The first value of a series is conditioned on.
    """

    strata = (Stratum(),)

    def __init__(self, model: NetworkAR, contrasts: Contrasts) -> None:
        series = contrasts.series
        last = previous(series)
        recent = pd.DataFrame(series).ewm(alpha=_FORGETTING, ignore_na=True).mean().to_numpy()
        recent = previous(np.where(np.isnan(series), np.nan, recent))
        used = ~np.isnan(series + last)
        design = np.where(used[..., None], np.stack([np.ones(series.shape), last, recent], 2), 0.0)
        self.design, self.weights = design, np.where(used, contrasts.weights, 0.0)
        self.response = np.where(used, series, 0.0) - design @ PRIOR_MEAN
        spread = np.sum(np.nan_to_num(series) ** 2, axis=0) / np.maximum(used.sum(axis=0), 1)
        sds = [model.level_sd * np.sqrt(np.maximum(spread, 0.5)), *PRIOR_SD]
        self.precisions = np.column_stack(np.broadcast_arrays(*sds)) ** -2.0

        table = np.concatenate([design, self.response[..., None]], axis=2)
        products = self.weights[..., None, None] * table[..., :, None] * table[..., None, :]
        whole = products.sum(axis=0)
        gram = whole[:, :3, :3] + self.precisions[:, None] * np.eye(3)
        coefficients = np.linalg.solve(gram, whole[:, :3, 3:])[..., 0]
        squares = self.weights * (self.response - np.sum(design * coefficients, axis=2)) ** 2
        variance = (PRIOR_DOF + squares.sum(axis=0)) / (PRIOR_DOF + used.sum(axis=0))
        self.usual = -0.5 * (used * np.log(2 * np.pi * variance) + squares / variance)
        terms = np.dstack([products[:, :, *np.triu_indices(4)], used, self.usual])
        self._sums = np.pad(np.cumsum(terms, axis=0), ((1, 0), (0, 0), (0, 0)))
        halves = (PRIOR_DOF + np.arange(len(series) + 1)) / 2
        gammas = np.array([math.lgamma(half) for half in halves])
        self._constants = gammas - halves * math.log(math.pi)
        self._constants += halves[0] * math.log(PRIOR_DOF) - self._constants[0]

    def anchor(self, node: Node) -> tuple[Node, float]:
        return node, math.inf

    def score(self, node: Node, starts: Ints, ends: Ints, work: Work) -> Floats:
        def fit(batch: Ints) -> Floats:
            bounds = starts[batch].astype(np.int64), ends[batch].astype(np.int64)
            return _evidences(self._sums, self.precisions, self._constants, *bounds)

        return work.map(fit, np.split(np.arange(len(starts)), range(_BATCH, len(starts), _BATCH)))


@kernel
def _evidences(
    sums: Floats, precisions: Floats, constants: Floats, starts: Ints, ends: Ints
) -> Floats:
    scores, s, mixed = np.empty(len(starts)), np.empty(12), np.empty(len(SHARES))
    for i in range(len(starts)):
        total = 0.0
        for k in range(len(SHARES)):
            mixed[k] = 1.0 / len(SHARES)
        for j in range(sums.shape[1]):
            for k in range(12):
                s[k] = sums[ends[i], j, k] - sums[starts[i], j, k]
            # Eliminate the three coefficients from the upper triangle of [X y]'W[X y].
            a = s[0] + precisions[j, 0]
            b = s[4] + precisions[j, 1] - s[1] * s[1] / a
            bc, by = s[5] - s[1] * s[2] / a, s[6] - s[1] * s[3] / a
            c = s[7] + precisions[j, 2] - s[2] * s[2] / a - bc * bc / b
            cy = s[8] - s[2] * s[3] / a - bc * by / b
            rss = s[9] - s[3] * s[3] / a - by * by / b - cy * cy / c
            prior = precisions[j, 0] * precisions[j, 1] * precisions[j, 2]
            gain = constants[int(s[10] + 0.5)] - s[11] - 0.5 * math.log(a * b * c / prior)
            gain -= 0.5 * (PRIOR_DOF + s[10]) * math.log(PRIOR_DOF + rss)
            if j == 0:
                total += gain
                continue
            lesser = math.exp(-abs(gain))
            own, usual = (1.0, lesser) if gain > 0.0 else (lesser, 1.0)
            total += max(gain, 0.0)
            size = 0.0
            for k in range(len(SHARES)):
                share = 0.5 if j == 1 else SHARES[k]
                mixed[k] *= share * own + (1.0 - share) * usual
                size += mixed[k]
            if size < 1e-100 or j == sums.shape[1] - 1:
                total += math.log(size)
                for k in range(len(SHARES)):
                    mixed[k] /= size
        scores[i] = total
    return scores
