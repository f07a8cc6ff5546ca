"""Which places took part in an effect, given when it happened and how large it was.

The regions are those of the scan in finer steps, and their edges may be ragged: a place inside
can be spared, and one just outside can take part. So the edge is only as sure as the data make it.
"""

import numpy as np
from scipy.special import expit, logit, logsumexp, softmax

from bayescpt.core.jit import kernel
from bayescpt.core.types import Floats, Ints
from bayescpt.models.local.regions import REFINED, Places, share_prior, share_prior_above

_CENTRES = 40  # the most centres tried
_RAGGED = (0.003, 0.1)  # equally likely chances that a place falls on the wrong side of the edge
_HOPELESS = 30.0  # nats below the best likelihood, at which an order of the places is dropped
_SUMMED = 200  # sizes over which an order's prior is summed. The rest is an integral
_RIM = 0.5  # the places just outside, as a share of those inside


def took_part(places: Places, log_ratios: Floats, rough: Floats) -> Floats:
    """The posterior probability that each place took part. See `refine`."""
    return refine(places, log_ratios, rough)[0]


def refine(places: Places, log_ratios: Floats, rough: Floats) -> tuple[Floats, float]:
    """The probability that each place took part, and the log evidence over these regions.

    Parameters
    ----------
    log_ratios
        Each place's log likelihood if it took part, less that if it did not.
    rough
        The same probabilities from the scan. They say where to look.
    """
    n = len(places)
    near = np.flatnonzero(rough >= 0.01 * rough.max())
    chances = np.minimum(rough[near] * _CENTRES / rough[near].sum(), 1.0)
    picked = np.diff(np.floor(np.append(0.5, 0.5 + np.cumsum(chances)))) > 0
    reach = min(n, 4 * len(near) + 20, max(4 * int(rough.sum()) + 60, 200))
    sizes, own = np.arange(1, reach + 1), places.weights / places.weights.sum()
    rim = np.minimum(sizes + np.ceil(_RIM * sizes).astype(int) + 3, reach)
    chances_in = np.array([[1 - stray, stray] for stray in _RAGGED])[..., None]
    gains = np.logaddexp(log_ratios + np.log(chances_in), np.log1p(-chances_in))
    isolated = places.points is None and places.graph is None
    most = min(1, n - 1) if isolated else n - 1
    orders, priors, tables, tops = [], [], [], np.full((len(_RAGGED), 1), -np.inf)
    for centre, chance in zip(near[picked], chances[picked], strict=True):
        order, shapes = places.orders(int(centre), REFINED, max(reach, _SUMMED))
        table = np.empty((len(_RAGGED), len(order), reach))
        _likelihoods(gains, own, order, rim, most, max(n // 2, 1), table)
        best = table.max(axis=2)
        tops = np.maximum(tops, best.max(axis=1, keepdims=True))
        kept = (best >= tops - _HOPELESS).any(axis=0)
        orders.append(order[kept])
        priors.append(shapes[kept] * places.centre_prior[centre] / chance)
        tables.append(table[:, kept])
    order, prior = np.concatenate(orders), np.concatenate(priors)

    held = np.cumsum(own[order], axis=1)
    masses = share_prior(held) * own[order] / held
    # Each order of the places shares one unit of prior among its sizes.
    whole, order = masses.sum(axis=1) + share_prior_above(held[:, -1]), order[:, :reach]
    with np.errstate(divide="ignore"):
        logs = np.concatenate(tables, axis=1) + np.log(prior[:, None] * masses[:, :reach])

    probability = np.zeros(n)
    first_rim = np.searchsorted(rim, np.arange(reach), side="right")
    for stray, weights in zip(_RAGGED, softmax(logs), strict=True):
        within = np.cumsum(weights[:, ::-1], axis=1)[:, ::-1]
        on_rim = within[:, first_rim] - within
        for mass, odds in ((within, -logit(stray)), (on_rim, logit(stray))):
            probability += np.bincount(order.ravel(), mass.ravel(), n) * expit(log_ratios + odds)
    refined = logsumexp(logs[0] - np.log(whole)[:, None])
    return np.clip(probability, 0.0, 1.0), float(refined)


@kernel
def _likelihoods(
    gains: Floats, shares: Floats, orders: Ints, rim: Ints, most: int, most_large: int, out: Floats
) -> None:
    """For each raggedness, order and size: the gains of the places inside and of those on the rim.

    A region has at most ``most`` places, and ``most_large`` if it holds over half of the events.
    """
    for r in range(len(gains)):
        for k in range(len(orders)):
            row, order, inside, outside, held, reached = out[r, k], orders[k], 0.0, 0.0, 0.0, 0
            for i in range(len(rim)):
                while reached < rim[i]:
                    outside, reached = outside + gains[r, 1, order[reached]], reached + 1
                inside += gains[r, 0, order[i]] - gains[r, 1, order[i]]
                held += shares[order[i]]
                allowed = i < most and (i < most_large or held - shares[order[i]] / 2 <= 0.5)
                row[i] = inside + outside if allowed else -np.inf
