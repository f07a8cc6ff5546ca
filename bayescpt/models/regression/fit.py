"""The live part of a regression's result: draws of each segment's line and noise."""

import math
from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from bayescpt.core.hyperparameters import Node
from bayescpt.core.types import Floats, Ints
from bayescpt.models.regression.cleaning import SPIKE
from bayescpt.models.regression.design import Design
from bayescpt.models.regression.pilots import Pilot
from bayescpt.models.regression.scores import RegressionScores
from bayescpt.models.regression.shared import Shared
from bayescpt.models.regression.variants import Variant
from bayescpt.results.found import Found
from bayescpt.results.periodic import band
from bayescpt.results.season import Season

_BLOCK = 2_000  # periods whose fitted values are drawn at once
_FEWER_DRAWS = 400  # for the fitted values of a series of more than one block
_FEATURES: dict[str, Callable[[Variant], bool]] = {
    "trend": lambda variant: variant.design.shape != "level",
    "curve": lambda variant: variant.design.shape == "curve",
    "variance_changes": lambda variant: variant.own_variance,
    "heavy_tails": lambda variant: variant.degrees < math.inf,
}


class SegmentDraws(NamedTuple):
    """Each has shape (draws, segments), and ``slopes`` a last axis for the covariates.

    ``opening`` and ``closing`` are the line's height at the segment's two edges, and
    ``first_slope`` and ``last_slope`` are its slope there. ``level`` and
    ``slope`` are its mean and its least-squares slope about the time ``centre``, all with the
    covariates at zero. ``mean`` is with the segment's own covariates.
    """

    mean: Floats
    level: Floats
    slope: Floats
    centre: Floats
    opening: Floats
    closing: Floats
    first_slope: Floats
    last_slope: Floats
    sd: Floats
    slopes: Floats


@dataclass(frozen=True, eq=False)
class SeriesFit(Found):
    """Draws of the coefficients, row for row with the draws of the hyperparameters."""

    scores: RegressionScores
    shared: Shared

    @cached_property
    def nodes(self) -> list[Node]:
        return [node for node, _ in self.draws[self.searched[0]]]

    @property
    def bounds(self) -> list[int]:
        """The start, the reported changes and the end."""
        return [0, *(change.index for change in self.changes), len(self.scores.periods)]

    def probability(self, holds: Callable[[Node], bool]) -> float:
        (posterior,) = self.each("posterior").values()
        return min(float(posterior.weights @ [holds(node) for node in posterior.nodes]), 1.0)

    @cached_property
    def features(self) -> dict[str, float]:
        def chance(has: Callable[[Variant], bool]) -> float:
            return self.probability(lambda node: has(self.scores.variant(node)))

        return {name: chance(has) for name, has in _FEATURES.items()}

    @property
    def trends(self) -> bool:
        return self.features["trend"] > 0.5

    @cached_property
    def season(self) -> Season | None:
        cycles = self.shared.cycles
        return cycles.season(self.rng(3)) if cycles.probabilities else None

    def noise(self) -> dict[str, Floats]:
        """Draws of the errors' typical standard deviation (for Student's t, their scale) and ρ."""
        sds, rhos = np.empty((2, len(self.nodes)))
        for node, rows in self._alike:
            variance, rho = self.scores.noise(node)
            sds[rows], rhos[rows] = math.sqrt(variance / (1 - rho**2)), rho
        return {"noise_sd": sds, "rho": rhos}

    @cached_property
    def segments(self) -> SegmentDraws:
        """Given the reported changes."""
        (starts, ends), rng = np.array(list(pairwise(self.bounds))).T, self.rng(1)
        summaries, n_covariates = cache(self._summaries), self.shared.series.covariates.shape[1]
        fields = np.empty((7 + n_covariates, len(self.nodes), len(starts)))
        sd = self.noise()["noise_sd"][:, None] * np.ones(len(starts))
        for node, rows in self._alike:
            fit = self.scores.posterior(node, starts, ends)
            drawn, factors = fit.draw(len(rows), rng)
            fields[:, rows] = np.einsum("sfp,dsp->fds", summaries(self._design(node)), drawn)
            sd[rows] *= np.sqrt(factors)
        mean, level, slope, opening, closing, first, last = fields[:7]
        centre = np.array([times.mean() for times in self._times()]) * np.ones_like(mean)
        others = fields[7:].transpose(1, 2, 0)
        return SegmentDraws(mean, level, slope, centre, opening, closing, first, last, sd, others)

    def terms(self) -> dict[str, Floats]:
        """Draws of each named coefficient, ``(draws, segments)``."""
        s, names = self.segments, self.shared.series.covariate_names
        line = {"intercept": s.level - s.slope * s.centre, "trend": s.slope}
        others = dict(zip(names, np.moveaxis(s.slopes, -1, 0), strict=True))
        return (line if self.trends else {"intercept": s.level}) | others

    def fitted(self) -> dict[str, Floats]:
        """The mean in each period, averaged over segmentations, with its bounds."""
        n, draws, rng = len(self.scores.periods), self.draws[self.searched[0]], self.rng(2)
        most, matrices, changes, drawn = len(draws) if n <= _BLOCK else _FEWER_DRAWS, [], [], []
        for node, rows in self._alike:
            if not (paths := [draws[i][1] for i in rows if i < most]):
                continue
            starts, ends = np.array([s for path in paths for s in pairwise([0, *path, n])]).T
            (values,), _ = self.scores.posterior(node, starts, ends).draw(1, rng)
            drawn += np.split(values, np.flatnonzero(starts == 0)[1:])
            changes += paths
            matrices += [self._design(node).matrix] * len(paths)
        blocks = []
        for t in np.array_split(np.arange(n), n // _BLOCK + 1):
            lines = [
                np.einsum("tp,tp->t", matrix[t], b[np.searchsorted(c, t, "right")])
                for matrix, c, b in zip(matrices, changes, drawn, strict=True)
            ]
            blocks.append(band(np.array(lines) + self.shared.cycles.effect[t, 0]))
        return {name: np.concatenate([block[name] for block in blocks]) for name in blocks[0]}

    @cached_property
    def pilot(self) -> Pilot:
        """The likeliest variant's errors, estimated again given the reported changes."""
        (posterior,) = self.each("posterior").values()
        node = posterior.nodes[posterior.weights.argmax()]
        rows = np.searchsorted(self.scores.design.positions, self.bounds[1:-1])
        return Pilot(self.scores.variant(node), *self.scores.noise(node), rows).settled()

    def outliers(self, values: Floats) -> dict[str, Floats | Ints]:
        """The spikes that were set aside, and the values that the fit itself finds as odd."""
        pilot, positions = self.pilot, self.scores.design.positions
        index = np.flatnonzero(self.shared.spikes)
        if pilot.variant.design.model._allows("robust"):
            index = np.union1d(index, positions[np.abs(pilot.surprises()) > SPIKE])
        expected = pilot.expected(index) + self.shared.cycles.effect[index, 0]
        nearest = np.searchsorted(positions, index).clip(max=len(positions) - 1)
        z = (values[index] - expected) / pilot.sds()[nearest]
        return {"index": index, "observed": values[index], "expected": expected, "z": z}

    def _times(self) -> list[Ints]:
        """The periods that each reported segment was fitted to."""
        positions = self.scores.design.positions
        return np.split(positions, np.searchsorted(positions, self.bounds[1:-1]))

    def _summaries(self, design: Design) -> Floats:
        """``(segments, summaries, p)``: what turns coefficients into the fields of `segments`."""
        n_named, n_covariates = len(design.names), len(self.shared.series.covariate_names)
        covariates = np.eye(design.matrix.shape[1])[n_named - n_covariates : n_named]
        line = np.where(covariates.any(axis=0), 0.0, design.matrix)
        maps = []
        for (first, after), times in zip(pairwise(self.bounds), self._times(), strict=True):
            clock = times - times.mean()
            slope = clock @ line[times] / max(clock @ clock, 0.5)
            sides = [(max(t - 1, 0), min(t, len(line) - 1)) for t in (first, after)]
            heights = [(line[a] + line[b]) / 2 for a, b in sides]
            means = design.matrix[times].mean(axis=0), line[times].mean(axis=0)
            maps.append(
                [*means, slope, *heights, *(line[b] - line[a] for a, b in sides), *covariates]
            )
        return np.array(maps)

    def _design(self, node: Node) -> Design:
        return self.scores.variant(node).design

    @cached_property
    def _alike(self) -> list[tuple[Node, list[int]]]:
        """Each node that was drawn, with its rows among the draws."""
        rows = defaultdict(list)
        for i, node in enumerate(self.nodes):
            rows[id(node)].append(i)
        return [(self.nodes[each[0]], each) for each in rows.values()]
