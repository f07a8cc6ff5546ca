"""Algebra on symmetric banded matrices.

A band is an ``(n, bandwidth + 1)`` array with ``band[j, i] = A[j + i, j]``: the transpose of
LAPACK's lower storage. A Cholesky factor is stored the same way.
"""

import math

import numpy as np
from scipy import sparse

from bayescpt.core.jit import kernel
from bayescpt.core.types import Floats
from bayescpt.numerics.lanes import LANES, entry, lane, load, load_run, store_run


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
    """Overwrite a band with its Cholesky factor. False if it is not positive definite.

    Four columns are made together, eight rows at a time, without leaving the registers.
    """
    n, w = band.shape
    blocked = max(n - 3, 0) // 4 * 4 if w >= LANES else 0  # no load then passes the band's end
    for j in range(0, blocked, 4):
        ra = rb = rc = rd = ba = ca = da = cb = db = dc = 0.0
        for i in range(j, j + w + 3, LANES):
            a, b = load_run(band, j * w, i - j, w), load_run(band, (j + 1) * w, i - j - 1, w)
            c = load_run(band, (j + 2) * w, i - j - 2, w)
            d = load_run(band, (j + 3) * w, i - j - 3, w)
            whole = min(max(i + LANES - w, 0), j)  # columns from here on reach all eight rows
            for k in range(max(i + 1 - w, 0), whole):
                # A multiplier from beyond the band meets only rows above the diagonal.
                at, x = k * (w - 1) + j, load_run(band, k * w, i - k, w)
                a, b = a - x * entry(band, at), b - x * entry(band, at + 1)
                c, d = c - x * entry(band, at + 2), d - x * entry(band, at + 3)
            for k in range(whole, j):
                at, x = k * (w - 1) + j, load(band, k * (w - 1) + i)
                a, b = a - x * entry(band, at), b - x * entry(band, at + 1)
                c, d = c - x * entry(band, at + 2), d - x * entry(band, at + 3)
            if i == j:  # the diagonal block, and the reciprocals of its pivots
                ra = 1.0 / math.sqrt(lane(a, 0))
                ba, ca, da = ra * lane(a, 1), ra * lane(a, 2), ra * lane(a, 3)
                rb = 1.0 / math.sqrt(lane(b, 1) - ba * ba)
                cb, db = rb * (lane(b, 2) - ca * ba), rb * (lane(b, 3) - da * ba)
                rc = 1.0 / math.sqrt(lane(c, 2) - ca * ca - cb * cb)
                dc = rc * (lane(c, 3) - da * ca - db * cb)
                rd = 1.0 / math.sqrt(lane(d, 3) - da * da - db * db - dc * dc)
                if not ra + rb + rc + rd < math.inf:
                    return False
            a = a * ra
            b = (b - a * ba) * rb
            c = (c - a * ca - b * cb) * rc
            d = (d - a * da - b * db - c * dc) * rd
            store_run(band, j * w, i - j, w, a)
            store_run(band, (j + 1) * w, i - j - 1, w, b)
            store_run(band, (j + 2) * w, i - j - 2, w, c)
            store_run(band, (j + 3) * w, i - j - 3, w, d)
    return cholesky_from(band, blocked)


@kernel
def cholesky_from(band: Floats, first: int) -> bool:
    """`cholesky` an entry at a time, given the columns before ``first``. It suits small bands."""
    n, w = band.shape
    for j in range(first, n):
        scale = 0.0
        for i in range(min(w, n - j)):
            value = band[j, i]
            for d in range(1, min(w - i, j + 1)):
                value -= band[j - d, d] * band[j - d, d + i]
            if i == 0:
                if not value > 0.0:
                    return False
                scale = 1.0 / math.sqrt(value)
            band[j, i] = value * scale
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
