"""An error in each cell, where the counts show little of it: the split path, and a correction."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from bayescpt.core.types import Floats
from bayescpt.data import Counts
from bayescpt.models.lgcp.latent_segments import Assembly, varies_in_space
from bayescpt.models.lgcp.pattern import PatternScores
from bayescpt.numerics.inference import faint_errors
from bayescpt.numerics.inference.annealing import Annealer
from bayescpt.numerics.inference.field_chain import FieldChain
from bayescpt.numerics.inference.field_gaussian import FieldGaussian
from bayescpt.numerics.inference.latent_evidence import LatentEvidence

# Bounds on a split fit's error, in nats. The errors themselves are mostly ten times smaller.
_FINAL, _PROVISIONAL = 0.05, 1.0


@dataclass(frozen=True, eq=False)
class SplitFit:
    """One segment's totals and pattern, fitted apart. ``whole`` fits them with the error."""

    log_evidence: float
    doubt: float
    rate: LatentEvidence
    pattern: FieldChain | None
    whole: Callable[[], LatentEvidence]

    def correction(self) -> float:
        if self.doubt < _FINAL:
            return self.pattern.correction() if self.pattern else 0.0
        fit = self.whole()
        return fit.log_evidence + fit.correction() - self.log_evidence

    def particles(self) -> Callable[[Annealer], float]:
        return self.whole().particles()


class NearlySplit:
    """Fits the segments of a model whose error in each cell is all that ties rate to pattern.

    Parameters
    ----------
    corrected
        Whether a search corrects the segments that carry weight. The rest can then be rougher.
    """

    def __init__(self, whole: Assembly, corrected: bool) -> None:
        self._most_doubt = _PROVISIONAL if corrected else _FINAL
        spec, counts = whole.spec, whole.counts
        assert spec.error is not None
        over_time = {name: x.ravel() for name, x in counts.covariates.items()}
        totals = Counts(counts.totals, counts.periods, covariates=over_time)
        self._whole, self._prior = whole, spec.error.precision
        self._rate = Assembly(replace(spec, error=None), whole.given_totals, totals)
        self._pattern = PatternScores(counts, spec.spatial, False)
        layout = self._pattern.layout
        self._inside = layout.area > 0
        self._values = counts.values.reshape(len(counts), -1)[:, layout.order[self._inside]]

    @staticmethod
    def suits(whole: Assembly) -> bool:
        error, counts = whole.spec.error, whole.counts
        in_cells = error is not None and error.per == "cell" and counts.grid is not None
        even = counts.offset is None and not any(map(varies_in_space, counts.covariates.values()))
        return in_cells and even

    def fit(self, start: int, end: int, after: SplitFit | None) -> SplitFit | None:
        """None if the error is too large for it."""
        # In a single period, a rough field and the error cannot be told apart.
        if np.count_nonzero(self._whole.counts.totals[start:end]) < 2:
            return None
        totals = self._rate(start, end)
        assert totals is not None
        rate = LatentEvidence(totals.model, after.rate if after else None)
        value, chain = self._pattern.fit({}, start, end, after.pattern if after else None)

        (fit, point, _), layout = rate.mode(), self._pattern.layout
        field_point = chain.snapshot()[0] if chain else ()
        means, p = np.exp(fit.at.eta), layout.area
        variances: Floats = np.zeros(len(p))
        if chain is not None:
            shares = chain.shares()[0]
            p = shares / shares.sum()
            field = FieldGaussian(layout.problem, np.exp(field_point), means.sum() * p, p)
            variances = field.cell_variances()
        spread = (means @ means) * (p * p @ variances) + (p @ p) * (means**2 @ fit.variances())
        gain = faint_errors.log_gain(
            self._values[start + totals.entries].astype(float).ravel(),
            np.add.outer(fit.at.eta, np.log(p[self._inside])).ravel(),
            spread,
            self._prior,
        )
        if gain is None or gain.doubt > self._most_doubt:
            return None

        def whole() -> LatentEvidence:
            placed = self._whole(start, end)
            assert placed is not None
            return LatentEvidence(placed.model, hints=[*point, gain.mode, *field_point])

        return SplitFit(rate.log_evidence + value + gain.value, gain.doubt, rate, chain, whole)
