"""The result of a search on one series of measurements."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayescpt.core.hyperparameters import Node
from bayescpt.core.notes import Note, caution, listing, plural
from bayescpt.core.types import Floats
from bayescpt.data.series import Measurements
from bayescpt.models.priors.base import Beta
from bayescpt.models.regression.design import ATANH_RHO
from bayescpt.models.regression.scores import RegressionScores
from bayescpt.results import display
from bayescpt.results.arviz_data import Drawn
from bayescpt.results.base import stored
from bayescpt.results.display import Lines
from bayescpt.results.found import Found
from bayescpt.results.periodic import PeriodResult, band
from bayescpt.results.report import Table

_BLOCK = 2_000  # periods whose fitted values are drawn at once


@dataclass(frozen=True, eq=False)
class SeriesFit(Found):
    """Draws of the coefficients, row for row with the draws of the hyperparameters."""

    scores: RegressionScores

    @property
    def nodes(self) -> list[Node]:
        return [node for node, _ in self.draws[self.searched[0]]]

    @cached_property
    def coefficients(self) -> Floats:
        """``(draws, segments, p)``, given the reported changes."""
        reported = [change.index for change in self.changes]
        return np.array(self._draw([reported] * len(self.nodes), self.rng(1)))

    def fitted(self) -> dict[str, Floats]:
        """The mean in each period, averaged over segmentations, with its bounds."""
        changes = [drawn for _, drawn in self.draws[self.searched[0]]]
        drawn, matrix = self._draw(changes, self.rng(2)), self.scores.design.matrix
        blocks = []
        for t in np.array_split(np.arange(len(matrix)), len(matrix) // _BLOCK + 1):
            held = (b[np.searchsorted(c, t, "right")] for c, b in zip(changes, drawn, strict=True))
            blocks.append(band(np.array([np.einsum("tp,tp->t", matrix[t], b) for b in held])))
        return {name: np.concatenate([block[name] for block in blocks]) for name in blocks[0]}

    def _draw(self, changes: Sequence[Sequence[int]], rng: np.random.Generator) -> list[Floats]:
        nodes, n, by_node = self.nodes, len(self.scores.periods), defaultdict(list)
        for i, node in enumerate(nodes):
            by_node[frozenset(node.items())].append(i)
        drawn: dict[int, Floats] = {}
        for rows in by_node.values():
            starts, ends = np.array([s for i in rows for s in pairwise([0, *changes[i], n])]).T
            mean, root = self.scores.posterior(nodes[rows[0]], starts, ends)
            values = mean + np.einsum("spq,sq->sp", root, rng.standard_normal(mean.shape))
            drawn |= zip(rows, np.split(values, np.flatnonzero(starts == 0)[1:]), strict=True)
        return [drawn[i] for i in range(len(nodes))]


class SeriesResult(PeriodResult[Measurements, SeriesFit], saved_as="series"):
    """Changes in a series' mean, or in its regression coefficients. Intervals are 95% credible.

    Examples
    --------
    >>> import bayescpt as bc
    >>> result = bc.detect(bc.datasets.nile(), bc.Regression())
    >>> result.segments()["observed"].round().tolist()
    [1098.0, 850.0]
    """

    @property
    def prob_autocorrelated(self) -> float | None:
        """The posterior probability of AR(1) errors. None if the model does not leave it open."""
        return self._prob_autocorrelated()

    @stored("fitted")
    def fitted(self) -> pd.DataFrame:
        """For each period, the ``observed`` value, and the posterior ``mean``, ``lower`` and
        ``upper`` of the regression line, averaged over segmentations."""
        return self._by_period(observed=self.data.values, **self._fit.fitted())

    @stored("segments")
    def segments(self) -> pd.DataFrame:
        """A row for each stretch between reported changes: its ``first`` and ``last`` period, the
        number ``n`` and the ``observed`` mean of its values, and that mean's posterior ``mean``,
        ``lower`` and ``upper``."""
        boundaries, seen = self._boundaries, self.data.observed
        n = np.add.reduceat(seen.astype(int), boundaries[:-1])
        sums = np.add.reduceat(np.where(seen, self.data.values, 0), boundaries[:-1])
        return self._by_segment(n=n, observed=sums / n, **band(self._segment_means()))

    @stored("coefficients")
    def coefficients(self) -> pd.DataFrame:
        """A row for each ``segment`` and ``term``: the posterior ``mean``, ``lower``, ``upper``
        and ``sd``, given the reported changes. A trend is per period, from the first."""
        draws, names = self._fit.coefficients, self._fit.scores.design.names
        flat = draws.reshape(len(draws), -1)
        keys = pd.MultiIndex.from_product([range(draws.shape[1]), names], names=["segment", "term"])
        return pd.DataFrame({**band(flat), "sd": flat.std(axis=0)}, keys).reset_index()

    def _segment_means(self) -> Floats:
        matrix, seen = self._fit.scores.design.matrix, self.data.observed
        centres = [matrix[a:b][seen[a:b]].mean(axis=0) for a, b in pairwise(self._boundaries)]
        return np.einsum("dsp,sp->ds", self._fit.coefficients, centres)

    def _noise_draws(self) -> dict[str, Floats]:
        variance, rho = np.array([self._fit.scores.design.noise(n) for n in self._fit.nodes]).T
        return {"noise_sd": np.sqrt(variance / (1.0 - rho**2)), "rho": rho}

    def _noise(self) -> dict[str, float]:
        return {name: float(np.median(draws)) for name, draws in self._noise_draws().items()}

    @stored("prob_autocorrelated")
    def _prob_autocorrelated(self) -> float | None:
        if not (isinstance(self.model.rho, Beta) and self.model.prob_independent):
            return None
        (posterior,) = self._fit.each("posterior").values()
        return min(float(posterior.weights @ [ATANH_RHO in node for node in posterior.nodes]), 1.0)

    def _cautions(self) -> list[Note]:
        if self._fit.scores.design.constant:
            return [caution("Every value is the same, so nothing can have changed.", "constant")]
        segments = zip(self._boundaries, self.segments()["n"], strict=False)
        short = [self._periods.name(start) for start, n in segments if n <= self.min_length <= 5]
        if not short or self.data.observed.sum() < 5 * self.min_length:
            return []
        return [
            caution(
                f"A segment as short as min_length allows starts at {listing(short)}. "
                "One outlying value can cause that, so check the values there.",
                "short-segment",
            )
        ]

    def _model_draws(self) -> Drawn:
        drawn: Drawn = {"segment_mean": (("segment",), self._segment_means())}
        if len(names := self._fit.scores.design.names) > 1:
            for name, values in zip(names, np.moveaxis(self._fit.coefficients, -1, 0), strict=True):
                drawn[f"coefficient_{name.replace('/', '_')}"] = ("segment",), values
        varying = {name: v for name, v in self._noise_draws().items() if np.ptp(v) > 0}
        return drawn | {name: ((), values) for name, values in varying.items()}

    def _observed(self) -> dict[str, xr.Dataset]:
        values = xr.Dataset({"value": ("time", self.data.values)}, {"time": self._times})
        return {"observed_data": values}

    def _extras(self) -> dict[str, Any]:
        return {
            **super()._extras(),
            "segment_means": self.segments()["mean"].tolist(),
            "prob_autocorrelated": self.prob_autocorrelated,
        }

    @property
    def _quantity(self) -> str:
        return self.data.name

    def _levels(self) -> list[str]:
        return display.levels(self.segments()["observed"].to_numpy())

    def _further(self) -> list[Table]:
        table = self.coefficients()
        several = table["term"].nunique() > 1  # a lone coefficient is the segments' mean
        return [
            *super()._further(),
            Table("coefficients", "Coefficients", table if several else None),
        ]

    def _details(self) -> Lines:
        series, noise = self.data, self._noise()
        errors = f"sd {display.significant(noise['noise_sd'])}"
        if noise["rho"]:
            errors += f", autocorrelation {noise['rho']:.2f}"
        if (p := self.prob_autocorrelated) is not None:
            errors += f"; autocorrelated with probability {display.probability(p)}"
        data = f"{plural(series.observed.sum(), 'value')} of {series.name!r}"
        data += f", {self._stretch(0, len(series) - 1)}"
        if gaps := int(np.sum(~series.observed)):
            data += f" ({gaps:,} missing)"
        unsure = [
            ("Change", line)
            for _, line in self._kind_lines()
            if self._unsure(self._fit.searched[0])
        ]
        model = self.model._describe(series)
        return [*unsure, ("Errors", errors), *self._method_lines(data, model)]
