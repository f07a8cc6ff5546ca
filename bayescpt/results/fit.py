"""An LGCP joined to its posteriors over segmentations, and draws from the whole."""

import math
from collections import defaultdict
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from bayescpt._types import Floats
from bayescpt.results.arviz_data import N_DRAWS
from bayescpt.results.periodic import Found
from bayescpt.segments.clustering import LOG_ALPHA
from bayescpt.segments.pattern import PatternScores
from bayescpt.segments.rate import RateScores
from bayescpt.segments.temporal import LOG_PRECISION


@dataclass(frozen=True, eq=False)
class Fit(Found):
    """The fitted model. Its outcomes are by ``"rate"`` and ``"pattern"``, or by ``"both"``."""

    rate: RateScores
    pattern: PatternScores | None

    def key(self, part: str) -> str:
        """Which outcome governs the rate, or the pattern."""
        return "both" if "both" in self.outcomes else part

    def hyperparameters(self) -> dict[str, Floats]:
        """Draws of those that the segments share."""
        drawn = {}
        if self.rate.term is not None:
            nodes = [node for node, _ in self.draws[self.key("rate")]]
            drawn["temporal_sd"] = np.exp([-0.5 * node[LOG_PRECISION] for node in nodes])
        if self.pattern is not None and len(self.pattern.strata) > 1:
            nodes = [node for node, _ in self.draws[self.key("pattern")]]
            drawn["overdispersion"] = 1.0 / (1.0 + np.exp([node[LOG_ALPHA] for node in nodes]))
        return drawn

    @cached_property
    def rates(self) -> Floats:
        """``(draws, T)`` events per unit of time, each under its own draw of the segmentation."""
        n, rng = len(self.rate.totals), self.rng(1)
        rows = defaultdict(list)
        for row, (node, changes) in enumerate(self.draws[self.key("rate")]):
            for start, end in pairwise((0, *changes, n)):
                rows[tuple(node.items()), start, end].append(row)
        rates = np.empty((N_DRAWS, n))
        for (items, start, end), sharing in rows.items():
            rates[sharing, start:end] = self.rate.draw(dict(items), start, end, len(sharing), rng)
        return rates

    def mean_rates(self, boundaries: list[int]) -> Floats:
        """``(draws, segments)`` mean rates over the observed time between boundaries."""
        exposure = self.rate.periods.exposure
        expected = np.add.reduceat(self.rates * exposure, boundaries[:-1], axis=1)
        return expected / np.add.reduceat(exposure, boundaries[:-1])

    def _alphas(self) -> tuple[Floats, Floats]:
        posterior = self.outcomes[self.key("pattern")].posterior
        assert posterior is not None
        return np.array([c.node[LOG_ALPHA] for c in posterior.conditionals]), posterior.weights

    @property
    def prob_clustered(self) -> float:
        log_alphas, weights = self._alphas()
        return min(float(weights[log_alphas < math.inf].sum()), 1.0)

    @property
    def log_alpha(self) -> float:
        """The posterior median."""
        log_alphas, weights = self._alphas()
        order = np.argsort(log_alphas)
        return float(log_alphas[order][np.searchsorted(np.cumsum(weights[order]), 0.5)])
