"""Laplace's method for a spatial field at fixed precisions.

The likelihood ignores the field's level, so steps are taken in the subspace ``pᵀδ = 0``. There
minus the Hessian is the band ``Σ τK + BᵀDB`` plus the trends' low-rank prior. The constraint and
the trends enter through a small capacitance matrix (Woodbury's identity), the constraint as a
direction of infinite precision.
"""

from typing import NamedTuple

import numpy as np

from bayescpt.core.jit import kernel
from bayescpt.core.types import Floats, Ints
from bayescpt.numerics.gmrf import bases
from bayescpt.numerics.gmrf.banded import (
    backward,
    cholesky,
    cholesky_from,
    dot,
    forward,
    log_determinant,
    to_band,
)
from bayescpt.numerics.gmrf.bases import Basis, add_gram, collect, expand
from bayescpt.numerics.gmrf.field import Field
from bayescpt.numerics.inference.multinomial import Tally, log_likelihood

_MAX_ITERATIONS = 300
_FIRST_REACH = 5.0  # the longest first step, in log intensity; it doubles while steps succeed


class Problem(NamedTuple):
    """The part of a fit that every segment shares."""

    basis: Basis
    area: Floats
    offsets: Ints  # the penalties' non-zero diagonals, the main one first
    diagonals: Floats  # (penalties, offsets, coefficients)
    trends: Floats  # each scaled by the root of its prior precision


class State(NamedTuple):
    """A mode and the Hessian's factors there. The next fit starts from both."""

    mode: Floats
    factor: Floats  # zero until the first fit
    border: Floats  # L⁻¹ times the constraint and each trend
    capacitance: Floats  # its Cholesky factor, as a full band


def make_problem(field: Field, basis: Basis, area: Floats) -> Problem:
    """Lay a field out for the kernels."""
    bands = [to_band(matrix) for matrix in field.penalties]
    offsets = np.unique(np.concatenate([[0], *(np.flatnonzero(b.any(axis=0)) for b in bands)]))
    diagonals = np.zeros((len(bands), len(offsets), field.size))
    for target, band in zip(diagonals, bands, strict=True):
        held = offsets[offsets < band.shape[1]]
        target[: len(held)] = band.T[held]
    trends = np.ascontiguousarray(field.null[1:] * np.sqrt(field.null_precisions[1:, None]))
    return Problem(basis, area, offsets, diagonals, trends)


def make_state(problem: Problem, start: Floats | None = None) -> State:
    """A workspace, at ``start`` or at a flat field."""
    n, r = problem.diagonals.shape[2], len(problem.trends) + 1
    width = max(int(problem.offsets[-1]), bases.bandwidth(problem.basis)) + 1
    mode = np.zeros(n) if start is None else start - start.sum() / n
    return State(mode, np.zeros((n, width)), np.zeros((r, n)), np.zeros((r, r)))


def log_normaliser(field: Field, precisions: Floats) -> float:
    """What turns the value of `fit` into a log evidence."""
    return 0.5 * (float(field.log_determinant(precisions)) - np.log(field.size))


@kernel
def prior_product(problem: Problem, precisions: Floats, z: Floats) -> Floats:
    """The prior precision times ``z``, leaving out the constant direction."""
    n = len(z)
    pull = np.zeros(n)
    for m in range(len(precisions)):
        tau = precisions[m]
        for d in range(len(problem.offsets)):
            offset, diagonal = problem.offsets[d], problem.diagonals[m, d]
            later, pulled = z[offset:], pull[offset:]
            for j in range(n - offset):
                pull[j] += tau * diagonal[j] * later[j]
            if offset > 0:
                for j in range(n - offset):
                    pulled[j] += tau * diagonal[j] * z[j]
    for r in range(len(problem.trends)):
        trend = problem.trends[r]
        weight = dot(trend, z)
        for j in range(n):
            pull[j] += weight * trend[j]
    return pull


@kernel
def log_joint(
    problem: Problem, data: Tally, precisions: Floats, z: Floats, work: Floats, gradient: Floats
) -> float:
    """Log likelihood plus the prior's exponent. Fills ``gradient``; ``work`` is (3, cells)."""
    value = log_likelihood(data, problem.area, expand(problem.basis, z), work[0], work[1], work[2])
    push, pull = collect(problem.basis, work[1]), prior_product(problem, precisions, z)
    for j in range(len(z)):
        gradient[j] = push[j] - pull[j]
    return value - 0.5 * dot(z, pull)


@kernel
def factorise(
    problem: Problem, precisions: Floats, p: Floats, curvature: Floats, state: State
) -> bool:
    """Write the Hessian's factors into ``state``. False if it is not positive definite."""
    band, border, capacitance = state.factor, state.border, state.capacitance
    n, rank = len(band), len(border)
    band.fill(0.0)
    for m in range(len(precisions)):
        for d in range(len(problem.offsets)):
            for j in range(n):
                band[j, problem.offsets[d]] += precisions[m] * problem.diagonals[m, d, j]
    add_gram(problem.basis, curvature, band)
    for j in range(n):  # the band alone is singular if the data leave a trend undetermined
        band[j, 0] += 1e-8 / n + 1e-14 * band[j, 0]
    if not cholesky(band):
        return False
    for r in range(rank):
        direction = collect(problem.basis, p) if r == 0 else problem.trends[r - 1]
        for j in range(n):
            border[r, j] = direction[j]
        forward(band, border[r])
    capacitance.fill(0.0)
    for r in range(rank):
        for q in range(r, rank):
            capacitance[r, q - r] = dot(border[r], border[q])
        if r > 0 or capacitance[0, 0] == 0.0:  # p = 0 asks for no constraint
            capacitance[r, 0] += 1.0
    return cholesky_from(capacitance, 0)


@kernel
def _finish_solve(state: State, x: Floats) -> None:
    """Overwrite ``x`` with ``L⁻ᵀ (x − Z M⁻¹ Zᵀx)``, for border Z and capacitance M."""
    shift = np.empty(len(state.border))
    for r in range(len(shift)):
        shift[r] = dot(state.border[r], x)
    forward(state.capacitance, shift)
    backward(state.capacitance, shift)
    for r in range(len(shift)):
        weight, direction = shift[r], state.border[r]
        for j in range(len(x)):
            x[j] -= weight * direction[j]
    backward(state.factor, x)


@kernel
def fit(problem: Problem, data: Tally, precisions: Floats, state: State, tolerance: float) -> float:
    """Move ``state`` to the mode. Returns the log evidence less `log_normaliser`, or NaN.

    A factor serves for as long as it gives fast convergence, even one from another segment. The
    last factor is always taken at the mode.
    """
    z, n = state.mode, len(state.mode)
    work, gradient, step = np.empty((3, len(problem.area))), np.empty(n), np.empty(n)
    value = log_joint(problem, data, precisions, z, work, gradient)
    refresh, previous, reach = state.factor[0, 0] == 0.0, np.inf, _FIRST_REACH
    for _ in range(_MAX_ITERATIONS):
        if refresh and not factorise(problem, precisions, work[0], work[2], state):
            # Clustering can make the Hessian indefinite. Drop the negative curvature.
            for s in range(len(problem.area)):
                work[2, s] = max(work[2, s], 1e-3 * work[0, s])
            if not factorise(problem, precisions, work[0], work[2], state):
                break
        for j in range(n):
            step[j] = gradient[j]
        forward(state.factor, step)
        _finish_solve(state, step)
        decrement = dot(step, gradient)
        if refresh and decrement < tolerance:
            log_det = log_determinant(state.factor) + log_determinant(state.capacitance)
            return value + 0.5 * (decrement - log_det)

        largest = reach
        for j in range(n):
            largest = max(largest, abs(step[j]))
        length, taken, start = reach / largest, 0.0, value
        while True:
            for j in range(n):
                z[j] += (length - taken) * step[j]
            taken = length
            value = log_joint(problem, data, precisions, z, work, gradient)
            rounding = 1e-8 + 1e-12 * abs(start)
            if value >= start + 0.1 * length * decrement - rounding or length < 1e-12:
                break
            length *= 0.4
        reach = max(_FIRST_REACH, 2.0 * length * largest)
        rate = decrement / previous
        nearly_there = decrement * max(rate, 0.01) < tolerance
        refresh, previous = length < 1.0 or rate > 0.15 or nearly_there, decrement
    state.factor[0, 0] = 0.0
    return np.nan
