"""The rate part of the LGCP: the evidence for each segment's period totals."""

import numpy as np
from scipy.special import gammaln, xlogy

from bayescpt._types import Floats, Ints
from bayescpt._work import Work
from bayescpt.data import Counts
from bayescpt.inference import series_laplace
from bayescpt.inference.lattice import Node
from bayescpt.segments import temporal
from bayescpt.segments.failures import failed_fit
from bayescpt.segments.temporal import TemporalTerm

_BATCH_PERIODS = 500_000  # a batch's summed lengths: a few hundredths of a second


def level_prior(counts: Counts, level_sd: float | None) -> tuple[float, float]:
    """The centre and spread of the prior on each segment's log rate, in events per unit of time.

    Both come from the whole series, and neither depends on the order of its periods. The default
    spread is that of the periods' log rates, and at least 1.
    """
    exposure, totals = counts.periods.exposure, counts.totals
    rate = (totals.sum() + 0.5) / exposure.sum()
    if level_sd is None:
        deviations = np.log((totals + 0.5) / (rate * exposure + 0.5))[exposure > 0]
        level_sd = max(1.0, float(np.sqrt(np.mean(deviations**2))))
    return float(np.log(rate)), level_sd


class RateScores:
    """Log evidences of period totals that are Poisson, with a level and a temporal effect."""

    def __init__(self, counts: Counts, term: TemporalTerm | None, level_sd: float | None) -> None:
        self.periods, self.term = counts.periods, term
        self.strata = temporal.strata(term)
        self.centre, self.level_sd = level_prior(counts, level_sd)
        self.totals = counts.totals.astype(float)
        self.base = counts.periods.exposure * np.exp(self.centre)
        constants = xlogy(self.totals, self.base) - gammaln(self.totals + 1.0)
        self._constants = np.concatenate([[0.0], np.cumsum(constants)])

    def prior(self, node: Node) -> series_laplace.SeriesPrior:
        return temporal.series_prior(self.term, node, self.level_sd, len(self.totals))

    def anchor(self, node: Node) -> tuple[Node, float]:
        return node, np.inf

    def score(self, node: Node, starts: Ints, ends: Ints, work: Work) -> Floats:
        prior = self.prior(node)

        def fit(batch: Ints) -> Floats:
            return series_laplace.log_evidences(
                self.totals, self.base, prior, starts[batch], ends[batch]
            )

        n_batches = min(int((ends - starts).sum()) // _BATCH_PERIODS + 1, len(starts))
        scores = work.map(fit, np.array_split(np.lexsort((ends, starts)), n_batches))
        if len(failed := np.flatnonzero(~np.isfinite(scores))):
            raise failed_fit("rate", self.periods, starts[failed[0]], ends[failed[0]])
        return scores + self._constants[ends] - self._constants[starts]

    def draw(self, node: Node, start: int, end: int, size: int, rng: np.random.Generator) -> Floats:
        """``(size, end − start)`` posterior draws of the events per unit of time."""
        noise = rng.standard_normal((size, end - start + 2))
        totals, base = self.totals[start:end], self.base[start:end]
        draws = series_laplace.draw_log_rates(totals, base, self.prior(node), noise)
        if np.isnan(draws[0, 0]):
            raise failed_fit("rate", self.periods, start, end)
        return np.exp(self.centre + draws)
