"""Algebra on symmetric banded matrices.

A band is an ``(n, bandwidth + 1)`` array with ``band[j, i] = A[j + i, j]``: the transpose of
LAPACK's lower storage. A Cholesky factor is stored the same way.
"""

import llvmlite.binding
import numba
import numpy as np
from numba.extending import get_cython_function_address
from scipy import sparse

from bayescpt.core.jit import kernel
from bayescpt.core.types import Floats

# LAPACK blocks its factorisation only above this bandwidth; below, a plain loop beats it.
_LAPACK_BANDWIDTH = 64

# A named symbol, unlike a function pointer, lets Numba cache the kernels that call it.
_SYMBOL = "bayescpt_dpbtrf"
llvmlite.binding.add_symbol(
    _SYMBOL, get_cython_function_address("scipy.linalg.cython_lapack", "dpbtrf")
)
_dpbtrf = numba.types.ExternalFunction(_SYMBOL, numba.void(*[numba.types.voidptr] * 6))
_LOWER = int.from_bytes(b"LLLL")


def to_band(matrix: sparse.sparray) -> Floats:
    """The band of a sparse symmetric matrix."""
    lower = sparse.tril(matrix).tocoo()
    offset = lower.row - lower.col
    band = np.zeros((matrix.shape[0], offset.max(initial=0) + 1))
    band[lower.col, offset] = lower.data
    return band


def from_band(band: Floats) -> sparse.csr_array:
    """The sparse symmetric matrix that a band holds."""
    n, width = band.shape
    lower = sparse.dia_array((band.T, -np.arange(width)), shape=(n, n)).tocsr()
    return sparse.csr_array(lower + sparse.tril(lower, -1).T)


@kernel
def cholesky(band: Floats) -> bool:
    """Overwrite a band with its Cholesky factor. False if it is not positive definite."""
    n, width = band.shape
    if width > _LAPACK_BANDWIDTH + 1:
        # One buffer, read after the call, so that Numba keeps every argument alive through it.
        a32 = np.zeros(5, np.int32)
        a32[0], a32[1], a32[2], a32[3] = _LOWER, n, width - 1, width
        _dpbtrf(
            a32.ctypes, a32[1:].ctypes, a32[2:].ctypes, band.ctypes, a32[3:].ctypes, a32[4:].ctypes
        )
        return a32[4] == 0
    for j in range(n):
        column = band[j]
        k = max(0, j - width + 1)
        while k + 4 <= j:  # four earlier columns at once, to spare loads and stores
            d = j - k
            a, b, c, e = (
                band[k, d:],
                band[k + 1, d - 1 :],
                band[k + 2, d - 2 :],
                band[k + 3, d - 3 :],
            )
            a0, b0, c0, e0 = a[0], b[0], c[0], e[0]
            m = width - d
            for i in range(m):
                column[i] -= a0 * a[i] + b0 * b[i] + c0 * c[i] + e0 * e[i]
            column[m] -= b0 * b[m] + c0 * c[m] + e0 * e[m]
            column[m + 1] -= c0 * c[m + 1] + e0 * e[m + 1]
            column[m + 2] -= e0 * e[m + 2]
            k += 4
        while k < j:
            a = band[k, j - k :]
            a0 = a[0]
            for i in range(len(a)):
                column[i] -= a0 * a[i]
            k += 1
        if not column[0] > 0.0:
            return False
        scale = 1.0 / np.sqrt(column[0])
        for i in range(width):
            column[i] *= scale
    return True


@kernel
def forward(factor: Floats, x: Floats) -> None:
    """Overwrite ``x`` with ``L⁻¹ x``."""
    n, width = factor.shape
    for j in range(n):
        value = x[j] / factor[j, 0]
        x[j] = value
        rest, column = x[j + 1 : j + width], factor[j, 1:]
        for i in range(len(rest)):
            rest[i] -= value * column[i]


@kernel
def backward(factor: Floats, x: Floats) -> None:
    """Overwrite ``x`` with ``L⁻ᵀ x``."""
    n, width = factor.shape
    for j in range(n - 1, -1, -1):
        x[j] = (x[j] - dot(x[j + 1 : j + width], factor[j, 1:])) / factor[j, 0]


@kernel
def forward_columns(factor: Floats, x: Floats) -> None:
    """`forward` for each column of ``x``."""
    n, width = factor.shape
    for j in range(n):
        row, k = x[j], max(0, j - width + 1)
        while k + 4 <= j:
            d, a, b, c, e = j - k, x[k], x[k + 1], x[k + 2], x[k + 3]
            a0, b0 = factor[k, d], factor[k + 1, d - 1]
            c0, e0 = factor[k + 2, d - 2], factor[k + 3, d - 3]
            for i in range(len(row)):
                row[i] -= a0 * a[i] + b0 * b[i] + c0 * c[i] + e0 * e[i]
            k += 4
        while k < j:
            a, a0 = x[k], factor[k, j - k]
            for i in range(len(row)):
                row[i] -= a0 * a[i]
            k += 1
        for i in range(len(row)):
            row[i] /= factor[j, 0]


@kernel
def dot(a: Floats, b: Floats) -> float:
    """The inner product over the length of ``a``, without a call to BLAS."""
    total = 0.0
    for i in range(len(a)):
        total += a[i] * b[i]
    return total


@kernel
def log_determinant(factor: Floats) -> float:
    """``log det(L Lᵀ)``."""
    total, product = 0.0, 1.0
    for j in range(len(factor)):
        product *= factor[j, 0]
        if j % 8 == 7:
            total, product = total + np.log(product), 1.0
    return 2.0 * (total + np.log(product))


@kernel
def inverse_band(factor: Floats) -> Floats:
    """The entries of ``(L Lᵀ)⁻¹`` that lie in the band, by Takahashi's recursion."""
    n, width = factor.shape
    inverse = np.zeros((n, width))
    for j in range(n - 1, -1, -1):
        m = min(width - 1, n - 1 - j)
        column, out = factor[j, 1 : m + 1], inverse[j, 1 : m + 1]
        for k in range(m):
            known = inverse[j + 1 + k]
            out[k] += dot(column[k:], known)
            rest, below, weight = out[k + 1 :], known[1:], column[k]
            for i in range(len(rest)):
                rest[i] += weight * below[i]
        pivot = factor[j, 0]
        for k in range(m):
            out[k] /= -pivot
        inverse[j, 0] = (1.0 / pivot - dot(column, out)) / pivot
    return inverse


def solve(factor: Floats, rows: Floats) -> Floats:
    """``(L Lᵀ)⁻¹`` applied to each row."""
    solved = np.array(rows, dtype=float, order="C")
    for row in solved:
        forward(factor, row)
        backward(factor, row)
    return solved
