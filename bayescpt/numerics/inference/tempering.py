"""The integral of any density in a few dozen dimensions, by sequential Monte Carlo.

A population begins wide and is tempered towards the density (Del Moral, Doucet and Jasra, 2006), so
it finds separate modes and gives each its weight. It is kept in islands that never exchange
particles, and their spread gives the standard error.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import scipy
from scipy.special import logsumexp, softmax

from bayescpt.core.types import Floats
from bayescpt.numerics.inference.annealing import Estimate

Density = Callable[[Floats], tuple[Floats, Floats]]
"""From points in rows, their log densities and gradients."""

ISLANDS = 8
_FREEDOM = 5.0  # of the Student variables that the population begins as
_KEPT = 0.7  # the share of the effective sample that a rise in temperature keeps
_MOVES, _MAX_LEAPS, _MAX_RISES = 4, 8, 400


@dataclass(frozen=True, eq=False)
class _Swarm:
    """By island and particle: the points, the start's log density, and the target's excess."""

    points: Floats
    start: Floats
    excess: Floats
    start_slope: Floats
    excess_slope: Floats

    def each(self, change: Callable[..., Floats], *others: "_Swarm") -> "_Swarm":
        parts = zip(*(vars(swarm).values() for swarm in (self, *others)), strict=True)
        return _Swarm(*(change(*arrays) for arrays in parts))


class Tempering:
    """Runs at once. ``centre`` and ``scale`` should cover wherever the density may have mass.

    Attributes
    ----------
    draws
        From the normalised density, in rows.

    Raises
    ------
    FloatingPointError
        If the density is nowhere finite, or the temperatures do not reach it.
    """

    def __init__(
        self, density: Density, centre: Floats, scale: Floats, size: int, rng: np.random.Generator
    ) -> None:
        self._density, self._centre, self._scale, self._rng = density, centre, scale, rng
        self._size, self._step = size // ISLANDS, 0.5
        with np.errstate(all="ignore"):
            logs, pool = self._run()
        weights = softmax(logs)
        error = float(weights.std(ddof=1)) * math.sqrt(ISLANDS)
        self.estimate = Estimate(float(logsumexp(logs)) - math.log(ISLANDS), error)
        islands = rng.choice(ISLANDS, pool.excess.size, p=weights)
        self.draws = pool.points[islands, rng.integers(pool.excess.shape[1], size=len(islands))]

    def _run(self) -> tuple[Floats, _Swarm]:
        shape = ISLANDS, self._size, len(self._centre)
        first = (self._scale * self._rng.standard_t(_FREEDOM, shape) for _ in range(_MOVES))
        pool = _joined([self._at(self._centre + shift) for shift in first])
        logs, beta = np.zeros(ISLANDS), 0.0
        for _ in range(_MAX_RISES):
            if not np.isfinite(pool.excess).any(axis=1).all():
                raise FloatingPointError("its density is zero or undefined almost everywhere")
            rise = _rise(pool.excess, 1.0 - beta)
            logs += logsumexp(rise * pool.excess, axis=1) - math.log(pool.excess.shape[1])
            weights, beta = softmax(rise * pool.excess, axis=1), beta + rise
            swarms, roots = [self._resampled(pool, weights)], _roots(pool.points, weights)
            for _ in range(_MOVES):
                swarms.append(self._moved(swarms[-1], beta, roots))
            pool = _joined(swarms[1:])
            if beta > 1.0 - 1e-12:
                return logs, pool
        raise FloatingPointError("tempering did not reach its posterior")

    def _at(self, points: Floats) -> _Swarm:
        white = (points - self._centre) / self._scale
        start = -0.5 * (_FREEDOM + 1) * np.log1p(white**2 / _FREEDOM).sum(axis=-1) + self._height
        slope = -(_FREEDOM + 1) * white / (_FREEDOM + white**2) / self._scale
        value, gradient = self._density(points.reshape(start.size, -1))
        excess = np.nan_to_num(value.reshape(start.shape) - start, False, -np.inf, -np.inf, -np.inf)
        gradient = np.nan_to_num(gradient.reshape(points.shape), False, 0.0, 0.0, 0.0)
        return _Swarm(points, start, excess, slope, gradient - slope)

    @property
    def _height(self) -> float:
        peak = float(scipy.stats.t.logpdf(0.0, _FREEDOM))
        return len(self._scale) * peak - float(np.log(self._scale).sum())

    def _resampled(self, pool: _Swarm, weights: Floats) -> _Swarm:
        marks = (np.arange(self._size) + self._rng.random((ISLANDS, 1))) / self._size
        sums = np.cumsum(weights, axis=1)
        picks = np.array([np.searchsorted(s / s[-1], m) for s, m in zip(sums, marks, strict=True)])
        return pool.each(lambda array: array[np.arange(ISLANDS)[:, None], picks])

    def _moved(self, old: _Swarm, beta: float, roots: Floats) -> _Swarm:
        """One Hamiltonian trajectory each. Steps differ widely, so that some suit a narrow mode."""
        rng, new = self._rng, old
        steps = self._step * np.exp(rng.uniform(-1.2, 0.5, (*old.start.shape, 1)))
        velocity = rng.standard_normal(old.points.shape)
        energy = 0.5 * (velocity**2).sum(axis=-1) - old.start - beta * old.excess
        for _ in range(min(math.ceil(1.6 / self._step), _MAX_LEAPS)):
            velocity += 0.5 * steps * ((new.start_slope + beta * new.excess_slope) @ roots)
            new = self._at(new.points + steps * (velocity @ roots.mT))
            velocity += 0.5 * steps * ((new.start_slope + beta * new.excess_slope) @ roots)
        gain = energy - 0.5 * (velocity**2).sum(axis=-1) + new.start + beta * new.excess
        taken = np.log(rng.random(gain.shape)) < gain
        self._step = min(self._step * math.exp(taken.mean() - 0.75), 1.2)
        return new.each(lambda a, b: np.where(taken.T, a.T, b.T).T, old)


def _joined(swarms: list[_Swarm]) -> _Swarm:
    return swarms[0].each(lambda *arrays: np.concatenate(arrays, axis=1), *swarms[1:])


def _rise(excess: Floats, most: float) -> float:
    """The largest rise that keeps enough of the particles. Absurd ones are given up at once."""
    finite = excess[np.isfinite(excess)]
    finite = finite - finite.max()

    def keeps(log_rise: float) -> bool:
        weights = np.exp(math.exp(log_rise) * finite)
        return bool(weights.sum() ** 2 >= _KEPT * len(finite) * (weights @ weights))

    low, high = -30.0, math.log(most)
    if keeps(high):
        return most
    for _ in range(12):
        low, high = (middle, high) if keeps(middle := (low + high) / 2) else (low, middle)
    return min(math.exp(low), most)


def _roots(points: Floats, weights: Floats) -> Floats:
    """For each island, a root of the others' covariance. Its own would bias the estimate."""
    shifts = points - np.einsum("ip,ipd->d", weights, points) / ISLANDS
    own = (shifts.mT * weights[:, None, :]) @ shifts
    others = (own.sum(axis=0) - own) / (ISLANDS - 1)
    return np.linalg.cholesky(others * (1.0 + 1e-6 * np.eye(points.shape[-1])))
