"""Structure matrices of intrinsic fields, with their null spaces, determinants and scaling."""

from dataclasses import dataclass
from functools import reduce

import numpy as np
from scipy import linalg, sparse

from bayescpt.core.types import Floats
from bayescpt.numerics.gmrf import banded


@dataclass(frozen=True, eq=False)
class Structure:
    """A singular precision matrix, as a sum of penalties, and its null space.

    Attributes
    ----------
    penalties
        Sparse ``(n, n)`` matrices.
    null
        ``(r, n)`` orthonormal rows that span the null space of the sum. The first is constant.
    """

    penalties: tuple[sparse.csr_array, ...]
    null: Floats

    @property
    def matrix(self) -> sparse.csr_array:
        return sparse.csr_array(reduce(lambda a, b: a + b, self.penalties))

    @property
    def rank(self) -> int:
        return self.null.shape[1] - self.null.shape[0]


def penalty(n: int, order: int) -> sparse.csr_array:
    """``DᵀD``, for the differences ``D`` of a given order among ``n`` values."""
    if n <= order:
        return sparse.csr_array((n, n))
    difference = sparse.eye_array(n, format="csr")
    for _ in range(order):
        difference = difference[1:] - difference[:-1]
    return sparse.csr_array(difference.T @ difference)


def polynomials(n: int, order: int) -> Floats:
    """Orthonormal rows that span the null space of ``penalty(n, order)``."""
    powers = np.vander(np.linspace(-1.0, 1.0, n), min(n, order), increasing=True)
    q, r = np.linalg.qr(powers)
    return np.ascontiguousarray((q * np.sign(np.diag(r))).T)


def random_walk(n: int, order: int) -> Structure:
    """A first- or second-order random walk."""
    return Structure((penalty(n, order),), polynomials(n, order))


def kronecker_sum(shape: tuple[int, int], order: int) -> Structure:
    """Differences between rows, and between columns, of a lattice. Order 1 is the ICAR."""
    rows, columns = shape
    between_rows = sparse.kron(penalty(rows, order), sparse.eye_array(columns), format="csr")
    between_columns = sparse.kron(sparse.eye_array(rows), penalty(columns, order), format="csr")
    null = np.kron(polynomials(rows, order), polynomials(columns, order))
    return Structure((between_rows, between_columns), null)


def thin_plate(shape: tuple[int, int]) -> Structure:
    """Second differences along both axes plus twice the mixed ones: R-INLA's ``rw2d``."""
    pure = kronecker_sum(shape, 2)
    mixed = 2.0 * sparse.kron(penalty(shape[0], 1), penalty(shape[1], 1), format="csr")
    return Structure((*pure.penalties, mixed), pure.null[:3])


def pinned_factor(matrix: sparse.csr_array, null: Floats) -> tuple[Floats, float]:
    """Factorise a singular matrix after adding 1 to one diagonal entry per null direction.

    Returns the banded factor and the log generalised determinant of ``matrix``. Draws from the
    pinned matrix, projected off the null space, are draws from the intrinsic field.
    """
    pins = linalg.qr(null, mode="r", pivoting=True)[1][: len(null)]
    factor = banded.to_band(matrix)
    factor[pins, 0] += 1.0
    if not banded.cholesky(factor):
        raise np.linalg.LinAlgError("the structure matrix is singular beyond its null space")
    return factor, banded.log_determinant(factor) - 2.0 * np.linalg.slogdet(null[:, pins])[1]


def scaling(structure: Structure) -> tuple[float, float]:
    """The factor that scales a structure, and the scaled matrix's log generalised determinant.

    Scaled, the marginal variances have a geometric mean of 1 once the null space is constrained
    out (Sørbye and Rue, 2014), so a precision means the same on any grid.
    """
    if structure.rank == 0:
        return 1.0, 0.0
    null = structure.null
    factor, log_det = pinned_factor(structure.matrix, null)
    solved = banded.solve(factor, null)
    variances = banded.inverse_band(factor)[:, 0]
    variances = variances + np.sum(null * (null @ solved.T @ null - 2.0 * solved), axis=0)
    log_scale = float(np.mean(np.log(variances)))
    return float(np.exp(log_scale)), log_det + structure.rank * log_scale
