"""Laplace's method for Poisson period totals whose log rate is a level plus a temporal effect.

The unknown is the log rate η itself, measured from the level's prior mean, with the level
integrated out. Its prior precision is a pentadiagonal band plus two rank-one terms, so a Newton
step is linear in the segment's length.
"""

import math
from typing import NamedTuple

import numpy as np

from bayescpt.core.jit import kernel
from bayescpt.core.types import Floats, Ints

CONSTANT, AUTOREGRESSIVE, WALK, SECOND_WALK = range(4)

_TOLERANCE = 1e-8  # on the squared Newton decrement
_MAX_ITERATIONS = 200
_MAX_STEP = 3.0
_RIDGE = 1e-7  # keeps a walk's band regular where too few events fix its level and slope

# Rows of the workspace: the prior's band and low-rank directions; the mode, Poisson means and
# gradient; the Hessian band's LDLᵀ factors; and that band's inverse times three vectors.
_P0, _P1, _P2, _V0, _V1, _ETA, _MU, _GRADIENT, _INVERSE_D, _L1, _L2, _W0, _W1, _STEP = range(14)
_ROWS = 14


class SeriesPrior(NamedTuple):
    """The prior of the log rate, at fixed hyperparameters."""

    kind: int
    level_precision: float
    precision: float  # marginal for an autoregression; of the differences for a walk
    rho: float
    slope_precision: float  # of a second-order walk's slope per period
    corrected: bool = True  # add the expansion's next term to the evidence


@kernel
def _lay_prior(prior: SeriesPrior, n: int, w: Floats) -> tuple[float, float, float]:
    """Write the precision ``band + v₀v₀ᵀ/c₀ + v₁v₁ᵀ/c₁``. Returns c₀, c₁ and its log det."""
    tau, rho = prior.precision, prior.rho
    for t in range(n):
        w[_P0, t] = w[_P1, t] = w[_P2, t] = w[_V1, t] = 0.0
    if prior.kind == AUTOREGRESSIVE:
        innovation = tau / (1.0 - rho * rho)
        total = 0.0
        for t in range(n):
            neighbours = (t > 0) + (t < n - 1)
            w[_P0, t] = innovation * (1.0 + (neighbours - 1) * rho * rho)
            w[_P1, t] = -innovation * rho if t < n - 1 else 0.0
            w[_V0, t] = w[_P0, t] - neighbours * innovation * rho
            total += w[_V0, t]
        log_det = math.log(tau) + (n - 1) * math.log(innovation)
        log_det -= math.log1p(total / prior.level_precision)
        return -(prior.level_precision + total), 1.0, log_det

    for t in range(n):
        w[_V0, t] = 1.0 / n
    log_det = math.log(prior.level_precision / n)
    if prior.kind == WALK:
        for t in range(n - 1):
            w[_P0, t] += tau
            w[_P0, t + 1] += tau
            w[_P1, t] = -tau
        log_det += math.log(n) + (n - 1) * math.log(tau)
    elif n > 1:
        for t in range(n - 2):
            w[_P0, t] += tau
            w[_P0, t + 1] += 4.0 * tau
            w[_P0, t + 2] += tau
            w[_P1, t] -= 2.0 * tau
            w[_P1, t + 1] -= 2.0 * tau
            w[_P2, t] = tau
        squares = n * (n * n - 1.0) / 12.0
        for t in range(n):
            w[_V1, t] = (t - 0.5 * (n - 1)) / squares
        log_det += math.log(n * prior.slope_precision) + (n - 2) * math.log(tau)
    return 1.0 / prior.level_precision, 1.0 / prior.slope_precision, log_det


@kernel
def _objective(y: Floats, base: Floats, c0: float, c1: float, w: Floats) -> float:
    """The log joint at η, less its constants. Fills the means and the gradient."""
    n, eta = len(y), w[_ETA]
    a0 = a1 = value = 0.0
    for t in range(n):
        a0 += w[_V0, t] * eta[t]
        a1 += w[_V1, t] * eta[t]
    a0, a1 = a0 / c0, a1 / c1
    for t in range(n):
        pull = w[_P0, t] * eta[t] + a0 * w[_V0, t] + a1 * w[_V1, t]
        if t > 0:
            pull += w[_P1, t - 1] * eta[t - 1]
        if t > 1:
            pull += w[_P2, t - 2] * eta[t - 2]
        if t < n - 1:
            pull += w[_P1, t] * eta[t + 1]
        if t < n - 2:
            pull += w[_P2, t] * eta[t + 2]
        mu = base[t] * math.exp(eta[t]) if base[t] > 0.0 else 0.0
        w[_MU, t], w[_GRADIENT, t] = mu, y[t] - mu - pull
        value += (y[t] - 0.5 * pull) * eta[t] - mu
    return value


@kernel
def _newton_step(n: int, c0: float, c1: float, w: Floats) -> tuple[float, float, float, float]:
    """Factorise and solve for the step. Returns the decrement and the 2×2 capacitance matrix."""
    # Suffixes 1 and 2 mark values one and two periods back.
    d1 = d2 = l1 = k1 = k2 = u1 = u2 = v1 = v2 = g1 = g2 = 0.0
    m00, m01, m11, r0, r1, decrement = c0, 0.0, c1, 0.0, 0.0, 0.0
    for t in range(n):
        d = w[_P0, t] + _RIDGE * (1.0 + 1e-8 * w[_P0, t]) + w[_MU, t] - l1 * l1 * d1 - k2 * k2 * d2
        inverse = 1.0 / d
        u = w[_V0, t] - l1 * u1 - k2 * u2
        v = w[_V1, t] - l1 * v1 - k2 * v2
        g = w[_GRADIENT, t] - l1 * g1 - k2 * g2
        l1, k2, k1 = (w[_P1, t] - k1 * l1 * d1) * inverse, k1, w[_P2, t] * inverse
        w[_INVERSE_D, t], w[_L1, t], w[_L2, t] = inverse, l1, k1
        w[_W0, t], w[_W1, t], w[_STEP, t] = u * inverse, v * inverse, g * inverse
        m00, m01, m11 = m00 + u * u * inverse, m01 + u * v * inverse, m11 + v * v * inverse
        r0, r1, decrement = r0 + u * g * inverse, r1 + v * g * inverse, decrement + g * g * inverse
        d2, u2, v2, g2, d1, u1, v1, g1 = d1, u1, v1, g1, d, u, v, g
    determinant = m00 * m11 - m01 * m01
    b0, b1 = (m11 * r0 - m01 * r1) / determinant, (m00 * r1 - m01 * r0) / determinant
    for t in range(n):
        w[_STEP, t] -= b0 * w[_W0, t] + b1 * w[_W1, t]
    _substitute_back(n, w, w[_STEP])
    return decrement - b0 * r0 - b1 * r1, m00, m01, m11


@kernel
def _substitute_back(n: int, w: Floats, x: Floats) -> None:
    x1 = x2 = 0.0
    for t in range(n - 1, -1, -1):
        x1, x2 = x[t] - w[_L1, t] * x1 - w[_L2, t] * x2, x1
        x[t] = x1


@kernel
def _skew(n: int, c0: float, c1: float, m00: float, m01: float, m11: float, w: Floats) -> float:
    """The next term of Laplace's expansion, ``(μv)ᵀH⁻¹(μv)/8 + Σ μ²v³/12 − Σ μv²/8``.

    v are the variances, damped where they are too large for the expansion. Cubes of covariances
    are left out. Leaves the mean's shift from the mode as the step.
    """
    _substitute_back(n, w, w[_W0])
    _substitute_back(n, w, w[_W1])
    s11 = s12 = s22 = own = 0.0  # Takahashi's recursion: covariances of the next two periods
    for t in range(n - 1, -1, -1):
        s01 = -w[_L1, t] * s11 - w[_L2, t] * s12
        s02 = -w[_L1, t] * s12 - w[_L2, t] * s22
        s11, s12, s22 = w[_INVERSE_D, t] - w[_L1, t] * s01 - w[_L2, t] * s02, s01, s11
        a, b = w[_W0, t], w[_W1, t]
        variance = s11 - (m11 * a * a - 2.0 * m01 * a * b + m00 * b * b) / (m00 * m11 - m01 * m01)
        variance = max(variance, 0.0)
        w[_GRADIENT, t] = -0.5 * w[_MU, t] * variance / math.sqrt(_damping(variance))
        own += w[_MU, t] * variance**2 * (2.0 * w[_MU, t] * variance - 3.0) / _damping(variance)
    return 0.5 * _newton_step(n, c0, c1, w)[0] + own / 24.0


@kernel
def _damping(variance: float) -> float:
    return 1.0 + 0.25 * variance * variance


@kernel
def _fit_series(y: Floats, base: Floats, prior: SeriesPrior, w: Floats) -> float:
    """Move η to the mode, and return the log evidence less the Poisson constants, or NaN."""
    n = len(y)
    c0, c1, log_det = _lay_prior(prior, n, w)
    value = _objective(y, base, c0, c1, w)
    for _ in range(_MAX_ITERATIONS):
        decrement, m00, m01, m11 = _newton_step(n, c0, c1, w)
        if decrement < _TOLERANCE:
            product = (m00 * m11 - m01 * m01) / (c0 * c1)
            for t in range(n):
                product /= w[_INVERSE_D, t]
                if t % 8 == 7:
                    log_det, product = log_det - math.log(product), 1.0
            value += 0.5 * (log_det - math.log(product))
            return value + _skew(n, c0, c1, m00, m01, m11, w) if prior.corrected else value
        largest = _MAX_STEP
        for t in range(n):
            largest = max(largest, abs(w[_STEP, t]))
        length, taken, start = _MAX_STEP / largest, 0.0, value
        while True:
            for t in range(n):
                w[_ETA, t] += (length - taken) * w[_STEP, t]
            taken, value = length, _objective(y, base, c0, c1, w)
            if value >= start - 1e-12 * abs(start) or decrement < 1e-2 or length < 1e-12:
                break
            length *= 0.4
    return math.nan


@kernel
def _fit_level(count: float, base: float, prior: SeriesPrior) -> tuple[float, float, float]:
    """For a constant rate: the log evidence less the Poisson constants, the mode, its variance."""
    precision = prior.level_precision
    # Newton's method cannot overshoot from above the mode.
    level = max(math.log((count + 0.5) / base), 0.0) if base > 0.0 else 0.0
    for _ in range(_MAX_ITERATIONS):
        mu = base * math.exp(level)
        step = (count - mu - precision * level) / (mu + precision)
        if abs(step) < 1e-11:
            break
        level += step
    value = (count - 0.5 * precision * level) * level - mu - 0.5 * math.log1p(mu / precision)
    variance = 1.0 / (mu + precision)
    if prior.corrected:
        value += mu * variance**2 * (5.0 * mu * variance - 3.0) / (24.0 * _damping(variance))
    return value, level, variance


@kernel
def level_evidences(counts: Floats, bases: Floats, prior: SeriesPrior, scores: Floats) -> None:
    """`log_evidences` for a constant rate, from each segment's sums."""
    for e in range(len(scores)):
        scores[e] = _fit_level(counts[e], bases[e], prior)[0]


@kernel
def log_evidences(y: Floats, base: Floats, prior: SeriesPrior, starts: Ints, ends: Ints) -> Floats:
    """Each segment's log evidence less ``Σ (y log base − log y!)``; NaN where the fit fails.

    ``base`` is each period's expected count at η = 0. A fit starts from the last one's mode. A
    constant rate goes to `level_evidences` instead.
    """
    scores = np.empty(len(starts))
    w, modes = np.zeros((_ROWS, len(y))), np.zeros(len(y))
    for e in range(len(starts)):
        a, b = starts[e], ends[e]
        for t in range(b - a):
            w[_ETA, t] = modes[a + t]
        scores[e] = _fit_series(y[a:b], base[a:b], prior, w)
        for t in range(b - a):
            modes[a + t] = 0.0 if math.isnan(scores[e]) else w[_ETA, t]
    return scores


def log_joint(y: Floats, base: Floats, prior: SeriesPrior, eta: Floats) -> float:
    """``log p(y, η)`` less ``Σ (y log base − log y!)``: the function that the fits maximise."""
    w = np.zeros((_ROWS, len(y)))
    w[_ETA] = eta
    c0, c1, log_det = _lay_prior(prior, len(y), w)
    return _objective(y, base, c0, c1, w) + 0.5 * (log_det - len(y) * math.log(2 * math.pi))


@kernel
def draw_log_rates(y: Floats, base: Floats, prior: SeriesPrior, noise: Floats) -> Floats:
    """Turn ``(draws, n + 2)`` standard normals into ``(draws, n)`` posterior draws of η.

    The Gaussian's mean is moved from the mode by ``−½ H⁻¹(μ ∘ variance)``, the first-order
    effect of the Poisson likelihood's skew.
    """
    n = len(y)
    draws = np.empty((len(noise), n))
    if prior.kind == CONSTANT:
        _, level, variance = _fit_level(y.sum(), base.sum(), prior)
        level -= 0.5 * variance * (1.0 - prior.level_precision * variance)
        for i in range(len(noise)):
            draws[i].fill(level + math.sqrt(variance) * noise[i, 0])
        return draws

    w = np.zeros((_ROWS, n))
    if math.isnan(_fit_series(y, base, prior, w)):
        draws.fill(math.nan)
        return draws
    c0, c1, _ = _lay_prior(prior, n, w)
    _objective(y, base, c0, c1, w)
    _, m00, m01, m11 = _newton_step(n, c0, c1, w)
    determinant = m00 * m11 - m01 * m01
    _skew(n, c0, c1, m00, m01, m11, w)
    w0, w1 = w[_W0], w[_W1]
    _substitute_back(n, w, w0)
    _substitute_back(n, w, w1)

    for i in range(len(noise)):
        x = draws[i]
        for t in range(n):
            x[t] = noise[i, t] * math.sqrt(w[_INVERSE_D, t])
        _substitute_back(n, w, x)
        if c0 < 0.0:  # the low-rank term adds variance
            b0, b1 = noise[i, n] / math.sqrt(-m00), 0.0
        else:  # it acts as two noisy observations
            r0, r1 = math.sqrt(c0) * noise[i, n], math.sqrt(c1) * noise[i, n + 1]
            for t in range(n):
                r0, r1 = r0 + w[_V0, t] * x[t], r1 + w[_V1, t] * x[t]
            b0, b1 = (m11 * r0 - m01 * r1) / determinant, (m00 * r1 - m01 * r0) / determinant
        for t in range(n):
            x[t] += w[_ETA, t] + w[_STEP, t] - b0 * w0[t] - b1 * w1[t]
    return draws
