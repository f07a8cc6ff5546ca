"""Evidences for a run of similar segments, with the field's precisions integrated out."""

import math
from collections import Counter
from collections.abc import Sequence

import numpy as np

from bayescpt.gmrf.field import Field
from bayescpt.inference.field_laplace import Problem, State, fit, log_normaliser, make_state
from bayescpt.inference.multinomial import Tally
from bayescpt.inference.quadrature import Hyperprior, Integral, integrate

_Point = tuple[float, ...]  # the log precisions, or the first few of them

_DRAW_STEP = 0.25  # drawn log precisions are rounded to this, so that draws share their fits


class FieldChain:
    """Keeps the last segment's mode and factor at each precision, to start the next from.

    Parameters
    ----------
    priors
        For each of the field's penalties, the prior of its precision or a fixed value.

    Raises
    ------
    FloatingPointError
        From either method, if a fit does not converge.
    """

    def __init__(
        self, field: Field, problem: Problem, priors: Sequence[Hyperprior | float]
    ) -> None:
        self._field, self._problem, self._priors = field, problem, priors
        self._modes = [1.0] * len(priors)
        self._current: dict[_Point, State] = {}
        self._last: dict[_Point, State] = {}
        self._normalisers: dict[_Point, float] = {}

    def log_evidence(self, data: Tally) -> float:
        """The log evidence, less the likelihood's period constants."""
        self._last, self._current = self._current, {}
        return self._log_likelihood(data, ())

    def draw_log_precisions(
        self, data: Tally, size: int, rng: np.random.Generator, given: _Point = ()
    ) -> list[_Point]:
        """Posterior draws of the log precisions, in no random order."""
        if len(given) == len(self._priors):
            return [given] * size
        integral = self._integrate(data, given)
        drawn = rng.choice(integral.points, size, p=integral.weights)
        if len(integral.points) > 1:
            drawn = np.round(drawn / _DRAW_STEP) * _DRAW_STEP
        return [
            point
            for u, n in sorted(Counter(drawn.tolist()).items())
            for point in self.draw_log_precisions(data, n, rng, (*given, u))
        ]

    def _integrate(self, data: Tally, given: _Point) -> Integral:
        axis, prior = len(given), self._priors[len(given)]
        if isinstance(prior, float | int):
            u = math.log(prior)
            return Integral(self._log_likelihood(data, (*given, u)), np.array([u]), np.ones(1))
        integral = integrate(
            lambda u: self._log_likelihood(data, (*given, u)), prior, self._modes[axis]
        )
        self._modes[axis] = integral.mode
        return integral

    def _log_likelihood(self, data: Tally, point: _Point) -> float:
        if len(point) < len(self._priors):
            return self._integrate(data, point).log_value
        state = self._last.pop(point, None) or self._new_state(point)
        precisions = np.exp(point)
        value = fit(self._problem, data, precisions, state)
        if math.isnan(value):
            raise FloatingPointError(
                f"Newton's method did not converge at precision {precisions[0]:.3g}"
            )
        self._current[point] = state
        if point not in self._normalisers:
            self._normalisers[point] = log_normaliser(self._field, precisions)
        return value + self._normalisers[point]

    def _new_state(self, point: _Point) -> State:
        fitted = self._current or self._last
        nearest = min(fitted, key=lambda other: math.dist(point, other), default=None)
        return make_state(self._problem, None if nearest is None else fitted[nearest].mode)
