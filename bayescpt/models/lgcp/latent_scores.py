"""Scores from the general engine, for any model that gives a `LatentModel` for each segment."""

from collections.abc import Callable, Hashable
from dataclasses import replace
from typing import Any

import numpy as np

from bayescpt.core.hyperparameters import Node
from bayescpt.core.types import Floats, Ints
from bayescpt.data import Counts
from bayescpt.models.lgcp.fitted_scores import FittedScores, Method
from bayescpt.models.lgcp.latent_segments import Assembly, Placed
from bayescpt.models.lgcp.nearly_split import NearlySplit, SplitFit
from bayescpt.models.one_segment import SharedPosterior
from bayescpt.numerics.inference.latent_evidence import LatentEvidence
from bayescpt.numerics.inference.latent_model import indicators

Builder = Callable[[int, int, float], Placed | None]
"""From a segment's start and end, and log α, its model. None if it has nothing to fit."""


class GeneralScores(FittedScores):
    """Each segment has its own hyperparameters, but for the clustering's α.

    Parameters
    ----------
    make
        From the whole series, the builder of its segments.
    """

    def __init__(
        self,
        part: str,
        counts: Counts,
        make: Callable[[Counts], Builder],
        clustered: bool,
        method: Method,
    ) -> None:
        super().__init__(counts, clustered, method)
        self.part, self._make, self._build = part, make, make(counts)
        self._nulls: dict[tuple[int, int], tuple[Placed, LatentEvidence] | None] = {}
        self._split = None
        if isinstance(self._build, Assembly) and NearlySplit.suits(self._build):
            self._split = NearlySplit(self._build, method != "laplace")

    def _fit(self, node: Node, start: int, end: int, after: Any) -> tuple[float, Any]:
        last, after = (after, None) if isinstance(after, SplitFit) else (None, after)
        if self._split and (split := self._split.fit(start, end, last)):
            return split.log_evidence, split
        if (placed := self._build(start, end, self._log_alpha(node))) is None:
            return 0.0, None
        fit = LatentEvidence(placed.model, after)
        return fit.log_evidence, fit

    def group(self, node: Node) -> Hashable | None:
        """Totals have no field for propagation to correct."""
        totals = isinstance(self._build, Assembly) and self.counts.grid is None
        return None if totals and self.method == "corrected" else super().group(node)

    def open(self, node: Node, start: int, end: int) -> tuple[Placed, LatentEvidence] | None:
        if (placed := self._build(start, end, self._log_alpha(node))) is None:
            return None
        with self.naming(start, end):
            return placed, LatentEvidence(placed.model)

    def _expected(self, fit: LatentEvidence) -> Floats:
        """The fitted means, scaled up by what the errors add on average."""
        at = fit.typical.at
        means = np.exp(at.eta)
        return means * np.sum(at.model.counts - at.terms[1]) / means.sum()

    def draw_rates(
        self, node: Node, start: int, end: int, size: int, rng: np.random.Generator
    ) -> Floats:
        """``(size, end − start)`` posterior draws of the events per unit of `period_exposure`."""
        opened = self.open(node, start, end)
        assert opened is not None
        (placed, fit), n = opened, end - start
        with self.naming(start, end):
            means, shifts = self._expected(fit), fit.draw_border(size, rng) - fit.typical.at.border
        by_period = indicators(placed.entries // self.counts.values[0].size, n).T * means
        totals = by_period.sum(axis=1)
        seen = np.flatnonzero(totals)
        logs = shifts @ (by_period @ placed.model.design).toarray()[seen].T / totals[seen]
        logs -= 0.5 * logs.var(axis=0) * (size > 10)  # the likelihood's skew, to first order
        logs += np.log(totals[seen] / period_exposure(self.counts)[start:end][seen])
        return np.exp([np.interp(np.arange(n), seen, row) for row in logs])

    def draw_pattern(
        self, node: Node, start: int, end: int, size: int, rng: np.random.Generator
    ) -> Floats:
        """``(size, *grid.shape)`` draws of the log intensity, relative to the window's mean.

        Covariates count at their modal coefficients, averaged over the segment.
        """
        assert self.counts.grid is not None
        area = self.counts.grid.area.ravel()
        if (opened := self.open(node, start, end)) is None:
            return np.full((size, *self.counts.shape[1:]), np.nan)
        placed, fit = opened
        draws: Floats = np.zeros((size, len(area)))
        with self.naming(start, end):
            at = fit.typical.at
            if placed.layout is not None and placed.model.spatial is not None:
                draws = fit.draw_field(size, rng)[:, placed.layout.position]
        period, cell = np.divmod(placed.entries, len(area))
        exposure = self.counts.exposure[start:end].ravel()[placed.entries]
        lift = np.exp(placed.model.offset + placed.model.design @ at.border)
        average = (
            exposure
            * (np.bincount(period, lift) / np.maximum(np.bincount(period, exposure), 1e-300))[
                period
            ]
        )
        lifted, plain = (np.bincount(cell, v, len(area)) for v in (lift, average))
        draws += np.log(np.divide(lifted, plain, out=np.ones(len(area)), where=plain > 0))
        draws -= np.log(np.exp(draws[:, area > 0]) @ area[area > 0] / area.sum())[:, None]
        return draws.reshape(size, *self.counts.shape[1:])

    def draw_means(
        self, node: Node, start: int, end: int, size: int, rng: np.random.Generator
    ) -> Floats:
        """``(size, periods, cells)`` posterior draws of the counts' means, with new errors."""
        means = np.zeros((size, self.counts.values[start:end].size))
        if (opened := self.open(node, start, end)) is not None:
            (placed, fit), spatial = opened, opened[0].model.spatial
            with self.naming(start, end):
                at = fit.typical.at
                logs = at.hyper.error.draw((size, len(at.eta)), rng)
                logs += placed.model.offset + placed.model.design @ at.border
                logs += fit.draw_field(size, rng)[:, spatial.cells] if spatial else 0.0
            means[:, placed.entries] = np.exp(logs)
        return means.reshape(size, end - start, -1)

    def draw_coefficients(
        self, node: Node, start: int, end: int, size: int, rng: np.random.Generator
    ) -> dict[str, Floats]:
        """Draws of each covariate's effect on the log intensity, per unit of it."""
        if (opened := self.open(node, start, end)) is None or not opened[0].covariates:
            return {}
        with self.naming(start, end):
            border = opened[1].draw_border(size, rng)
        return {name: border[:, i] / scale for name, (i, scale) in opened[0].covariates.items()}

    def predict(self, start: int, end: int, rng: np.random.Generator) -> Ints:
        """Counts from the fit of one segment, with a new temporal effect and new errors."""
        if (start, end) not in self._nulls:
            self._nulls[start, end] = self.open(
                SharedPosterior(self, start, end).heaviest, start, end
            )
        values = np.zeros(self.counts.values[start:end].shape, np.int64)
        if (opened := self._nulls[start, end]) is not None:
            means = np.exp(opened[1].new_log_means(rng))
            values.flat[opened[0].entries] = rng.poisson(
                means * opened[0].model.counts.sum() / means.sum()
            )
        return values

    def on(self, counts: Counts) -> "GeneralScores":
        return GeneralScores(self.part, counts, self._make, self.clustered, self.method)

    def simulate(self, start: int, end: int, rng: np.random.Generator) -> "GeneralScores":
        return self.on(replace(self.counts[start:end], values=self.predict(start, end, rng)))


def period_exposure(counts: Counts) -> Floats:
    """Each period's length, weighted by the share of the window's exposure that it has."""
    if counts.offset is None:
        return counts.periods.exposure
    whole = counts.exposure.reshape(len(counts), -1).sum(axis=1)
    return whole if counts.grid is None else whole / counts.grid.area.sum()
