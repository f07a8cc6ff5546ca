"""The pattern part of the LGCP: the evidence for where events fall, given their totals."""

import math
from collections import Counter

import numpy as np
from scipy.special import gammaln

from bayescpt._types import Floats, Ints
from bayescpt._work import Work
from bayescpt.data import Counts
from bayescpt.inference import field_laplace, multinomial
from bayescpt.inference.field_chain import FieldChain
from bayescpt.inference.field_draws import draw_shares
from bayescpt.inference.lattice import Node
from bayescpt.segments import clustering
from bayescpt.segments.clustering import LOG_ALPHA
from bayescpt.segments.failures import failed_fit
from bayescpt.segments.spatial import SpatialTerm, lay_out, precision_priors

# Every segment is fitted at some α whose log variance inflation is within this distance. Nearby,
# only those are fitted whose log posterior weight there was above −(_MARGIN + _SLOPE × distance).
_REACH, _MARGIN, _SLOPE = 1.0, 16.0, 25.0


class PatternScores:
    """Log evidences of gridded counts given their period totals, under one field a segment."""

    def __init__(self, counts: Counts, term: SpatialTerm | None, clustered: bool) -> None:
        assert counts.grid is not None
        self.periods, self._shape = counts.periods, counts.grid.shape
        self.strata = clustering.strata(clustered, counts.totals)
        self.varies = term is not None and np.count_nonzero(counts.grid.area) > 1
        self.layout = lay_out(term, self._shape) if term is not None and self.varies else None
        self._order = self.layout.order if self.layout else "C"
        self.area = counts.grid.area.ravel(self._order) / counts.grid.area.sum()
        if self.layout is not None and term is not None:
            self._priors = precision_priors(term)
            self.problem = field_laplace.make_problem(
                self.layout.field, self.layout.basis, self.area
            )

        period, row, column = np.nonzero(counts.values)
        self._cells = np.ravel_multi_index((row, column), self._shape, order=self._order)
        self._counts = counts.values[period, row, column].astype(float)
        self._first = np.searchsorted(period, np.arange(len(counts) + 1))
        self._log_factorials = np.bincount(period, gammaln(self._counts + 1.0), len(counts)).astype(
            float
        )
        self._totals = counts.totals.astype(float)
        self._typical = clustering.typical_total(counts.totals)
        self._anchors: list[float] = []
        self._known: dict[float, dict[tuple[int, int], float]] = {}

    def tally(self, node: Node, start: int, end: int) -> multinomial.Tally:
        held = slice(self._first[start], self._first[end])
        inverse_alpha = math.exp(-node[LOG_ALPHA])
        return multinomial.tally(
            self._cells[held], self._counts[held], len(self.area), inverse_alpha
        )

    def constants(self, node: Node) -> Floats:
        """Each period's log likelihood terms that are free of the field."""
        inverse_alpha = math.exp(-node[LOG_ALPHA])
        return multinomial.period_constants(self._totals, self._log_factorials, inverse_alpha)

    def anchor(self, node: Node) -> tuple[Node, float]:
        def distance(log_alpha: float) -> float:
            here, there = (self._typical * math.exp(-u) for u in (node[LOG_ALPHA], log_alpha))
            return abs(math.log1p(here) - math.log1p(there))

        nearest = min(self._anchors, key=distance, default=None)
        if nearest is None or distance(nearest) > _REACH:
            self._anchors.append(nearest := node[LOG_ALPHA])
        return {**node, LOG_ALPHA: nearest}, _MARGIN + _SLOPE * distance(nearest)

    def score(self, node: Node, starts: Ints, ends: Ints, work: Work) -> Floats:
        known = self._known.setdefault(node[LOG_ALPHA], {})
        segments = list(zip(starts.tolist(), ends.tolist(), strict=True))
        if new := [segment for segment in segments if segment not in known]:

            def fit(chain: Ints) -> Floats:
                return self._fit_chain(node, [new[i] for i in chain])

            values = work.map(fit, _chains(np.array(new), len(self.periods)))
            known.update(zip(new, values.tolist(), strict=True))
        constants = np.concatenate([[0.0], np.cumsum(self.constants(node))])
        return np.array([known[s] for s in segments]) + constants[ends] - constants[starts]

    def _fit_chain(self, node: Node, segments: list[tuple[int, int]]) -> Floats:
        chain = FieldChain(self.layout.field, self.problem, self._priors) if self.layout else None
        values = np.zeros(len(segments))
        for i, (start, end) in enumerate(segments):
            if self._first[start] == self._first[end]:
                continue
            data = self.tally(node, start, end)
            if chain is None:
                values[i] = multinomial.log_likelihood(
                    data, self.area, *np.zeros((4, len(self.area)))
                )
                continue
            try:
                values[i] = chain.log_evidence(data)
            except FloatingPointError as cause:
                raise failed_fit("pattern", self.periods, start, end, cause) from None
        return values

    def draw(self, node: Node, start: int, end: int, size: int, rng: np.random.Generator) -> Floats:
        """``(size, ny, nx)`` draws of the log intensity, relative to the window's mean."""
        if self.layout is None:
            return np.zeros((size, *self._shape))
        data = self.tally(node, start, end)
        try:
            chain = FieldChain(self.layout.field, self.problem, self._priors)
            tried = Counter(chain.draw_log_precisions(data, size, rng))
            parts = [draw_shares(self.problem, data, np.exp(u), n, rng) for u, n in tried.items()]
        except FloatingPointError as cause:
            raise failed_fit("pattern", self.periods, start, end, cause) from None
        return rng.permutation(np.concatenate(parts)).reshape(
            (size, *self._shape), order=self._order
        )


def _chains(segments: Ints, n_periods: int) -> list[Ints]:
    """Group segments into runs that grow a period at a time, so each fit starts from the last."""
    starts, ends = segments.T
    run = np.where(ends == n_periods, -1, starts)
    order = np.lexsort((ends - starts, run))
    return np.split(order, np.flatnonzero(np.diff(run[order])) + 1)
