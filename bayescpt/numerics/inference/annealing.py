"""Annealed importance sampling (Neal, 2001), from a standard normal with Hamiltonian moves.

A model is whitened by a Gaussian approximation to its posterior, and gives its *excess*: the log
of its joint density over the standard normal's. The evidence is the mean of ``exp(excess)``
whether or not the approximation is good. A poor one only needs more temperatures.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from bayescpt.core.types import Floats

Excess = Callable[[Floats], tuple[float, Floats]]
"""From a whitened point, the excess and its gradient."""

_LADDER = (4, 12, 48, 160, 500)  # temperatures, tried in turn
_PILOTS, _PARTICLES, _MAX_PARTICLES = 10, 60, 600
_BUDGET = 9_000  # particles × temperatures, beyond which no more particles are added
_TARGET = 0.03  # the standard error at which to stop adding particles
_BANDS, _MAX_LEAPS = 8, 6


@dataclass(frozen=True)
class Estimate:
    """A log evidence from sampling."""

    value: float
    standard_error: float


class Annealer:
    """Runs particles. Step sizes adapt during pilot runs only, so the weights stay unbiased."""

    def __init__(self, rng: np.random.Generator) -> None:
        self.rng, self.temperatures, self.adapting = rng, 1, True
        self._steps = np.full(_BANDS, 0.4)
        self.last: Floats = np.zeros(0)  # where the last particle ended

    def log_weight(self, excess: Excess, dimension: int) -> float:
        """The log of one unbiased estimate of the mean of ``exp(excess)``."""
        w: Floats = self.rng.standard_normal(dimension)
        (value, gradient), log_weight, last = excess(w), 0.0, 0.0
        for k in range(1, self.temperatures + 1):
            beta = (k / self.temperatures) ** 2
            log_weight, last = log_weight + (beta - last) * value, beta
            if k < self.temperatures and math.isfinite(value):
                band = k * _BANDS // self.temperatures
                w, value, gradient = self._move(excess, beta, band, w, value, gradient)
        self.last = w
        return log_weight if log_weight == log_weight else -math.inf

    def _move(
        self, excess: Excess, beta: float, band: int, w: Floats, value: float, gradient: Floats
    ) -> tuple[Floats, float, Floats]:
        """One trajectory, whose Gaussian part is an exact rotation."""
        step = self._steps[band] * self.rng.uniform(0.7, 1.3)
        cos, sin, kick = math.cos(step), math.sin(step), 0.5 * step * beta
        x, slope, v = w, gradient, self.rng.standard_normal(len(w))
        energy = 0.5 * (w @ w + v @ v) - beta * value
        for _ in range(min(math.ceil(1.4 / step), _MAX_LEAPS)):
            v = v + kick * slope
            x, v = cos * x + sin * v, cos * v - sin * x
            height, slope = excess(x)
            if not math.isfinite(height):
                break
            v = v + kick * slope
        gain = float(energy - 0.5 * (x @ x + v @ v) + beta * height)
        chance = math.exp(min(gain, 0.0)) if math.isfinite(gain) else 0.0
        if self.adapting:
            self._steps[band] = min(self._steps[band] * math.exp(0.15 * (chance - 0.7)), 1.2)
        return (x, height, slope) if self.rng.random() < chance else (w, value, gradient)


def estimate(particle: Callable[[Annealer], float], rng: np.random.Generator) -> Estimate:
    """The log mean of a particle's weight. Temperatures are added until the weights are even."""
    annealer = Annealer(rng)
    with np.errstate(all="ignore"):
        for annealer.temperatures in _LADDER:
            if np.std([particle(annealer) for _ in range(_PILOTS)]) < 0.9:
                break
        annealer.adapting = False
        logs: list[float] = []
        batch = _PARTICLES * (3 if annealer.temperatures <= _LADDER[1] else 1)
        while True:
            logs += [particle(annealer) for _ in range(batch)]
            weights = np.exp(np.array(logs) - max(logs))
            error = float(weights.std(ddof=1) / weights.mean() / math.sqrt(len(logs)))
            spent = len(logs) * annealer.temperatures >= _BUDGET or len(logs) >= _MAX_PARTICLES
            if spent or not error > _TARGET:
                break
    if not math.isfinite(error):
        raise FloatingPointError("no sampled particle had a finite weight")
    return Estimate(float(max(logs) + math.log(weights.mean())), error)
