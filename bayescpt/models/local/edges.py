"""Which places took part in an effect, given when it happened and how large it was.

The regions are those of the scan in finer steps, and their edges may be ragged: a place inside
can be spared, and one just outside can take part. So the edge is only as sure as the data make it.
"""

import numpy as np
from scipy.special import expit, logit, logsumexp, softmax

from bayescpt.core.types import Floats
from bayescpt.models.local.regions import REFINED, Places, share_prior

_CENTRES = 40  # the most centres tried
_RAGGED = (0.003, 0.1)  # equally likely chances that a place falls on the wrong side of the edge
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
    orders, priors = [], []
    for centre, chance in zip(near[picked], chances[picked], strict=True):
        order, shapes = places.orders(int(centre), REFINED)
        orders.append(order)
        priors.append(shapes * places.centre_prior[centre] / chance)
    reach = min(n, 4 * len(near) + 20, max(4 * int(rough.sum()) + 60, 200))
    whole_order, prior = np.concatenate(orders), np.concatenate(priors)
    order = whole_order[:, :reach]

    shares = places.weights[order] / places.weights.sum()
    held = np.cumsum(shares, axis=1)
    sizes = np.arange(1, reach + 1)
    allowed = (sizes < n) & ((held - shares / 2 <= 0.5) | (sizes <= max(n // 2, 1)))
    if places.points is None and places.graph is None:
        allowed &= sizes == 1
    with np.errstate(divide="ignore"):
        log_prior = np.log(prior[:, None] * share_prior(held) * shares / held * allowed)

    rim = np.minimum(sizes + np.ceil(_RIM * sizes).astype(int) + 3, reach)
    logs = []
    for stray in _RAGGED:
        inside = np.cumsum(np.logaddexp(log_ratios + np.log1p(-stray), np.log(stray))[order], 1)
        outside = np.cumsum(np.logaddexp(log_ratios + np.log(stray), np.log1p(-stray))[order], 1)
        logs.append(log_prior + inside + outside[:, rim - 1] - outside)

    probability = np.zeros(n)
    first_rim = np.searchsorted(rim, np.arange(reach), side="right")
    for stray, weights in zip(_RAGGED, softmax(np.array(logs)), strict=True):
        within = np.cumsum(weights[:, ::-1], axis=1)[:, ::-1]
        on_rim = within[:, first_rim] - within
        for mass, odds in ((within, -logit(stray)), (on_rim, logit(stray))):
            probability += np.bincount(order.ravel(), mass.ravel(), n) * expit(log_ratios + odds)
    # Each order of the places shares one unit of prior among its sizes.
    every = np.cumsum(spans := places.weights[whole_order] / places.weights.sum(), axis=1)
    whole = np.sum(share_prior(every) * spans / every, axis=1)
    refined = logsumexp(logs[0] - np.log(whole)[:, None])
    return np.clip(probability, 0.0, 1.0), float(refined)
