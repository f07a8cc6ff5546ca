"""Integrate a hyperparameter out of one segment, with few evaluations of its likelihood.

The log likelihood is smooth in a log precision, so it is evaluated at whole numbers, interpolated,
and integrated against the exact prior on a fine grid. Intervals are halved where two orders of
interpolation disagree. The nodes do not depend on where the walk starts.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import Protocol

import numpy as np

from bayescpt.core.types import Floats

_TAIL = 5.5  # stop walking where the mass beyond is bounded by exp(-_TAIL) of the peak
_TOLERANCE = 0.02  # nats; on the lower order, so the result is closer than this
_ROUGH_TAIL = 0.0
_ROUGH_POINTS = (
    7.0  # a peak this many fine points wide is interpolated to a nat or two from three nodes
)
_ORDER = 6
_POINTS = 12  # fine points an interval
_MAX_NODES = 120


class Hyperprior(Protocol):
    """A hashable prior, seen on the unbounded scale on which it is integrated.

    One that is zero outside an interval has that interval as its ``support``.
    """

    def __hash__(self) -> int: ...

    def log_density(self, u: Floats) -> Floats: ...

    def log_tails(self, u: float) -> tuple[float, float]:
        """The log probabilities of lying below and above ``u``."""


@dataclass(frozen=True, eq=False)
class Integral:
    """A log integral, and on a fine grid the normalised integrand and the prior's log mass."""

    log_value: float
    points: Floats
    weights: Floats
    log_priors: Floats

    @property
    def mode(self) -> float:
        return float(self.points[self.weights.argmax()])

    def quantiles(self, n: int) -> Floats:
        """The middles of ``n`` equally likely strata."""
        chosen = np.searchsorted(np.cumsum(self.weights), (np.arange(n) + 0.5) / n)
        return self.points[np.minimum(chosen, len(self.points) - 1)]

    def tilt(self, correction: Callable[[float], float]) -> float:
        """What the log integral gains if a smooth correction is added to the log likelihood."""
        low, high = self.quantiles(3)[[0, 2]].tolist()
        first = correction(low)
        if low == high or abs(first) < _TOLERANCE:
            return first
        second = correction(high)
        reach = np.clip((self.points - low) / (high - low), -1.5, 2.5)
        line = first + (second - first) * reach
        if first * second > 0:  # a correction fades to nothing; it does not change sign
            line = np.where(line * first > 0, line, 0.0)
        return float(line.max() + np.log(self.weights @ np.exp(line - line.max())))


def integrate(
    log_likelihood: Callable[[float], float],
    prior: Hyperprior,
    start: float,
    ceiling: float = math.inf,
    rough: bool = False,
) -> Integral:
    """``log ∫ exp(log_likelihood(u)) prior(u) du``, with a level likelihood above ``ceiling``.

    A rough integral stops as soon as it has the peak between its nodes.

    Raises
    ------
    FloatingPointError
        If the integral does not settle.
    """
    tail = _ROUGH_TAIL if rough else _TAIL
    values = _walk(log_likelihood, prior, min(float(round(start)), ceiling - 1.0), ceiling, tail)
    while len(values) < _MAX_NODES:
        nodes = tuple(sorted(values))
        points, log_priors, interpolators = _rule(prior, nodes, nodes[-1] >= ceiling)
        curves = interpolators @ np.array([values[u] for u in nodes]) + log_priors
        top = curves.max()
        fine, lower_order = np.exp(curves - top)
        total, error = fine.sum(), np.abs(fine - lower_order)
        if (rough and total**2 > _ROUGH_POINTS * (fine @ fine)) or error.sum() < _TOLERANCE * total:
            if fine[:-1].max() < 0.45 * total:
                return Integral(float(top + np.log(total)), points, fine / total, log_priors)
            error = fine  # the peak is narrower than the fine grid
        worst = int(error[:-1].argmax()) // _POINTS
        middle = 0.5 * (nodes[worst] + nodes[worst + 1])
        values[middle] = log_likelihood(middle)
    raise FloatingPointError("the integral over its precision did not settle")


def _walk(
    log_likelihood: Callable[[float], float],
    prior: Hyperprior,
    start: float,
    ceiling: float,
    tail: float,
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
        below, above = beyond(low, -1), beyond(high, 1) if high < ceiling else -math.inf
        if max(below, above) <= peak - tail:
            break
        if below > above:
            u = low = low - 1.0
        else:
            u = high = high + 1.0
        values[u] = log_likelihood(u)
        peak = max(peak, values[u] + _prior_at(prior, u)[0])
    while high - low > 2 and beyond(low + 1.0, -1) < peak - tail:
        del values[low]
        low += 1.0
    while high - low > 2 and beyond(high - 1.0, 1) < peak - tail:
        del values[high]
        high -= 1.0
    return values


def support(prior: Hyperprior) -> tuple[float, float]:
    return getattr(prior, "support", (-math.inf, math.inf))


def cells(prior: Hyperprior, edges: Floats) -> tuple[Floats, Floats]:
    """The middles and log prior masses of small intervals, cut to the prior's support."""
    inside = np.clip(edges, *support(prior))
    middles, widths = (inside[:-1] + inside[1:]) / 2, np.diff(inside)
    with np.errstate(divide="ignore"):
        masses = prior.log_density(middles) + np.log(widths)
    return np.where(widths > 0, middles, (edges[:-1] + edges[1:]) / 2), masses


@lru_cache(maxsize=1024)
def _prior_at(prior: Hyperprior, u: float) -> tuple[float, float, float]:
    """Roughly the log mass within a half of ``u``, and the two tails."""
    return float(cells(prior, np.array([u - 0.5, u + 0.5]))[1][0]), *prior.log_tails(u)


@lru_cache(maxsize=1024)
def _rule(
    prior: Hyperprior, nodes: tuple[float, ...], level: bool
) -> tuple[Floats, Floats, Floats]:
    """Fine points, their log prior masses, and interpolation matrices of two orders.

    The last point is the last node. It holds the prior's upper tail if the likelihood is level.
    """
    x = np.array(nodes)
    edges = np.interp(np.arange((len(x) - 1) * _POINTS + 1) / _POINTS, np.arange(len(x)), x)
    points, log_priors = cells(prior, edges)
    interpolators = np.zeros((2, len(points) + 1, len(x)))
    interpolators[:, -1, -1] = 1.0
    order = min(_ORDER, len(x))
    for i in range(len(x) - 1):
        rows = slice(i * _POINTS, (i + 1) * _POINTS)
        nearest = np.argsort(np.maximum(x[i] - x, x - x[i + 1]), kind="stable")
        for matrix, used in zip(
            interpolators, (nearest[:order], nearest[: order - 1]), strict=True
        ):
            differences = x[used, None] - x[used] + np.eye(len(used))
            barycentric = 1.0 / (differences.prod(axis=1) * (points[rows, None] - x[used]))
            matrix[rows, used] = barycentric / barycentric.sum(axis=1, keepdims=True)
    tail = prior.log_tails(nodes[-1])[1] if level else -math.inf
    return np.append(points, x[-1]), np.append(log_priors, tail), interpolators
