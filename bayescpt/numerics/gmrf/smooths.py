"""Regression splines for an additive model, each as a basis and a penalty."""

import numpy as np
import scipy
from scipy.linalg import null_space, rq
from scipy.special import xlogy

from bayescpt.core.types import Floats


def thin_plate(points: Floats, size: int, weights: Floats) -> tuple[Floats, Floats]:
    """The thin-plate regression spline of Wood (2003) at ``(n, 2)`` points.

    Columns have a weighted mean square of one. That scale matters in a tensor product, whose
    penalty on one margin sums over the other's coefficients.
    """
    knots, at = np.unique(points - np.average(points, 0, weights), axis=0, return_inverse=True)
    squared = scipy.spatial.distance.cdist(knots, knots, "sqeuclidean")
    values, vectors = np.linalg.eigh(xlogy(squared, squared) / (16 * np.pi))
    kept = np.sort(np.argsort(-np.abs(values))[:size])[::-1]
    values, vectors = values[kept], vectors[:, kept]
    plane = np.column_stack([np.ones(len(knots)), knots])
    free = rq((plane.T @ vectors)[::-1])[1][: size - 3].T
    basis = np.column_stack([vectors * values @ free, plane])[at.ravel()]
    penalty = np.pad(free.T * values @ free, (0, 3))
    scale = np.sqrt(np.average(basis**2, 0, weights))
    return basis / scale, penalty / np.outer(scale, scale)


class Cubic:
    """A natural cubic spline on [0, 1] with even knots, by its values there."""

    def __init__(self, size: int) -> None:
        self._size, inner = size, np.eye(size - 2)
        second = np.diff(np.eye(size), 2, axis=0)
        overlap = (4 * inner + np.eye(size - 2, k=1) + np.eye(size - 2, k=-1)) / 6
        bends = np.linalg.solve(overlap, second)
        self._bends, self.penalty = np.pad(bends, ((1, 1), (0, 0))), second.T @ bends

    def at(self, n: int) -> Floats:
        """The basis at ``n`` evenly spaced points."""
        position = np.linspace(0, self._size - 1, n)
        left = np.minimum(position.astype(int), self._size - 2)
        u, knots = (position - left)[:, None], np.eye(self._size)
        straight = (1 - u) * knots[left] + u * knots[left + 1]
        bent = ((1 - u) ** 3 - (1 - u)) * self._bends[left] + (u**3 - u) * self._bends[left + 1]
        return straight + bent / 6


def centre(means: Floats, penalty: Floats, n_free: int) -> tuple[Floats, Floats]:
    """Split the constant from a smooth whose columns have these means.

    Returns orthonormal combinations of the columns that have mean zero and a diagonal penalty,
    and that diagonal, with a largest entry of one. Its first ``n_free`` entries are zero.
    """
    level = null_space(means[None])
    roughness, rotation = np.linalg.eigh(level.T @ penalty @ level)
    roughness[:n_free] = 0.0
    return level @ rotation, roughness / roughness[-1]
