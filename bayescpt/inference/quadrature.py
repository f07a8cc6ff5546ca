"""Integrate a hyperparameter out of one segment, with few evaluations of its likelihood.

The log likelihood is smooth in a log precision, so it is evaluated at whole numbers, interpolated,
and integrated against the exact prior on a fine grid. Intervals are halved where two orders of
interpolation disagree. The nodes do not depend on where the walk starts.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import Protocol

import numpy as np

from bayescpt._types import Floats

_TAIL = 5.5  # stop walking where the mass beyond is bounded by exp(-_TAIL) of the peak
_TOLERANCE = 0.02  # nats; on the lower order, so the result is closer than this
_ORDER = 6
_POINTS = 12  # fine points an interval
_MAX_NODES = 120


class Hyperprior(Protocol):
    """A hashable prior, seen on the unbounded scale on which it is integrated."""

    def __hash__(self) -> int: ...

    def log_density(self, u: Floats) -> Floats: ...

    def log_tails(self, u: float) -> tuple[float, float]:
        """The log probabilities of lying below and above ``u``."""


@dataclass(frozen=True, eq=False)
class Integral:
    """A log integral, and the normalised integrand on a fine grid."""

    log_value: float
    points: Floats
    weights: Floats

    @property
    def mode(self) -> float:
        return float(self.points[self.weights.argmax()])


def integrate(
    log_likelihood: Callable[[float], float], prior: Hyperprior, start: float
) -> Integral:
    """``log ∫ exp(log_likelihood(u)) prior(u) du``.

    Raises
    ------
    FloatingPointError
        If the integral does not settle.
    """
    values = _walk(log_likelihood, prior, float(round(start)))
    while len(values) < _MAX_NODES:
        nodes = tuple(sorted(values))
        points, log_weights, interpolators = _rule(prior, nodes)
        curves = interpolators @ np.array([values[u] for u in nodes]) + log_weights
        top = curves.max()
        fine, rough = np.exp(curves - top)
        total, error = fine.sum(), np.abs(fine - rough)
        if error.sum() < _TOLERANCE * total:
            if fine.max() < 0.45 * total:
                return Integral(float(top + np.log(total)), points, fine / total)
            error = fine  # the peak is narrower than the fine grid
        worst = int(error.argmax()) // _POINTS
        middle = 0.5 * (nodes[worst] + nodes[worst + 1])
        values[middle] = log_likelihood(middle)
    raise FloatingPointError("the integral over its precision did not settle")


def _walk(
    log_likelihood: Callable[[float], float], prior: Hyperprior, start: float
) -> dict[float, float]:
    """Evaluate at whole numbers, outward, until what lies beyond is negligible.

    The bound is the likelihood at the end times the prior's tail, not the posterior density. So
    the walk crosses the valley between a mode made by the data and one made by the prior.
    """
    values = {u: log_likelihood(u) for u in (start, start - 1.0, start + 1.0)}
    low, high = start - 1.0, start + 1.0
    peak = max(value + _prior_at(prior, u)[0] for u, value in values.items())

    def beyond(end: float, outward: int) -> float:
        rise = max(values[end] - values[end - outward], 0.0)
        return values[end] + 2.0 * rise + _prior_at(prior, end)[1 if outward < 0 else 2]

    while len(values) < _MAX_NODES:
        below, above = beyond(low, -1), beyond(high, 1)
        if max(below, above) < peak - _TAIL:
            break
        if below > above:
            u = low = low - 1.0
        else:
            u = high = high + 1.0
        values[u] = log_likelihood(u)
        peak = max(peak, values[u] + _prior_at(prior, u)[0])
    while high - low > 2 and beyond(low + 1.0, -1) < peak - _TAIL:
        del values[low]
        low += 1.0
    while high - low > 2 and beyond(high - 1.0, 1) < peak - _TAIL:
        del values[high]
        high -= 1.0
    return values


@lru_cache(maxsize=1024)
def _prior_at(prior: Hyperprior, u: float) -> tuple[float, float, float]:
    return float(prior.log_density(np.array(u))), *prior.log_tails(u)


@lru_cache(maxsize=1024)
def _rule(prior: Hyperprior, nodes: tuple[float, ...]) -> tuple[Floats, Floats, Floats]:
    """Fine points, their log prior masses, and interpolation matrices of two orders."""
    x = np.array(nodes)
    widths = np.diff(x)
    points = x[:-1, None] + widths[:, None] * (np.arange(_POINTS) + 0.5) / _POINTS
    interpolators = np.zeros((2, *points.shape, len(x)))
    order = min(_ORDER, len(x))
    for i, fine in enumerate(points):
        nearest = np.argsort(np.maximum(x[i] - x, x - x[i + 1]), kind="stable")
        for matrix, used in zip(
            interpolators, (nearest[:order], nearest[: order - 1]), strict=True
        ):
            differences = x[used, None] - x[used] + np.eye(len(used))
            barycentric = 1.0 / (differences.prod(axis=1) * (fine[:, None] - x[used]))
            matrix[i][:, used] = barycentric / barycentric.sum(axis=1, keepdims=True)
    log_weights = prior.log_density(points) + np.log(widths[:, None] / _POINTS)
    return points.ravel(), log_weights.ravel(), interpolators.reshape(2, -1, len(x))
