"""Laplace's method for a `LatentModel` at fixed hyperparameters.

The Hessian is the field's band with a thin dense border, which is eliminated through its Schur
complement. The border is held in standard normal coordinates, so a singular prior does no harm.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import blas, lapack

from bayescpt.core.jit import kernel
from bayescpt.core.settings import Setting
from bayescpt.core.types import Floats, Ints
from bayescpt.numerics.gmrf import bases
from bayescpt.numerics.inference import poisson_sites
from bayescpt.numerics.inference.field_gaussian import FieldGaussian
from bayescpt.numerics.inference.field_laplace import log_normaliser, prior_product
from bayescpt.numerics.inference.latent_model import LatentModel
from bayescpt.numerics.inference.propagation import Expansion

_TOLERANCE = 1e-5  # on the squared Newton decrement
_MAX_ITERATIONS = 300
_FIRST_REACH = 3.0


@dataclass(frozen=True, eq=False)
class Hyper:
    """The hyperparameters: the border's covariance root, the error, and the field's precisions."""

    root: Floats
    error: poisson_sites.Sites
    precisions: Floats
    scale: float = 1.0


class Evaluation:
    """The log joint and its derivatives at the field ``z`` and the border ``root @ w``.

    The field is normalised, so only steps with ``pᵀδ = 0`` matter, as on the split path.
    """

    def __init__(self, model: LatentModel, hyper: Hyper, z: Floats, w: Floats) -> None:
        self.model, self.hyper, self.z, self.w = model, hyper, z, w
        self.border = hyper.root @ w
        self.value, self.field_gradient = -0.5 * (w @ w), np.zeros(0)
        x: Floats = np.zeros(1)
        if spatial := model.spatial:
            problem = spatial.problem
            x, self.p = _normalise(bases.expand(problem.basis, z), problem.area)
        self.eta = _log_means(*model.rows, model.offset, self.border, hyper.scale * x)
        self.terms = np.empty((3, len(self.eta)))
        self.value += poisson_sites.evaluate(hyper.error, model.counts, self.eta, self.terms)
        self.score, by_cell = _collect(*model.rows, self.terms[1], len(x), len(self.border))
        if spatial:
            self.residuals = hyper.scale * by_cell
            pull = prior_product(problem, hyper.precisions, z)
            push = bases.collect(problem.basis, self.residuals - self.residuals.sum() * self.p)
            self.value, self.field_gradient = self.value - 0.5 * (z @ pull), push - pull

    def moved(self, dz: Floats, dw: Floats) -> "Evaluation":
        return Evaluation(self.model, self.hyper, self.z + dz, self.w + dw)

    def expansion(self) -> Expansion:
        """The field's likelihood by cell, with the border held where it is."""
        spatial, y, n_cells = self.model.spatial, self.model.counts, len(self.p)
        assert spatial is not None
        curvature, scratch = np.bincount(spatial.cells, self.terms[2], n_cells), self.terms.copy()

        scale = self.hyper.scale

        def sites(shifts: Floats) -> Floats:
            shifts = np.minimum(scale * shifts, 300.0)
            if self.hyper.error.variance == 0.0:
                return (self.residuals / scale + curvature) * shifts - curvature * np.expm1(shifts)
            changes = np.empty(shifts.shape)
            for shift, change in zip(shifts, changes, strict=True):
                poisson_sites.evaluate(
                    self.hyper.error, y, self.eta + shift[spatial.cells], scratch
                )
                change[:] = np.bincount(spatial.cells, scratch[0] - self.terms[0], n_cells)
            return changes

        taylor = np.array([self.residuals, scale**2 * curvature], dtype=float)
        return Expansion(spatial.problem, self.hyper.precisions, self.z, sites, taylor)


class Gaussian(Setting):
    """The Gaussian with the Hessian at one evaluation.

    Attributes
    ----------
    information
        The likelihood's precision for the border, with the field integrated out.
    """

    def __init__(self, at: Evaluation) -> None:
        self.at, size, spatial = at, len(at.border), at.model.spatial
        curvature, cross, self.information = _accumulate(
            *at.model.rows, at.terms[2], len(at.p) if spatial else 1, size
        )
        self.field, self.log_det = None, 0.0
        self.coupling: Floats = np.zeros((0, size))
        if spatial:
            problem, precisions, excess = spatial.problem, at.hyper.precisions, at.residuals.sum()
            curvature, cross = at.hyper.scale**2 * curvature, at.hyper.scale * cross
            # Far from the mode, the normalisation's own curvature can make the Hessian indefinite.
            excess = max(excess, -0.5 * curvature.sum())
            try:
                self.field = FieldGaussian(problem, precisions, curvature + excess * at.p, at.p)
            except FloatingPointError:
                self.field = FieldGaussian(problem, precisions, curvature, at.p)
            if bases.bandwidth(problem.basis):
                cross = np.column_stack([bases.collect(problem.basis, c) for c in cross.T.copy()])
            self.coupling = self.field.whiten(cross)
            self.information -= self.coupling.T @ self.coupling
            self.log_det = self.field.log_det - 2.0 * log_normaliser(spatial.field, precisions)
        root = at.hyper.root
        self._factor = unit_factor(root.T @ self.information @ root)
        self.log_det += 2.0 * np.log(self._factor.diagonal()).sum()

    def whiten(self, at: Evaluation) -> Floats:
        """An evaluation's gradient, in the coordinates in which this Gaussian is standard."""
        if self.field is None:
            return blas.dtrsv(self._factor, at.score @ at.hyper.root - at.w, trans=1)
        field = self.field.whiten(at.field_gradient)
        border = (at.score - field @ self.coupling) @ at.hyper.root - at.w
        return np.concatenate([field, blas.dtrsv(self._factor, border, trans=1)])

    def colour(self, white: Floats) -> tuple[Floats, Floats]:
        """From those coordinates, the shifts of the field and of ``w``."""
        n = len(self.at.z)
        dw = blas.dtrsv(self._factor, white[n:])
        if self.field is None:
            return np.zeros(0), dw
        return self.field.colour(white[:n] - self.coupling @ (self.at.hyper.root @ dw)), dw

    def mode_under(self, root: Floats) -> tuple[Floats, Floats]:
        """This Gaussian's mode if the border had another prior: the field, and ``w``."""
        at, pull = self.at, self.at.score + self.information @ self.at.border
        w = lapack.dpotrs(unit_factor(root.T @ self.information @ root), pull @ root)[0]
        if self.field is None:
            return at.z, w
        return at.z + self.field.colour(self.coupling @ (at.border - root @ w)), w

    def variances(self) -> Floats:
        """The variance of the effects' sum in each count."""
        effects = self.at.model.design @ self.at.hyper.root
        return np.sum(lapack.dtrtrs(self._factor, effects.T, trans=1)[0] ** 2, axis=0)

    def draw_border(self, size: int, rng: np.random.Generator) -> Floats:
        """``(size, border)`` shifts of the effects from their mode."""
        noise = rng.standard_normal((len(self.at.w), size))
        return (self.at.hyper.root @ lapack.dtrtrs(self._factor, noise)[0]).T

    @cached_property
    def gradient(self) -> Floats:
        return self.whiten(self.at)

    @property
    def log_evidence(self) -> float:
        """Laplace's, less ``Σ log y!``."""
        return float(self.at.value + 0.5 * (self.gradient @ self.gradient - self.log_det))

    def excess(self) -> tuple[Callable[[Floats], tuple[float, Floats]], int]:
        """The model's excess over this Gaussian, for annealing, and its dimension."""
        spare = np.zeros(len(self.gradient))
        if self.field:
            spare[: len(self.at.z)] = self.field.spare

        def excess(white: Floats) -> tuple[float, Floats]:
            at, used = self.at.moved(*self.colour(white)), white - (spare @ white) * spare
            return float(at.value + 0.5 * (used @ used - self.log_det)), self.whiten(at) + used

        return excess, len(spare)


def find_mode(at: Evaluation, tolerance: float = _TOLERANCE) -> Gaussian:
    """Newton's method, reusing a factor while it gives fast convergence.

    Raises
    ------
    FloatingPointError
        If it does not converge.
    """
    refresh, previous, reach = True, math.inf, _FIRST_REACH
    for _ in range(_MAX_ITERATIONS if math.isfinite(at.value) else 0):
        if refresh:
            gaussian = Gaussian(at)
        white = gaussian.gradient if refresh else gaussian.whiten(at)
        decrement = float(white @ white)
        if refresh and decrement < tolerance:
            return gaussian
        dz, dw = gaussian.colour(white)
        largest = float(
            np.abs(np.append(at.hyper.scale * dz, at.hyper.root @ dw)).max(initial=reach)
        )
        length, floor = reach / largest, at.value - 1e-8 - 1e-12 * abs(at.value)
        while not (trial := at.moved(length * dz, length * dw)).value >= floor and length > 1e-12:
            length *= 0.4
        rate = decrement / previous
        refresh = length < 1.0 or rate > 0.15 or decrement * max(rate, 0.003) < tolerance
        at, previous, reach = trial, decrement, max(_FIRST_REACH, 2.0 * length * largest)
    raise FloatingPointError("Newton's method did not converge")


def unit_factor(information: Floats) -> Floats:
    """The upper Cholesky factor of ``I + information``.

    Away from the mode a Schur complement can be indefinite. Its negative curvature is then dropped.
    """
    precision = information.copy()
    precision.ravel()[:: len(precision) + 1] += 1.0
    factor, failed = lapack.dpotrf(precision.T, overwrite_a=1)
    if not failed:
        return factor
    if not np.isfinite(information).all():
        raise FloatingPointError("its likelihood overflowed")
    values, vectors = np.linalg.eigh(information)
    return lapack.dpotrf(vectors * (np.abs(values) + 1.0) @ vectors.T)[0]


@kernel
def _normalise(x: Floats, area: Floats) -> tuple[Floats, Floats]:
    top, total, p = -np.inf, 0.0, np.zeros(len(x))
    for s in range(len(x)):
        if area[s] > 0.0:
            top = max(top, x[s])
    for s in range(len(x)):
        if area[s] > 0.0:
            p[s] = area[s] * math.exp(x[s] - top)
            total += p[s]
    shifted = np.empty(len(x))
    for s in range(len(x)):
        shifted[s], p[s] = x[s] - top - math.log(total), p[s] / total
    return shifted, p


@kernel
def _log_means(
    first: Ints,
    columns: Ints,
    entries: Floats,
    cells: Ints,
    offset: Floats,
    border: Floats,
    field: Floats,
) -> Floats:
    eta = np.empty(len(cells))
    for i in range(len(cells)):  # unsigned indices spare the checks for negative ones
        total = offset[i] + field[np.uint64(cells[i])]
        for a in range(np.uint64(first[i]), np.uint64(first[i + 1])):
            total += entries[a] * border[np.uint64(columns[a])]
        eta[i] = total
    return eta


@kernel
def _collect(
    first: Ints, columns: Ints, entries: Floats, cells: Ints, v: Floats, n_cells: int, size: int
) -> tuple[Floats, Floats]:
    """``Aᵀv`` in blocks: the border's, and the cells'."""
    border, by_cell = np.zeros(size), np.zeros(n_cells)
    for i in range(len(cells)):
        by_cell[np.uint64(cells[i])] += v[i]
        for a in range(np.uint64(first[i]), np.uint64(first[i + 1])):
            border[np.uint64(columns[a])] += v[i] * entries[a]
    return border, by_cell


@kernel
def _accumulate(
    first: Ints,
    columns: Ints,
    entries: Floats,
    cells: Ints,
    weights: Floats,
    n_cells: int,
    size: int,
) -> tuple[Floats, Floats, Floats]:
    """``AᵀWA`` in blocks: the cells' diagonal, cells by border, and border by border."""
    diagonal, cross, gram = np.zeros(n_cells), np.zeros((n_cells, size)), np.zeros((size, size))
    for i in range(len(cells)):
        cell, last = np.uint64(cells[i]), np.uint64(first[i + 1])
        diagonal[cell] += weights[i]
        for a in range(np.uint64(first[i]), last):
            weighted, column = weights[i] * entries[a], np.uint64(columns[a])
            cross[cell, column] += weighted
            for b in range(a, last):
                gram[column, np.uint64(columns[b])] += weighted * entries[b]
    for a in range(size):
        for b in range(a):
            gram[a, b] = gram[b, a]
    return diagonal, cross, gram
