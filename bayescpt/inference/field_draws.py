"""Draws of a spatial pattern from a Gaussian approximation to its posterior.

A Gaussian at the mode puts too many events in empty cells, because there the posterior of the log
intensity is skewed. So the Gaussian is moved until the score equations hold in expectation, with
``E exp(x) = exp(mean + variance / 2)`` (Opper and Archambeau, 2009).
"""

import numpy as np

from bayescpt._types import Floats
from bayescpt.gmrf import banded, bases
from bayescpt.inference.field_laplace import Problem, State, correct, fit, make_state
from bayescpt.inference.multinomial import Tally

_SWEEPS = 12
_SETTLED = 0.02


def cell_variances(problem: Problem, state: State) -> Floats:
    """The Gaussian's variance of each cell's log share."""
    basis = bases.to_matrix(problem.basis)
    inverse = banded.from_band(banded.inverse_band(state.factor))
    variances = (basis @ inverse).multiply(basis).sum(axis=1)
    border = state.border.copy()
    for row in border:
        banded.backward(state.factor, row)
    cells = basis @ border.T
    return variances - np.sum(cells * banded.solve(state.capacitance, cells), axis=1)


def draw_shares(
    problem: Problem, data: Tally, precisions: Floats, size: int, rng: np.random.Generator
) -> Floats:
    """``(size, cells)`` draws of each cell's log intensity relative to the window's mean.

    Raises
    ------
    FloatingPointError
        If Newton's method does not converge.
    """
    state, variances = make_state(problem), np.zeros(len(problem.area))
    inside = problem.area > 0
    for _ in range(_SWEEPS):
        tilted = problem._replace(area=problem.area * np.exp(0.5 * np.minimum(variances, 200.0)))
        if np.isnan(fit(tilted, data, precisions, state)):
            raise FloatingPointError("Newton's method did not converge")
        change = (cell_variances(problem, state) - variances) * inside
        if np.abs(change).max() < _SETTLED:
            break
        variances += 0.7 * change

    draws = np.empty((size, len(problem.area)))
    for row in draws:
        z = rng.standard_normal(len(state.mode))
        shift = rng.standard_normal(len(state.border)) / np.sqrt(problem.trend_precision)
        shift[0] = 0.0
        correct(state, z, shift)
        row[:] = bases.expand(problem.basis, z + state.mode)
        row -= row[inside].max()
        row -= np.log(np.average(np.exp(row[inside]), weights=problem.area[inside]))
    return draws
