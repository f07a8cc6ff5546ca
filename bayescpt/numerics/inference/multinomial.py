"""The likelihood of where events fall, given how many there are in each period.

It is Dirichlet-multinomial with weights ``α p``, and multinomial when ``1/α = 0``. Up to terms
free of ``p``, its logarithm is ``Σ_s Σ_k N_sk log(p_s + k/α)``, where ``N_sk`` is the number of
periods in which cell ``s`` has more than ``k`` events.
"""

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import betaln, gammaln

from bayescpt.core.jit import kernel
from bayescpt.core.types import Bools, Floats, Ints
from bayescpt.numerics.elementary import exp, log

# Terms with k below this are summed singly. Stirling's series, good to 1e-8 here, does the rest.
_DEPTH = 12
NO_LARGE: tuple[Ints, Floats] = np.zeros(0, np.int64), np.zeros(0)


class Tally(NamedTuple):
    """What the likelihood needs of one segment's counts."""

    exceed: Floats  # (cells, depth): N_sk; for the multinomial, one column of cell totals
    large_cells: Ints  # the cell of each count above the depth
    large_counts: Floats
    inverse_alpha: float
    rungs: Floats  # the k of each column of ``exceed``
    lift: Floats  # multiplies each cell's area, and its k. It is 1 unless there are offsets


class Tallies(NamedTuple):
    """A `Tally` for each of several segments. The large counts are the whole series'."""

    exceed: Floats
    large_cells: Ints
    large_counts: Floats
    inverse_alpha: float
    rungs: Floats
    lift: Floats
    large_spans: Ints  # (segments, 2): where each one's large counts start and end

    def only(self) -> Tally:
        held = slice(*self.large_spans[0])
        cells, counts = self.large_cells[held], self.large_counts[held]
        return Tally(self.exceed[0], cells, counts, self.inverse_alpha, self.rungs, self.lift[0])


class Tangent(NamedTuple):
    """Segments' likelihoods near a guess at their shares, and their terms that are free of those.

    ``gap`` gives what each lacks at other shares. It is None if they are exact everywhere.
    """

    data: Tallies
    constants: Floats
    gap: Callable[[Floats], Floats] | None = None


class Terms(NamedTuple):
    """Weights in a flat ``(cells, columns)`` table, by period. ``first`` is where each begins."""

    slots: Ints
    weights: Floats
    first: Ints
    shape: tuple[int, int]

    def summed(self, starts: Ints, ends: Ints) -> Floats:
        """Each segment's table."""
        tables = np.zeros((len(starts), self.shape[0] * self.shape[1]))
        _add_up(self.slots, self.weights, self.first[starts], self.first[ends], tables)
        return tables.reshape(-1, *self.shape)


@kernel
def _add_up(slots: Ints, weights: Floats, firsts: Ints, afters: Ints, tables: Floats) -> None:
    for row in range(len(tables)):
        for i in range(firsts[row], afters[row]):
            tables[row, slots[i]] += weights[i]


class CellCounts:
    """``(T, cells)`` counts, held as those that are not zero."""

    def __init__(self, values: Floats | Ints) -> None:
        self.period, self.cells = np.nonzero(values)
        self.counts: Floats = values[self.period, self.cells].astype(float)
        self.totals = values.sum(axis=1).astype(float)
        first = np.searchsorted(self.period, np.arange(len(values) + 1))
        self.by_cell = Terms(
            np.ascontiguousarray(self.cells), self.counts, first, (values.shape[1], 1)
        )
        self._constants: dict[float, Floats] = {}

    def hold_events(self, starts: Ints | int, ends: Ints | int) -> Bools:
        return self.by_cell.first[starts] < self.by_cell.first[ends]

    @cached_property
    def _by_rung(self) -> tuple[Terms, Ints, Floats, Ints]:
        """The terms below the depth; the cells and counts above it, and each period's first."""
        depths = np.minimum(self.counts, _DEPTH).astype(np.int64)
        before = np.append(0, np.cumsum(depths))
        slots = np.repeat(self.cells * _DEPTH - before[:-1], depths) + np.arange(before[-1])
        first, shape = self.by_cell.first, (self.by_cell.shape[0], _DEPTH)
        large = np.flatnonzero(self.counts > _DEPTH)
        terms = Terms(slots, np.ones(len(slots)), before[first], shape)
        return terms, self.cells[large], self.counts[large], np.searchsorted(large, first)

    def tangent(
        self, starts: Ints, ends: Ints, inverse_alpha: float, guess: Floats | None = None
    ) -> Tangent:
        """The segments' exact likelihoods, which need no guess."""
        terms, (cells, counts), spans = self.by_cell, NO_LARGE, np.zeros((len(starts), 2), np.int64)
        if inverse_alpha > 0.0:
            terms, cells, counts, first = self._by_rung
            spans = np.column_stack([first[starts], first[ends]])
        exceed = terms.summed(starts, ends)
        rungs, lift = np.arange(float(_DEPTH)), np.ones(exceed.shape[:2])
        data = Tallies(exceed, cells, counts, inverse_alpha, rungs, lift, spans)
        return Tangent(data, self.constants(starts, ends, inverse_alpha))

    def constants(self, starts: Ints, ends: Ints, inverse_alpha: float) -> Floats:
        """The segments' terms that are free of ``p``."""
        if inverse_alpha not in self._constants:
            by_period = self._period_constants(inverse_alpha)
            self._constants[inverse_alpha] = np.append(0.0, np.cumsum(by_period))
        return self._constants[inverse_alpha][ends] - self._constants[inverse_alpha][starts]

    def _period_constants(self, inverse_alpha: float) -> Floats:
        constants = gammaln(self.totals + 1.0)
        constants -= np.bincount(self.period, gammaln(self.counts + 1.0), len(constants))
        if inverse_alpha > 0.0:
            n = np.maximum(self.totals, 1.0)
            constants -= gammaln(n) - betaln(1.0 / inverse_alpha, n) + n * np.log(inverse_alpha)
        return constants


@kernel
def _cell_terms(data: Tally, p: Floats, value: Floats, gradient: Floats, curvature: Floats) -> None:
    """Each cell's term, its derivative in ``log p_s``, and minus its second derivative."""
    spread = data.inverse_alpha
    exceed, lift, rungs = data.exceed, data.lift, data.rungs
    for s in range(len(p)):
        gradient[s], curvature[s] = exceed[s, 0], 0.0
    for s in range(len(p)):
        value[s] = gradient[s] * log(p[s]) if gradient[s] > 0.0 else 0.0
    for s in range(len(p) if spread > 0.0 else 0):
        if gradient[s] > 0.0:
            term, first, second, scale = 0.0, 0.0, 0.0, spread * lift[s]
            for k in range(1, exceed.shape[1]):
                periods = exceed[s, k]
                if periods != 0.0:
                    term += periods * log(p[s] + rungs[k] * scale)
                    share = p[s] / (p[s] + rungs[k] * scale)
                    first += periods * share
                    second += periods * share * (1.0 - share)
            value[s], gradient[s], curvature[s] = value[s] + term, gradient[s] + first, -second

    for i in range(len(data.large_cells)):
        s, w = data.large_cells[i], p[data.large_cells[i]] / spread
        a, b, steps = w + _DEPTH, w + data.large_counts[i], data.large_counts[i] - _DEPTH
        u, v, log_ratio = 1.0 / a, 1.0 / b, np.log1p(steps / a)
        u2, v2, gap = u * u, v * v, steps * u * v
        value[s] += (a - 0.5) * log_ratio + steps * (log(b * spread) - 1.0)
        value[s] += (u * u2 - v * v2) / 360.0 - gap / 12.0
        digamma = log_ratio + gap / 2.0 + (u2 - v2) / 12.0 - (u2 * u2 - v2 * v2) / 120.0
        trigamma = gap + (u2 - v2) / 2.0 + (u * u2 - v * v2) / 6.0
        trigamma -= (u * u2 * u2 - v * v2 * v2) / 30.0
        gradient[s] += w * digamma
        curvature[s] -= w * (digamma - w * trigamma)


@kernel
def log_likelihood(data: Tally, area: Floats, x: Floats, work: Floats) -> float:
    """The log likelihood at ``p ∝ area · lift · exp(x)``, less the period constants.

    The four rows of ``work`` become p, the gradient in ``x``, the curvature d and each cell's term.
    Minus the Hessian is ``Jᵀ diag(d) J`` with ``J = I − 1pᵀ``. With clustering, d can be negative.
    ``x`` may be the last row of ``work``.
    """
    n, lift = len(area), data.lift
    p, gradient, curvature, terms = work[0], work[1], work[2], work[3]
    top = -np.inf
    for s in range(n):
        if area[s] > 0.0:
            top = max(top, x[s])
    total = 0.0
    for s in range(n):
        p[s] = area[s] * lift[s] * exp(min(x[s] - top, 0.0))
        total += p[s]
    for s in range(n):
        p[s] /= total

    value = weight = 0.0
    _cell_terms(data, p, terms, gradient, curvature)
    for s in range(n):
        value += terms[s]
        weight += gradient[s]
    for s in range(n):
        gradient[s] -= weight * p[s]
        curvature[s] += weight * p[s]
    return value


def cell_sites(data: Tally, p: Floats) -> Callable[[Floats], Floats]:
    """The likelihood near ``p`` as a product over cells, once the field has a free level.

    The function maps ``(points, cells)`` shifts of the field to changes in each cell's log
    likelihood. For the multinomial these are Poisson likelihoods, and the product is exact. With
    clustering the free level stands for α, which it blurs slightly.
    """
    at_p, first, second = np.empty((3, len(p)))
    _cell_terms_of(data, p[None], at_p[None], first, second)
    weight = first.sum()

    def sites(shifts: Floats) -> Floats:
        moved = np.maximum(p * np.exp(shifts), 1e-300)
        _cell_terms_of(data, moved, values := np.empty(moved.shape), first, second)
        return values - at_p - weight * (moved - p)

    return sites


@kernel
def _cell_terms_of(data: Tally, ps: Floats, values: Floats, first: Floats, second: Floats) -> None:
    for row in range(len(ps)):
        _cell_terms(data, ps[row], values[row], first, second)
