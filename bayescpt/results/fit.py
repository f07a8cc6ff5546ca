"""An LGCP joined to its posteriors over segmentations, and draws from the whole."""

import math
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from bayescpt._types import Floats
from bayescpt.inference.lattice import Node
from bayescpt.search.posterior import Posterior
from bayescpt.segments.clustering import LOG_ALPHA
from bayescpt.segments.pattern import PatternScores
from bayescpt.segments.rate import RateScores

N_DRAWS = 2000

Draw = tuple[Node, tuple[int, ...]]


@dataclass(frozen=True, eq=False)
class Fit:
    """The fitted model.

    Attributes
    ----------
    posteriors
        By ``"rate"`` and ``"pattern"``, or by ``"both"``. A part that may not change has a
        posterior too, for its hyperparameters.
    """

    rate: RateScores
    pattern: PatternScores | None
    posteriors: Mapping[str, Posterior]
    seed: int

    def rng(self, *stream: int) -> np.random.Generator:
        """Separate streams keep a result the same whatever is asked of it first."""
        return np.random.default_rng([self.seed, *stream])

    def key(self, part: str) -> str:
        """Which posterior governs the rate, or the pattern."""
        return "both" if "both" in self.posteriors else part

    @cached_property
    def draws(self) -> dict[str, list[Draw]]:
        """Independent draws of the shared hyperparameters and the changepoints."""
        return {
            kind: [
                (p.conditionals[i].node, changes) for i, changes in p.draw(N_DRAWS, self.rng(0, n))
            ]
            for n, (kind, p) in enumerate(self.posteriors.items())
        }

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
        posterior = self.posteriors[self.key("pattern")]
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
