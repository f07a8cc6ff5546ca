"""Laplace's method for Poisson totals whose log rate is a regression plus an autoregression.

    η_t = Σ_j design[j, t] β_j + loading_t φ_t

The β are standard normal, so each row of the design carries its prior standard deviation. φ is a
stationary AR(1), or absent if its precision is infinite. Its Hessian is tridiagonal and β is
eliminated through a Schur complement, so a Newton step is linear in the length of the series.
"""

import math
from typing import NamedTuple

import numpy as np

from bayescpt.core.jit import kernel
from bayescpt.core.types import Floats
from bayescpt.numerics.elementary import exp
from bayescpt.numerics.gmrf.banded import (
    backward_to,
    cholesky_from,
    dot,
    forward_from,
    log_determinant,
)

_TOLERANCE = 1e-5  # on the squared Newton decrement
_MAX_ITERATIONS = 200
_MAX_STEP = 3.0

# The workspace's rows: φ, the means, φ's gradient and step, η's step, and LDLᵀ of φ's Hessian.
_PHI, _MU, _GRADIENT, _STEP, _MOVE, _INVERSE_D, _L, _SPARE = range(8)


class Regression(NamedTuple):
    """A whole series and its prior, at fixed hyperparameters."""

    y: Floats
    base: Floats  # each period's expected count at η = 0
    design: Floats  # (k, T)
    loading: Floats  # positive
    precision: float  # marginal
    rho: float
    corrected: bool = True  # add the next term of Laplace's expansion to the evidence


class State(NamedTuple):
    """A mode, and the Hessian's factors there. The next fit starts from the mode."""

    beta: Floats
    rows: Floats
    coupling: Floats  # (k, T): minus the change in φ's mode for a unit of each β
    schur: Floats  # the Cholesky factor of β's posterior precision, as a full band

    @property
    def means(self) -> Floats:
        return self.rows[_MU]


def make_state(k: int, n: int) -> State:
    return State(np.zeros(k), np.zeros((8, n)), np.zeros((k, n)), np.zeros((k, k)))


@kernel
def _pull(m: Regression, x: Floats, out: Floats) -> None:
    """φ's prior precision times ``x``."""
    n, scale = len(x), m.precision / (1.0 - m.rho * m.rho)
    for t in range(1, n - 1):
        out[t] = scale * ((1.0 + m.rho * m.rho) * x[t] - m.rho * (x[t - 1] + x[t + 1]))
    if n == 1:
        out[0] = m.precision * x[0]
    else:
        out[0], out[n - 1] = scale * (x[0] - m.rho * x[1]), scale * (x[n - 1] - m.rho * x[n - 2])


@kernel
def _log_rates(m: Regression, a: int, b: int, beta: Floats, phi: Floats, eta: Floats) -> None:
    loading = m.loading[a:b]
    for t in range(b - a):
        eta[t] = loading[t] * phi[t]
    for j in range(len(beta)):
        column, weight = m.design[j, a:b], beta[j]
        for t in range(b - a):
            eta[t] += weight * column[t]


@kernel
def _objective(m: Regression, a: int, b: int, s: State, gradient: Floats) -> float:
    """The log joint less its constants. Fills the means, φ's gradient, and β's ``gradient``."""
    y, base, loading = m.y[a:b], m.base[a:b], m.loading[a:b]
    phi, mu, own, eta = (
        s.rows[_PHI, a:b],
        s.rows[_MU, a:b],
        s.rows[_GRADIENT, a:b],
        s.rows[_SPARE, a:b],
    )
    _log_rates(m, a, b, s.beta, phi, eta)
    value = -0.5 * dot(s.beta, s.beta)
    for t in range(b - a):
        mu[t] = base[t] * exp(min(eta[t], 700.0))
        value += y[t] * eta[t] - mu[t]
        eta[t] = y[t] - mu[t]
    for j in range(len(gradient)):
        gradient[j] = dot(m.design[j, a:b], eta) - s.beta[j]
    if m.precision < math.inf:
        _pull(m, phi, own)
        value -= 0.5 * dot(phi, own)
        for t in range(b - a):
            own[t] = loading[t] * eta[t] - own[t]
    return value


@kernel
def _solve_band(s: State, a: int, b: int, x: Floats) -> None:
    lower, inverse, last = s.rows[_L, a:b], s.rows[_INVERSE_D, a:b], x[0]
    for t in range(1, b - a):
        x[t] = last = x[t] - lower[t - 1] * last
    last = 0.0
    for t in range(b - a - 1, -1, -1):
        x[t] = last = x[t] * inverse[t] - lower[t] * last


@kernel
def _factorise(m: Regression, a: int, b: int, s: State) -> bool:
    n, mu, loading, weighted = b - a, s.rows[_MU, a:b], m.loading[a:b], s.rows[_SPARE, a:b]
    if m.precision < math.inf:
        lower, inverse = s.rows[_L, a:b], s.rows[_INVERSE_D, a:b]
        scale = m.precision / (1.0 - m.rho * m.rho)
        off, last = -scale * m.rho, 0.0
        for t in range(n):
            prior = scale * (1.0 + ((t > 0) + (t < n - 1) - 1) * m.rho * m.rho)
            inverse[t] = last = 1.0 / (prior + loading[t] ** 2 * mu[t] - off * off * last)
            lower[t] = off * last
    for j in range(len(s.beta)):
        column, coupling = m.design[j, a:b], s.coupling[j, a:b]
        if m.precision < math.inf:
            for t in range(n):
                coupling[t] = loading[t] * mu[t] * column[t]
            _solve_band(s, a, b, coupling)
            _pull(m, coupling, weighted)  # this form has no cancellation, however large the counts
            for t in range(n):
                weighted[t] /= loading[t]
        else:
            for t in range(n):
                weighted[t] = mu[t] * column[t]
        for i in range(j, len(s.beta)):
            s.schur[j, i - j] = dot(m.design[i, a:b], weighted) + (i == j)
    return cholesky_from(s.schur, 0)


@kernel
def _step(m: Regression, a: int, b: int, s: State, gradient: Floats) -> float:
    """Turn β's ``gradient`` into its step, and fill φ's and η's. Returns the decrement."""
    own, step, decrement = s.rows[_GRADIENT, a:b], s.rows[_STEP, a:b], 0.0
    if m.precision < math.inf:
        for t in range(b - a):
            step[t] = own[t]
        _solve_band(s, a, b, step)
        decrement = dot(step, own)
        for j in range(len(gradient)):
            gradient[j] -= dot(s.coupling[j, a:b], own)
    forward_from(s.schur, gradient, 0)
    decrement += dot(gradient, gradient)
    backward_to(s.schur, gradient, 0)
    for j in range(len(gradient)):
        coupling, weight = s.coupling[j, a:b], gradient[j]
        for t in range(b - a):
            step[t] -= weight * coupling[t]
    _log_rates(m, a, b, gradient, step, s.rows[_MOVE, a:b])
    return decrement


@kernel
def _skew(m: Regression, a: int, b: int, s: State, shift: Floats, white: Floats) -> float:
    """The expansion's next term, as in `series_laplace`. Leaves the mean's shift as the step."""
    n, k, mu, loading = b - a, len(s.beta), s.rows[_MU, a:b], m.loading[a:b]
    variance, own, last = s.rows[_SPARE, a:b], s.rows[_GRADIENT, a:b], 0.0
    for t in range(n - 1, -1, -1):
        last = s.rows[_INVERSE_D, a + t] + s.rows[_L, a + t] ** 2 * last
        variance[t] = loading[t] ** 2 * last
    for j in range(k):
        row, column, coupling = white[j], m.design[j, a:b], s.coupling[j, a:b]
        for t in range(n):
            row[t] = column[t] - loading[t] * coupling[t]
        for i in range(j):
            earlier, weight = white[i], s.schur[i, j - i]
            for t in range(n):
                row[t] -= weight * earlier[t]
        scale = 1.0 / s.schur[j, 0]
        for t in range(n):
            row[t] *= scale
            variance[t] += row[t] * row[t]
    total = 0.0
    for t in range(n):
        v = variance[t]
        damping = 1.0 + 0.25 * v * v
        total += mu[t] * v * v * (2.0 * mu[t] * v - 3.0) / damping
        variance[t] = -0.5 * mu[t] * v / math.sqrt(damping)
        own[t] = loading[t] * variance[t]
    for j in range(k):
        shift[j] = dot(m.design[j, a:b], variance)
    return 0.5 * _step(m, a, b, s, shift) + total / 24.0


def fit(m: Regression, a: int, b: int, s: State) -> float:
    """Move to the mode of periods a to b. Gives the log evidence less ``Σ (y log base − log y!)``.

    A state serves one stratum: φ must be present in all of its fits, or in none. NaN if it fails.
    """
    k = len(s.beta)
    return _fit(m, a, b, s, np.empty(k), np.empty(k), np.empty((k, b - a)))


@kernel
def _fit(
    m: Regression, a: int, b: int, s: State, step: Floats, gradient: Floats, white: Floats
) -> float:
    phi, move, own = s.rows[_PHI, a:b], s.rows[_MOVE, a:b], s.rows[_STEP, a:b]
    value = _objective(m, a, b, s, gradient)
    for _ in range(_MAX_ITERATIONS):
        if not _factorise(m, a, b, s):
            break
        for j in range(len(step)):
            step[j] = gradient[j]
        decrement = _step(m, a, b, s, step)
        if decrement < _TOLERANCE:
            value += 0.5 * (decrement - log_determinant(s.schur))
            if m.precision < math.inf:
                value += 0.5 * _log_determinant_ratio(m, s.rows[_INVERSE_D, a:b])
            return value + _skew(m, a, b, s, step, white) if m.corrected else value
        largest = _MAX_STEP
        for t in range(b - a):
            largest = max(largest, move[t])
        length, taken, start = _MAX_STEP / largest, 0.0, value
        while True:
            for j in range(len(step)):
                s.beta[j] += (length - taken) * step[j]
            for t in range(b - a):
                phi[t] += (length - taken) * own[t]
            taken, value = length, _objective(m, a, b, s, gradient)
            if value >= start - 1e-12 * abs(start) or decrement < 1e-2 or length < 1e-12:
                break
            length *= 0.4
    return math.nan


@kernel
def _log_determinant_ratio(m: Regression, inverse_d: Floats) -> float:
    """Of φ's prior precision to its Hessian."""
    scale = m.precision / (1.0 - m.rho * m.rho)
    total, product = math.log1p(-m.rho * m.rho), 1.0
    for t in range(len(inverse_d)):
        product *= scale * inverse_d[t]
        if t % 8 == 7:
            total, product = total + math.log(product), 1.0
    return total + math.log(product)


def draw(m: Regression, noise: Floats) -> tuple[Floats, Floats]:
    """Turn ``(draws, k + T)`` standard normals into posterior draws of β and η. NaN if it fails."""
    k, n = m.design.shape
    s, shift, betas, phis = make_state(k, n), np.empty(k), noise[:, :k].copy(), noise[:, k:].copy()
    if math.isnan(_fit(m._replace(corrected=True), 0, n, s, shift, np.empty(k), np.empty((k, n)))):
        return betas + np.nan, phis + np.nan
    _colour(s.schur, s.rows, betas, phis)
    phis -= betas @ s.coupling
    betas += s.beta + shift
    return betas, betas @ m.design + m.loading * phis


@kernel
def _colour(schur: Floats, rows: Floats, betas: Floats, phis: Floats) -> None:
    """Overwrite standard normals with β less its mean, and with φ given that β is at its mean."""
    for i in range(len(betas)):
        backward_to(schur, betas[i], 0)
        last = 0.0
        for t in range(phis.shape[1] - 1, -1, -1):
            last = phis[i, t] * math.sqrt(rows[_INVERSE_D, t]) - rows[_L, t] * last
            phis[i, t] = last + rows[_PHI, t] + rows[_STEP, t]
