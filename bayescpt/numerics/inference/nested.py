"""Integrate a segment's few log precisions, one inside another."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from bayescpt.numerics.inference.quadrature import Hyperprior, Integral, integrate

Point = tuple[float, ...]
"""The log precisions, or the first few of them."""

Precision = Hyperprior | float
"""A prior on the log precision, or a fixed precision."""

CEILING = 16.0
"""Above this log precision an effect is below 0.0004, and the likelihood is taken as level."""

_BORROWABLE = 0.15  # nats: the spread of the difference between two likelihoods of one shape
_TEMPER = 0.7  # widens a proposal, so that it covers the true posterior


class Nested:
    """The integral of a likelihood over independent priors.

    Parameters
    ----------
    hints
        Where each walk starts. They are updated in place, for the next segment to start from.

    Raises
    ------
    FloatingPointError
        If the likelihood raises it, or an integral does not settle.
    """

    def __init__(
        self,
        log_likelihood: Callable[[Point], float],
        priors: Sequence[Precision],
        hints: list[float],
        rough: bool = False,
    ) -> None:
        self._log_likelihood, self._priors, self._hints = log_likelihood, priors, hints
        self._integrals: dict[Point, Integral] = {}
        self._rough = rough
        self._values: dict[Point, float] = {}
        self._templates: dict[Point, Point] = {}
        self.log_value = self._value(())

    def _value(self, given: Point) -> float:
        if given not in self._values:
            if len(given) == len(self._priors):
                self._values[given] = self._log_likelihood(given)
            else:
                borrowed = self._borrow(given)
                self._values[given] = self.along(given).log_value if borrowed is None else borrowed
        return self._values[given]

    def _borrow(self, given: Point) -> float | None:
        """The last axis's integral from a neighbour's, if the likelihood has the same shape there.

        Two evaluations then stand for a whole walk.
        """
        if not given or len(given) != len(self._priors) - 1 or given in self._integrals:
            return None
        template = self._templates.setdefault(given[:-1], given)
        if template == given or len((integral := self.along(template)).points) == 1:
            return None
        low, high = integral.quantiles(4)[[0, 3]]
        low, high = math.floor(low + 0.5), max(math.floor(high + 0.5), math.floor(low + 0.5) + 1)
        first, second = (
            self._value((*given, u)) - self._value((*template, u))
            for u in (float(low), float(high))
        )
        line = first + (second - first) * (integral.points - low) / (high - low)
        mean = integral.weights @ line
        if integral.weights @ (line - mean) ** 2 > _BORROWABLE**2:
            self._templates[given[:-1]] = given
            return None
        return integral.log_value + float(mean + np.log(integral.weights @ np.exp(line - mean)))

    def along(self, given: Point) -> Integral:
        """The integral over the next axis, with the later ones integrated out."""
        if given not in self._integrals:
            axis, prior = len(given), self._priors[len(given)]
            if isinstance(prior, float | int):
                u = math.log(prior)
                found = Integral(self._value((*given, u)), np.array([u]), np.ones(1), np.zeros(1))
            else:
                found = integrate(
                    lambda u: self._value((*given, u)),
                    prior,
                    self._hints[axis],
                    CEILING,
                    self._rough,
                )
            self._hints[axis], self._integrals[given] = found.mode, found
        return self._integrals[given]

    def median(self, axes: int | None = None) -> Point:
        """Each axis's median given those before it."""
        point: Point = ()
        while len(point) < (len(self._priors) if axes is None else axes):
            point = (*point, float(self.along(point).quantiles(1)[0]))
        return point

    def spread(self, n: int) -> list[Point]:
        """Equally likely points along the last axis, with the others at their medians."""
        if not self._priors:
            return [()] * n
        given = self.median(len(self._priors) - 1)
        return [(*given, u) for u in self.along(given).quantiles(n).tolist()]

    def tilt(self, correction: Callable[[Point], float]) -> float:
        """`Integral.tilt` along the last axis, with the others at their medians."""
        if not self._priors:
            return correction(())
        given = self.median(len(self._priors) - 1)
        return self.along(given).tilt(lambda u: correction((*given, u)))

    def propose(self, rng: np.random.Generator) -> tuple[Point, float]:
        """A draw for importance sampling, and its log prior over its log proposal probability."""
        point: Point = ()
        log_ratio = 0.0
        while len(point) < len(self._priors):
            integral = self.along(point)
            i, log_chance = choose(integral.weights, rng)
            point = (*point, float(integral.points[i]))
            log_ratio += integral.log_priors[i] - log_chance
        return point, log_ratio


def choose(weights: np.ndarray, rng: np.random.Generator) -> tuple[int, float]:
    """An index drawn with tempered weights, and its log probability."""
    chances = weights**_TEMPER / np.sum(weights**_TEMPER)
    i = int(rng.choice(len(chances), p=chances))
    return i, math.log(chances[i])
