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

_ROUGH = "rough"  # in a node, asks for scores that are good to a nat or two, to screen with
_ROUGH_MARGIN = 3.0


class PatternScores(FittedScores):
    """Log evidences of counts given their period totals, under one field a segment."""

    part = "pattern"

    def __init__(
        self,
        counts: Counts,
        term: SpatialTerm | None,
        clustered: bool,
        method: Method = "corrected",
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

    def tally(self, node: Node, start: int, end: int) -> multinomial.Tally:
        held = slice(self._first[start], self._first[end])
        spread = math.exp(-self._log_alpha(node))
        return multinomial.tally(
            self._cells[held], self._counts[held], len(self.layout.area), spread
        )

    def constants(self, node: Node) -> Floats:
        """Each period's log likelihood terms that are free of the field."""
        spread = math.exp(-self._log_alpha(node))
        if spread not in self._constants:
            totals = self.counts.totals.astype(float)
            self._constants[spread] = multinomial.period_constants(
                totals, self._log_factorials, spread
            )
        return self._constants[spread]

    def anchor(self, node: Node) -> tuple[Node, float]:
        anchor, margin = super().anchor(node)
        if not self.varies:
            return anchor, margin
        return {**anchor, _ROUGH: 1.0}, margin + _ROUGH_MARGIN

    def _is_rough(self, node: Node) -> bool:
        return _ROUGH in node

    def _fit(self, node: Node, start: int, end: int, after: Any) -> tuple[float, Any]:
        if self._first[start] == self._first[end]:
            return 0.0, None
        data, constant = self.tally(node, start, end), self.constants(node)[start:end].sum()
        if not self.varies:
            area = self.layout.area
            return constant + multinomial.log_likelihood(
                data, area, *np.zeros((4, len(area)))
            ), None
        chain = after or self._chain()
        value = chain.fit(data, constant, self._is_rough(node))
        if self._start is None and end - start == len(self.periods):
            self._start = chain.snapshot()
        return value, chain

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
        if (alpha := math.exp(self._log_alpha(node))) < math.inf:
            p = np.array([rng.dirichlet(alpha * p) for _ in totals])
        return rng.multinomial(totals, p).reshape(len(totals), *self.counts.shape[1:])

    def on(self, counts: Counts) -> "PatternScores":
        return PatternScores(counts, self.term, self.clustered, self.method)

    def simulate(self, start: int, end: int, rng: np.random.Generator) -> "PatternScores":
        held = self.counts[start:end]
        return self.on(replace(held, values=self.predict(start, end, held.totals, rng)))
