"""Which engine fits which part of an LGCP, and which parts have their own changepoints."""

import math
from collections.abc import Hashable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Protocol

import numpy as np

from bayescpt.core.errors import InputError
from bayescpt.core.hyperparameters import Node
from bayescpt.core.notes import Note, caution
from bayescpt.core.protocols import Scores
from bayescpt.core.types import Floats, Ints
from bayescpt.data import Counts
from bayescpt.models.lgcp.clustering import LOG_ALPHA
from bayescpt.models.lgcp.latent_scores import GeneralScores, period_exposure
from bayescpt.models.lgcp.latent_segments import Assembly, varies_in_space
from bayescpt.models.lgcp.pattern import PatternScores
from bayescpt.models.lgcp.rate import RateScores
from bayescpt.models.lgcp.spec import Spec
from bayescpt.numerics.gmrf import bases


class Rates(Protocol):
    warnings: list[Note]

    def draw_rates(
        self, node: Node, start: int, end: int, size: int, rng: np.random.Generator
    ) -> Floats:
        """``(size, end − start)`` posterior draws of the events per unit of exposure."""


@dataclass(frozen=True, eq=False)
class Parts:
    """A model of counts, ready to search.

    Attributes
    ----------
    scores
        By ``"rate"`` and ``"pattern"``, or one for the whole model.
    searched
        The parts that may change.
    rate, pattern
        What gives draws of each. They may be one object.
    exposure
        What a period's total is divided by to give its rate.
    """

    scores: dict[str, Scores]
    searched: tuple[str, ...]
    rate: Rates
    pattern: PatternScores | GeneralScores | None
    exposure: Floats
    notes: tuple[Note, ...] = ()

    def key(self, part: str) -> str:
        """Which of the scores governs the rate, or the pattern."""
        return part if part in self.scores else next(iter(self.scores))


class TiedScores:
    """The whole model's log evidences, for a rate and a pattern that change together."""

    exact_up_to = PatternScores.exact_up_to

    def __init__(self, rate: RateScores | GeneralScores, pattern: PatternScores) -> None:
        self.parts = rate, pattern
        self.strata = [a * b for a in rate.strata for b in pattern.strata]
        if not isinstance(rate, RateScores):
            self.strata = pattern.strata

    def anchor(self, node: Node) -> tuple[Node, float]:
        return self.parts[1].anchor(node)

    def score(self, node: Node, starts: Ints, ends: Ints) -> Floats:
        return np.add(*(part.score(node, starts, ends) for part in self.parts))

    def group(self, node: Node) -> Hashable | None:
        groups = tuple(part.group(node) for part in self.parts)
        return None if groups == (None, None) else groups

    def correct(self, node: Node, starts: Ints, ends: Ints) -> Floats:
        return np.add(*(part.correct(node, starts, ends) for part in self.parts))

    def simulate(self, start: int, end: int, rng: np.random.Generator) -> "TiedScores":
        rate, pattern = self.parts
        new = rate.simulate(start, end, rng)
        values = pattern.predict(start, end, new.counts.values, rng)
        return TiedScores(new, pattern.on(replace(pattern.counts[start:end], values=values)))


def splits(spec: Spec, counts: Counts) -> bool:
    """Whether the likelihood is exactly a rate part times a pattern part."""
    if counts.grid is None:
        return True
    own_errors = spec.error is not None and spec.error.per == "cell"
    in_space = any(map(varies_in_space, counts.covariates.values()))
    return counts.offset is None and not own_errors and not in_space


def clusters(spec: Spec, counts: Counts) -> bool:
    """An error in each cell takes the place of clustering."""
    own_errors = spec.error is not None and spec.error.per == "cell"
    return bool(spec.clustering) and counts.grid is not None and not own_errors


def whole(spec: Spec, counts: Counts) -> GeneralScores:
    """The whole model on the general path."""
    return GeneralScores(
        "joint", counts, partial(Assembly, spec, False), clusters(spec, counts), spec.evidence
    )


def factors(spec: Spec, counts: Counts) -> list[Any]:
    """Scorers whose evidences multiply to the model's."""
    if not splits(spec, counts):
        return [whole(spec, counts)]
    rate = _rate(spec, counts, counts.exposure if counts.grid is None else counts.periods.exposure)
    if counts.grid is None:
        return [rate]
    return [rate, PatternScores(counts, spec.spatial, clusters(spec, counts), spec.evidence)]


def split(spec: Spec, counts: Counts) -> Parts:
    varies = counts.grid is not None and bool(np.count_nonzero(counts.grid.area) > 1)
    varies &= spec.spatial is not None or any(map(varies_in_space, counts.covariates.values()))
    if spec.changes == "pattern" and not varies:
        raise InputError(
            'changes="pattern" needs counts in more than one cell and a spatial term. '
            'Give both, or use changes="rate".'
        )
    exposure, notes = period_exposure(counts), []
    if splits(spec, counts):
        parts: list[Any] = [*factors(spec, counts), None]
        rate, pattern = parts[:2]
        if varies and spec.changes == "both":
            return Parts({"both": TiedScores(rate, pattern)}, ("both",), rate, pattern, exposure)
    else:
        if clusters(spec, counts):
            notes.append(
                caution(
                    "With covariates or uneven exposure, bursts are modelled as log-normal errors.",
                    "log-normal-bursts",
                )
            )
        if spec.changes == "both" or not varies:
            joint, kind = whole(spec, counts), "both" if varies else "rate"
            return Parts({kind: joint}, (kind,), joint, joint, exposure, tuple(notes))
        make = partial(Assembly, spec, True)
        pattern = GeneralScores("pattern", counts, make, clusters(spec, counts), spec.evidence)
        exposure = _weighted_exposure(spec, counts, pattern)
        rate = _rate(spec, counts, exposure)
    scores = {"rate": rate} if pattern is None else {"rate": rate, "pattern": pattern}
    searched = ("rate", "pattern") if spec.changes == "separate" else (spec.changes,)
    return Parts(scores, searched if varies else ("rate",), rate, pattern, exposure, tuple(notes))


def _rate(spec: Spec, counts: Counts, exposure: Floats) -> RateScores | GeneralScores:
    over_time = {k: v.ravel() for k, v in counts.covariates.items() if not varies_in_space(v)}
    totals = Counts(
        counts.totals,
        replace(counts.periods, exposure=exposure.astype(float)),
        covariates=over_time,
    )
    if over_time or spec.error is not None or (spec.temporal and not spec.temporal.shared):
        return GeneralScores("rate", totals, partial(Assembly, spec, False), False, spec.evidence)
    return RateScores(totals, spec.temporal, spec.level_sd, spec.evidence, spec.level_mean)


def _weighted_exposure(spec: Spec, counts: Counts, pattern: GeneralScores) -> Floats:
    """Each period's exposure, with its cells weighted by the whole series' fitted pattern.

    So a missing hot spot, or a covariate that moves in space, is not taken for a change of rate.
    """
    moving = any(len(v) > 1 and varies_in_space(v) for v in counts.covariates.values())
    if counts.offset is None and not moving:
        return counts.periods.exposure
    opened = pattern.open({LOG_ALPHA: math.inf}, 0, len(counts))
    assert opened is not None
    (placed, fit), assembly = opened, Assembly(spec, True, counts)
    logs, at = np.zeros((len(counts), counts.values[0].size)), fit.typical.at
    if placed.layout is not None and placed.model.spatial is not None:
        logs += bases.expand(placed.layout.basis, at.z)[placed.layout.position]
    for name, (column, _) in placed.covariates.items():
        logs += at.border[column] * assembly.covariates[name][0]
    exposure = counts.exposure.reshape(logs.shape)
    weighted = np.sum(exposure * np.exp(np.minimum(logs - logs[exposure > 0].max(), 0.0)), axis=1)
    return weighted * period_exposure(counts).sum() / weighted.sum()
