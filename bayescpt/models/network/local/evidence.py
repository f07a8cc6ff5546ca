"""The evidence that one series shifted during an interval.

The series is ``X β + δ · [t in the interval] + drift + noise``. The noise is a stationary AR(1) of
variance σ², with a flat prior on log σ. β, δ and the drift are Gaussian, in units of σ, and are
integrated out exactly. The AR(1) coefficient and the kind of drift are summed over a grid: the
"backgrounds". The noise's precision is tridiagonal, so prefix sums give every interval at once.
"""

from dataclasses import dataclass

import numpy as np

from bayescpt.core.types import Floats, Ints

RHOS = np.array([-0.6, -0.3, 0.0, 0.2, 0.38, 0.53, 0.66, 0.77, 0.86, 0.93, 0.98])
SHIFT_SDS, SHIFT_WEIGHTS = np.array([2.5, 25.0]), np.array([0.85, 0.15])
FREE_SD = 1e3  # of β
_WAVES = 8
# Prior standard deviations of a line's rise and of slow waves. No drift, a trend, and wandering.
DRIFT_SDS = np.array(
    [[1e-4] * (1 + _WAVES), [4.0] + [1e-4] * _WAVES, [4.0, *(1.0 / np.arange(1, 1 + _WAVES))]]
)
BACKGROUND_PRIOR = np.outer(np.full(len(RHOS), 1 / len(RHOS)), [0.98, 0.016, 0.004])


def drifts(n_periods: int) -> Floats:
    """``(T, columns)``: a line and slow waves."""
    t = (np.arange(n_periods)[:, None] + 0.5) / n_periods
    return np.hstack([t - 0.5, np.cos(np.pi * t * np.arange(1, 1 + _WAVES))])


@dataclass(frozen=True, eq=False)
class ShiftEvidence:
    """One series, ready for any interval. Arrays start with the axes (coefficient, drift).

    Attributes
    ----------
    null
        The log evidence of each background without a shift, up to a constant.
    """

    null: Floats
    _seen: Ints
    _rss: Floats
    _pulls: Floats
    _diagonal: Floats
    _links: Floats
    _explained: Floats

    @classmethod
    def of(cls, series: Floats, weights: Floats, free: Floats) -> "ShiftEvidence":
        """``weights`` are the innovations' relative precisions, and ``free`` is X. NaN is a gap."""
        seen = np.flatnonzero(~np.isnan(series))
        y, n = series[seen] - series[seen].mean(), len(seen)
        table = np.column_stack([y, np.hstack([free, drifts(len(series))])[seen]])
        carried = RHOS[:, None] ** np.diff(seen, prepend=seen[0]) * (np.arange(n) > 0)
        precision = weights[seen] / (1 - carried**2)
        shocks = precision[..., None] * (table - carried[..., None] * np.roll(table, 1, 0))
        pulled = shocks - np.roll(carried[..., None] * shocks, -1, 1)  # the precision times table
        gram = table.T @ pulled

        sds = np.hstack([np.full((len(DRIFT_SDS), free.shape[1]), FREE_SD), DRIFT_SDS])
        inner = gram[:, None, 1:, 1:] * sds[:, :, None] * sds[:, None] + np.eye(sds.shape[1])
        root = np.linalg.cholesky(inner)
        whiten = np.linalg.inv(root) * sds[:, None]
        columns = pulled[:, None, :, 1:] @ whiten.swapaxes(-1, -2)
        fitted = whiten @ gram[:, None, 1:, :1]
        rss = np.maximum(gram[:, :1, 0] - np.sum(fitted[..., 0] ** 2, -1), 1e-12 * (y @ y) + 1e-200)
        volume = np.log(np.diagonal(root, axis1=-2, axis2=-1)).sum(-1)
        null = 0.5 * np.log(precision).sum(1)[:, None] - volume - 0.5 * n * np.log(rss)

        diagonal = precision + np.roll(precision * carried**2, -1, 1)
        links = np.pad(-2 * precision * carried, ((0, 0), (0, 1)))  # to the value before
        pulls = pulled[:, None, :, 0] - (columns @ fitted)[..., 0]
        totals = _running(diagonal + links[:, :-1], 1)
        return cls(null, seen, rss, _running(pulls, 2), totals, links, _running(columns, 2))

    def log_factors(self, starts: Ints, ends: Ints, prior: Floats = BACKGROUND_PRIOR) -> Floats:
        """The log Bayes factor of a shift in each interval, against none."""
        a, b = np.searchsorted(self._seen, starts), np.searchsorted(self._seen, ends)
        own = (self._diagonal[:, b] - self._diagonal[:, a] - self._links[:, a]) * (b > a)
        shared = self._explained[:, :, b] - self._explained[:, :, a]
        size = np.maximum(own[:, None] - np.einsum("rdip,rdip->rdi", shared, shared), 0.0)
        share = (self._pulls[..., b] - self._pulls[..., a]) ** 2 / self._rss[..., None]
        before = self.null + np.log(prior)
        before -= np.logaddexp.reduce(before, axis=None)
        variances = SHIFT_SDS[:, None, None, None] ** 2
        left = np.maximum(1 - share / (size + 1 / variances), 1e-12)
        logs = before[..., None] - 0.5 * (
            np.log1p(variances * size) + len(self._seen) * np.log(left)
        )
        top = logs.max(axis=(0, 1, 2))
        return top + np.log(SHIFT_WEIGHTS @ np.exp(logs - top).sum(axis=(1, 2)))


def _running(values: Floats, axis: int) -> Floats:
    """Prefix sums that start from 0."""
    return np.cumsum(np.insert(values, 0, 0.0, axis), axis)
