"""Whether a change belongs to a few places, or to the pattern of the whole network."""

import numpy as np
import scipy
from scipy.linalg import eigh
from scipy.special import logsumexp

from bayescpt.core.types import Floats
from bayescpt.models.local.regions import Places
from bayescpt.models.network.noise import OUTLIER, spread, steps

UNEVEN = 0.3  # how much the shifts in one region differ, as a share of their mean
_MOST_REGIONS = 6
_SIZES = 2.0 ** np.arange(0, 11)  # of a broad change, in typical standard errors
_MARGIN = 2.0  # nats by which the broad account must win


def is_broad(places: Places, shifts: Floats, errors: Floats, residuals: Floats) -> bool:
    """Whether a field over all sites explains their shifts better than a few regions do.

    The shifts' errors are correlated as the ``residuals`` are. The field is independent by site, or
    smooth. Regions are added greedily, each at the cost of its prior.
    """
    assert places.points is not None
    unit = float(np.median(errors))
    shifts, errors = (shifts - np.median(shifts)) / unit, np.minimum(errors / unit, 1e4)
    noise = _correlation(residuals) * np.outer(errors, errors) + 1e4  # the last is a free mean
    distances = scipy.spatial.distance.cdist(places.points, places.points)
    smooth = np.exp(-((distances / (distances.max() or 1.0)) ** 2))
    broad = []
    for field in (np.eye(len(shifts)), smooth + 0.01 * np.eye(len(shifts))):
        scales, directions = eigh(field, noise)
        gains, squares = _SIZES[:, None] ** 2 * scales, (directions.T @ shifts) ** 2
        broad.append(0.5 * np.sum(squares * gains / (1 + gains) - np.log1p(gains), axis=1))
    evidence = logsumexp(broad) - np.log(np.size(broad))
    return bool(evidence > _MARGIN and evidence > _in_regions(places, shifts, noise) + _MARGIN)


def _in_regions(places: Places, shifts: Floats, covariance: Floats) -> float:
    """The log Bayes factor of the best few regions."""
    regions, cost = places.candidates, 0.0
    null = best = _log_density(shifts, covariance)
    for _ in range(_MOST_REGIONS):
        precision = np.linalg.inv(covariance)
        pulls = regions.members @ (precision @ shifts)
        sizes = regions.members.multiply(regions.members @ precision).sum(axis=1)
        top = int(np.argmax(0.5 * pulls**2 / sizes + np.log(regions.prior)))
        inside = regions.members[[top]].toarray()[0]
        shape = np.outer(inside, inside) + UNEVEN**2 * np.diag(inside)
        covariance = covariance + (pulls[top] / sizes[top]) ** 2 * shape
        cost -= np.log(regions.prior[top] / len(_SIZES))
        best = max(best, _log_density(shifts, covariance) - cost)
    return best - null


def _log_density(values: Floats, covariance: Floats) -> float:
    return -0.5 * (np.linalg.slogdet(covariance)[1] + values @ np.linalg.solve(covariance, values))


def _correlation(residuals: Floats) -> Floats:
    """Between the sites' steps, shrunk towards none as far as the periods are few."""
    moves = steps(residuals)
    moves = np.nan_to_num(np.clip(moves / spread(moves), -OUTLIER, OUTLIER))
    moves /= np.maximum(np.linalg.norm(moves, axis=0), 1e-12)
    n_periods, n_sites = moves.shape
    correlation = moves.T @ moves * n_periods / (n_periods + 2 * n_sites)
    np.fill_diagonal(correlation, 1.0)
    return correlation
