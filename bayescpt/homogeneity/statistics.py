"""The five statistics, and their distributions when nothing changes.

A path has a value for each of the n − 1 ways to split n values. Series run along the last axis.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import islice, permutations

import numpy as np
import scipy

from bayescpt.core.types import Floats

_TIE = 1e-9  # relative; rounding must not decide whether two statistics are equal
_MOST_ENUMERATED = 10
_BATCH_NUMBERS = 250_000
_DEFAULT_NUMBERS, _FEWEST_DRAWS, _MOST_DRAWS = 10_000_000, 2_000, 200_000


@dataclass(frozen=True)
class Split:
    """One test of one stretch. ``index`` counts the values before the shift."""

    statistic: float
    index: int | None
    p_value: float
    confidence: float
    basis: str
    path: Floats


@dataclass(frozen=True)
class Method:
    """A test: a path, the statistic of that path, and the source of its p-value."""

    title: str
    path_name: str
    path: Callable[[Floats], Floats]
    reduce: Callable[[Floats], Floats]
    null: str  # "permutation", "normal" or "formula"

    def test(self, x: Floats, draws: int | None, seed: int) -> Split:
        n = len(x)
        if np.ptp(x) == 0:
            return Split(0.0, None, 1.0, 0.0, "every value is the same", np.zeros(n - 1))
        x = x - np.median(x)
        path = self.path(x)
        statistic, heights = float(self.reduce(path)), np.abs(path)
        index = 1 + int(np.argmax(heights >= heights.max() * (1.0 - _TIE)))
        if self.null == "formula":  # Pettitt (1979)
            p = min(1.0, 2.0 * math.exp(-6.0 * statistic**2 / (n**3 + n**2)))
            return Split(statistic, index, p, 1.0 - p, "Pettitt's approximation", path)

        exact = self.null == "permutation" and n <= _MOST_ENUMERATED
        below = total = 0
        for batch in _orders(x) if exact else self._simulated(x, draws, seed):
            below += int(np.sum(self.reduce(self.path(batch)) < statistic * (1.0 - _TIE)))
            total += len(batch)
        if exact:
            p, basis = (total - below) / total, f"all {math.factorial(n):,} orders"
        else:
            # The observed series counts as one draw, so a simulated p-value is never zero.
            p = (total - below + 1) / (total + 1)
            basis = f"{total:,} " + ("normal series" if self.null == "normal" else "random orders")
        return Split(statistic, index, p, below / total, basis, path)

    def _simulated(self, x: Floats, draws: int | None, seed: int) -> Iterator[Floats]:
        n, rng = len(x), np.random.default_rng(seed)
        draws = draws or min(max(round(_DEFAULT_NUMBERS // n, -3), _FEWEST_DRAWS), _MOST_DRAWS)
        size = _BATCH_NUMBERS // n + 1
        for done in range(0, draws, size):
            shape = min(size, draws - done), n
            if self.null == "normal":
                yield rng.standard_normal(shape)
            else:
                yield rng.permuted(np.broadcast_to(x, shape), axis=1)


def _orders(x: Floats) -> Iterator[Floats]:
    """Every order that keeps the last value last. Rotating a series leaves the range of its
    cumulative sums alone, so these stand for all orders equally."""
    orders = permutations(x[:-1].tolist())
    while batch := list(islice(orders, _BATCH_NUMBERS // len(x))):
        yield np.column_stack([batch, np.full(len(batch), x[-1])])


def _sums(x: Floats) -> Floats:
    return np.cumsum(x - x.mean(axis=-1, keepdims=True), axis=-1)[..., :-1]


def _scaled_sums(x: Floats) -> Floats:
    return _sums(x) / x.std(axis=-1, ddof=1, keepdims=True)


def _rank_sums(x: Floats) -> Floats:
    return _sums(2.0 * scipy.stats.rankdata(x, axis=-1))


def _likelihood_ratios(x: Floats) -> Floats:
    n, k = x.shape[-1], np.arange(1, x.shape[-1])
    return _scaled_sums(x) ** 2 * (n / (k * (n - k)))


def _range(path: Floats) -> Floats:
    """The sums start and end at zero, which the path leaves out."""
    return path.max(axis=-1, initial=0.0) - path.min(axis=-1, initial=0.0)


def _scaled_range(path: Floats) -> Floats:
    return _range(path) / math.sqrt(path.shape[-1] + 1)


def _mean_square(path: Floats) -> Floats:
    n = path.shape[-1] + 1
    return np.sum(path**2, axis=-1) / (n * (n + 1))


def _peak(path: Floats) -> Floats:
    return np.abs(path).max(axis=-1)


_SCALED = "scaled sum"
METHODS = {
    "cusum": Method("CUSUM", "cumulative sum", _sums, _range, "permutation"),
    "pettitt": Method("Pettitt's test", "rank sum U", _rank_sums, _peak, "formula"),
    "buishand_range": Method(
        "Buishand's range test", _SCALED, _scaled_sums, _scaled_range, "normal"
    ),
    "buishand_u": Method("Buishand's U test", _SCALED, _scaled_sums, _mean_square, "normal"),
    "snht": Method("Standard normal homogeneity test", "T", _likelihood_ratios, _peak, "normal"),
}
