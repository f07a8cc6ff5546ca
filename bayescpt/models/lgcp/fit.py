"""A model of counts joined to its searches' outcomes, and draws from the whole."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import cached_property
from itertools import pairwise

import numpy as np

from bayescpt.core.hyperparameters import Node
from bayescpt.core.notes import Note
from bayescpt.core.types import Floats
from bayescpt.models.lgcp.clustering import LOG_ALPHA
from bayescpt.models.lgcp.latent_scores import GeneralScores
from bayescpt.models.lgcp.parts import Parts
from bayescpt.models.lgcp.rate import RateScores
from bayescpt.models.local.episodes import Episode
from bayescpt.models.season.trend import TREND
from bayescpt.models.terms.temporal import LOG_PRECISION
from bayescpt.results.arviz_data import N_DRAWS
from bayescpt.results.found import Found

_MOST_VALUES = 5_000_000  # drawn at once
_COSTLY_SEGMENTATIONS = 60  # a general model's rates are averaged over this many of the draws
_MIXED_NODES = 50  # draws of the shared hyperparameters, over which coefficients are averaged


@dataclass(frozen=True, eq=False)
class Fit(Found):
    """The fitted model.

    Attributes
    ----------
    parts
        With the local effects and the episodes as known factors.
    evidence_shift
        Gives what to add to the outcomes' log evidences. None if no effects were sought.
    """

    parts: Parts
    evidence_shift: Callable[[], float] | None = field(default=None, kw_only=True)

    @property
    def notes(self) -> list[Note]:
        scorers = dict.fromkeys(s for s in (self.parts.rate, self.parts.pattern) if s is not None)
        return [*self.parts.notes, *sorted({w for scores in scorers for w in scores.warnings})]

    def boundaries(self, part: str) -> list[int]:
        """Of the reported segments of the rate, or of the pattern."""
        steps = {c.index for c in self.changes if {"both", self.parts.key(part)} & {*c.steps}}
        return [0, *sorted(steps), len(self.parts.exposure)]

    def hyperparameters(self) -> dict[str, Floats]:
        """Draws of those that the segments share."""
        drawn = {}
        if isinstance(self.parts.rate, RateScores) and self.parts.rate.term is not None:
            nodes = [node for node, _ in self.draws[self.parts.key("rate")]]
            drawn["temporal_sd"] = np.exp([-0.5 * node[LOG_PRECISION] for node in nodes])
        if isinstance(self.parts.rate, RateScores) and self.parts.rate.terms.trends:
            nodes = [node for node, _ in self.draws[self.parts.key("rate")]]
            drawn["trend_degree"] = np.maximum([node[TREND] - 1.0 for node in nodes], 0.0)
        if self.prob_clustered is not None:
            nodes = [node for node, _ in self.draws[self.parts.key("pattern")]]
            drawn["overdispersion"] = 1.0 / (1.0 + np.exp([node[LOG_ALPHA] for node in nodes]))
        return drawn

    @cached_property
    def rates(self) -> Floats:
        """``(draws, T)`` events per unit of time, each under its own draw of the segmentation."""
        n, rng, draws = len(self.parts.exposure), self.rng(1), self.draws[self.parts.key("rate")]
        if not isinstance(self.parts.rate, RateScores):
            draws = [(self.clustering, draws[i % _COSTLY_SEGMENTATIONS][1]) for i in range(N_DRAWS)]
        rows = defaultdict(list)
        for row, (node, changes) in enumerate(draws):
            for start, end in pairwise((0, *changes, n)):
                rows[tuple(node.items()), start, end].append(row)
        rates = np.empty((N_DRAWS, n))
        for (items, a, b), sharing in rows.items():
            for some in np.array_split(sharing, len(sharing) // (_MOST_VALUES // (b - a) + 2) + 1):
                rates[some, a:b] = self.parts.draw_rates(dict(items), a, b, len(some), rng)
        for effect in self.effects:
            if isinstance(effect, Episode):  # the parts take its size as known
                during = effect.timing.during
                events = np.mean(rates[:, during] @ self.parts.exposure[during]) + 0.5
                rates[:, during] *= rng.gamma(events, 1 / events, (N_DRAWS, 1))
        return rates

    def mean_rates(self, boundaries: list[int]) -> Floats:
        """``(draws, segments)`` mean rates over the observed time between boundaries.

        The cycles are taken out, so a segment that holds only a summer is not high for that.
        """
        rates, exposure = self.rates, self.parts.exposure
        expected = np.column_stack([rates[:, a:b] @ exposure[a:b] for a, b in pairwise(boundaries)])
        return expected / np.add.reduceat(self.parts.seasonal_exposure, boundaries[:-1])

    def coefficients(self) -> Iterator[tuple[str, int, int, Floats]]:
        """Each covariate's draws in each reported segment of the part that holds it."""
        for scores, part in {self.parts.rate: "rate", self.parts.pattern: "pattern"}.items():
            if not isinstance(scores, GeneralScores | RateScores):
                continue
            nodes = [self.clustering]
            if isinstance(scores, RateScores):
                nodes = [node for node, _ in self.draws[self.parts.key(part)][:_MIXED_NODES]]
            for a, b in pairwise(self.boundaries(part)):
                rng, size = self.rng(5, a), N_DRAWS // len(nodes)
                drawn = [scores.draw_coefficients(node, a, b, size, rng) for node in nodes]
                for name in drawn[0]:
                    yield name, a, b, np.concatenate([each[name] for each in drawn])

    def _alphas(self) -> tuple[Floats, Floats]:
        posterior = self.outcomes[self.parts.key("pattern")].posterior
        assert posterior is not None
        log_alphas = [node.get(LOG_ALPHA, math.inf) for node in posterior.nodes]
        return np.array(log_alphas), posterior.weights

    @property
    def prob_clustered(self) -> float | None:
        if self.parts.pattern is None or not self.parts.pattern.clustered:
            return None
        log_alphas, weights = self._alphas()
        return min(float(weights[log_alphas < math.inf].sum()), 1.0)

    @cached_property
    def clustering(self) -> Node:
        """α at its posterior median."""
        log_alphas, weights = self._alphas()
        order = np.argsort(log_alphas)
        return {
            LOG_ALPHA: float(log_alphas[order][np.searchsorted(np.cumsum(weights[order]), 0.5)])
        }
