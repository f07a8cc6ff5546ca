"""The rate part of the LGCP: the evidence for each segment's period totals."""

import copy
import math
from collections.abc import Callable, Hashable, Sequence
from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.special import gammaln, xlogy

from bayescpt.core import work
from bayescpt.core.hyperparameters import Node
from bayescpt.core.notes import Note
from bayescpt.core.types import Floats, Ints
from bayescpt.data import Counts
from bayescpt.models.failures import failed_fit
from bayescpt.models.lgcp.fitted_scores import Method
from bayescpt.models.lgcp.rate_terms import RateTerms
from bayescpt.models.lgcp.spec import COEFFICIENT_SD
from bayescpt.models.one_segment import SharedPosterior
from bayescpt.models.terms import temporal
from bayescpt.models.terms.temporal import LOG_PRECISION, TemporalTerm
from bayescpt.numerics.inference import series_batch, series_laplace, series_regression
from bayescpt.numerics.inference.annealing import Annealer, estimate
from bayescpt.numerics.inference.latent_evidence import LatentEvidence
from bayescpt.numerics.inference.latent_model import Effect, LatentModel, indicators
from bayescpt.numerics.lanes import LANES

_BATCH_PERIODS = 500_000  # a batch's summed lengths: a few hundredths of a second
_FEW = 6  # segments of one segmentation, too few to fill the vector registers
_DRAWS_A_CYCLE = 40  # draws of the rate that share one draw of the cycles


def level_prior(
    counts: Counts, level_mean: float | None, level_sd: float | None
) -> tuple[float, float]:
    """The centre and spread of the prior on each segment's log rate, per unit of exposure.

    By default both come from the whole series, whatever the order of its periods. The default
    spread is that of the periods' log rates, and at least 1.
    """
    if level_sd is None:
        level_sd = max(1.0, spread_of_log_rates(counts))
    if level_mean is None:
        return float(np.log((counts.totals.sum() + 0.5) / counts.exposure.sum())), level_sd
    return level_mean - (0.0 if counts.grid is None else math.log(counts.grid.area.sum())), level_sd


def spread_of_log_rates(counts: Counts) -> float:
    """The root mean square of the periods' log rates, about the whole series'."""
    exposure, totals = counts.exposure.reshape(len(counts), -1).sum(axis=1), counts.totals
    rate = (totals.sum() + 0.5) / exposure.sum()
    deviations = np.log((totals + 0.5) / (rate * exposure + 0.5))[exposure > 0]
    return float(np.sqrt(np.mean(deviations**2)))


class RateScores:
    """Log evidences of Poisson totals, with a level, a temporal effect and further terms."""

    part, exact_up_to = "rate", 300

    def __init__(
        self,
        counts: Counts,
        term: TemporalTerm | None,
        level_sd: float | None,
        method: Method = "corrected",
        level_mean: float | None = None,
        terms: RateTerms | None = None,
    ) -> None:
        self.counts, self.periods, self.term, self.method = counts, counts.periods, term, method
        self.terms = RateTerms() if terms is None else terms
        self.strata = self.terms.strata(temporal.strata(term))
        self.warnings: list[Note] = []
        self.centre, self.level_sd = level_prior(counts, level_mean, level_sd)
        self.totals, self.base = counts.values.astype(float), counts.exposure * np.exp(self.centre)
        self._log_factorials = gammaln(self.totals + 1.0)
        self._nulls: dict[tuple[int, int], SharedPosterior] = {}
        self._states: dict[tuple[int, bool], series_regression.State] = {}
        self._designs: dict[int, Floats] = {}
        self._bases: dict[float, tuple[Floats, Floats]] = {}

    def times(self, factor: Floats) -> "RateScores":
        """These scores, with the same priors, for a rate that is multiplied by a known factor."""
        scores = copy.copy(self)
        scores.base, scores._nulls, scores._bases = self.base * factor, {}, {}
        return scores

    def prior(self, node: Node) -> series_laplace.SeriesPrior:
        prior = temporal.series_prior(self.term, node, self.level_sd, len(self.periods))
        return prior._replace(corrected=self.method != "laplace")

    def _regression(
        self, node: Node, base: Floats, held: slice = slice(None)
    ) -> series_regression.Regression | None:
        """The model of some periods, given their ``base``, if it has the terms of a regression."""
        if (loading := self.terms.loading) is None:
            return None
        prior, key = self.prior(node), self.terms.trend(node)
        if key not in self._designs:
            level = np.full(len(self.totals), self.level_sd)
            self._designs[key] = np.array([level, *self.terms.columns(node)])
        return series_regression.Regression(
            self.totals[held],
            base,
            np.ascontiguousarray(self._designs[key][:, held]),
            loading[held],
            math.inf if prior.kind == series_laplace.CONSTANT else prior.precision,
            prior.rho,
            prior.corrected,
        )

    def _known(self, node: Node) -> tuple[Floats, Floats]:
        """The expected counts at a log rate of 0. And running sums: of the totals, of those
        counts, and of the likelihood's constants."""
        if (key := self.terms.angle(node)) not in self._bases:
            base, sums = self.base * self.terms.departure(node), np.zeros((3, len(self.base) + 1))
            sums[:, 1:] = self.totals, base, xlogy(self.totals, base) - self._log_factorials
            self._bases[key] = base, sums.cumsum(axis=1)
        return self._bases[key]

    def score(self, node: Node, starts: Ints, ends: Ints) -> Floats:
        if len(failed := np.flatnonzero(~np.isfinite(scores := self._score(node, starts, ends)))):
            raise failed_fit("rate", self.periods, starts[failed[0]], ends[failed[0]])
        return scores

    def _score(self, node: Node, starts: Ints, ends: Ints) -> Floats:
        prior, (base, sums) = self.prior(node), self._known(node)
        regression = self._regression(node, base)
        counts, expected, constants = np.ascontiguousarray(sums[:, ends] - sums[:, starts])

        def fit(batch: Ints) -> Floats:
            if regression is not None:
                return series_batch.log_evidences(regression, starts[batch], ends[batch])
            return series_laplace.log_evidences(
                self.totals, base, prior, starts[batch], ends[batch]
            )

        if prior.kind == series_laplace.CONSTANT and not self.terms.columns(node):
            scores: Floats = np.empty(len(starts))
            series_laplace.level_evidences(counts, expected, prior, scores)
        elif regression is not None and len(starts) <= _FEW and (ends[:-1] <= starts[1:]).all():
            scores = self._along(regression, starts, ends)
        else:
            order = np.lexsort((ends, starts) if regression is None else (ends - starts,))
            size = _BATCH_PERIODS if regression is None else _BATCH_PERIODS * LANES
            n = min(int((ends - starts).sum()) // size + 1, len(starts))
            scores = work.spread(fit, np.array_split(order, n) if n > 1 else [order])
        return scores + constants

    def _along(self, model: series_regression.Regression, starts: Ints, ends: Ints) -> Floats:
        """One segmentation is asked for at node after node, so each fit starts from the last."""
        key, scores = (len(model.design), model.precision == math.inf), np.empty(len(starts))
        for i, (a, b) in enumerate(zip(starts.tolist(), ends.tolist(), strict=True)):
            for _ in range(2):
                if key not in self._states:
                    self._states[key] = series_regression.make_state(key[0], len(model.y))
                scores[i] = series_regression.fit(model, a, b, self._states[key])
                if not math.isnan(scores[i]):
                    break
                del self._states[key]
        return scores

    def score_times(self, nodes: Sequence[Node], edges: Ints, factors: Floats) -> Floats:
        """See `Scalable`. The cases are laid end to end, and fitted as one series."""
        held, (n, length) = slice(edges[0], edges[-1]), factors.shape
        tiled = copy.copy(self)
        periods = np.tile(np.arange(edges[0], edges[-1]), n)
        tiled.totals, tiled._log_factorials = self.totals[periods], self._log_factorials[periods]
        tiled.base, tiled.terms = (self.base[held] * factors).ravel(), self.terms[periods]
        tiled._designs, tiled._bases, tiled._states = {}, {}, {}
        at = edges - edges[0] + length * np.arange(n)[:, None]
        starts, ends = at[:, :-1].ravel(), at[:, 1:].ravel()
        if not np.isfinite(scores := [tiled._score(node, starts, ends) for node in nodes]).all():
            raise failed_fit("rate", self.periods, edges[0], edges[-1])
        return np.reshape(scores, (len(nodes), n, -1)).sum(axis=2).T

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

    def _temporal(self, node: Node, start: int, end: int, rows: Ints) -> tuple[Effect, ...]:
        """A segment's temporal effect at some of its periods, if the node has one."""
        if self.term is None or node[LOG_PRECISION] == math.inf:
            return ()
        design = indicators(rows, end - start)
        if self.terms.loading is not None:
            design.data *= self.terms.loading[start + rows]
        effect = temporal.effect(self.term, design, len(self.totals))
        rho = None if effect.rho is None else self.prior(node).rho
        return (replace(effect, precision=math.exp(node[LOG_PRECISION]), rho=rho, prob_absent=0.0),)

    def particles(self, node: Node, start: int, end: int) -> Callable[[Annealer], float]:
        """A function that gives the log of one unbiased estimate of a segment's evidence."""
        seen, base = np.flatnonzero(self.base[start:end]), self.base * self.terms.departure(node)
        effects = [Effect(indicators(np.zeros(len(seen), int), 1), self.level_sd**-2.0)]
        if columns := self.terms.columns(node):
            effects.append(Effect(sparse.csr_array(np.transpose(columns)[start + seen]), 1.0))
        effects += self._temporal(node, start, end, seen)
        model = LatentModel(self.totals[start + seen], np.log(base[start + seen]), tuple(effects))
        return LatentEvidence(model).particles()

    def draw_rates(
        self, node: Node, start: int, end: int, size: int, rng: np.random.Generator
    ) -> Floats:
        """``(size, end − start)`` posterior draws of the events per unit of exposure."""
        return np.exp(self.centre + self._draw(node, start, end, size, rng)[1])

    def draw_coefficients(
        self, node: Node, start: int, end: int, size: int, rng: np.random.Generator
    ) -> dict[str, Floats]:
        """Draws of each covariate's effect on the log rate, per unit of it."""
        if not self.terms.covariates:
            return {}
        drawn = self._draw(node, start, end, size, rng)[0]
        named = enumerate(self.terms.covariates.items(), 1)
        return {name: drawn[:, j] * COEFFICIENT_SD / scale for j, (name, (_, scale)) in named}

    def _draw(
        self, node: Node, start: int, end: int, size: int, rng: np.random.Generator
    ) -> tuple[Floats, Floats]:
        """Draws of the coefficients and the log rate. Batches share a draw of the cycles."""
        doubt, held, n = self.terms.doubt, slice(start, end), end - start
        batches = 1 if doubt is None else -(-size // _DRAWS_A_CYCLE)
        coefficients, logs = [], []
        beta: Floats
        for draws in map(len, np.array_split(np.arange(size), batches)):
            shift = 0.0 if doubt is None else doubt[held] @ rng.standard_normal(doubt.shape[1])
            base = self.base[held] * np.exp(shift)
            if (regression := self._regression(node, base, held)) is None:
                beta, noise = np.empty((draws, 0)), rng.standard_normal((draws, n + 2))
                eta = series_laplace.draw_log_rates(
                    self.totals[held], base, self.prior(node), noise
                )
            else:
                noise = rng.standard_normal((draws, len(regression.design) + n))
                beta, eta = series_regression.draw(regression, noise)
            if np.isnan(eta[0, 0]):
                raise failed_fit("rate", self.periods, start, end)
            coefficients.append(beta)
            logs.append(eta + shift)
        return np.concatenate(coefficients), np.concatenate(logs)

    def predict(self, start: int, end: int, rng: np.random.Generator) -> Ints:
        """Totals from the fit of one segment: its mean rate, with a new temporal effect."""
        if (start, end) not in self._nulls:
            self._nulls[start, end] = SharedPosterior(self, start, end)
        null = self._nulls[start, end]
        node = null.nodes[rng.choice(len(null.nodes), p=null.weights)]
        means = self.base[start:end].copy()
        if columns := self.terms.columns(node):
            means *= np.exp(self._draw(node, start, end, 1, rng)[0][0, 1:] @ columns)[start:end]
        for effect in self._temporal(node, start, end, np.arange(end - start)):
            root = effect.covariance_root(node[LOG_PRECISION], self.prior(node).rho)
            means *= np.exp(effect.design @ (root @ rng.standard_normal(root.shape[1])))
        return rng.poisson(means * self.totals[start:end].sum() / means.sum())

    def simulate(self, start: int, end: int, rng: np.random.Generator) -> "RateScores":
        counts = replace(self.counts[start:end], values=self.predict(start, end, rng))
        terms = self.terms[start:end]
        return RateScores(counts, self.term, self.level_sd, self.method, self.centre, terms)
