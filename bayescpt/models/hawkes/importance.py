"""Integrate over a few parameters with standard normal priors, by adaptive importance sampling."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from itertools import combinations

import numpy as np
import scipy
from scipy.special import logsumexp

from bayescpt.core import work
from bayescpt.core.types import Floats

LogLikelihood = Callable[[Floats], float]

_BOUND = 6.0  # prior standard deviations
_STEP = 0.01  # of the differences for the curvature
_DEGREES_OF_FREEDOM = 7
_BATCH = 200
_ROUNDS = 6


@dataclass(frozen=True, eq=False)
class Peak:
    """A posterior's mode, and its height: the log likelihood less half the squared norm."""

    at: Floats
    height: float


@dataclass(frozen=True, eq=False)
class Sample:
    """Points whose weights add up to the evidence."""

    points: Floats
    log_weights: Floats


def climb(log_likelihood: LogLikelihood, start: Floats, n: int) -> Peak:
    """The nearest mode, to about a hundredth of a nat. ``n`` events set the problem's scale.

    Each axis is stretched by its curvature at the start, which saves about half of the steps.
    """
    offset, steps = log_likelihood(start), _STEP * np.eye(len(start))
    bends = [2 * offset - log_likelihood(start + s) - log_likelihood(start - s) for s in steps]
    scale = np.sqrt(np.clip(np.nan_to_num(np.abs(bends)) / _STEP**2, 1 + n / 200, 100 * n))

    def depth(scaled: Floats) -> float:
        u = scaled / scale
        return 0.5 * u @ u - max(log_likelihood(u) - offset, -1e12)

    def gained_little(intermediate_result: "scipy.optimize.OptimizeResult") -> None:
        depths.append(intermediate_result.fun)
        if len(depths) > 3 and depths[-4] - depths[-1] < 0.03:
            raise StopIteration

    depths: list[float] = []
    found = scipy.optimize.minimize(
        depth,
        start * scale,
        method="L-BFGS-B",
        bounds=np.outer(scale, [-_BOUND, _BOUND]),
        callback=gained_little,
        options={"eps": 1e-4, "gtol": 0.03, "ftol": 0.0, "maxiter": 100, "maxcor": 30},
    )
    return Peak(found.x / scale, offset - float(found.fun))


def covariance(log_likelihood: LogLikelihood, peak: Peak) -> Floats:
    """Of Laplace's approximation, but in no direction much wider than the prior."""
    steps, centre = _STEP * np.eye(len(peak.at)), log_likelihood(peak.at)

    def bend(step: Floats) -> float:
        return 2 * centre - log_likelihood(peak.at + step) - log_likelihood(peak.at - step)

    curvature = np.diag([bend(step) for step in steps])
    for i, j in combinations(range(len(steps)), 2):
        both = bend(steps[i] + steps[j]) - curvature[i, i] - curvature[j, j]
        curvature[i, j] = curvature[j, i] = both / 2
    precisions, axes = np.linalg.eigh(curvature / _STEP**2)
    return axes / np.maximum(precisions + 1, 0.8) @ axes.T


def laplace(peak: Peak, spread: Floats) -> float:
    """The log evidence, by Laplace's method."""
    return peak.height + 0.5 * float(np.linalg.slogdet(spread)[1])


def effective_size(log_weights: Floats) -> float:
    return math.exp(2 * logsumexp(log_weights) - logsumexp(2 * log_weights))


def sample(
    log_likelihood: LogLikelihood,
    peak: Peak,
    spread: Floats,
    wanted: float,
    rng: np.random.Generator,
) -> Sample:
    """Draw until the effective size is ``wanted`` (Cornuet et al., 2012).

    Each round's Student t proposal is fitted to the points so far, and all points are weighted
    against the mixture of all the proposals.
    """
    size, centre = len(peak.at), peak.at
    proposals, points, heights = [], np.empty((0, size)), np.empty(0)
    for _ in range(_ROUNDS):
        proposals.append(scipy.stats.multivariate_t(centre, spread, _DEGREES_OF_FREEDOM))
        new = proposals[-1].rvs(_BATCH, random_state=rng)
        prior = -0.5 * ((new**2).sum(axis=1) + size * math.log(2 * math.pi))
        points = np.vstack([points, new])
        heights = np.append(heights, prior + _each(log_likelihood, new))
        log_weights = heights - logsumexp([q.logpdf(points) for q in proposals], axis=0)
        log_weights -= math.log(_BATCH)
        if (effective := effective_size(log_weights)) >= wanted:
            break
        weights = np.exp(log_weights - logsumexp(log_weights))
        trust, mean = effective / (effective + size), weights @ points
        about = points - (centre := centre + trust * (mean - centre))
        spread = spread + trust * (about.T * weights @ about - spread)
    return Sample(points, log_weights)


def _each(log_likelihood: LogLikelihood, points: Floats) -> Floats:
    def some(batch: np.ndarray) -> Floats:
        inside = np.abs(points[batch]).max(axis=1) < _BOUND + 1
        pairs = zip(points[batch], inside, strict=True)
        return np.array([log_likelihood(u) if allowed else -np.inf for u, allowed in pairs])

    return work.spread(some, work.batched(len(points), 20))
