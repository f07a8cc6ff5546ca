"""Laplace's method for a spatial field at fixed precisions.

The likelihood ignores the field's level, so steps are taken in the subspace ``pᵀδ = 0``. There
minus the Hessian is the band ``Σ τK + BᵀDB`` plus the trends' low-rank prior. The constraint and
the trends enter through a small capacitance matrix (Woodbury's identity), the constraint as a
direction of infinite precision.
"""

import math
from typing import NamedTuple

import numpy as np

from bayescpt.core.jit import kernel
from bayescpt.core.types import Floats, Ints
from bayescpt.numerics.gmrf import bases
from bayescpt.numerics.gmrf.banded import (
    backward,
    backward_to,
    cholesky,
    cholesky_from,
    dot,
    forward,
    forward_from,
    log_determinant,
    to_band,
)
from bayescpt.numerics.gmrf.bases import Basis, add_collected, add_gram, expand, expand_into
from bayescpt.numerics.gmrf.field import Field
from bayescpt.numerics.inference.multinomial import Tallies, Tally, log_likelihood
from bayescpt.numerics.lanes import put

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


def shares_at(problem: Problem, modes: Floats) -> Floats:
    """For each row of coefficients, the cells' shares of the events, up to a factor."""
    x = modes
    if problem.basis.splines is not None:
        x = np.array([expand(problem.basis, mode) for mode in modes])
    return problem.area * np.exp(np.maximum(x - x.max(axis=1, keepdims=True), -300.0))


def log_normaliser(field: Field, precisions: Floats) -> float:
    """What turns a value of `fit_rows` into a log evidence."""
    return 0.5 * (float(field.log_determinant(precisions)) - np.log(field.size))


def prior_product(problem: Problem, precisions: Floats, z: Floats) -> Floats:
    """The prior precision times ``z``, leaving out the constant direction."""
    _prior_gradient(problem, precisions, z, gradient := np.empty(len(z)))
    return -gradient


@kernel
def _prior_gradient(problem: Problem, precisions: Floats, z: Floats, pull: Floats) -> None:
    n = len(z)
    for j in range(n):
        pull[j] = 0.0
    for m in range(len(precisions)):
        tau = precisions[m]
        for d in range(len(problem.offsets)):
            offset, diagonal = problem.offsets[d], problem.diagonals[m, d]
            later, pulled = z[offset:], pull[offset:]
            for j in range(n - offset):
                pull[j] -= tau * diagonal[j] * later[j]
            if offset > 0:
                for j in range(n - offset):
                    pulled[j] -= tau * diagonal[j] * z[j]
    for r in range(len(problem.trends)):
        trend = problem.trends[r]
        weight = dot(trend, z)
        for j in range(n):
            pull[j] -= weight * trend[j]


@kernel
def log_joint(
    problem: Problem, data: Tally, precisions: Floats, z: Floats, work: Floats, gradient: Floats
) -> float:
    """Log likelihood plus the prior's exponent. Fills ``gradient``; ``work`` is (4, cells)."""
    expand_into(problem.basis.splines, z, work[3])
    _prior_gradient(problem, precisions, z, gradient)
    value = log_likelihood(data, problem.area, work[3], work) + 0.5 * dot(z, gradient)
    add_collected(problem.basis.splines, work[1], gradient)
    return value


@kernel
def factorise(
    problem: Problem, precisions: Floats, p: Floats, curvature: Floats, state: State
) -> bool:
    """Write the Hessian's factors into ``state``. False if it is not positive definite."""
    band, border, capacitance = state.factor, state.border, state.capacitance
    n, rank = len(band), len(border)
    for i in range(band.size):
        put(band, i, 0.0)
    for m in range(len(precisions)):
        for d in range(len(problem.offsets)):
            for j in range(n):
                band[j, problem.offsets[d]] += precisions[m] * problem.diagonals[m, d, j]
    add_gram(problem.basis.splines, curvature, band)
    for j in range(n):  # the band alone is singular if the data leave a trend undetermined
        band[j, 0] += 1e-8 / n + 1e-14 * band[j, 0]
    if not cholesky(band):
        return False
    for r in range(rank):
        for j in range(n):
            border[r, j] = problem.trends[r - 1, j] if r else 0.0
        if r == 0:
            add_collected(problem.basis.splines, p, border[0])
        forward(band, border[r])
    for r in range(rank):
        for q in range(r, rank):
            capacitance[r, q - r] = dot(border[r], border[q])
        if r > 0 or capacitance[0, 0] == 0.0:  # p = 0 asks for no constraint
            capacitance[r, 0] += 1.0
    return cholesky_from(capacitance, 0)


@kernel
def _finish_solve(state: State, x: Floats, shift: Floats) -> None:
    """Overwrite ``x`` with ``L⁻ᵀ (x − Z M⁻¹ Zᵀx)``, for border Z and capacitance M."""
    for r in range(len(shift)):
        shift[r] = dot(state.border[r], x)
    forward_from(state.capacitance, shift, 0)
    backward_to(state.capacitance, shift, 0)
    for r in range(len(shift)):
        weight, direction = shift[r], state.border[r]
        for j in range(len(x)):
            x[j] -= weight * direction[j]
    backward(state.factor, x)


def fit_rows(
    problem: Problem,
    data: Tallies,
    rows: Ints,
    precisions: Floats,
    state: State,
    tolerance: float,
    modes: Floats,
) -> Floats:
    """Some segments' log evidences, less `log_normaliser`. Their ``modes`` move from the guesses.

    Raises
    ------
    FloatingPointError
        If a fit does not converge.
    """
    values, spare = np.empty(len(rows)), np.zeros((4, modes.shape[1]))
    work = np.empty((4, len(problem.area)))
    _fit_rows(problem, data, rows, precisions, state, tolerance, modes, work, spare, values)
    if math.isnan(values.sum()):
        raise FloatingPointError(
            f"Newton's method did not converge at precision {precisions[0]:.3g}"
        )
    return values


@kernel
def _fit_rows(
    problem: Problem,
    data: Tallies,
    rows: Ints,
    precisions: Floats,
    state: State,
    tolerance: float,
    modes: Floats,
    work: Floats,
    spare: Floats,
    values: Floats,
) -> None:
    """Each guess is first moved as far as the one before it had to be."""
    z, moved = state.mode, spare[3]
    for i in range(len(rows)):
        row = rows[i]
        a, b = data.large_spans[row, 0], data.large_spans[row, 1]
        cells, counts = data.large_cells[a:b], data.large_counts[a:b]
        own = Tally(data.exceed[row], cells, counts, data.inverse_alpha, data.rungs, data.lift[row])
        for j in range(len(z)):
            z[j] = modes[row, j] + moved[j]
        values[i] = _fit(problem, own, precisions, state, tolerance, work, spare)
        if math.isnan(values[i]):
            return
        for j in range(len(z)):
            moved[j], modes[row, j] = z[j] - modes[row, j], z[j]


@kernel
def _fit(
    problem: Problem,
    data: Tally,
    precisions: Floats,
    state: State,
    tolerance: float,
    work: Floats,
    spare: Floats,
) -> float:
    """Move ``state`` to the mode. NaN if that fails.

    A factor serves for as long as it gives fast convergence, even one from another segment. The
    last factor is always taken at the mode.
    """
    z, n = state.mode, len(state.mode)
    gradient, step = spare[0], spare[1]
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
        _finish_solve(state, step, spare[2, : len(state.border)])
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
