"""A latent Gaussian model of Poisson counts: the general path, for what breaks the split.

The log mean of a count is an offset, plus a few small effects (the *border*), plus a normalised
spatial field in its cell, plus its own error.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from bayescpt.core.types import Floats, Ints
from bayescpt.numerics.gmrf.field import Field
from bayescpt.numerics.inference.field_laplace import Problem
from bayescpt.numerics.inference.nested import Precision
from bayescpt.numerics.inference.quadrature import Hyperprior

MAX_NESTED = 3


def indicators(index: Ints, size: int) -> sparse.csr_array:
    """The design that gives each count the entry ``index`` of an effect."""
    n = len(index)
    return sparse.csr_array((np.ones(n), index, np.arange(n + 1)), shape=(n, size))


@dataclass(frozen=True, eq=False)
class Effect:
    """A zero-mean Gaussian vector that enters the log means through ``design``.

    Its covariance is ``C / τ + slope slopeᵀ``. C is an AR(1) correlation if ``rho`` is given, or
    ``root rootᵀ``, or else the identity.

    Attributes
    ----------
    rho
        A fixed correlation, or a prior on ``atanh(ρ)``.
    """

    design: sparse.csr_array
    precision: Precision
    rho: Hyperprior | float | None = None
    root: Floats | None = None
    slope: Floats | None = None
    prob_absent: float = 0.0

    @property
    def size(self) -> int:
        return self.design.shape[1]

    @property
    def has_shape(self) -> bool:
        """Whether more is unknown about its prior than a precision."""
        return self.prob_absent > 0 or not isinstance(self.rho, float | int | None)

    def unit_root(self, rho: float) -> Floats:
        """A square root of C."""
        if self.rho is None:
            return np.eye(self.size) if self.root is None else self.root
        steps = np.arange(self.size)
        root = np.tril((rho**steps)[steps[:, None] - steps])
        root[:, 1:] *= math.sqrt(1.0 - rho * rho)
        return root

    def covariance_root(self, log_precision: float, rho: float) -> Floats:
        """An infinite precision switches the effect off, slope included."""
        scaled = self.unit_root(rho) * math.exp(-0.5 * log_precision)
        if self.slope is None:
            return scaled
        return np.column_stack([scaled, self.slope * (log_precision < math.inf)])


@dataclass(frozen=True, eq=False)
class Spatial:
    """A field, normalised so that its exponential has mean 1, and each count's cell in it.

    With a ``scale``, the normalised field is then divided by the square root of that precision.
    """

    field: Field
    problem: Problem
    precisions: tuple[Precision, ...]
    cells: Ints
    scale: Precision | None = None


@dataclass(frozen=True, eq=False)
class LatentModel:
    """One segment's counts and their model.

    ``error`` is the precision of each count's own error. With ``gamma_error``, the counts are
    negative binomial, and it is their α.
    """

    counts: Floats
    offset: Floats
    effects: tuple[Effect, ...]
    spatial: Spatial | None = None
    error: Precision | None = None
    gamma_error: bool = False

    @cached_property
    def rows(self) -> tuple[Ints, Ints, Floats, Ints]:
        """The effects' designs side by side, as the three arrays of CSR, and each count's cell."""
        n, designs = len(self.counts), [effect.design for effect in self.effects]
        first = sum((design.indptr for design in designs), np.zeros(n + 1, np.int64))
        columns, entries = np.empty(first[-1], np.int64), np.empty(first[-1])
        filled, width = first[:-1], 0
        for design in designs:
            design.sort_indices()
            lengths = design.indptr[1:] - design.indptr[:-1]
            places = np.arange(design.nnz) + (filled - design.indptr[:-1]).repeat(lengths)
            columns[places], entries[places] = design.indices + width, design.data
            filled, width = filled + lengths, width + design.shape[1]
        return (
            first,
            columns,
            entries,
            self.spatial.cells if self.spatial else np.zeros(n, np.int64),
        )

    @cached_property
    def design(self) -> sparse.csr_array:
        shape = len(self.counts), sum(effect.size for effect in self.effects)
        return sparse.csr_array(self.rows[2::-1], shape=shape)

    @cached_property
    def inner(self) -> int | None:
        """The effect whose hyperparameters are integrated on the border alone."""
        free = [
            (effect.has_shape, effect.size, -i)
            for i, effect in enumerate(self.effects)
            if effect.has_shape or not isinstance(effect.precision, float | int)
        ]
        return -max(free)[2] if free else None

    @cached_property
    def outer(self) -> list[Precision]:
        """The other precisions: the other effects', the error's, the field's, its scale's."""
        priors = [e.precision for i, e in enumerate(self.effects) if i != self.inner]
        priors += [] if self.error is None else [self.error]
        if spatial := self.spatial:
            priors += [*spatial.precisions, *([] if spatial.scale is None else [spatial.scale])]
        return priors

    def first_border(self) -> Floats:
        """Where a fit starts: an effect that is a common level gives the right total."""
        parts = [np.zeros(effect.size) for effect in self.effects]
        for part, effect in zip(parts, self.effects, strict=True):
            if effect.size == 1 and np.array_equal(effect.design.data, np.ones(len(self.counts))):
                expected = np.exp(np.minimum(self.offset, 300.0)).sum() + 0.5
                part[0] = math.log(self.counts.sum() + 0.5) - math.log(expected)
                break
        return np.concatenate([np.zeros(0), *parts])

    def obstacle(self) -> str | None:
        """Why the engine cannot integrate this model's hyperparameters, if it cannot."""
        if sum(effect.has_shape for effect in self.effects) > 1:
            return "more than one effect has an unknown correlation or may be absent"
        if sum(not isinstance(prior, float | int) for prior in self.outer) > MAX_NESTED:
            return f"it has more than {MAX_NESTED + 1} unknown precisions"
        return None
