"""Work with a wide banded factor in dense blocks, at the speed of matrix products.

A narrow band goes to `banded`, whose loops are then quicker.
"""

from collections.abc import Iterator

import numpy as np
from scipy.linalg.lapack import dtrtri

from bayescpt.core.types import Floats
from bayescpt.numerics.gmrf import banded

_BLOCK, _NARROW = 32, 80


def _blocks(factor: Floats) -> Iterator[tuple[slice, Floats, Floats]]:
    """From the last, the rows ``[U V]`` of ``Lᵀ`` with U square, as ``U⁻¹`` and ``U⁻¹ V``."""
    n, width = factor.shape
    for start in reversed(range(0, n, _BLOCK)):
        size = min(_BLOCK, n - start)
        padded = np.zeros((size, width + size))
        padded[:, :width] = factor[start : start + size]
        rows = padded.ravel()[:-size].reshape(size, -1)  # each is now one further to the right
        inverse = dtrtri(rows[:, :size])[0]
        yield slice(start, start + size), inverse, inverse @ rows[:, size:]


def backward_rows(factor: Floats, rows: Floats) -> Floats:
    """``L⁻ᵀ`` applied to each row."""
    n, width = factor.shape
    if width <= _NARROW:
        solved = np.array(rows, order="C")
        for row in solved:
            banded.backward(factor, row)
        return solved
    x = np.zeros((n + width - 1, len(rows)))
    x[:n] = rows.T
    for held, inverse, coupling in _blocks(factor):
        x[held] = inverse @ x[held] - coupling @ x[held.stop : held.stop + width - 1]
    return np.ascontiguousarray(x[:n].T)


def inverse_band(factor: Floats) -> Floats:
    """See `banded.inverse_band`."""
    if (width := factor.shape[1]) <= _NARROW:
        return banded.inverse_band(factor)
    band, later = np.empty(factor.shape), np.zeros((width - 1, width - 1))
    for held, inverse, coupling in _blocks(factor):
        size, across = len(inverse), -coupling @ later
        rows = np.hstack([inverse @ inverse.T - across @ coupling.T, across])
        band[held] = np.append(rows, np.zeros(size)).reshape(size, -1)[:, :width]
        later[size:, size:] = later[:-size, :-size]
        later[:size] = rows[:, : width - 1]
        later[size:, :size] = across[:, : width - 1 - size].T
    return band
