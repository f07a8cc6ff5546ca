"""The pattern part of the LGCP: the evidence for where events fall, given their totals."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from scipy.special import gammaln, softmax

from bayescpt.core.hyperparameters import Node
from bayescpt.core.types import Floats, Ints
from bayescpt.data import Counts
from bayescpt.models.lgcp.fitted_scores import FittedScores, Method
from bayescpt.models.one_segment import SharedPosterior
from bayescpt.models.terms.spatial import SpatialTerm, lay_out, precision_priors
from bayescpt.numerics.inference import multinomial
from bayescpt.numerics.inference.field_chain import FieldChain, Snapshot
from bayescpt.numerics.inference.offset_multinomial import OffsetCounts, common_shares

_ROUGH = "rough"  # in a node, asks for scores that are good to a nat or two, to screen with
_ROUGH_MARGIN = 1.0
_GAP, _ROUGH_GAP, _MOST_REFITS = 0.05, 1.0, 50  # nats that a tangent may lack at the mode


class PatternScores(FittedScores):
    """Log evidences of counts given their period totals, under one field a segment.

    The counts' offset, if any, scales each cell's share in each period. The likelihood is raised
    to the power ``1 / inflation``, for periods that stray from the segment's pattern together.
    """

    part = "pattern"

    def __init__(
        self,
        counts: Counts,
        term: SpatialTerm | None,
        clustered: bool,
        method: Method = "corrected",
        inflation: float = 1.0,
    ) -> None:
        super().__init__(counts, clustered, method)
        assert counts.grid is not None
        self.term, self.layout = term, lay_out(term, counts.grid)
        self.varies = self.layout.field is not None
        values = counts.values.reshape(len(counts), -1)
        period, cells = np.nonzero(values)
        self._cells, self._counts = self.layout.position[cells], values[period, cells].astype(float)
        self._first = np.searchsorted(period, np.arange(len(counts) + 1))
        self._log_factorials = np.zeros(len(counts))
        np.add.at(self._log_factorials, period, gammaln(self._counts + 1.0))
        self._start: Snapshot | None = None  # the whole series' fit, from which every chain begins
        self._constants: dict[float, Floats] = {}
        self._nulls: dict[tuple[int, int], tuple[Node, Floats]] = {}
        self.inflation, self._uneven = inflation, None
        if counts.offset is not None or inflation != 1.0:
            order, area = self.layout.order, self.layout.area
            ordered, offset = values[:, order].astype(float), cell_offsets(counts)[:, order]
            shares = common_shares(ordered, offset, area) if self.varies else area
            self._uneven = OffsetCounts(ordered, offset, shares, 1.0 / inflation)

    def tally(self, node: Node, start: int, end: int) -> multinomial.Tally:
        held = slice(self._first[start], self._first[end])
        return multinomial.tally(
            self._cells[held], self._counts[held], len(self.layout.area), self._spread(node)
        )

    def constants(self, node: Node) -> Floats:
        """Each period's log likelihood terms that are free of the field."""
        spread = self._spread(node)
        if spread not in self._constants:
            totals = self.counts.totals.astype(float)
            self._constants[spread] = multinomial.period_constants(
                totals, self._log_factorials, spread
            )
        return self._constants[spread]

    def anchor(self, node: Node, near: bool = False) -> tuple[Node, float]:
        anchor, margin = super().anchor(node, near)
        if not self.varies:
            return anchor, margin
        return {**anchor, _ROUGH: 1.0}, margin + _ROUGH_MARGIN

    def _is_rough(self, node: Node) -> bool:
        return _ROUGH in node

    def _fit(self, node: Node, start: int, end: int, after: Any) -> tuple[float, Any]:
        if self._first[start] == self._first[end]:
            return 0.0, None
        if not self.varies:
            return self._uniform(node, start, end), None
        chain = after or self._chain()
        if self._uneven is None:
            constant = self.constants(node)[start:end].sum()
            value = chain.fit(self.tally(node, start, end), constant, self._is_rough(node))
        else:
            value = self._climb(self._uneven, chain, node, start, end)
        if self._start is None and end - start == len(self.periods):
            self._start = chain.snapshot()
        return value, chain

    def _uniform(self, node: Node, start: int, end: int) -> float:
        area = self.layout.area
        if self._uneven is None:
            data, constant = self.tally(node, start, end), self.constants(node)[start:end].sum()
        else:
            data, constant, _ = self._uneven.tangent(start, end, self._spread(node), area)
        return constant + multinomial.log_likelihood(data, area, *np.zeros((4, len(area))))

    def _climb(
        self, counts: OffsetCounts, chain: FieldChain, node: Node, start: int, end: int
    ) -> float:
        """Refit from the last mode until the tangent there is as good as the likelihood."""
        rough, value, shares = self._is_rough(node), -math.inf, chain.shares()
        for _ in range(_MOST_REFITS):
            guess = counts.shares if shares is None else shares
            data, constant, gap_at = counts.tangent(start, end, self._spread(node), guess)
            bound, shares = chain.fit(data, constant, rough), chain.shares()
            assert shares is not None
            last, value = value, bound + gap_at(shares)
            if min(abs(value - bound), value - last) < (_ROUGH_GAP if rough else _GAP):
                break
        return value

    def _spread(self, node: Node) -> float:
        return math.exp(-self._log_alpha(node))

    def _chain(self) -> FieldChain:
        assert self.term is not None
        assert self.layout.field is not None
        return FieldChain(
            self.layout.field, self.layout.problem, precision_priors(self.term), self._start
        )

    def draw_pattern(
        self, node: Node, start: int, end: int, size: int, rng: np.random.Generator
    ) -> Floats:
        """``(size, *grid.shape)`` draws of the log intensity, relative to the window's mean."""
        if not self.varies:
            return np.zeros((size, *self.counts.shape[1:]))
        if (chain := self.fit(node, start, end)[1]) is None:
            return np.full((size, *self.counts.shape[1:]), np.nan)
        with self.naming(start, end):
            return self.layout.unflatten(chain.draw(size, rng))

    def predict(self, start: int, end: int, totals: Ints, rng: np.random.Generator) -> Ints:
        """Counts with these totals, from the fit of one segment."""
        assert self.counts.grid is not None
        if (start, end) not in self._nulls:
            node = SharedPosterior(self, start, end).heaviest
            draws = np.nan_to_num(self.draw_pattern(node, start, end, 50, np.random.default_rng(0)))
            self._nulls[start, end] = node, draws
        node, draws = self._nulls[start, end]
        with np.errstate(divide="ignore"):
            p = softmax(rng.choice(draws) + np.log(self.counts.grid.area)).ravel()
        if self.counts.offset is not None:
            p = p * cell_offsets(self.counts[start:end])
            p = np.where(p.any(axis=1, keepdims=True), p, 1.0)
            p /= p.sum(axis=1, keepdims=True)
        if (alpha := math.exp(self._log_alpha(node))) < math.inf:
            rows = np.broadcast_to(p, (len(totals), p.shape[-1]))
            p = np.array([rng.dirichlet(alpha * row) for row in rows])
        return rng.multinomial(totals, p).reshape(len(totals), *self.counts.shape[1:])

    def on(self, counts: Counts) -> "PatternScores":
        return PatternScores(counts, self.term, self.clustered, self.method)

    def within(self, counts: Counts) -> "PatternScores":
        """These scores for the same events in a smaller window."""
        scores = PatternScores(counts, self.term, self.clustered, self.method, self.inflation)
        scores.strata, scores.warnings = self.strata, self.warnings
        return scores

    def simulate(self, start: int, end: int, rng: np.random.Generator) -> "PatternScores":
        held = self.counts[start:end]
        return self.on(replace(held, values=self.predict(start, end, held.totals, rng)))


def cell_offsets(counts: Counts) -> Floats:
    """The counts' offset as ``(T, cells)``: 1 if they have none."""
    return (np.ones(counts.shape) if counts.offset is None else counts.offset).reshape(
        len(counts), -1
    )
