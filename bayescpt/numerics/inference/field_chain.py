"""Evidences for a run of similar segments, with the field's precisions integrated out."""

import math
import weakref
from collections.abc import Callable, Sequence
from functools import cache

import numpy as np

from bayescpt.core.types import Floats
from bayescpt.numerics.gmrf import bases
from bayescpt.numerics.gmrf.field import Field
from bayescpt.numerics.inference import multinomial
from bayescpt.numerics.inference.annealing import Annealer
from bayescpt.numerics.inference.field_gaussian import FieldGaussian
from bayescpt.numerics.inference.field_laplace import (
    Problem,
    State,
    fit_rows,
    log_joint,
    log_normaliser,
    make_state,
    shares_at,
)
from bayescpt.numerics.inference.multinomial import Tallies
from bayescpt.numerics.inference.nested import Nested, Point, Precision
from bayescpt.numerics.inference.propagation import Expansion, draw_shares, propagate

Snapshot = tuple[Point, dict[Point, Floats]]

# On the squared Newton decrement. The log determinant's error is about its square root.
TOLERANCE, ROUGH_TOLERANCE = 1e-5, 0.1
_STRATA = 5  # precisions at which a pattern is drawn

_FIRST = np.zeros(1, np.int64)
_NORMALISERS: weakref.WeakKeyDictionary[Field, dict[Point, tuple[Floats, float]]] = (
    weakref.WeakKeyDictionary()
)


def normaliser(field: Field, point: Point) -> tuple[Floats, float]:
    """The precisions, and what turns a fit's value into a log evidence."""
    known = _NORMALISERS.setdefault(field, {})
    if point not in known:
        known[point] = np.exp(point), log_normaliser(field, np.exp(point))
    return known[point]


class FieldChain:
    """Keeps the last segment's mode and factor at each precision, to start the next from.

    Every method concerns the segment last given to `fit`, and raises FloatingPointError if a fit
    does not converge.
    """

    def __init__(
        self,
        field: Field,
        problem: Problem,
        priors: Sequence[Precision],
        start: Snapshot | None = None,
    ) -> None:
        self._field, self._problem, self._priors = field, problem, priors
        self._hints = [1.0] * len(priors)
        self._current: dict[Point, State] = {}
        self._last: dict[Point, State] = {}
        if start is not None:
            self._hints = list(start[0])
            self._current = {point: make_state(problem, mode) for point, mode in start[1].items()}
        self._sites: Floats | None = None

    def fit(self, data: Tallies, constants: Floats, rough: bool = False) -> Floats:
        """Laplace's log evidence of one segment, given the part of it that is free of the field.

        A rough one takes a third of the work, and is good to a nat or two.
        """
        self._constant, self._tolerance = constants[0], ROUGH_TOLERANCE if rough else TOLERANCE
        self._last, self._current, self._tallies = self._current, {}, data
        chain = weakref.proxy(self)  # A cycle would keep the factors until a garbage collection.
        self._nested = Nested(lambda u: chain._laplace(u), self._priors, self._hints, rough)
        return self._nested.log_value + constants

    def snapshot(self) -> Snapshot:
        """Where another chain can start."""
        near = sorted(self._current, key=lambda point: math.dist(point, self._hints))[:5]
        return tuple(self._hints), {point: self._current[point].mode.copy() for point in near}

    def shares(self) -> Floats:
        """``(1, cells)`` shares at the likeliest precision, up to a factor."""
        point = min(self._current, key=lambda point: math.dist(point, self._hints))
        return shares_at(self._problem, self._current[point].mode[None])

    def correction(self) -> float:
        """What expectation propagation adds to it."""

        def gain(point: Point) -> float:
            value, approximation = propagate(at := self._expand(point), self._sites)
            self._sites = approximation.natural - at.taylor
            return value

        self._sites = None
        return self._nested.tilt(gain)

    def draw(self, size: int, rng: np.random.Generator) -> Floats:
        """``(size, cells)`` draws of the log intensity, relative to the window's mean."""
        sizes = map(len, np.array_split(np.arange(size), _STRATA))
        pairs = zip(self._nested.spread(_STRATA), sizes, strict=True)
        return rng.permutation(
            np.concatenate([draw_shares(self._expand(u), n, rng) for u, n in pairs])
        )

    def particles(self) -> Callable[[Annealer], float]:
        """A function that gives the log of one unbiased estimate of the evidence."""
        problem, data, nested = self._problem, self._tallies.only(), self._nested
        work = np.empty((4, len(problem.area)))

        @cache
        def base(point: Point) -> tuple[Floats, Floats]:
            at = self._expand(point)
            try:
                approximation = propagate(at)[1]
            except FloatingPointError:
                return at.mode, at.taylor[1]
            return at.mode + approximation.shift, approximation.natural[1]

        def particle(annealer: Annealer) -> float:
            point, log_ratio = nested.propose(annealer.rng)
            precisions, (centre, curvature) = np.exp(point), base(point)
            gaussian = FieldGaussian(problem, precisions, curvature, curvature / curvature.sum())

            def excess(w: Floats) -> tuple[float, Floats]:
                gradient, used = np.empty(len(w)), w - (gaussian.spare @ w) * gaussian.spare
                value = log_joint(
                    problem, data, precisions, centre + gaussian.colour(w), work, gradient
                )
                return value + 0.5 * float(used @ used), gaussian.whiten(gradient) + used

            constant = log_normaliser(self._field, precisions) - 0.5 * gaussian.log_det
            return self._constant + log_ratio + constant + annealer.log_weight(excess, len(centre))

        return particle

    def _laplace(self, point: Point) -> float:
        state = self._last.pop(point, None) or self._new_state(point)
        precisions, constant = normaliser(self._field, point)
        given = self._problem, self._tallies, _FIRST, precisions, state, self._tolerance
        value = fit_rows(*given, state.mode[None].copy())[0]
        self._current[point] = state
        return float(value + constant)

    def _new_state(self, point: Point) -> State:
        fitted = self._current or self._last
        nearest = min(fitted, key=lambda other: math.dist(point, other), default=None)
        return make_state(self._problem, None if nearest is None else fitted[nearest].mode)

    def _expand(self, point: Point) -> Expansion:
        known = point in self._current
        if not known:
            self._laplace(point)
        mode = (self._current[point] if known else self._current.pop(point)).mode.copy()
        work, data = np.empty((4, len(self._problem.area))), self._tallies.only()
        x = bases.expand(self._problem.basis, mode)
        multinomial.log_likelihood(data, self._problem.area, x, work)
        sites = multinomial.cell_sites(data, work[0])
        return Expansion(self._problem, np.exp(point), mode, sites, work[1:3])
