"""Tensor-product bases that map a field's coefficients to the cells of a lattice."""

from typing import NamedTuple

import numpy as np
import scipy
from scipy import sparse

from bayescpt.core.jit import kernel
from bayescpt.core.types import Floats, Ints


class Splines(NamedTuple):
    """``B = B_rows ⊗ B_columns``. Each factor's rows hold one run of weights that sum to 1."""

    row_first: Ints
    row_weights: Floats
    column_first: Ints
    column_weights: Floats
    columns: int  # of coefficients


class Basis(NamedTuple):
    """A lattice of coefficients. Without ``splines``, each is a cell.

    Numba drops a branch that an argument of None rules out, so a field without splines compiles
    none of their loops.
    """

    rows: int
    columns: int
    splines: Splines | None = None


def identity(shape: tuple[int, int]) -> Basis:
    """One coefficient a cell."""
    return Basis(*shape)


def cubic_splines(shape: tuple[int, int], knots: tuple[int, int]) -> Basis:
    """Cubic B-splines on equally spaced knots, from the first cell's centre to the last's."""
    row_first, row_weights, rows = _cubic_axis(shape[0], knots[0])
    column_first, column_weights, columns = _cubic_axis(shape[1], knots[1])
    splines = Splines(row_first, row_weights, column_first, column_weights, columns)
    return Basis(rows, columns, splines)


def _cubic_axis(cells: int, knots: int) -> tuple[Ints, Floats, int]:
    if cells == 1:
        return np.arange(1), np.ones((1, 1)), 1
    design = scipy.interpolate.BSpline.design_matrix(
        np.linspace(0, knots - 1, cells), np.arange(-3.0, knots + 3), 3
    )
    return design.indices[::4].astype(np.int64), design.data.reshape(cells, 4), knots + 2


def row_entries(basis: Basis) -> tuple[Ints, Floats]:
    """For each cell, the coefficients that it depends on and their weights."""
    if (splines := basis.splines) is None:
        size = basis.rows * basis.columns
        return np.arange(size)[:, None], np.ones((size, 1))
    rows = splines.row_first[:, None] + np.arange(splines.row_weights.shape[1])
    columns = splines.column_first[:, None] + np.arange(splines.column_weights.shape[1])
    index = rows[:, None, :, None] * basis.columns + columns[None, :, None, :]
    weights = np.kron(splines.row_weights, splines.column_weights)
    return index.reshape(weights.shape), weights


def to_matrix(basis: Basis) -> sparse.csr_array:
    """The sparse ``(cells, coefficients)`` matrix."""
    index, weights = row_entries(basis)
    cells, run = weights.shape
    entries = (weights.ravel(), index.ravel(), np.arange(cells + 1) * run)
    return sparse.csr_array(entries, shape=(cells, basis.rows * basis.columns))


def bandwidth(basis: Basis) -> int:
    """The bandwidth of ``BᵀDB`` for a diagonal ``D``."""
    if (splines := basis.splines) is None:
        return 0
    down, across = splines.row_weights.shape[1] - 1, splines.column_weights.shape[1] - 1
    return down * basis.columns + across


def expand(basis: Basis, coefficients: Floats) -> Floats:
    """``B z``. For the identity this is ``z`` itself, not a copy."""
    if (splines := basis.splines) is None:
        return coefficients
    cells = np.empty(len(splines.row_first) * len(splines.column_first))
    expand_into(splines, coefficients, cells)
    return cells


def collect(basis: Basis, cells: Floats) -> Floats:
    """``Bᵀ x``. For the identity this is ``x`` itself, not a copy."""
    if basis.splines is None:
        return cells
    add_collected(basis.splines, cells, coefficients := np.zeros(basis.rows * basis.columns))
    return coefficients


def cell_variances(basis: Basis, covariance: Floats) -> Floats:
    """The diagonal of ``B Σ Bᵀ``, from the band of Σ."""
    if basis.splines is None:
        return covariance[:, 0].copy()
    return _cell_variances(basis.splines, covariance)


@kernel
def expand_into(splines: Splines | None, coefficients: Floats, cells: Floats) -> None:
    """Write ``B z`` into ``cells``."""
    if splines is None:
        for s in range(len(cells)):
            cells[s] = coefficients[s]
        return
    n_rows, n_columns = len(splines.row_first), len(splines.column_first)
    for i in range(n_rows):
        line = np.zeros(splines.columns)
        for a in range(splines.row_weights.shape[1]):
            start = (splines.row_first[i] + a) * splines.columns
            for k in range(splines.columns):
                line[k] += splines.row_weights[i, a] * coefficients[start + k]
        for j in range(n_columns):
            cells[i * n_columns + j] = 0.0
            for b in range(splines.column_weights.shape[1]):
                cells[i * n_columns + j] += (
                    splines.column_weights[j, b] * line[splines.column_first[j] + b]
                )


@kernel
def add_collected(splines: Splines | None, cells: Floats, coefficients: Floats) -> None:
    """Add ``Bᵀ x`` to ``coefficients``."""
    if splines is None:
        for s in range(len(cells)):
            coefficients[s] += cells[s]
        return
    n_rows, n_columns = len(splines.row_first), len(splines.column_first)
    for i in range(n_rows):
        line = np.zeros(splines.columns)
        for j in range(n_columns):
            for b in range(splines.column_weights.shape[1]):
                line[splines.column_first[j] + b] += (
                    splines.column_weights[j, b] * cells[i * n_columns + j]
                )
        for a in range(splines.row_weights.shape[1]):
            start = (splines.row_first[i] + a) * splines.columns
            for k in range(splines.columns):
                coefficients[start + k] += splines.row_weights[i, a] * line[k]


@kernel
def add_gram(splines: Splines | None, weights: Floats, band: Floats) -> None:
    """Add ``Bᵀ diag(weights) B`` to a band, one axis at a time."""
    if splines is None:
        for s in range(len(weights)):
            band[s, 0] += weights[s]
        return
    n_rows, n_columns = len(splines.row_first), len(splines.column_first)
    row_run, column_run = splines.row_weights.shape[1], splines.column_weights.shape[1]
    for i in range(n_rows):
        line = np.zeros((splines.columns, column_run))
        for j in range(n_columns):
            for b in range(column_run):
                weight = weights[i * n_columns + j] * splines.column_weights[j, b]
                for c in range(b, column_run):
                    line[splines.column_first[j] + b, c - b] += (
                        weight * splines.column_weights[j, c]
                    )
        for a in range(row_run):
            start = (splines.row_first[i] + a) * splines.columns
            for c in range(a, row_run):
                weight = splines.row_weights[i, a] * splines.row_weights[i, c]
                shift = (c - a) * splines.columns
                for k in range(splines.columns):
                    for d in range(min(column_run, splines.columns - k)):
                        band[start + k, shift + d] += weight * line[k, d]
                        if d > 0 and c > a:
                            band[start + k + d, shift - d] += weight * line[k, d]


@kernel
def _cell_variances(splines: Splines, covariance: Floats) -> Floats:
    n_columns, run = len(splines.column_first), splines.column_weights.shape[1]
    size = splines.row_weights.shape[1] * run
    variances = np.zeros(len(splines.row_first) * n_columns)
    index, weight = np.empty(size, np.int64), np.empty(size)
    for s in range(len(variances)):
        i, j = s // n_columns, s % n_columns
        for a in range(size):
            index[a] = (
                (splines.row_first[i] + a // run) * splines.columns
                + splines.column_first[j]
                + a % run
            )
            weight[a] = splines.row_weights[i, a // run] * splines.column_weights[j, a % run]
            variances[s] += weight[a] ** 2 * covariance[index[a], 0]
            for b in range(a):
                variances[s] += (
                    2.0 * weight[a] * weight[b] * covariance[index[b], index[a] - index[b]]
                )
    return variances
