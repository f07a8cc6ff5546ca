"""Tensor-product bases that map a field's coefficients to the cells of a lattice."""

from typing import NamedTuple

import numpy as np
import scipy
from scipy import sparse

from bayescpt.core.jit import kernel
from bayescpt.core.types import Floats, Ints


class Basis(NamedTuple):
    """``B = B_rows ⊗ B_columns``. Each factor's rows hold one run of weights that sum to 1."""

    row_first: Ints
    row_weights: Floats
    column_first: Ints
    column_weights: Floats
    rows: int
    columns: int


def identity(shape: tuple[int, int]) -> Basis:
    """One coefficient a cell."""
    rows, columns = shape
    return Basis(
        np.arange(rows), np.ones((rows, 1)), np.arange(columns), np.ones((columns, 1)), *shape
    )


def cubic_splines(shape: tuple[int, int], knots: tuple[int, int]) -> Basis:
    """Cubic B-splines on equally spaced knots, from the first cell's centre to the last's."""
    row_first, row_weights, rows = _cubic_axis(shape[0], knots[0])
    column_first, column_weights, columns = _cubic_axis(shape[1], knots[1])
    return Basis(row_first, row_weights, column_first, column_weights, rows, columns)


def _cubic_axis(cells: int, knots: int) -> tuple[Ints, Floats, int]:
    if cells == 1:
        return np.arange(1), np.ones((1, 1)), 1
    design = scipy.interpolate.BSpline.design_matrix(
        np.linspace(0, knots - 1, cells), np.arange(-3.0, knots + 3), 3
    )
    return design.indices[::4].astype(np.int64), design.data.reshape(cells, 4), knots + 2


def row_entries(basis: Basis) -> tuple[Ints, Floats]:
    """For each cell, the coefficients that it depends on and their weights."""
    rows = basis.row_first[:, None] + np.arange(basis.row_weights.shape[1])
    columns = basis.column_first[:, None] + np.arange(basis.column_weights.shape[1])
    index = rows[:, None, :, None] * basis.columns + columns[None, :, None, :]
    weights = np.kron(basis.row_weights, basis.column_weights)
    return index.reshape(weights.shape), weights


def to_matrix(basis: Basis) -> sparse.csr_array:
    """The sparse ``(cells, coefficients)`` matrix."""
    index, weights = row_entries(basis)
    cells, run = weights.shape
    entries = (weights.ravel(), index.ravel(), np.arange(cells + 1) * run)
    return sparse.csr_array(entries, shape=(cells, basis.rows * basis.columns))


def bandwidth(basis: Basis) -> int:
    """The bandwidth of ``BᵀDB`` for a diagonal ``D``."""
    return (basis.row_weights.shape[1] - 1) * basis.columns + basis.column_weights.shape[1] - 1


@kernel
def _is_identity(basis: Basis) -> bool:
    return basis.row_weights.shape[1] == 1 and basis.column_weights.shape[1] == 1


@kernel
def expand(basis: Basis, coefficients: Floats) -> Floats:
    """``B z``. For the identity this is ``z`` itself, not a copy."""
    if _is_identity(basis):
        return coefficients
    n_rows, n_columns = len(basis.row_first), len(basis.column_first)
    cells = np.zeros(n_rows * n_columns)
    for i in range(n_rows):
        line = np.zeros(basis.columns)
        for a in range(basis.row_weights.shape[1]):
            start = (basis.row_first[i] + a) * basis.columns
            for k in range(basis.columns):
                line[k] += basis.row_weights[i, a] * coefficients[start + k]
        for j in range(n_columns):
            for b in range(basis.column_weights.shape[1]):
                cells[i * n_columns + j] += (
                    basis.column_weights[j, b] * line[basis.column_first[j] + b]
                )
    return cells


@kernel
def collect(basis: Basis, cells: Floats) -> Floats:
    """``Bᵀ x``. For the identity this is ``x`` itself, not a copy."""
    if _is_identity(basis):
        return cells
    n_rows, n_columns = len(basis.row_first), len(basis.column_first)
    coefficients = np.zeros(basis.rows * basis.columns)
    for i in range(n_rows):
        line = np.zeros(basis.columns)
        for j in range(n_columns):
            for b in range(basis.column_weights.shape[1]):
                line[basis.column_first[j] + b] += (
                    basis.column_weights[j, b] * cells[i * n_columns + j]
                )
        for a in range(basis.row_weights.shape[1]):
            start = (basis.row_first[i] + a) * basis.columns
            for k in range(basis.columns):
                coefficients[start + k] += basis.row_weights[i, a] * line[k]
    return coefficients


@kernel
def add_gram(basis: Basis, weights: Floats, band: Floats) -> None:
    """Add ``Bᵀ diag(weights) B`` to a band, one axis at a time."""
    if _is_identity(basis):
        for s in range(len(weights)):
            band[s, 0] += weights[s]
        return
    n_rows, n_columns = len(basis.row_first), len(basis.column_first)
    row_run, column_run = basis.row_weights.shape[1], basis.column_weights.shape[1]
    for i in range(n_rows):
        line = np.zeros((basis.columns, column_run))
        for j in range(n_columns):
            for b in range(column_run):
                weight = weights[i * n_columns + j] * basis.column_weights[j, b]
                for c in range(b, column_run):
                    line[basis.column_first[j] + b, c - b] += weight * basis.column_weights[j, c]
        for a in range(row_run):
            start = (basis.row_first[i] + a) * basis.columns
            for c in range(a, row_run):
                weight = basis.row_weights[i, a] * basis.row_weights[i, c]
                shift = (c - a) * basis.columns
                for k in range(basis.columns):
                    for d in range(min(column_run, basis.columns - k)):
                        band[start + k, shift + d] += weight * line[k, d]
                        if d > 0 and c > a:
                            band[start + k + d, shift - d] += weight * line[k, d]


@kernel
def cell_variances(basis: Basis, covariance: Floats) -> Floats:
    """The diagonal of ``B Σ Bᵀ``, from the band of Σ."""
    n_columns, run = len(basis.column_first), basis.column_weights.shape[1]
    size = basis.row_weights.shape[1] * run
    variances = np.zeros(len(basis.row_first) * n_columns)
    index, weight = np.empty(size, np.int64), np.empty(size)
    for s in range(len(variances)):
        i, j = s // n_columns, s % n_columns
        for a in range(size):
            index[a] = (
                (basis.row_first[i] + a // run) * basis.columns + basis.column_first[j] + a % run
            )
            weight[a] = basis.row_weights[i, a // run] * basis.column_weights[j, a % run]
            variances[s] += weight[a] ** 2 * covariance[index[a], 0]
            for b in range(a):
                variances[s] += (
                    2.0 * weight[a] * weight[b] * covariance[index[b], index[a] - index[b]]
                )
    return variances
