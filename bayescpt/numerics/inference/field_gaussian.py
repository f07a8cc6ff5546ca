"""A Gaussian over a field's coefficients, with the prior's precision plus ``Bᵀ diag(d) B``."""

import numpy as np
from scipy.linalg.lapack import dtbtrs

from bayescpt.core.types import Floats
from bayescpt.numerics.gmrf import banded, bases, wide
from bayescpt.numerics.inference.field_laplace import Problem, factorise, make_state


class FieldGaussian:
    """Its covariance is ``L⁻ᵀ T² L⁻¹``: L factorises the band, and T is the identity but for a few
    directions, which hold the trends' prior and the constraint.

    Parameters
    ----------
    p
        Constrain the field to ``pᵀx = 0``. It must sum to 1. None leaves the level free.

    Raises
    ------
    FloatingPointError
        If the precision is not positive definite.
    """

    def __init__(
        self, problem: Problem, precisions: Floats, curvature: Floats, p: Floats | None = None
    ) -> None:
        state = make_state(problem)
        if not factorise(
            problem, precisions, np.zeros(len(curvature)) if p is None else p, curvature, state
        ):
            raise FloatingPointError("its posterior precision is not positive definite")
        self._basis, self._factor = problem.basis, state.factor
        self.log_det = banded.log_determinant(state.factor) + banded.log_determinant(
            state.capacitance
        )
        reduced = dtbtrs(state.capacitance.T, state.border, uplo="L")[0]
        # T² = I − reducedᵀ reduced. With a constraint, the last eigenvalue below is exactly 1.
        shrink, vectors = np.linalg.eigh(reduced @ reduced.T)
        used = shrink > 1e-14
        self._shrink = np.minimum(shrink[used], 1.0)
        self._directions = vectors.T[used] @ reduced / np.sqrt(shrink[used, None])
        self._scales = np.sqrt(1.0 - self._shrink) - 1.0
        self.spare = np.zeros(len(state.mode))
        """The unit direction that `colour` ignores, or zero."""
        if p is not None:
            self.spare = state.border[0] / np.linalg.norm(state.border[0])

    def whiten(self, v: Floats) -> Floats:
        """``T L⁻¹ v``, for a vector or for each column."""
        x = np.array(v, order="C")
        (banded.forward if x.ndim == 1 else banded.forward_columns)(self._factor, x)
        return x + (self._directions.T * self._scales) @ (self._directions @ x)

    def colour(self, w: Floats) -> Floats:
        """``L⁻ᵀ T w``: from standard normals, a draw."""
        x = w + (self._scales * (self._directions @ w)) @ self._directions
        banded.backward(self._factor, x)
        return x

    def colour_rows(self, rows: Floats) -> Floats:
        """`colour` for each row."""
        bent = (rows @ self._directions.T * self._scales) @ self._directions
        return wide.backward_rows(self._factor, rows + bent)

    def cell_variances(self) -> Floats:
        """The variance of the field in each cell."""
        variances = bases.cell_variances(self._basis, wide.inverse_band(self._factor))
        for shrink, direction in zip(self._shrink, self._directions.copy("C"), strict=True):
            banded.backward(self._factor, direction)
            variances -= shrink * bases.expand(self._basis, direction) ** 2
        return variances
