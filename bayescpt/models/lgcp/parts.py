"""Which engine fits which part of an LGCP, and which parts have their own changepoints."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, Protocol, TypeVar

import numpy as np

from bayescpt.core.errors import InputError
from bayescpt.core.hyperparameters import Node, Stratum
from bayescpt.core.notes import Note, caution
from bayescpt.core.protocols import Axis, Outcome, Scores, Search
from bayescpt.core.types import Floats, Ints
from bayescpt.data import Counts
from bayescpt.models.lgcp import weighting
from bayescpt.models.lgcp.latent_scores import GeneralScores, period_exposure
from bayescpt.models.lgcp.latent_segments import Assembly, standardised, varies_in_space
from bayescpt.models.lgcp.pattern import PatternScores
from bayescpt.models.lgcp.rate import RateScores, level_prior
from bayescpt.models.lgcp.rate_terms import RateTerms
from bayescpt.models.lgcp.spec import COEFFICIENT_SD, Spec
from bayescpt.models.problem import searched
from bayescpt.models.season.counts import CountSeason, offered_cycles
from bayescpt.models.season.rate_cycles import RateCycles, learn_rate
from bayescpt.models.season.rate_pilot import Pilot
from bayescpt.models.terms.temporal import AR1
from bayescpt.search.exact import Exact

Charged = TypeVar("Charged", bound=PatternScores | GeneralScores)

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
    season
        The cycles and the kinds of trend that were learnt.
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
    season: CountSeason = field(default_factory=CountSeason)
    remake: Callable[[Floats], "Parts"] | None = None

    def times(self, factor: Floats) -> "Parts":
        """These parts with the intensity multiplied by a known, positive ``(T, cells)`` factor.

        Nothing is learnt again. Evidences with and without the factor can be compared.
        """
        assert self.remake is not None
        return self.remake(factor)

    @property
    def seasonal_exposure(self) -> Floats:
        """What a stretch's expected events are divided by, to give its rate without the cycles."""
        return self.exposure if (cycle := self.season.rate) is None else self.exposure * cycle

    def draw_rates(
        self, node: Node, start: int, end: int, size: int, rng: np.random.Generator
    ) -> Floats:
        """``(size, end − start)`` draws of the events per unit of `exposure`, with the `lift`."""
        lift = np.broadcast_to(self.lift, self.exposure.shape)[start:end]
        return self.rate.draw_rates(node, start, end, size, rng) * lift

    def search(self, kind: str, search: Search, axis: Axis) -> Outcome:
        """A part that may not change is still integrated, for its hyperparameters."""
        chosen = search if kind in self.searched else Exact(max_changes=0)
        return searched(chosen, self.scores[kind], axis)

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

    def anchor(self, node: Node, near: bool = False) -> tuple[Node, float]:
        return self.parts[1].anchor(node, near)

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


def one_segment(spec: Spec, counts: Counts) -> Parts | None:
    """The parts without a trend, if the counts have a cycle."""
    if spec.season is None or not counts.totals.any():
        return None
    parts = split(replace(spec, trend=False, changes="separate"), counts)
    return parts if parts.season.found else None


def _charged(scores: Charged, log_cost: float) -> Charged:
    """Scores that take learnt cycles as known pay for them in their prior."""
    scores.strata = [Stratum(log_cost) * stratum for stratum in scores.strata]
    return scores


def factors(spec: Spec, counts: Counts) -> list[Any]:
    """Scorers whose evidences multiply to the model's, with its cycles and without a trend."""
    if (parts := one_segment(spec, counts)) is not None:
        if splits(spec, counts):
            return [scores for scores in (parts.rate, parts.pattern) if scores is not None]
        season = parts.season
        cycle = None if season.rate is None else season.rate[:, None]
        joint = whole(spec, weighting.scaled(counts, weighting.product(cycle, season.shares)))
        return [_charged(joint, season.of_rate.log_cost + season.of_pattern.log_prior)]
    if not splits(spec, counts):
        return [whole(spec, counts)]
    rate = _rate(spec, counts, counts.exposure if counts.grid is None else counts.periods.exposure)
    if counts.grid is None:
        return [rate]
    return [rate, PatternScores(counts, spec.spatial, clusters(spec, counts), spec.evidence)]


def split(spec: Spec, counts: Counts) -> Parts:
    """Learn what the segments share, and give the scores of what is left."""
    moves = _varies(spec, counts) and spec.spatial is not None
    cycles = offered_cycles(spec.season, counts, moves)
    season = CountSeason.in_space(counts, cycles) if cycles and moves else CountSeason(cycles)
    parts = _assemble(spec, counts, season)
    trends = spec._trends and isinstance(parts.rate, RateScores)
    if not cycles and not trends:
        return parts
    season = replace(season, of_rate=learn_rate(_pilot(spec, counts, parts), cycles, trends))
    return _assemble(spec, counts, season.with_inflation(counts) if moves else season)


def _varies(spec: Spec, counts: Counts) -> bool:
    """Whether there is a pattern to fit."""
    several = counts.grid is not None and bool(np.count_nonzero(counts.grid.area) > 1)
    in_space = any(map(varies_in_space, counts.covariates.values()))
    return several and (spec.spatial is not None or in_space)


def _assemble(spec: Spec, counts: Counts, season: CountSeason, *factors: Floats | None) -> Parts:
    if not (varies := _varies(spec, counts)) and spec.changes == "pattern":
        raise InputError(
            'changes="pattern" needs counts in more than one cell and a spatial term. '
            'Give both, or use changes="rate".'
        )
    cycle, factor = season.rate, weighting.product(*factors)
    every = weighting.product(None if cycle is None else cycle[:, None], season.shares, factor)
    made = partial(
        Parts,
        offset=weighting.offset(counts, every),
        season=season,
        remake=partial(_assemble, spec, counts, season, factor),
    )
    tied, clustered = spec.changes == "both", clusters(spec, counts)
    if not splits(spec, counts) and (tied or not varies):
        joint, kind = whole(spec, weighting.scaled(counts, every)), "both" if varies else "rate"
        joint = _charged(joint, season.of_rate.log_cost + season.of_pattern.log_prior)
        exposure = period_exposure(counts)
        lift = weighting.ratio(period_exposure(joint.counts), exposure)
        return made({kind: joint}, (kind,), joint, joint, exposure, _LOG_NORMAL * clustered, lift)

    pattern = _pattern(
        spec, weighting.scaled(counts, weighting.product(season.shares, factor)), season
    )
    exposure, lift = weighting.exposures(spec, counts, season.shares, factor, pattern)
    lift = lift if cycle is None else lift * cycle
    rate = _rate(spec, counts, exposure * lift, season.of_rate)
    scores: dict[str, Scores] = {"rate": rate}
    if varies and tied and isinstance(pattern, PatternScores):
        scores = {"both": TiedScores(rate, pattern)}
    elif pattern is not None:
        scores["pattern"] = pattern
    searched = ("rate", "pattern") if spec.changes == "separate" else (spec.changes,)
    notes = _LOG_NORMAL * (clustered and isinstance(pattern, GeneralScores))
    return made(scores, searched if varies else ("rate",), rate, pattern, exposure, notes, lift)


def _pattern(
    spec: Spec, counts: Counts, season: CountSeason
) -> PatternScores | GeneralScores | None:
    if counts.grid is None:
        return None
    pattern: PatternScores | GeneralScores
    if _needs_general(spec, counts):
        make = partial(Assembly, spec, True)
        pattern = GeneralScores("pattern", counts, make, clusters(spec, counts), spec.evidence)
    else:
        pattern = PatternScores(
            counts, spec.spatial, clusters(spec, counts), spec.evidence, season.inflation
        )
    return _charged(pattern, season.of_pattern.log_prior)


def _totals(counts: Counts, exposure: Floats) -> Counts:
    """The period totals, with the covariates that vary over time alone."""
    over_time = {k: v.ravel() for k, v in counts.covariates.items() if not varies_in_space(v)}
    periods = replace(counts.periods, exposure=exposure.astype(float))
    return Counts(counts.totals, periods, covariates=over_time)


def _rate(
    spec: Spec, counts: Counts, exposure: Floats, shared: RateCycles | None = None
) -> RateScores | GeneralScores:
    totals, term = _totals(counts, exposure), spec.temporal
    regresses = spec._regresses and (spec.season is not None or spec._trends)
    if (
        spec.error is not None
        or (term and not term.shared)
        or (totals.covariates and not regresses)
    ):
        rate = GeneralScores("rate", totals, partial(Assembly, spec, False), False, spec.evidence)
        return _charged(rate, 0.0 if shared is None else shared.log_cost)
    level_sd = level_prior(totals, spec.level_mean, spec.level_sd)[1]
    terms = RateTerms.of(shared or RateCycles(), len(totals), level_sd)
    loading = np.ones(len(totals)) if terms.loading is None else terms.loading
    terms = replace(terms, covariates=standardised(totals), loading=loading if regresses else None)
    return RateScores(totals, term, spec.level_sd, spec.evidence, spec.level_mean, terms)


def _pilot(spec: Spec, counts: Counts, parts: Parts) -> Pilot:
    """Where the rate has a term that the pilot lacks, the default AR(1) stands in for it."""
    totals, n = _totals(counts, parts.exposure), len(counts)
    centre, level_sd = level_prior(totals, spec.level_mean, spec.level_sd)
    # Apart from the pattern, a covariate that moves in space is in the rate's exposure.
    held = standardised(counts if parts.rate is parts.pattern else totals).values()
    columns = [COEFFICIENT_SD * x.reshape(n, -1).mean(axis=1) for x, _ in held if len(x) == n]
    return Pilot(
        totals.values.astype(float),
        totals.exposure * np.exp(centre),
        level_sd,
        spec.temporal if spec._regresses else AR1(),
        covariates=np.reshape(columns, (len(columns), n)),
        cycles=np.zeros((0, n)),
        loading=np.ones(n),
    )
