"""The evidence for an episode of the whole window, summed over its interval and its size."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Protocol, runtime_checkable

import numpy as np
from scipy.special import logsumexp, softmax, xlogy

from bayescpt.core.hyperparameters import Node
from bayescpt.core.protocols import Scores
from bayescpt.core.types import Bools, Floats, Ints
from bayescpt.models.local.intervals import Intervals
from bayescpt.models.local.shares import WIDE_SD, log_step_prior
from bayescpt.search.exact import given

_HUMPED = 1 / 3  # the prior probability that an episode rises and falls as epidemics do
_CLIMBS = 5
_NODES = 8  # of the hyperparameters, over which nearby episodes are compared
_STEPS = (1, 2, 3, 4, 6, 8, 12, 16, 24, 32, 48, 64, 96, 128)
_FADED = 6.0  # nats below the best, at which a start or an end is moved no further
_ALIKE = 0.5  # nats by which two episodes may differ in the nodes they favour, and share those
_LIGHT = 1e-3  # of the heaviest node's weight, below which a node is left out
_WAVE = 8  # steps that are tried together
_REACH = 600  # observed periods on each side from which nearby episodes are told apart


@runtime_checkable
class Scalable(Protocol):
    """Scores of a rate that can be had under many known factors at once."""

    def score_times(self, nodes: Sequence[Node], edges: Ints, factors: Floats) -> Floats:
        """``(cases, nodes)`` summed scores of the segments between the ``edges``.

        Each row of ``factors`` multiplies the rate from the first edge to the last.
        """


@dataclass(frozen=True)
class Form:
    """An episode's periods, as ranks among the observed ones, and its shape."""

    first: int
    after: int
    humped: bool = False

    def profile(self, size: float) -> Floats:
        n = self.after - self.first
        weights = np.sin(np.pi * np.arange(1, n + 1) / (n + 1)) ** (2 * self.humped)
        return np.maximum(1.0 + np.expm1(size) * weights / weights.mean(), 1e-9)


_Evidence = Callable[[Sequence[tuple[Form, float]]], Floats]
"""The log evidence of each episode, given as its form and size."""


@dataclass(frozen=True, eq=False)
class Fitted:
    """One shape's posterior. ``peak`` is the log evidence at its best, and ``total`` its mean."""

    form: Form
    size: float
    size_sd: float
    peak: float
    total: float
    firsts: Ints
    afters: Ints
    logs: Floats


@dataclass(eq=False)
class Trial:
    """The evidence for episodes in one neighbourhood, given the other ``changes``.

    Attributes
    ----------
    totals, usual, factor, under
        As in `Episodes`.
    level
        The rate around the neighbourhood.
    taken
        The observed periods that no episode may cover.
    """

    totals: Floats
    usual: Floats
    factor: Floats
    under: Callable[[Floats], Scores]
    when: Intervals
    changes: Sequence[int]
    level: float
    taken: Bools

    def __post_init__(self) -> None:
        self.axis, self.scores = self.when.axis, self.under(self.factor)
        self.seen = np.flatnonzero(self.axis.observed)
        self._anchors: list[tuple[tuple[Form, float], list[Node], Floats]] = []
        self._blocked = np.append(0, np.cumsum(self.taken))

    def guess(self, form: Form) -> float:
        held = self.seen[form.first : form.after]
        return math.log((self.totals[held].sum() + 0.5) / (self.level * self.usual[held].sum()))

    def factors(self, form: Form, size: float) -> Floats:
        factors = np.ones(len(self.axis))
        factors[self.seen[form.first : form.after]] = form.profile(size)
        return factors

    def _anchored(self, form: Form, size: float) -> _Evidence:
        """The log evidence, reweighted from that of this episode or of one much like it."""
        bounds = np.concatenate([[0], self.seen[1:], [len(self.axis)]])
        reach = _REACH + form.after - form.first
        span = bounds[np.clip([form.first - reach, form.after + reach], 0, len(self.seen))]
        edges = np.unique(np.clip([0, *self.changes, len(self.axis)], *span))

        def at_nodes(nodes: Sequence[Node], cases: Sequence[tuple[Form, float]]) -> Floats:
            factors = (self.factors(*case) for case in cases)
            if isinstance(self.scores, Scalable):
                held = np.array([factor[slice(*span)] for factor in factors])
                return self.scores.score_times(nodes, edges, held)
            each = (self.under(self.factor * factor) for factor in factors)
            return np.array(
                [[s.score(n, edges[:-1], edges[1:]).sum() for n in nodes] for s in each]
            )

        for anchor in self._anchors:
            case, nodes, log_masses = anchor
            own, here = at_nodes(nodes, [case, (form, size)])
            if np.ptp(here - own) < _ALIKE:
                break
        else:
            scores = self.under(self.factor * self.factors(form, size))
            posterior = given(scores, self.axis, self.changes)
            heavy = np.argsort(-posterior.weights)[:_NODES]
            heavy = heavy[posterior.weights[heavy] > _LIGHT * posterior.weights.max()]
            nodes = [posterior.conditionals[i].node for i in heavy]
            weights = posterior.weights[heavy]
            log_masses = posterior.log_evidence + np.log(weights / weights.sum())
            self._anchors.insert(0, ((form, size), nodes, log_masses))
            own = at_nodes(nodes, [(form, size)])[0]
        return lambda cases: np.logaddexp.reduce(log_masses - own + at_nodes(nodes, cases), axis=1)

    def plain(self, near: Form) -> float:
        """The log evidence without an episode."""
        return float(self._anchored(near, 0.0)([(near, 0.0)])[0])

    def _prior(self, firsts: Ints, afters: Ints, humped: bool) -> Floats:
        """0 for an interval that is not allowed."""
        firsts, afters = np.broadcast_arrays(firsts, afters)
        fits = (firsts > 0) & (afters < len(self.taken)) & (afters - firsts > 2 * humped)
        fits[fits] = self._blocked[afters[fits]] == self._blocked[firsts[fits]]
        weights = np.zeros(fits.shape)
        weights[fits] = self.when.prior(firsts[fits], afters[fits])
        return weights * (2 * _HUMPED if humped else 1 - _HUMPED)  # a hump can only be a rise

    def _allows(self, form: Form) -> bool:
        return bool(self._prior(np.array([form.first]), np.array([form.after]), form.humped)[0])

    def _line(self, evidence: _Evidence, form: Form, edge: str) -> tuple[Ints, Floats]:
        """The log evidence as one edge moves, relative to that of ``form``."""
        at, sides = getattr(form, edge), []
        for steps in (-np.array(_STEPS), np.array(_STEPS)):
            moved = {"first": form.first, "after": form.after, edge: at + steps}
            allowed = self._prior(moved["first"], moved["after"], form.humped) > 0
            sides.append(steps[np.logical_and.accumulate(allowed)].tolist())
        known: dict[int, float] = {}

        def value(step: int, later: Sequence[int]) -> float:
            if step not in known:
                forms = [replace(form, **{edge: at + s}) for s in (step, *later)]
                found = evidence([(f, self.guess(f)) for f in forms]).tolist()
                known.update(zip((step, *later), found, strict=True))
            return known[step]

        values = {0: value(0, sides[0][: _WAVE // 2] + sides[1][: _WAVE // 2 - 1])}
        for side in sides:
            for k, step in enumerate(side):
                values[step] = value(step, side[k + 1 : k + _WAVE])
                if values[step] < max(values.values()) - _FADED:
                    break
        tried, every = sorted(values), np.arange(min(values), max(values) + 1)
        return at + every, np.interp(every, tried, [values[k] for k in tried]) - values[0]

    def fit(self, form: Form) -> Fitted | None:
        """Climb to the best interval. About it, the start, the end and the size are independent."""
        wider = replace(form, first=form.first - 1, after=form.after + 1)
        if form.humped and self._allows(wider):  # a flat episode covers only a hump's top
            form = wider
        if not self._allows(form):
            return None
        for climb in range(_CLIMBS + 1):
            evidence = self._anchored(form, self.guess(form))
            (firsts, early), (afters, late) = (
                self._line(evidence, form, e) for e in ("first", "after")
            )
            with np.errstate(divide="ignore"):
                logs = np.log(self._prior(firsts[:, None], afters, form.humped))
            logs += early[:, None] + late
            i, j = np.unravel_index(np.argmax(logs), logs.shape)
            if (
                best := Form(int(firsts[i]), int(afters[j]), form.humped)
            ) == form or climb == _CLIMBS:
                break
            form = best
        if (sized := self._size(evidence, form)) is None:
            return None
        size, sd, mean = sized
        total = mean + float(logsumexp(logs))
        peak = float(evidence([(form, size)])[0])
        return Fitted(form, size, sd, peak, total, firsts, afters, logs + mean)

    def _size(self, evidence: _Evidence, form: Form) -> tuple[float, float, float] | None:
        """The size's posterior mean and standard deviation, and the evidence averaged over it."""
        centre, step = self.guess(form), 0.2
        low, middle, high = evidence([(form, centre + k * step) for k in (-1, 0, 1)])
        precision = max((2 * middle - low - high) / step**2, 0.0) + WIDE_SD**-2
        centre += float(np.clip((high - low) / (2 * step) / precision, -1.0, 1.0))
        sizes = centre + np.linspace(-4, 4, 11) * precision**-0.5
        width, sizes = sizes[1] - sizes[0], sizes[(sizes > 0) | (not form.humped)]
        if not len(sizes):
            return None
        logs = evidence([(form, size) for size in sizes]) + log_step_prior(sizes)
        size = float(softmax(logs) @ sizes)
        sd = max(float(softmax(logs) @ (sizes - size) ** 2) ** 0.5, width / 4)
        return size, sd, float(logsumexp(logs) + np.log(width))

    def burst(self, form: Form) -> tuple[float, int]:
        """The evidence that the oddest period alone is odd, with its prior; and that period."""
        held = self.seen[form.first : form.after]
        n, e = self.totals[held], self.level * self.usual[held]
        rank = form.first + int(np.argmax(xlogy(n, n / e) - n + e))
        if self.axis.min_length == 1:
            return -math.inf, rank
        one = Form(rank, rank + 1)
        sized = self._size(self._anchored(one, self.guess(one)), one)
        assert sized is not None
        return sized[2] - math.log(len(self.seen)), rank
