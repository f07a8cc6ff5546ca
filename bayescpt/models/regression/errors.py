"""Estimates of a regression's errors from its residuals: their memory, size and tails."""

import math
from dataclasses import replace

import numpy as np

from bayescpt.core.jit import kernel
from bayescpt.core.types import Floats, Ints
from bayescpt.models.priors.base import Beta
from bayescpt.models.regression import evidence
from bayescpt.models.regression.variants import (
    DEGREE_PRIOR,
    DEGREES,
    VARIANCE_SHAPE,
    Variant,
    log_t,
)

_SCALE_STEPS = 6
_GROWTH_STEPS = 3
_OFFSETS = np.array([3.0, 0.3, 0.06, 0.01, 1e-3, 1e-5])  # of that point, in ranges of the trend
_CLEAR_TREND = 2.0  # its sd over the errors', for the noise to grow along it


def estimated(
    variant: Variant, rho: float, residuals: Floats, bounds: Ints
) -> tuple[Variant, float, float]:
    """A step towards the best variant, innovations' variance and autocorrelation."""
    design, n = variant.design, len(residuals)
    log_cost = -1.0 * (design.shape == "curve")
    if variant.correlated and isinstance(design.model.rho, Beta):
        rho = _memory(variant, residuals, bounds)
    decay, left = evidence.predictors(design.positions, rho)
    decay[bounds[:-1]], left[bounds[:-1]] = 0.0, left[0]
    squares = (residuals - decay * np.append(0.0, residuals[:-1])) ** 2
    squares = (squares + max(design.blur, 1e-12 * design.scale**2)) / left
    growth = None
    free = len(design.model._options("variance_changes")) > 1 and not variant.own_variance
    if free and design.shape != "level":
        growth, cost = _growth(variant, residuals, squares)
        log_cost += cost
    if growth is not None:
        squares = squares * np.exp(-2 * growth)

    groups = bounds if variant.own_variance else bounds[[0, -1]]
    fits, middle = [], np.partition(squares, n // 2)[n // 2] / 0.6
    for degrees, prior in zip(DEGREES, DEGREE_PRIOR, strict=True):
        typical, variances = _variances(squares, groups, degrees, middle)
        sizes = squares / variances
        fit = (log_t(sizes, degrees) - 0.5 * np.log(variances)).sum() + math.log(prior)
        fits.append((fit, degrees, typical, sizes))
        if not design.model._allows("robust") or fit < max(fits)[0] - 3:
            break
    _, degrees, typical, sizes = max(fits, key=lambda fit: fit[0])
    heavy = None if degrees == math.inf else sizes
    variant = replace(variant, growth=growth, degrees=degrees, sizes=heavy, log_cost=log_cost)
    return variant, typical, rho


def _memory(variant: Variant, residuals: Floats, bounds: Ints) -> float:
    """The autocorrelation, from pairs of neighbours in one segment."""
    n, inside = len(residuals), np.ones(len(residuals) - 1, bool)
    inside[bounds[1:-1] - 1] = False
    adjacent = inside & (np.diff(variant.design.positions) == 1)
    weights = (adjacent if adjacent.sum() >= max(4, n // 10) else inside) * variant.weighting[0][
        1, 1:
    ]
    before = weights * residuals[:-1]
    rho = before @ residuals[1:] / (before @ residuals[:-1] + 1e-14 * variant.design.scale**2)
    return min(max(float(rho), -0.95), 1 - 2 / max(n, 4))


def _growth(variant: Variant, residuals: Floats, squares: Floats) -> tuple[Floats | None, float]:
    """A log sd that follows the fitted trend, if the evidence is for one, and its log prior.

    The sd is exponential in the trend, or a power of its distance from a point beyond the quiet
    end. That covers noise that is a share of the value.
    """
    design, n = variant.design, len(squares)
    level = design.matrix[design.positions] @ design.fitted + design.scale * design.rows[:, -1]
    level -= residuals
    if level.std() <= _CLEAR_TREND * math.sqrt(np.mean(residuals**2)) + 1e-9 * design.scale:
        return None, 0.0
    if variant.sizes is not None:
        squares = squares * (variant.degrees + 1) / (variant.degrees + variant.sizes)
    level = level * np.sign(np.log(squares) @ (level - level.mean()) or 1.0)
    x = np.log((level - level.min()) / np.ptp(level) + _OFFSETS[:, None])
    x = (x - x.mean(axis=1, keepdims=True)) / x.std(axis=1, keepdims=True)
    slopes = (x @ np.log(squares) / n)[:, None]
    for _ in range(_GROWTH_STEPS):  # Newton's method on the profile likelihood
        shares = squares * np.exp(-slopes * x)
        pull, spread = ((shares * x**k).sum(axis=1) / shares.sum(axis=1) for k in (1, 2))
        slopes += np.clip(pull / (spread - pull**2 + 0.05), -1, 1)[:, None]
    gains = 0.5 * n * np.log(squares.sum() / (np.exp(-slopes * x) @ squares))
    best = gains.argmax()
    cost = -0.5 * math.log(n / 2) - 0.125 * slopes[best, 0] ** 2 - 2.0
    return (0.5 * slopes[best] * x[best], cost) if gains[best] + cost > 0 else (None, 0.0)


@kernel
def _variances(squares: Floats, bounds: Ints, degrees: float, start: float) -> tuple[float, Floats]:
    """The squared scale of Student's t: the typical one, and that of each row's segment."""
    k, found, typical = len(bounds) - 1, np.full(len(squares), start), start
    pull = 2 * VARIANCE_SHAPE * (k > 1)
    for _ in range(_SCALE_STEPS):
        precisions = 0.0
        for s in range(k):
            total, count = pull * typical, pull
            for i in range(bounds[s], bounds[s + 1]):
                w = (degrees + 1) / (degrees + squares[i] / found[i]) if degrees < np.inf else 1.0
                total, count = total + w * squares[i], count + w
            for i in range(bounds[s], bounds[s + 1]):
                found[i] = total / count
            precisions += count / total
        typical = k / precisions
    return typical, found
