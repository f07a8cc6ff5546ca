"""One segment taken alone, with the hyperparameters that segments share integrated out."""

from collections.abc import Callable, Hashable
from functools import cache
from typing import Protocol

import numpy as np

from bayescpt.core.hyperparameters import Node
from bayescpt.core.protocols import Correctable, Scores, Sharing
from bayescpt.data import Periods
from bayescpt.numerics.inference.annealing import Annealer
from bayescpt.numerics.inference.exploration import Exploration
from bayescpt.numerics.inference.nested import choose

_NEGLIGIBLE = 25.0  # nats below the heaviest node, beyond what a correction could make up


class Factor(Scores, Sharing, Correctable, Protocol):
    """Scores whose evidence can be sampled. ``part`` and ``periods`` name a segment that fails."""

    part: str
    periods: Periods

    def particles(self, node: Node, start: int, end: int) -> Callable[[Annealer], float]:
        """A function that gives the log of one unbiased estimate of a segment's evidence."""


class SharedPosterior:
    """The lattice of shared hyperparameters for the segment ``[start, end)`` of a scorer."""

    def __init__(self, scores: Factor, start: int, end: int) -> None:
        self._scores = scores
        self._segment = np.array([start]), np.array([end])
        nodes, masses = zip(*Exploration(scores.strata, self._score).finish(), strict=True)
        self.nodes: tuple[Node, ...] = nodes
        self.log_masses = np.array(masses)
        self.weights = np.exp(self.log_masses - np.logaddexp.reduce(self.log_masses))

    def _score(self, node: Node) -> float:
        return float(self._scores.score(node, *self._segment)[0])

    @property
    def heaviest(self) -> Node:
        return self.nodes[int(self.log_masses.argmax())]

    def log_evidence(self) -> float:
        """With the scorer's corrections."""
        masses = self.log_masses.copy()
        corrections: dict[Hashable, float] = {None: 0.0}
        for i in np.argsort(-masses):
            group = self._scores.group(self.nodes[i])
            if (
                group not in corrections
                and self.log_masses[i] > self.log_masses.max() - _NEGLIGIBLE
            ):
                corrections[group] = self._scores.correct(self.nodes[i], *self._segment)[0]
            masses[i] += corrections.get(group, 0.0)
        return float(np.logaddexp.reduce(masses))

    def particles(self) -> Callable[[Annealer], float]:
        """A function that gives the log of one unbiased estimate of the evidence."""
        start, end = (int(boundary[0]) for boundary in self._segment)

        @cache
        def at(i: int) -> tuple[float, Callable[[Annealer], float]]:
            log_prior = self.log_masses[i] - self._score(self.nodes[i])
            return log_prior, self._scores.particles(self.nodes[i], start, end)

        def particle(annealer: Annealer) -> float:
            i, log_chance = choose(self.weights, annealer.rng)
            log_prior, inner = at(i)
            return log_prior - log_chance + inner(annealer)

        return particle
