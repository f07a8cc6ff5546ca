"""The log likelihood of one count, with its own Gaussian error integrated out exactly.

``ℓ(η) = log ∫ Poisson(y | exp(η + ε)) N(ε; 0, σ²) dε``, less ``log y!``. Laplace's method on ε
would be off by a few hundredths of a nat in each of many thousands of sparse cells. Small counts
are looked up in a table; the rest go by the trapezoid rule. If ``exp(ε)`` is Gamma instead, the
count is negative binomial.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from bayescpt.core.jit import kernel
from bayescpt.core.types import Floats

_LOW, _STEP, _INTERVALS, _TABLED = -24.0, 0.25, 124, 10
_LEAST_VARIANCE = 1e-10  # below this an error does nothing, and rounding would spoil its terms

# From the value and two derivatives at both ends of a unit interval to a quintic's coefficients.
_HERMITE = np.linalg.inv(
    [[math.perm(p, d) * end ** max(p - d, 0) for p in range(6)] for end in (0, 1) for d in range(3)]
)


class Sites(NamedTuple):
    """The error's variance, and ``(counts, intervals, 6)`` quintics in η.

    With ``gamma``, the error is a Gamma factor of mean 1 and that variance.
    """

    variance: float
    table: Floats
    gamma: bool = False

    def draw(self, size: int | tuple[int, ...], rng: np.random.Generator) -> Floats:
        """New errors, on the log scale."""
        if not self.gamma:
            return rng.normal(0.0, math.sqrt(self.variance), size)
        return np.log(np.maximum(rng.gamma(1.0 / self.variance, self.variance, size), 1e-300))


@lru_cache(maxsize=256)
def sites(variance: float, gamma: bool = False) -> Sites:
    """Zero variance gives the Poisson likelihood."""
    if variance < _LEAST_VARIANCE:
        return Sites(0.0, np.zeros((0, _INTERVALS, 6)))
    if gamma:
        return Sites(variance, np.zeros((0, _INTERVALS, 6)), True)
    nodes = _tabulate(variance) * [1.0, _STEP, -(_STEP**2)]
    return Sites(variance, np.concatenate([nodes[:, :-1], nodes[:, 1:]], axis=2) @ _HERMITE.T)


@kernel
def _tabulate(variance: float) -> Floats:
    nodes = np.empty((_TABLED, _INTERVALS + 1, 3))
    for y in range(_TABLED):
        for i in range(_INTERVALS + 1):
            nodes[y, i, 0], nodes[y, i, 1], nodes[y, i, 2] = _integrate(
                y, _LOW + i * _STEP, variance
            )
    return nodes


@kernel
def _integrate(y: float, eta: float, variance: float) -> tuple[float, float, float]:
    mode = max(min(y * variance, math.log(y + 0.5) - eta), 0.0)  # from above, so no overshoot
    for _ in range(400):
        mu = math.exp(eta + mode)
        change = (y - mu - mode / variance) / (mu + 1.0 / variance)
        mode += change
        if change * change * (mu + 1.0 / variance) < 1e-4:
            break
    mu = math.exp(eta + mode)
    step = min(0.85 / math.sqrt(mu + 1.0 / variance), 0.4)
    total = e1 = e2 = m1 = m2 = 0.0
    for sign in (1.0, -1.0):
        d = 0.0 if sign > 0 else -step
        while True:
            rise = mu * math.expm1(d)
            log_weight = y * d - rise - d * (mode + 0.5 * d) / variance
            if not log_weight > -22.0:
                break
            weight = math.exp(log_weight)
            total, e1, e2 = total + weight, e1 + weight * d, e2 + weight * d * d
            m1, m2 = m1 + weight * rise, m2 + weight * rise * rise
            d += sign * step
    e1, e2, m1, m2 = e1 / total, e2 / total, m1 / total, m2 / total
    value = y * (eta + mode) - mu - 0.5 * mode * mode / variance
    value += math.log(total * step / math.sqrt(2.0 * math.pi * variance))
    if mu * variance > 1.0:  # of two equal forms, the one that does not cancel
        return value, (mode + e1) / variance, (variance - e2 + e1 * e1) / variance**2
    return value, y - mu - m1, mu + m1 - m2 + m1 * m1


@kernel
def evaluate(error: Sites, y: Floats, eta: Floats, out: Floats) -> float:
    """The summed ℓ. Fills the rows of ``out`` with each ℓ, its slope and minus its curvature."""
    total, table = 0.0, error.table
    for i in range(len(y)):
        position = (eta[i] - _LOW) / _STEP
        if error.variance == 0.0:
            mu = math.exp(eta[i])
            value, slope, bend = y[i] * eta[i] - mu, y[i] - mu, mu
        elif error.gamma:
            alpha, ratio = 1.0 / error.variance, math.exp(min(eta[i], 300.0)) * error.variance
            value, share = -(y[i] + alpha) * math.log1p(ratio), ratio / (1.0 + ratio)
            if y[i] > 0.0:
                value += math.lgamma(y[i] + alpha) - math.lgamma(alpha) + y[i] * math.log(ratio)
            slope, bend = y[i] - (y[i] + alpha) * share, (y[i] + alpha) * share / (1.0 + ratio)
        elif y[i] < _TABLED and 0.0 <= position < _INTERVALS:
            row, j = int(y[i]), int(position)
            t, c5, c4, c3 = position - j, table[row, j, 5], table[row, j, 4], table[row, j, 3]
            c2, c1 = table[row, j, 2], table[row, j, 1]
            value = table[row, j, 0] + t * (c1 + t * (c2 + t * (c3 + t * (c4 + t * c5))))
            slope = (c1 + t * (2 * c2 + t * (3 * c3 + t * (4 * c4 + t * 5 * c5)))) / _STEP
            bend = -(2 * c2 + t * (6 * c3 + t * (12 * c4 + t * 20 * c5))) / _STEP**2
        elif eta[i] < 300.0:
            value, slope, bend = _integrate(y[i], eta[i], error.variance)
        else:
            value, slope, bend = -math.inf, 0.0, 0.0
        out[0, i], out[1, i], out[2, i] = value, slope, max(bend, 0.0)
        total += value
    return total
