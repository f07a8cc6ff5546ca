"""A proper, normalised Gaussian Markov random field, built from an intrinsic structure."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import linalg, sparse

from bayescpt.core.types import Floats
from bayescpt.numerics.gmrf import banded
from bayescpt.numerics.gmrf.structures import Structure, penalty, pinned_factor, scaling

TREND_SD = 1.0
"""Prior root mean square of each plane or slope that an intrinsic penalty leaves free."""


@dataclass(frozen=True, eq=False)
class Field:
    """A zero-mean Gaussian with precision ``Σ τᵢ Kᵢ + Σ κⱼ uⱼ uⱼᵀ``.

    The ``Kᵢ`` are scaled penalties and the ``uⱼ`` span their null space. The constant direction
    ``u₀`` has κ = 1, and no likelihood here depends on it. The others are the trends.

    Attributes
    ----------
    penalties
        One sparse matrix for each precision τᵢ.
    null
        ``(r, n)`` orthonormal rows, the first constant.
    log_det
        The log generalised determinant of ``Σ Kᵢ``.
    null_precisions
        The κⱼ.
    spectra
        With two precisions: ``(2, n − r)``, the penalties' eigenvalues on shared eigenvectors.
    """

    penalties: tuple[sparse.csr_array, ...]
    null: Floats
    log_det: float
    null_precisions: Floats
    spectra: Floats | None = None

    @classmethod
    def isotropic(cls, structure: Structure) -> "Field":
        """One precision for the whole structure."""
        scale, log_det = scaling(structure)
        return cls(
            (structure.matrix * scale,), structure.null, log_det, _plane_precisions(structure)
        )

    @classmethod
    def anisotropic(cls, structure: Structure, shape: tuple[int, int], order: int) -> "Field":
        """One precision for each term of ``kronecker_sum(shape, order)``."""
        scale, log_det = scaling(structure)
        values = [np.linalg.eigvalsh(penalty(n, order).toarray()) for n in shape]
        for axis in values:
            axis[:order] = 0.0
        spectra = np.stack(np.meshgrid(*values, indexing="ij")).reshape(2, -1) * scale
        penalties = tuple(matrix * scale for matrix in structure.penalties)
        return cls(
            penalties,
            structure.null,
            log_det,
            _plane_precisions(structure),
            spectra[:, spectra.sum(axis=0) > 0],
        )

    @classmethod
    def on_graph(cls, adjacency: sparse.csr_array) -> "Field":
        """An ICAR on each connected component, scaled on its own (Freni-Sterrantino et al., 2018).

        The components' means, islands included, are independent with standard deviation `TREND_SD`.
        """
        laplacian = sparse.csr_array(sparse.csgraph.laplacian(adjacency.astype(float)))
        n_parts, part = sparse.csgraph.connected_components(adjacency)
        sizes = np.bincount(part)
        scales, log_det = np.ones(n_parts), 0.0
        for c in np.flatnonzero(sizes > 1):
            level = np.full((1, sizes[c]), sizes[c] ** -0.5)
            scales[c], own = scaling(Structure((laplacian[part == c][:, part == c],), level))
            log_det += own
        # The precision of the means' contrasts, on the orthonormal indicators of the components.
        contrasts = (
            (np.eye(n_parts) - 1.0 / n_parts) / np.sqrt(np.outer(sizes, sizes)) / TREND_SD**2
        )
        precisions, vectors = linalg.eigh(contrasts)
        precisions[0] = 1.0
        null = vectors.T[:, part] / np.sqrt(sizes[part])
        scaled = sparse.csr_array(sparse.diags_array(scales[part]) @ laplacian)
        return cls((scaled,), np.ascontiguousarray(null), log_det, precisions)

    @property
    def size(self) -> int:
        return self.null.shape[1]

    @property
    def rank(self) -> int:
        return self.size - len(self.null)

    def log_determinant(self, precisions: Any, log: Any = np.log) -> Any:
        """Of the whole precision matrix. Pass PyTensor's ``log`` for symbolic precisions."""
        null = float(np.log(self.null_precisions).sum())
        if self.spectra is None:
            return self.log_det + self.rank * log(precisions[0]) + null
        return log(precisions[0] * self.spectra[0] + precisions[1] * self.spectra[1]).sum() + null

    def draw(self, precisions: Sequence[float] | Floats, rng: np.random.Generator) -> Floats:
        """One draw from the prior."""
        largest = max(precisions)
        parts = tuple(
            k * (tau / largest) for tau, k in zip(precisions, self.penalties, strict=True)
        )
        factor, _ = pinned_factor(Structure(parts, self.null).matrix, self.null)
        x = rng.standard_normal(self.size) / np.sqrt(largest)
        banded.backward(factor, x)
        free = rng.standard_normal(len(self.null)) / np.sqrt(self.null_precisions)
        return x + (free - self.null @ x) @ self.null


def _plane_precisions(structure: Structure) -> Floats:
    n_null, size = structure.null.shape
    return np.array([1.0] + [1.0 / (size * TREND_SD**2)] * (n_null - 1))
