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

_MOST_PARTIAL = 0.98
_SCALE_STEPS = 6
_CLEAR_TREND = 2.0  # its sd over the innovations', for the noise to grow along it


def estimated(
    variant: Variant, rho: float, residuals: Floats, bounds: Ints
) -> tuple[Variant, float, float]:
    """A step towards the best variant, innovations' variance and autocorrelation."""
    design, n = variant.design, len(residuals)
    age = np.arange(n) - np.repeat(bounds[:-1], np.diff(bounds))
    partial, log_cost = 0.0, -1.0 * (design.shape == "curve")
    if variant.correlated and isinstance(design.model.rho, Beta):
        rho, partial, cost = _memory(variant, residuals, age)
        log_cost += cost
    squares, precision = squared_innovations(residuals, design.positions, age, rho, partial)
    squares += precision * max(design.blur, 1e-12 * design.scale**2)
    growth = None
    free = len(design.model._options("variance_changes")) > 1 and not variant.own_variance
    if free and design.shape != "level":
        growth, cost = _growth(variant, residuals, squares)
        log_cost += cost
    if growth is not None:
        squares = squares * np.exp(-2 * growth)

    groups = bounds if variant.own_variance else bounds[[0, -1]]
    fits = []
    for degrees, prior in zip(DEGREES, DEGREE_PRIOR, strict=True):
        typical, variances = _variances(squares, groups, degrees)
        sizes = squares / variances
        fit = (log_t(sizes, degrees) - 0.5 * np.log(variances)).sum() + math.log(prior)
        fits.append((fit, degrees, typical, sizes))
        if not design.model._allows("robust") or fit < max(fits)[0] - 3:
            break
    _, degrees, typical, sizes = max(fits, key=lambda fit: fit[0])
    tails = {"degrees": degrees, "sizes": None if degrees == math.inf else sizes}
    return (
        replace(variant, partial=partial, growth=growth, log_cost=log_cost, **tails),
        typical,
        rho,
    )


def squared_innovations(
    residuals: Floats, positions: Ints, age: Ints, rho: float, partial: float
) -> tuple[Floats, Floats]:
    """What earlier errors of its segment leave unexplained of each, squared and on the scale of
    one innovation; and the factor that brought it to that scale."""
    if rho == partial == 0.0:
        return residuals**2, np.ones(len(residuals))
    steps = evidence.predictors(positions, rho, partial)
    near, far, variance = steps[np.minimum(age, 2), np.arange(len(age))].T
    padded = np.concatenate([[0.0, 0.0], residuals])
    return (residuals - near * padded[1:-1] - far * padded[:-2]) ** 2 / variance, 1 / variance


def _memory(variant: Variant, residuals: Floats, age: Ints) -> tuple[float, float, float]:
    """The partial autocorrelations at lags 1 and 2, and the log prior of the second's estimate."""
    positions, n = variant.design.positions, len(residuals)
    usable = (age[2:] >= 2) & (positions[2:] - positions[:-2] == 2)
    if usable.sum() < max(4, n // 10):
        usable = age[2:] >= 2
    w = usable * variant.weighting[0][2, 2:]
    lags = np.array([residuals[2:], residuals[1:-1], residuals[:-2]]) / variant.design.scale
    (s00, s01, s02), (_, s11, s12), (_, _, s22) = ((lags * w) @ lags.T + 1e-14 * np.eye(3)).tolist()
    rho, partial, cost = s01 / s11, 0.0, 0.0
    if variant.wanders:
        cost, left = math.log(0.5), s00 - s01 * rho
        spread, shared = s22 - s12**2 / s11, s02 - s12 * rho
        if min(left, spread) > 0 and (explained := shared**2 / spread / left) < 1:
            width = math.sqrt(2 * math.pi / n) / 2  # of the posterior, over the uniform prior's
            if -0.5 * usable.sum() * math.log1p(-explained) + math.log(width) > 0:
                partial = min(max(shared / spread, -_MOST_PARTIAL), _MOST_PARTIAL)
                rho, cost = (s01 - partial * s12) / s11 / (1 - partial), cost + math.log(width)
    most = 1 - (1 - abs(partial)) / n if variant.wanders else 1 - 2 / max(n, 4)
    return min(max(rho, -0.95), most), partial, cost


def _growth(variant: Variant, residuals: Floats, squares: Floats) -> tuple[Floats | None, float]:
    """A log sd that is linear in the fitted trend, if the evidence is for one, and its prior."""
    design, n = variant.design, len(squares)
    level = design.matrix[design.positions] @ design.fitted + design.scale * design.rows[:, -1]
    level -= residuals * (not variant.correlated)
    if level.std() < _CLEAR_TREND * math.sqrt(np.mean(residuals**2)):
        return None, 0.0
    level = (level - level.mean()) / level.std()
    if variant.sizes is not None:
        squares = squares * (variant.degrees + 1) / (variant.degrees + variant.sizes)
    slope = 0.0
    for _ in range(_SCALE_STEPS):  # Newton's method on the profile likelihood
        share = squares * np.exp(-slope * level)
        share /= share.sum()
        slope += np.clip((pull := share @ level) / (share @ level**2 - pull**2 + 0.05), -1, 1)
    gain = 0.5 * n * math.log(squares.sum() / (squares @ np.exp(-slope * level)))
    cost = -0.5 * math.log(n / 2) - 0.5 * slope**2 - 1.0
    return (0.5 * slope * level, cost) if gain + cost > 0 else (None, 0.0)


@kernel
def _variances(squares: Floats, bounds: Ints, degrees: float) -> tuple[float, Floats]:
    """The squared scale of Student's t: the typical one, and that of each row's segment."""
    k, found = len(bounds) - 1, np.empty(len(squares))
    own = np.array([np.mean(squares[bounds[s] : bounds[s + 1]]) for s in range(k)])
    typical, pull = np.mean(squares), 2 * VARIANCE_SHAPE * (k > 1)
    if np.isfinite(degrees):
        own[:] = typical = np.median(squares) / 0.6
    for _ in range(_SCALE_STEPS):
        for s in range(k):
            total, count = pull * typical, pull
            for i in range(bounds[s], bounds[s + 1]):
                w = (degrees + 1) / (degrees + squares[i] / own[s]) if np.isfinite(degrees) else 1.0
                total, count = total + w * squares[i], count + w
            own[s] = total / count
        typical = 1 / np.mean(1 / own)
    for s in range(k):
        found[bounds[s] : bounds[s + 1]] = own[s]
    return float(typical), found
