"""The evidence for one change against none, within a stretch of the series."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from scipy.special import expit

from bayescpt.core.errors import InputError
from bayescpt.core.hyperparameters import Node
from bayescpt.core.protocols import (
    Axis,
    Correctable,
    Located,
    Scores,
    Simulating,
    anchor_of,
    strata_of,
)
from bayescpt.core.types import Floats, Ints
from bayescpt.search.exact import Exact, given
from bayescpt.search.posterior import Posterior
from bayescpt.search.reporting import interval


class Stretch:
    """The scores of the periods from ``start`` on, renumbered from 0."""

    def __init__(self, scores: Scores, start: int) -> None:
        self._scores, self._start = scores, start
        self.strata = strata_of(scores)

    def anchor(self, node: Node, near: bool = False) -> tuple[Node, float]:
        return anchor_of(self._scores, node, near)

    def score(self, node: Node, starts: Ints, ends: Ints) -> Floats:
        return self._scores.score(node, starts + self._start, ends + self._start)

    def group(self, node: Node) -> Hashable | None:
        return self._scores.group(node) if isinstance(self._scores, Correctable) else None

    def correct(self, node: Node, starts: Ints, ends: Ints) -> Floats:
        assert isinstance(self._scores, Correctable)
        return self._scores.correct(node, starts + self._start, ends + self._start)


@dataclass(frozen=True, eq=False)
class Scan:
    """The periods ``start`` to ``end - 1``, as a series of their own.

    Each hypothesis has the shared hyperparameters integrated apart from the other's, so that a
    Bayes factor is accurate however large. Positions are those of the whole series.

    Attributes
    ----------
    axis, weights
        For the whole series. ``weights`` is the prior of a change's position, up to a factor.
    """

    scores: Scores
    axis: Axis
    weights: Floats
    start: int
    end: int
    _known: dict[tuple[int, ...], Posterior] = field(default_factory=dict, init=False)

    def within(self, start: int, end: int) -> "Scan":
        return replace(self, start=start, end=end)

    @cached_property
    def prior(self) -> Floats:
        """The probability of each position, given a change. All zero if none fits."""
        periods = np.arange(len(self.axis))
        inside = self.axis.observed & (periods >= self.start) & (periods < self.end)
        before: Ints = np.cumsum(inside) - inside
        fits = (
            inside
            & (before >= self.axis.min_length)
            & (inside.sum() - before >= self.axis.min_length)
        )
        weights = np.where(fits, self.weights, 0.0)
        return weights / (weights.sum() or 1.0)

    @cached_property
    def _own(self) -> tuple[Stretch, Axis]:
        observed = self.axis.observed[self.start : self.end]
        return Stretch(self.scores, self.start), Axis(observed, self.axis.min_length)

    def given(self, *changes: int) -> Posterior:
        if changes not in self._known:
            self._known[changes] = given(*self._own, [change - self.start for change in changes])
        return self._known[changes]

    @cached_property
    def _one_change(self) -> Posterior:
        prior = self.prior[self.start : self.end].tolist()
        return Exact(prior_count=(0, 1), prior_position=prior)._posterior(*self._own)

    def log_factor(self, *changes: int) -> float:
        """The log Bayes factor, against no change, of these changes or else of one anywhere."""
        posterior = self.given(*changes) if changes else self._one_change
        return posterior.log_evidence - self.given().log_evidence

    def probability(self, prior_change: float, *changes: int) -> float:
        """The posterior probability that goes with `log_factor`."""
        return float(expit(self.log_factor(*changes) + np.log(prior_change / (1 - prior_change))))

    @cached_property
    def curve(self) -> Floats:
        """The posterior probability of each position, given a change."""
        curve = np.zeros(len(self.axis))
        curve[self.start : self.end] = self._one_change.change_probabilities
        return curve

    def locate(self, index: int, prior_change: float) -> Located:
        """A change's probability and interval, if it is the stretch's only one."""
        start, observed = self.start, self.axis.observed[self.start : self.end]
        local = interval(self._one_change, index - start, (1, len(observed) - 1), observed)
        p = self.probability(prior_change)
        lower, upper = local.lower + start, local.upper + start
        return Located(index, p, p * local.at_index, lower, upper, (start + 1, self.end - 1))

    def replicate(self, rng: np.random.Generator) -> "Scan":
        """The scan of data drawn from the fit without a change. Its positions start at 0."""
        if not isinstance(self.scores, Simulating):
            raise InputError(
                "This model cannot simulate data without a change, so a threshold cannot be "
                "calibrated for it. Give a number, as in bc.PosteriorThreshold(0.5), or use "
                "bc.BayesFactor()."
            )
        scores, axis = self.scores.simulate(self.start, self.end, rng), self._own[1]
        return Scan(scores, axis, self.weights[self.start : self.end], 0, len(axis))


def whole_series(scores: Scores, axis: Axis, prior_position: Sequence[float] | None = None) -> Scan:
    prior = Exact(prior_count=(0, 1), prior_position=prior_position)._prior(axis)
    prior.whole()  # refuses a prior that allows no change
    return Scan(scores, axis, prior.position_weights, 0, len(axis))
