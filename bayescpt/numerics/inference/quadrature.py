"""Integrate a hyperparameter out of one segment, with few evaluations of its likelihood.

The log likelihood is smooth in a log precision, so it is evaluated at whole numbers, interpolated,
and integrated against the exact prior on a fine grid. Intervals are halved where two orders of
interpolation disagree. The nodes do not depend on where the walk starts.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import lru_cache
from typing import Protocol

import numpy as np

from bayescpt.core.jit import kernel
from bayescpt.core.types import Floats, Ints

_TAIL = 5.5  # stop walking where the mass beyond is bounded by exp(-_TAIL) of the peak
_TOLERANCE = 0.02  # nats; on the lower order, so the result is closer than this
_ROUGH_TAIL = 0.0
_ROUGH_POINTS = 7.0  # three nodes give a peak this many fine points wide to a nat or two
_ORDER = 6
_POINTS = 12  # fine points an interval
_MAX_NODES = 120

Likelihoods = Callable[[float, Ints], Floats]
"""Gives some rows' log likelihoods at one value of the hyperparameter."""

_Group = tuple[Ints, tuple[float, ...], Floats]  # rows, their nodes, and their values there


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

    def each(u: float, _: Ints) -> Floats:
        return np.array([log_likelihood(u)])

    _, log_values, points, weights, log_priors = next(
        _integrals(each, 1, prior, start, ceiling, rough)
    )
    return Integral(float(log_values[0]), points, weights[0], log_priors)


def integrate_many(
    log_likelihoods: Likelihoods,
    n: int,
    prior: Hyperprior,
    start: float,
    ceiling: float = math.inf,
    rough: bool = False,
) -> Floats:
    """The log values of `integrate` for ``n`` likelihoods, which are asked for together."""
    values = np.empty(n)
    for rows, log_values, *_ in _integrals(log_likelihoods, n, prior, start, ceiling, rough):
        values[rows] = log_values
    return values


def _integrals(
    log_likelihoods: Likelihoods,
    n: int,
    prior: Hyperprior,
    start: float,
    ceiling: float,
    rough: bool,
) -> Iterator[tuple[Ints, Floats, Floats, Floats, Floats]]:
    """For each group of rows with the same nodes: the rows, and the parts of their `Integral`."""
    waiting = _walk(log_likelihoods, n, prior, start, ceiling, _ROUGH_TAIL if rough else _TAIL)
    while waiting:
        rows, nodes, table = waiting.pop()
        if len(nodes) >= _MAX_NODES:
            raise FloatingPointError("the integral over its precision did not settle")
        points, log_priors, interpolators = _rule(prior, nodes, nodes[-1] >= ceiling)
        curves = table @ interpolators + log_priors
        top = curves.max(axis=(0, 2))
        fine, lower_order = np.exp(curves - top[:, None])
        total, error = fine.sum(axis=1), np.abs(fine - lower_order)
        smooth = error.sum(axis=1) < _TOLERANCE * total
        if rough:
            smooth |= total**2 > _ROUGH_POINTS * (fine * fine).sum(axis=1)
        done = smooth & (fine[:, :-1].max(axis=1) < 0.45 * total)
        if done.any():
            kept = slice(None) if done.all() else done
            weights = fine[kept] / total[kept, None]
            yield rows[kept], top[kept] + np.log(total[kept]), points, weights, log_priors
        error[smooth] = fine[smooth]  # if not done, the peak is narrower than the fine grid
        worst = np.where(done, -1, error[:, :-1].argmax(axis=1) // _POINTS)
        for i, held in _groups(worst):
            middle = 0.5 * (nodes[i] + nodes[i + 1])
            more = np.insert(table[held], i + 1, log_likelihoods(middle, rows[held]), axis=1)
            waiting.append((rows[held], (*nodes[: i + 1], middle, *nodes[i + 1 :]), more))


def _groups(labels: Ints) -> list[tuple[int, Ints]]:
    """Each label that is not negative, and where it stands."""
    distinct = sorted(set(labels.tolist()))
    return [(label, (labels == label).nonzero()[0]) for label in distinct if label >= 0]


def _walk(
    log_likelihoods: Likelihoods,
    n: int,
    prior: Hyperprior,
    start: float,
    ceiling: float,
    tail: float,
) -> list[_Group]:
    """Evaluate at whole numbers, outward, until what lies beyond is negligible."""
    origin, width = math.floor(min(start, ceiling - 1.0)) - _MAX_NODES, 2 * _MAX_NODES + 2
    table, priors = np.empty((n, width)), np.empty((width, 3))
    ends, wanted = np.full((n, 2), _MAX_NODES) + np.arange(2), np.empty(n, np.int64)
    groups = [(j, np.arange(n)) for j in (_MAX_NODES, _MAX_NODES + 1)]
    while groups:
        for j, rows in groups:
            table[rows, j] = log_likelihoods(float(origin + j), rows)
            priors[j] = _prior_at(prior, float(origin + j))
        _advance(table, priors, float(ceiling - origin), tail, ends, wanted)
        groups = _groups(wanted)
    found: list[_Group] = []
    for label, rows in _groups(ends[:, 0] * width + ends[:, 1]):
        low, high = divmod(label, width)
        nodes = tuple(map(float, range(origin + low, origin + high + 1)))
        found.append((rows, nodes, table[rows, low : high + 1]))
    return found


@kernel
def _advance(
    table: Floats, priors: Floats, ceiling: float, tail: float, ends: Ints, wanted: Ints
) -> None:
    """Move one of each row's ``ends`` out to the column that it wants; or trim them, and want −1.

    The bound is the likelihood at the end times the prior's tail, not the posterior density. So
    the walk crosses the valley between a mode made by the data and one made by the prior.
    """
    for i in range(len(table)):
        low, high, floor = ends[i, 0], ends[i, 1], -math.inf
        for j in range(low, high + 1):
            floor = max(floor, table[i, j] + priors[j, 0] - tail)
        below = _beyond(table[i, low], table[i, low + 1], priors[low, 1])
        above = _beyond(table[i, high], table[i, high - 1], priors[high, 2])
        above, wanted[i] = above if high < ceiling else -math.inf, -1
        if high - low < 2 or (high - low < _MAX_NODES - 1 and max(below, above) > floor):
            if below > above or high >= ceiling:
                wanted[i] = low = low - 1
            else:
                wanted[i] = high = high + 1
        else:
            while high - low > 2:
                if _beyond(table[i, low + 1], table[i, low + 2], priors[low + 1, 1]) < floor:
                    low += 1
                elif _beyond(table[i, high - 1], table[i, high - 2], priors[high - 1, 2]) < floor:
                    high -= 1
                else:
                    break
        ends[i, 0], ends[i, 1] = low, high


@kernel
def _beyond(end: float, inner: float, log_tail: float) -> float:
    return end + 2.0 * max(end - inner, 0.0) + log_tail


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
    return np.append(points, x[-1]), np.append(log_priors, tail), interpolators.mT
