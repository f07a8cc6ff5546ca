"""The rate part of the LGCP: the evidence for each segment's period totals."""

import math
from collections.abc import Callable, Hashable
from dataclasses import replace

import numpy as np
from scipy.special import gammaln, xlogy

from bayescpt.core import work
from bayescpt.core.hyperparameters import Node
from bayescpt.core.notes import Note
from bayescpt.core.types import Floats, Ints
from bayescpt.data import Counts
from bayescpt.models.failures import failed_fit
from bayescpt.models.lgcp.fitted_scores import Method
from bayescpt.models.one_segment import SharedPosterior
from bayescpt.models.terms import temporal
from bayescpt.models.terms.temporal import LOG_PRECISION, TemporalTerm
from bayescpt.numerics.inference import series_laplace
from bayescpt.numerics.inference.annealing import Annealer, estimate
from bayescpt.numerics.inference.latent_evidence import LatentEvidence
from bayescpt.numerics.inference.latent_model import Effect, LatentModel, indicators

_BATCH_PERIODS = 500_000  # a batch's summed lengths: a few hundredths of a second


def level_prior(
    counts: Counts, level_mean: float | None, level_sd: float | None
) -> tuple[float, float]:
    """The centre and spread of the prior on each segment's log rate, per unit of exposure.

    By default both come from the whole series, whatever the order of its periods. The default
    spread is that of the periods' log rates, and at least 1.
    """
    exposure, totals = counts.exposure.reshape(len(counts), -1).sum(axis=1), counts.totals
    rate = (totals.sum() + 0.5) / exposure.sum()
    if level_sd is None:
        deviations = np.log((totals + 0.5) / (rate * exposure + 0.5))[exposure > 0]
        level_sd = max(1.0, float(np.sqrt(np.mean(deviations**2))))
    if level_mean is None:
        return float(np.log(rate)), level_sd
    return level_mean - (0.0 if counts.grid is None else math.log(counts.grid.area.sum())), level_sd


class RateScores:
    """Log evidences of Poisson totals, with a level and a temporal effect."""

    part, exact_up_to = "rate", 300

    def __init__(
        self,
        counts: Counts,
        term: TemporalTerm | None,
        level_sd: float | None,
        method: Method = "corrected",
        level_mean: float | None = None,
    ) -> None:
        self.counts, self.periods, self.term, self.method = counts, counts.periods, term, method
        self.strata = temporal.strata(term)
        self.warnings: list[Note] = []
        self.centre, self.level_sd = level_prior(counts, level_mean, level_sd)
        self.totals, self.base = counts.values.astype(float), counts.exposure * np.exp(self.centre)
        constants = xlogy(self.totals, self.base) - gammaln(self.totals + 1.0)
        self._constants = np.concatenate([[0.0], np.cumsum(constants)])
        self._nulls: dict[tuple[int, int], SharedPosterior] = {}

    def prior(self, node: Node) -> series_laplace.SeriesPrior:
        prior = temporal.series_prior(self.term, node, self.level_sd, len(self.totals))
        return prior._replace(corrected=self.method != "laplace")

    def score(self, node: Node, starts: Ints, ends: Ints) -> Floats:
        prior = self.prior(node)

        def fit(batch: Ints) -> Floats:
            return series_laplace.log_evidences(
                self.totals, self.base, prior, starts[batch], ends[batch]
            )

        n_batches = min(int((ends - starts).sum()) // _BATCH_PERIODS + 1, len(starts))
        scores = work.spread(fit, np.array_split(np.lexsort((ends, starts)), n_batches))
        if len(failed := np.flatnonzero(~np.isfinite(scores))):
            raise failed_fit("rate", self.periods, starts[failed[0]], ends[failed[0]])
        return scores + self._constants[ends] - self._constants[starts]

    def group(self, node: Node) -> Hashable | None:
        return node[LOG_PRECISION] < math.inf if self.method == "sampling" else None

    def correct(self, node: Node, starts: Ints, ends: Ints) -> Floats:
        """Sampling's difference from the score. The cheap correction is in the score already."""
        if self.method != "sampling":
            return np.zeros(len(starts))
        sampled = [
            estimate(self.particles(node, a, b), work.random(a, b)).value
            for a, b in zip(starts.tolist(), ends.tolist(), strict=True)
        ]
        return np.array(sampled) - self.score(node, starts, ends)

    def _effects(self, node: Node, n: int, rows: Ints) -> tuple[Effect, ...]:
        level = Effect(indicators(np.zeros(len(rows), int), 1), self.level_sd**-2.0)
        if self.term is None or node[LOG_PRECISION] == math.inf:
            return (level,)
        effect = temporal.effect(self.term, indicators(rows, n), len(self.totals))
        rho = None if effect.rho is None else self.prior(node).rho
        return level, replace(
            effect, precision=math.exp(node[LOG_PRECISION]), rho=rho, prob_absent=0.0
        )

    def particles(self, node: Node, start: int, end: int) -> Callable[[Annealer], float]:
        """A function that gives the log of one unbiased estimate of a segment's evidence."""
        seen = np.flatnonzero(self.base[start:end])
        y, offset = self.totals[start:end][seen], np.log(self.base[start:end][seen])
        return LatentEvidence(
            LatentModel(y, offset, self._effects(node, end - start, seen))
        ).particles()

    def draw_rates(
        self, node: Node, start: int, end: int, size: int, rng: np.random.Generator
    ) -> Floats:
        """``(size, end − start)`` posterior draws of the events per unit of exposure."""
        noise = rng.standard_normal((size, end - start + 2))
        totals, base = self.totals[start:end], self.base[start:end]
        draws = series_laplace.draw_log_rates(totals, base, self.prior(node), noise)
        if np.isnan(draws[0, 0]):
            raise failed_fit("rate", self.periods, start, end)
        return np.exp(self.centre + draws)

    def predict(self, start: int, end: int, rng: np.random.Generator) -> Ints:
        """Totals from the fit of one segment: its mean rate, with a new temporal effect."""
        if (start, end) not in self._nulls:
            self._nulls[start, end] = SharedPosterior(self, start, end)
        null, n = self._nulls[start, end], end - start
        node = null.nodes[rng.choice(len(null.nodes), p=null.weights)]
        means = self.base[start:end].copy()
        for effect in self._effects(node, n, np.arange(n))[1:]:
            root = effect.covariance_root(node[LOG_PRECISION], self.prior(node).rho)
            means *= np.exp(root @ rng.standard_normal(root.shape[1]))
        return rng.poisson(means * self.totals[start:end].sum() / means.sum())

    def on(self, counts: Counts) -> "RateScores":
        return RateScores(counts, self.term, self.level_sd, self.method, self.centre)

    def simulate(self, start: int, end: int, rng: np.random.Generator) -> "RateScores":
        return self.on(replace(self.counts[start:end], values=self.predict(start, end, rng)))
