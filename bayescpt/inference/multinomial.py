"""The likelihood of where events fall, given how many there are in each period.

It is Dirichlet-multinomial with weights ``α p``, and multinomial when ``1/α = 0``. Up to terms
free of ``p``, its logarithm is ``Σ_s Σ_k N_sk log(p_s + k/α)``, where ``N_sk`` is the number of
periods in which cell ``s`` has more than ``k`` events.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import betaln, gammaln

from bayescpt._jit import kernel
from bayescpt._types import Floats, Ints

# Terms with k below this are summed singly. Stirling's series, good to 1e-8 here, does the rest.
_DEPTH = 12


class Tally(NamedTuple):
    """What the likelihood needs of one segment's counts."""

    exceed: Floats  # (cells, depth): N_sk; for the multinomial, one column of cell totals
    large_cells: Ints  # the cell of each count above the depth
    large_counts: Floats
    inverse_alpha: float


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
    return Tally(exceed, large_cells[:n_large], large_counts[:n_large], inverse_alpha)


def period_constants(totals: Floats, log_factorials: Floats, inverse_alpha: float) -> Floats:
    """Each period's terms that are free of ``p``. ``log_factorials`` is its ``Σ_s log y_s!``."""
    constants = gammaln(totals + 1.0) - log_factorials
    if inverse_alpha > 0.0:
        n = np.maximum(totals, 1.0)
        constants -= gammaln(n) - betaln(1.0 / inverse_alpha, n) + n * np.log(inverse_alpha)
    return constants


@kernel
def log_likelihood(
    data: Tally, area: Floats, x: Floats, p: Floats, gradient: Floats, curvature: Floats
) -> float:
    """The log likelihood at ``p ∝ area · exp(x)``, less the period constants.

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
        p[s] = area[s] * np.exp(x[s] - top) if area[s] > 0.0 else 0.0
        total += p[s]

    value, spread = 0.0, data.inverse_alpha
    for s in range(n):
        p[s] /= total
        first, second = data.exceed[s, 0], 0.0  # derivatives in log p_s
        if first > 0.0:
            value += first * np.log(p[s])
            for k in range(1, data.exceed.shape[1]):
                periods = data.exceed[s, k]
                if periods == 0.0:
                    break
                value += periods * np.log(p[s] + k * spread)
                share = p[s] / (p[s] + k * spread)
                first += periods * share
                second += periods * share * (1.0 - share)
        gradient[s], curvature[s] = first, -second

    for i in range(len(data.large_cells)):
        s, w = data.large_cells[i], p[data.large_cells[i]] / spread
        a, b, steps = w + _DEPTH, w + data.large_counts[i], data.large_counts[i] - _DEPTH
        u, v, log_ratio = 1.0 / a, 1.0 / b, np.log1p(steps / a)
        u2, v2, gap = u * u, v * v, steps * u * v
        value += (a - 0.5) * log_ratio + steps * (np.log(b * spread) - 1.0)
        value += (u * u2 - v * v2) / 360.0 - gap / 12.0
        digamma = log_ratio + gap / 2.0 + (u2 - v2) / 12.0 - (u2 * u2 - v2 * v2) / 120.0
        trigamma = gap + (u2 - v2) / 2.0 + (u * u2 - v * v2) / 6.0
        trigamma -= (u * u2 * u2 - v * v2 * v2) / 30.0
        gradient[s] += w * digamma
        curvature[s] -= w * (digamma - w * trigamma)

    weight = 0.0
    for s in range(n):
        weight += gradient[s]
    for s in range(n):
        gradient[s] -= weight * p[s]
        curvature[s] += weight * p[s]
    return value
