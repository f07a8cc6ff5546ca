"""Algebra on symmetric banded matrices.

A band is an ``(n, bandwidth + 1)`` array with ``band[j, i] = A[j + i, j]``: the transpose of
LAPACK's lower storage. A Cholesky factor is stored the same way.
"""

import math

import numpy as np
from scipy import sparse

from bayescpt.core.jit import kernel
from bayescpt.core.types import Floats
from bayescpt.numerics.lanes import (
    LANES,
    entry,
    every,
    lane,
    load,
    load_run,
    store,
    store_run,
    total,
)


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
    """Overwrite ``x`` with ``L⁻¹ x``.

    Each entry waits for the one before, so four are found together, in the registers.
    """
    w, blocked = factor.shape[1], _blocked(factor)
    for j in range(0, blocked, 4):
        at = j * w
        ra, rb, rc, rd, ba, ca, da, cb, db, dc = _corner(factor, j)
        a = ra * entry(x, j)
        b = rb * entry(x, j + 1) - ba * a
        c = rc * entry(x, j + 2) - ca * a - cb * b
        d = rd * entry(x, j + 3) - da * a - db * b - dc * c
        for i in range(4, w + 3, LANES):
            near = load_run(factor, at, i, w) * a + load_run(factor, at + w, i - 1, w) * b
            far = load_run(factor, at + 2 * w, i - 2, w) * c
            store(
                x, j + i, load(x, j + i) - near - far - load_run(factor, at + 3 * w, i - 3, w) * d
            )
        x[j], x[j + 1], x[j + 2], x[j + 3] = a, b, c, d
    forward_from(factor, x, blocked)


@kernel
def backward(factor: Floats, x: Floats) -> None:
    """Overwrite ``x`` with ``L⁻ᵀ x``, four entries at a time."""
    w, blocked = factor.shape[1], _blocked(factor)
    backward_to(factor, x, blocked)
    for j in range(blocked - 4, -1, -4):
        at = j * w
        ra, rb, rc, rd, ba, ca, da, cb, db, dc = _corner(factor, j)
        sa = sb = sc = sd = every(0.0)
        for i in range(4, w + 3, LANES):
            known = load(x, j + i)
            sa += load_run(factor, at, i, w) * known
            sb += load_run(factor, at + w, i - 1, w) * known
            sc += load_run(factor, at + 2 * w, i - 2, w) * known
            sd += load_run(factor, at + 3 * w, i - 3, w) * known
        d = entry(x, j + 3) - total(sd)
        c = entry(x, j + 2) - total(sc) - dc * d
        b = entry(x, j + 1) - total(sb) - db * d - cb * c
        a = entry(x, j) - total(sa) - da * d - ca * c - ba * b
        x[j], x[j + 1], x[j + 2], x[j + 3] = ra * a, rb * b, rc * c, rd * d


@kernel
def _blocked(factor: Floats) -> int:
    """How many rows a solve can take in fours, with no load passing the end of an array.

    A wide band's columns are long enough to be quicker one at a time.
    """
    n, w = factor.shape
    return max(n - (w + 6) // LANES * LANES, 0) // 4 * 4 if LANES <= w <= 8 * LANES else 0


@kernel
def _corner(factor: Floats, j: int) -> tuple[float, ...]:
    """A 4×4 block on the diagonal: its pivots' reciprocals, and the rest over its row's pivot."""
    w = factor.shape[1]
    a, b, c, d = j * w, (j + 1) * w, (j + 2) * w, (j + 3) * w
    ra, rb = 1.0 / entry(factor, a), 1.0 / entry(factor, b)
    rc, rd = 1.0 / entry(factor, c), 1.0 / entry(factor, d)
    ba, ca, da = rb * entry(factor, a + 1), rc * entry(factor, a + 2), rd * entry(factor, a + 3)
    cb, db, dc = rc * entry(factor, b + 1), rd * entry(factor, b + 2), rd * entry(factor, c + 1)
    return ra, rb, rc, rd, ba, ca, da, cb, db, dc


@kernel
def forward_from(factor: Floats, x: Floats, first: int) -> None:
    """`forward` an entry at a time, given those before ``first``. It suits small bands."""
    n, width = factor.shape
    for j in range(first, n):
        x[j] = value = x[j] / factor[j, 0]
        rest, column = x[j + 1 : j + width], factor[j, 1:]
        for i in range(len(rest)):
            rest[i] -= value * column[i]


@kernel
def backward_to(factor: Floats, x: Floats, first: int) -> None:
    """`backward` an entry at a time, from the last down to ``first``. It suits small bands."""
    n, width = factor.shape
    for j in range(n - 1, first - 1, -1):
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
    value = 0.0
    for i in range(len(a)):
        value += a[i] * b[i]
    return value


@kernel
def log_determinant(factor: Floats) -> float:
    """``log det(L Lᵀ)``."""
    logs, product = 0.0, 1.0
    for j in range(len(factor)):
        product *= factor[j, 0]
        if j % 8 == 7:
            logs, product = logs + math.log(product), 1.0
    return 2.0 * (logs + math.log(product))


def inverse_band(factor: Floats) -> Floats:
    """The entries of ``(L Lᵀ)⁻¹`` that lie in the band, by Takahashi's recursion."""
    _invert(factor, inverse := np.zeros(factor.shape))
    return inverse


@kernel
def _invert(factor: Floats, inverse: Floats) -> None:
    n, width = factor.shape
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


def solve(factor: Floats, rows: Floats) -> Floats:
    """``(L Lᵀ)⁻¹`` applied to each row."""
    solved = np.array(rows, dtype=float, order="C")
    for row in solved:
        forward(factor, row)
        backward(factor, row)
    return solved
