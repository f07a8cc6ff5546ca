"""An array whose entries are linear in a latent vector, held without forming its design matrix."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from bayescpt.core.jit import kernel
from bayescpt.core.types import Floats, Ints


class Term(NamedTuple):
    """``weight * (basis @ x[block])[index]``. A basis of None is the identity."""

    block: slice
    index: Ints  # type: ignore[assignment]
    weight: Floats
    basis: Floats | None = None

    def matrix(self) -> sparse.csr_array:
        """The sparse part of the design: a row an entry, and a column a row of the basis."""
        width = self.block.stop - self.block.start if self.basis is None else len(self.basis)
        entries = self.weight.ravel(), self.index.ravel(), np.arange(self.index.size + 1)
        return sparse.csr_array(entries, shape=(self.index.size, width), copy=True)


@dataclass(frozen=True, eq=False)
class Affine:
    """``offset + Σ terms``. The offset and each term's index and weight have one shape."""

    offset: Floats
    terms: tuple[Term, ...] = ()

    @classmethod
    def of(cls, value: "Affine | ArrayLike") -> "Affine":
        return value if isinstance(value, Affine) else cls(np.asarray(value, float))

    @classmethod
    def variable(
        cls, block: slice, shape: tuple[int, ...], basis: Floats | None = None
    ) -> "Affine":
        """A block of the latent vector, or its image under a basis, as an array."""
        ones = np.ones(shape)
        return cls(0 * ones, (Term(block, np.arange(ones.size).reshape(shape), ones, basis),))

    @property
    def shape(self) -> tuple[int, ...]:
        return self.offset.shape

    def rearranged(self, move: Callable[[np.ndarray], np.ndarray]) -> "Affine":
        """After a function that only copies entries, or puts zeros in their place."""
        moved = (Term(t.block, move(t.index), move(t.weight), t.basis) for t in self.terms)
        return Affine(move(self.offset), tuple(moved))

    def broadcast(self, shape: tuple[int, ...]) -> "Affine":
        return self if shape == self.shape else self.rearranged(lambda a: np.full(shape, a))

    def flat(self) -> "Affine":
        return self.rearranged(np.ravel)

    def __getitem__(self, key: object) -> "Affine":
        return self.rearranged(lambda a: a[key])  # type: ignore[call-overload]

    def __add__(self, other: "Affine | ArrayLike") -> "Affine":
        other = Affine.of(other)
        offset = np.asarray(self.offset + other.offset)
        return Affine(offset, sum((a.broadcast(offset.shape).terms for a in (self, other)), ()))

    def __mul__(self, factor: Floats | float) -> "Affine":
        offset = np.asarray(self.offset * factor)
        terms = self.broadcast(offset.shape).terms
        return Affine(offset, tuple(t._replace(weight=t.weight * factor) for t in terms))

    def __sub__(self, other: "Affine | ArrayLike") -> "Affine":
        return self + Affine.of(other) * -1.0

    def times(self, matrices: Floats) -> "Affine":
        """``matrices @ self``, as NumPy's ``matmul`` gives it for two or more dimensions."""
        offset, terms = matrices @ self.offset, list[Term]()
        for t in self.terms:
            rows = np.eye(t.block.stop - t.block.start) if t.basis is None else t.basis
            if t.basis is None and t.index.shape == (len(rows), 1) == self.shape:
                design = matrices[..., None, :] * t.weight[:, 0]
                if not np.array_equal(t.index[:, 0], np.arange(len(rows))):
                    design = design @ rows[t.index[:, 0]]
            else:
                design = np.moveaxis(rows[t.index] * t.weight[..., None], -1, -3)
                design = np.moveaxis(matrices[..., None, :, :] @ design, -3, -1)
            basis = np.ascontiguousarray(design.reshape(offset.size, -1))
            terms += Affine.variable(t.block, offset.shape, basis).terms
        return Affine(offset, tuple(terms))

    def summed(self, axes: tuple[int, ...]) -> "Affine":
        offset, terms = np.asarray(self.offset.sum(axes)), list[Term]()
        places = np.expand_dims(np.arange(offset.size).reshape(offset.shape), axes)
        rows = np.broadcast_to(places, self.shape).ravel()
        for t in self.terms:
            width = t.block.stop - t.block.start if t.basis is None else len(t.basis)
            flat = np.bincount(
                rows * width + t.index.ravel(), t.weight.ravel(), offset.size * width
            )
            basis: np.ndarray = flat.reshape(offset.size, width)
            basis = basis if t.basis is None else basis @ t.basis
            terms += Affine.variable(t.block, offset.shape, basis).terms
        return Affine(offset, tuple(terms))

    def at(self, x: Floats) -> Floats:
        """The value at a latent vector, or at each row of a matrix of them."""
        value = self.offset + np.zeros((*x.shape[:-1], *[1] * self.offset.ndim))
        for t in self.terms:
            own = x[..., t.block]
            value += t.weight * (own if t.basis is None else own @ t.basis.T).take(t.index, -1)
        return value

    # With A the design of a one-dimensional array:

    def add_pull(self, slopes: Floats, out: Floats) -> None:
        """Add ``Aᵀ slopes``."""
        for t in self.terms:
            width = t.block.stop - t.block.start if t.basis is None else len(t.basis)
            pull = np.bincount(t.index, t.weight * slopes, width)
            out[t.block] += pull if t.basis is None else pull @ t.basis

    def add_gram(self, weights: Floats, out: Floats) -> None:
        """Add ``Aᵀ diag(weights) A``."""
        for a, b in self._pairs():
            products = weights * a.weight * b.weight
            if b.basis is None:
                _scatter(out, a.block.start + a.index, b.block.start + b.index, products, a is b)
                continue
            height = a.block.stop - a.block.start if a.basis is None else len(a.basis)
            block = _gather(height, a.index, b.index, products, b.basis)
            block = block if a.basis is None else a.basis.T @ block
            out[a.block, b.block] += block
            if a is not b:
                out[b.block, a.block] += block.T

    def variances(self, covariance: Floats) -> Floats:
        """The diagonal of ``A covariance Aᵀ``."""
        total = np.zeros(self.shape)
        for a, b in self._pairs():
            block = covariance[a.block, b.block]
            block = block if a.basis is None else a.basis @ block
            if b.basis is None:
                entries = block[a.index, b.index]
            elif a is b:
                entries = np.einsum("ij,ij->i", block, b.basis)[a.index]
            else:
                entries = np.einsum("ij,ij->i", block[a.index], b.basis[b.index])
            total += (1 if a is b else 2) * a.weight * b.weight * entries
        return total

    def _pairs(self) -> Iterator[tuple[Term, Term]]:
        """Each pair of terms once. If either has a basis, the second has the narrower one."""
        terms = sorted(self.terms, key=lambda t: -np.inf if t.basis is None else -t.basis.shape[1])
        return ((a, b) for i, a in enumerate(terms) for b in terms[i:])


@kernel
def _scatter(out: Floats, rows: Ints, columns: Ints, values: Floats, same: bool) -> None:
    for i in range(len(rows)):
        out[rows[i], columns[i]] += values[i]
        if not same:
            out[columns[i], rows[i]] += values[i]


@kernel
def _gather(height: int, rows: Ints, index: Ints, weights: Floats, basis: Floats) -> Floats:
    out = np.zeros((height, basis.shape[1]))
    for i in range(len(rows)):
        target, source, weight = out[rows[i]], basis[index[i]], weights[i]
        for j in range(len(source)):
            target[j] += weight * source[j]
    return out
