"""The evidence for one change against none, within a stretch of the series."""

from collections.abc import Hashable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import expit

from bayescpt._types import Bools, Floats, Ints
from bayescpt._work import Work
from bayescpt.errors import InputError
from bayescpt.inference.lattice import Node
from bayescpt.search.exact import Exact
from bayescpt.search.locate import describe
from bayescpt.search.outcome import Located
from bayescpt.search.posterior import Posterior
from bayescpt.search.scores import Correctable, Scores
from bayescpt.search.space import Space


class Stretch:
    """The scores of the periods from ``start`` on, renumbered from 0."""

    def __init__(self, scores: Scores, start: int) -> None:
        self._scores, self._start = scores, start
        self.strata = scores.strata

    def anchor(self, node: Node) -> tuple[Node, float]:
        return self._scores.anchor(node)

    def score(self, node: Node, starts: Ints, ends: Ints, work: Work) -> Floats:
        return self._scores.score(node, starts + self._start, ends + self._start, work)

    def group(self, node: Node) -> Hashable | None:
        return self._scores.group(node) if isinstance(self._scores, Correctable) else None

    def correct(self, node: Node, starts: Ints, ends: Ints, work: Work) -> Floats:
        assert isinstance(self._scores, Correctable)
        return self._scores.correct(node, starts + self._start, ends + self._start, work)


@dataclass(frozen=True, kw_only=True)
class _Given(Exact):
    """The posterior of the shared hyperparameters, given the changes."""

    changes: tuple[int, ...]
    prune: bool | None = False

    def _space(self, observed: Bools, min_length: int) -> Space:
        boundaries = np.array([0, *self.changes, len(observed)])
        closing = np.append(np.full(len(self.changes) + 1, -np.inf), 0.0)
        return Space(boundaries[:-1], boundaries[1:], np.zeros(len(closing) - 1), closing)


@dataclass(frozen=True, eq=False)
class Scan:
    """The periods ``start`` to ``end - 1``, as a series of their own.

    Each hypothesis has the shared hyperparameters integrated apart from the other's, so that a
    Bayes factor is accurate however large. Positions are those of the whole series.

    Attributes
    ----------
    observed, weights
        For the whole series. ``weights`` is the prior of a change's position, up to a factor.
    """

    scores: Scores
    observed: Bools
    weights: Floats
    min_length: int
    work: Work
    start: int
    end: int
    _known: dict[tuple[int, ...], Posterior] = field(default_factory=dict, init=False)

    def within(self, start: int, end: int) -> "Scan":
        return replace(self, start=start, end=end)

    @cached_property
    def prior(self) -> Floats:
        """The probability of each position, given a change. All zero if none fits."""
        periods = np.arange(len(self.observed))
        inside = self.observed & (periods >= self.start) & (periods < self.end)
        before: Ints = np.cumsum(inside) - inside
        fits = inside & (before >= self.min_length) & (inside.sum() - before >= self.min_length)
        weights = np.where(fits, self.weights, 0.0)
        return weights / (weights.sum() or 1.0)

    def _integrate(self, search: Exact) -> Posterior:
        scores, observed = Stretch(self.scores, self.start), self.observed[self.start : self.end]
        return search._posterior(scores, observed, self.min_length, self.work)

    def given(self, *changes: int) -> Posterior:
        if changes not in self._known:
            shifted = tuple(change - self.start for change in changes)
            self._known[changes] = self._integrate(_Given(changes=shifted))
        return self._known[changes]

    @cached_property
    def _one_change(self) -> Posterior:
        prior = self.prior[self.start : self.end].tolist()
        return self._integrate(Exact(prior_count=(0, 1), prior_position=prior))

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
        curve = np.zeros(len(self.observed))
        curve[self.start : self.end] = self._one_change.change_probabilities
        return curve

    def locate(self, index: int, prior_change: float) -> Located:
        """A change's probability and interval, if it is the stretch's only one."""
        start, observed = self.start, self.observed[self.start : self.end]
        local = describe(self._one_change, index - start, (1, len(observed) - 1), observed)
        p = self.probability(prior_change)
        lower, upper = local.lower + start, local.upper + start
        return Located(index, p, p * local.at_index, lower, upper, (start + 1, self.end - 1))

    def replicate(self, rng: np.random.Generator) -> "Scan":
        """The scan of data drawn from the fit without a change. Its positions start at 0."""
        simulate: Any = getattr(self.scores, "simulate", None)
        if simulate is None:
            raise InputError(
                "This model cannot simulate data without a change, so a threshold cannot be "
                "calibrated for it. Give a number, as in bc.PosteriorThreshold(0.5), or use "
                "bc.BayesFactor()."
            )
        held = slice(self.start, self.end)
        scores = simulate(self.start, self.end, rng, self.work)
        observed, weights = self.observed[held], self.weights[held]
        return Scan(scores, observed, weights, self.min_length, self.work, 0, len(observed))


def whole_series(
    scores: Scores, observed: Bools, min_length: int, work: Work, prior_position: Any = None
) -> Scan:
    # The space of one change checks the prior against the data.
    Exact(prior_count=(0, 1), prior_position=prior_position)._space(observed, min_length)
    weights = np.ones(len(observed)) if prior_position is None else np.array(prior_position)
    return Scan(scores, observed, weights, min_length, work, 0, len(observed))
