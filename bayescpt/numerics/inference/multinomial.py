"""The likelihood of where events fall, given how many there are in each period.

It is Dirichlet-multinomial with weights ``α p``, and multinomial when ``1/α = 0``. Up to terms
free of ``p``, its logarithm is ``Σ_s Σ_k N_sk log(p_s + k/α)``, where ``N_sk`` is the number of
periods in which cell ``s`` has more than ``k`` events.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.special import betaln, gammaln

from bayescpt.core.jit import kernel
from bayescpt.core.types import Floats, Ints

# Terms with k below this are summed singly. Stirling's series, good to 1e-8 here, does the rest.
_DEPTH = 12


class Tally(NamedTuple):
    """What the likelihood needs of one segment's counts."""

    exceed: Floats  # (cells, depth): N_sk; for the multinomial, one column of cell totals
    large_cells: Ints  # the cell of each count above the depth
    large_counts: Floats
    inverse_alpha: float
    rungs: Floats  # the k of each column of ``exceed``
    lift: Floats  # multiplies each cell's area, and its k. It is 1 unless there are offsets


@kernel
def tally(cells: Ints, counts: Floats, n_cells: int, inverse_alpha: float) -> Tally:
    """Summarise a segment, given as its non-zero counts and their cells."""
    exceed = np.zeros((n_cells, _DEPTH if inverse_alpha > 0.0 else 1))
    large_cells, large_counts, n_large = np.empty(len(cells), np.int64), np.empty(len(cells)), 0
    for i in range(len(cells)):
        if inverse_alpha == 0.0:
            exceed[cells[i], 0] += counts[i]
            continue
        for k in range(int(min(counts[i], _DEPTH))):
            exceed[cells[i], k] += 1.0
        if counts[i] > _DEPTH:
            large_cells[n_large], large_counts[n_large] = cells[i], counts[i]
            n_large += 1
    large = large_cells[:n_large], large_counts[:n_large]
    return Tally(exceed, *large, inverse_alpha, np.arange(float(_DEPTH)), np.ones(n_cells))


def period_constants(totals: Floats, log_factorials: Floats, inverse_alpha: float) -> Floats:
    """Each period's terms that are free of ``p``. ``log_factorials`` is its ``Σ_s log y_s!``."""
    constants = gammaln(totals + 1.0) - log_factorials
    if inverse_alpha > 0.0:
        n = np.maximum(totals, 1.0)
        constants -= gammaln(n) - betaln(1.0 / inverse_alpha, n) + n * np.log(inverse_alpha)
    return constants


@kernel
def _cell_terms(data: Tally, p: Floats, value: Floats, gradient: Floats, curvature: Floats) -> None:
    """Each cell's term, its derivative in ``log p_s``, and minus its second derivative."""
    spread = data.inverse_alpha
    for s in range(len(p)):
        term, first, second = 0.0, data.exceed[s, 0], 0.0
        if first > 0.0:
            term, scale = first * np.log(p[s]), spread * data.lift[s]
            for k in range(1, data.exceed.shape[1]):
                periods = data.exceed[s, k]
                if periods == 0.0:
                    continue
                term += periods * np.log(p[s] + data.rungs[k] * scale)
                share = p[s] / (p[s] + data.rungs[k] * scale)
                first += periods * share
                second += periods * share * (1.0 - share)
        value[s], gradient[s], curvature[s] = term, first, -second

    for i in range(len(data.large_cells)):
        s, w = data.large_cells[i], p[data.large_cells[i]] / spread
        a, b, steps = w + _DEPTH, w + data.large_counts[i], data.large_counts[i] - _DEPTH
        u, v, log_ratio = 1.0 / a, 1.0 / b, np.log1p(steps / a)
        u2, v2, gap = u * u, v * v, steps * u * v
        value[s] += (a - 0.5) * log_ratio + steps * (np.log(b * spread) - 1.0)
        value[s] += (u * u2 - v * v2) / 360.0 - gap / 12.0
        digamma = log_ratio + gap / 2.0 + (u2 - v2) / 12.0 - (u2 * u2 - v2 * v2) / 120.0
        trigamma = gap + (u2 - v2) / 2.0 + (u * u2 - v * v2) / 6.0
        trigamma -= (u * u2 * u2 - v * v2 * v2) / 30.0
        gradient[s] += w * digamma
        curvature[s] -= w * (digamma - w * trigamma)


@kernel
def log_likelihood(
    data: Tally, area: Floats, x: Floats, p: Floats, gradient: Floats, curvature: Floats
) -> float:
    """The log likelihood at ``p ∝ area · lift · exp(x)``, less the period constants.

    Fills ``p``, the ``gradient`` in ``x``, and the ``curvature`` d: minus the Hessian is
    ``Jᵀ diag(d) J`` with ``J = I − 1pᵀ``. With clustering, d can be negative.
    """
    n = len(area)
    top = -np.inf
    for s in range(n):
        if area[s] > 0.0:
            top = max(top, x[s])
    total = 0.0
    for s in range(n):
        p[s] = area[s] * data.lift[s] * np.exp(x[s] - top) if area[s] > 0.0 else 0.0
        total += p[s]
    for s in range(n):
        p[s] /= total

    terms, value, weight = np.empty(n), 0.0, 0.0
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
    _cell_terms(data, p, at_p, first, second)
    weight = first.sum()

    def sites(shifts: Floats) -> Floats:
        moved = np.maximum(p * np.exp(shifts), 1e-300)
        values = np.empty(moved.shape)
        for row, value in zip(moved, values, strict=True):
            _cell_terms(data, row, value, first, second)
        return values - at_p - weight * (moved - p)

    return sites
