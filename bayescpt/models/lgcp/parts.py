"""Which engine fits which part of an LGCP, and which parts have their own changepoints."""

from collections.abc import Callable, Hashable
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
from bayescpt.models.lgcp import weighting
from bayescpt.models.lgcp.latent_scores import GeneralScores, period_exposure
from bayescpt.models.lgcp.latent_segments import Assembly, varies_in_space
from bayescpt.models.lgcp.pattern import PatternScores
from bayescpt.models.lgcp.rate import RateScores
from bayescpt.models.lgcp.spec import Spec

_LOG_NORMAL = (
    caution(
        "With covariates or uneven exposure, bursts are modelled as log-normal errors.",
        "log-normal-bursts",
    ),
)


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
    lift
        What the season and any further factor multiply each period's rate by. The rate's scorer
        takes it as exposure.
    offset : ndarray of shape (T, cells), or None
        All that multiplies period length × area: uneven exposure, the season and further factors.
    remake
        See `times`.
    """

    scores: dict[str, Scores]
    searched: tuple[str, ...]
    rate: Rates
    pattern: PatternScores | GeneralScores | None
    exposure: Floats
    notes: tuple[Note, ...] = ()
    lift: Floats | float = 1.0
    offset: Floats | None = None
    remake: Callable[[Floats], "Parts"] | None = None

    def times(self, factor: Floats) -> "Parts":
        """These parts with the intensity multiplied by a known, positive ``(T, cells)`` factor.

        Nothing is learnt again. Evidences with and without the factor can be compared.
        """
        assert self.remake is not None
        return self.remake(factor)

    def draw_rates(
        self, node: Node, start: int, end: int, size: int, rng: np.random.Generator
    ) -> Floats:
        """``(size, end − start)`` draws of the events per unit of `exposure`, with the `lift`."""
        lift = np.broadcast_to(self.lift, self.exposure.shape)[start:end]
        return self.rate.draw_rates(node, start, end, size, rng) * lift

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
    return counts.offset is None and not _needs_general(spec, counts)


def _needs_general(spec: Spec, counts: Counts) -> bool:
    """Whether the pattern holds more than a field and an offset."""
    own_errors = spec.error is not None and spec.error.per == "cell"
    in_space = any(map(varies_in_space, counts.covariates.values()))
    return counts.grid is not None and (own_errors or in_space)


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
    """Learn what the segments share, and give the scores of what is left."""
    return _assemble(spec, counts, None)


def _assemble(spec: Spec, counts: Counts, factor: Floats | None) -> Parts:
    varies = counts.grid is not None and bool(np.count_nonzero(counts.grid.area) > 1)
    varies &= spec.spatial is not None or any(map(varies_in_space, counts.covariates.values()))
    if spec.changes == "pattern" and not varies:
        raise InputError(
            'changes="pattern" needs counts in more than one cell and a spatial term. '
            'Give both, or use changes="rate".'
        )
    scaled = weighting.scaled(counts, factor)
    common: dict[str, Any] = {
        "offset": weighting.offset(counts, factor),
        "remake": lambda more: _assemble(spec, counts, more if factor is None else more * factor),
    }
    tied, clustered = spec.changes == "both", clusters(spec, counts)
    general = _needs_general(spec, counts)
    if not splits(spec, counts) and (tied or not varies):
        joint, kind = whole(spec, scaled), "both" if varies else "rate"
        exposure = period_exposure(counts)
        lift = weighting.ratio(period_exposure(scaled), exposure)
        notes = _LOG_NORMAL * clustered
        return Parts({kind: joint}, (kind,), joint, joint, exposure, notes, lift, **common)

    pattern: PatternScores | GeneralScores | None = None
    if general:
        make = partial(Assembly, spec, True)
        pattern = GeneralScores("pattern", scaled, make, clustered, spec.evidence)
    elif counts.grid is not None:
        pattern = PatternScores(scaled, spec.spatial, clustered, spec.evidence)
    exposure, lift = weighting.exposures(spec, counts, factor, pattern)
    rate = _rate(spec, counts, exposure * lift)

    scores: dict[str, Scores] = {"rate": rate}
    searched = ("rate", "pattern") if spec.changes == "separate" else (spec.changes,)
    if varies and tied and isinstance(pattern, PatternScores):
        scores = {"both": TiedScores(rate, pattern)}
    elif pattern is not None:
        scores["pattern"] = pattern
    notes = _LOG_NORMAL * (general and clustered)
    return Parts(
        scores, searched if varies else ("rate",), rate, pattern, exposure, notes, lift, **common
    )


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
