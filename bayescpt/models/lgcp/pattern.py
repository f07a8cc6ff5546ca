"""The pattern part of the LGCP: the evidence for where events fall, given their totals."""

import math
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import softmax

from bayescpt.core.hyperparameters import Node
from bayescpt.core.types import Floats, Ints
from bayescpt.data import Counts
from bayescpt.models.lgcp.fitted_scores import FittedScores, Method
from bayescpt.models.one_segment import SharedPosterior
from bayescpt.models.terms.spatial import SpatialTerm, lay_out, precision_priors
from bayescpt.numerics.inference.field_batch import FieldBatch
from bayescpt.numerics.inference.field_chain import FieldChain, Snapshot
from bayescpt.numerics.inference.multinomial import CellCounts, log_likelihood
from bayescpt.numerics.inference.offset_multinomial import OffsetCounts, common_shares
from bayescpt.numerics.inference.quadrature import Hyperprior

_ROUGH = "rough"  # in a node, asks for scores that are good to a nat or two, to screen with
_ROUGH_MARGIN = 1.0
_BATCH_CELLS, _MOST_CELLS = 20_000, 500_000  # segments × cells: worth a batch, and held at once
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
        values = counts.values.reshape(len(counts), -1)[:, self.layout.order]
        area = self.layout.area
        self._start: Snapshot | None = None  # the whole series' fit, from which every other begins
        self._nulls: dict[tuple[int, int], tuple[Node, Floats]] = {}
        self.inflation = inflation
        if counts.offset is None and inflation == 1.0:
            self.cells = CellCounts(values)
        else:
            floats, offset = values.astype(float), cell_offsets(counts)[:, self.layout.order]
            shares = common_shares(floats, offset, area) if self.varies else area
            self.cells = OffsetCounts(floats, offset, shares, 1.0 / inflation)

    def anchor(self, node: Node, near: bool = False) -> tuple[Node, float]:
        anchor, margin = super().anchor(node, near)
        if not self.varies:
            return anchor, margin
        return {**anchor, _ROUGH: 1.0}, margin + _ROUGH_MARGIN

    def _is_rough(self, node: Node) -> bool:
        return _ROUGH in node

    def _fit(self, node: Node, start: int, end: int, after: Any) -> tuple[float, Any]:
        if not self.cells.hold_events(start, end):
            return 0.0, None
        segment = np.array([start]), np.array([end])
        if not self.varies:
            data, constants, _ = self.cells.tangent(*segment, self._spread(node))
            area, work = self.layout.area, np.zeros((5, len(self.layout.area)))
            return constants[0] + log_likelihood(data.only(), area, work[4], work[:4]), None
        chain = after or self._chain()
        value = self._climb(chain, node, *segment)[0]
        if self._start is None and end - start == len(self.periods):
            self._start = chain.snapshot()
        return value, chain

    @property
    def batch_size(self) -> int:
        return _BATCH_CELLS // len(self.layout.area) if self._prior is not None else 0

    @cached_property
    def _prior(self) -> Hyperprior | None:
        """Of the field's precision, if it has just one and that is not fixed."""
        priors = () if self.term is None or not self.varies else precision_priors(self.term)
        return priors[0] if len(priors) == 1 and not isinstance(priors[0], float | int) else None

    def _fit_many(self, node: Node, starts: Ints, ends: Ints) -> Floats:
        held = np.flatnonzero(self.cells.hold_events(starts, ends))
        if self._prior is None or len(held) < 2:
            return super()._fit_many(node, starts, ends)
        assert self.layout.field is not None
        batch = FieldBatch(self.layout.field, self.layout.problem, self._prior, self._start)
        values, n = np.zeros(len(starts)), -(-len(held) * len(self.layout.area) // _MOST_CELLS)
        try:
            for rows in np.array_split(held, min(n, len(held))):
                values[rows] = self._climb(batch, node, starts[rows], ends[rows])
        except FloatingPointError:  # one at a time, the fit that fails is named
            return super()._fit_many(node, starts, ends)
        return values

    def _climb(self, fits: FieldChain | FieldBatch, node: Node, starts: Ints, ends: Ints) -> Floats:
        """With offsets, refit from each mode until its tangent is as good as the likelihood."""
        rough, values = self._is_rough(node), np.full(len(starts), -np.inf)
        rows, guess = np.arange(len(starts)), None
        for _ in range(_MOST_REFITS):
            tangent = self.cells.tangent(starts[rows], ends[rows], self._spread(node), guess)
            bounds = fits.fit(tangent.data, tangent.constants, rough)
            if tangent.gap is None:
                return bounds
            shares = fits.shares()
            last, gaps = values[rows], tangent.gap(shares)
            values[rows] = bounds + gaps
            open_ = np.minimum(np.abs(gaps), values[rows] - last) >= (_ROUGH_GAP if rough else _GAP)
            if not open_.any():
                break
            rows, guess = rows[open_], shares[open_]
        return values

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
