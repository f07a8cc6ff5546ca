"""Counts whose log means are linear in a Gaussian vector of any structure: the dense path."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.special import gammaln

from bayescpt.core.types import Floats
from bayescpt.numerics.inference import poisson_sites
from bayescpt.numerics.inference.affine import Affine, Term


class Penalty(NamedTuple):
    """``−½ Σ precision × residual²``, a part of the log prior. Both are one-dimensional."""

    residual: Affine
    precision: Floats


class Normaliser(NamedTuple):
    """``log Σ exp(field)``. A log mean may be linear in it, as if in a latent value at ``slot``."""

    slot: slice
    field: Affine

    def at(self, x: Floats) -> Floats:
        return np.logaddexp.reduce(self.field.at(x), axis=-1)


@dataclass(frozen=True, eq=False)
class DenseModel:
    """A model at fixed hyperparameters.

    Attributes
    ----------
    size
        Of the latent vector. The normalisers' slots follow it.
    log_constant
        The hyperparameters' log prior, and the log of the Gaussian prior's normalising constant.
    """

    counts: Floats
    log_mean: Affine
    error: poisson_sites.Sites
    size: int
    penalties: tuple[Penalty, ...]
    log_constant: float
    normalisers: tuple[Normaliser, ...] = ()

    def extended(self, x: Floats) -> Floats:
        """One or many latent vectors, with their normalisers."""
        if not self.normalisers:
            return x
        return np.concatenate([x, *(n.at(x)[..., None] for n in self.normalisers)], axis=-1)

    def log_means(self, x: Floats) -> Floats:
        return self.log_mean.at(self.extended(x))

    def sites(self, eta: Floats) -> Floats:
        """Each count's log likelihood less ``log y!``, its slope, and minus its curvature."""
        out = np.empty((3, eta.size))
        counts = self.counts if eta.ndim == 1 else np.tile(self.counts, len(eta))
        poisson_sites.evaluate(self.error, counts, eta.ravel(), out)
        return out.reshape(3, *eta.shape)

    def prior(self) -> tuple[Floats, Floats]:
        """The prior's precision, and its log density's gradient at zero."""
        precision, pull = np.zeros((self.size, self.size)), np.zeros(self.size)
        for residual, weights in self.penalties:
            residual.add_gram(weights, precision)
            residual.add_pull(-weights * residual.offset, pull)
        return precision, pull

    def log_prior(self, x: Floats) -> float:
        return self.log_constant - 0.5 * sum(float(p @ r.at(x) ** 2) for r, p in self.penalties)

    def log_joint(self, x: Floats) -> float:
        """With every constant."""
        terms = self.sites(self.log_means(x))[0] - gammaln(self.counts + 1.0)
        return float(terms.sum() + self.log_prior(x))

    def tangent(self, x: Floats) -> Affine:
        """The log means, with each normaliser replaced by its tangent at ``x``."""
        linear = self.log_mean
        for normaliser in self.normalisers:
            slope, value = np.zeros(self.size), normaliser.at(x)
            normaliser.field.add_pull(np.exp(normaliser.field.at(x) - value), slope)
            block, weight = normaliser.field.terms[0].block, self._weight(normaliser)
            term = Term(block, np.zeros(len(weight), int), weight, slope[None, block].copy())
            kept = tuple(t for t in linear.terms if t.block != normaliser.slot)
            linear = Affine(linear.offset + weight * (value - slope @ x), (*kept, term))
        return linear

    def add_bend(self, x: Floats, slopes: Floats, out: Floats) -> None:
        """Add what the normalisers' own curvature gives to the posterior's precision."""
        for normaliser in self.normalisers:
            force, pull = -(self._weight(normaliser) @ slopes), np.zeros(self.size)
            shares = np.exp(normaliser.field.at(x) - normaliser.at(x))
            normaliser.field.add_gram(force * shares, out)
            normaliser.field.add_pull(shares, pull)
            out -= force * np.outer(pull, pull)

    def _weight(self, normaliser: Normaliser) -> Floats:
        own = (t for t in self.log_mean.terms if t.block == normaliser.slot)
        weights = (t.weight * (1.0 if t.basis is None else t.basis[t.index, 0]) for t in own)
        return sum(weights, np.zeros(len(self.counts)))

    def without_errors(self, block: slice) -> "DenseModel | None":
        """With the last block integrated out, if it is one independent error for each count.

        The errors may have a mean that is linear in the other blocks.
        """
        uses = [t for t in self.log_mean.terms if t.block == block]
        priors = [p for p in self.penalties if any(t.block == block for t in p.residual.terms)]
        if self.error.variance or len(uses) != 1 or len(priors) != 1:
            return None
        (use,), ((residual, precision),), n = uses, priors, block.stop - block.start
        own, *others = residual.terms
        variances = use.weight**2 / precision[use.index] if len(precision) == n else np.zeros(0)
        if (
            use.basis is not None
            or own.basis is not None
            or own.block != block
            or any(t.block == block for t in others)
            or not np.array_equal(own.index * own.weight, np.arange(n))
            or np.bincount(use.index).max() > 1
            or not np.allclose(variances, variances[0], rtol=1e-12, atol=0)
        ):
            return None
        rest = Affine(self.log_mean.offset, tuple(t for t in self.log_mean.terms if t is not use))
        log_mean = rest - Affine(residual.offset, tuple(others))[use.index] * use.weight

        def shifted(slot: slice) -> slice:
            return slice(slot.start - n, slot.stop - n) if slot.start >= block.stop else slot

        terms = tuple(t._replace(block=shifted(t.block)) for t in log_mean.terms)
        return replace(
            self,
            log_mean=Affine(log_mean.offset, terms),
            error=poisson_sites.sites(float(variances[0])),
            size=self.size - n,
            penalties=tuple(p for p in self.penalties if p is not priors[0]),
            log_constant=self.log_constant - 0.5 * float(np.log(precision / (2 * np.pi)).sum()),
            normalisers=tuple(one._replace(slot=shifted(one.slot)) for one in self.normalisers),
        )
