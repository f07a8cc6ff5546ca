"""All that the segments of a series of counts share: its cycles, in the rate and in the pattern."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from bayescpt.core.types import Floats
from bayescpt.data import Counts
from bayescpt.models.season import persistence
from bayescpt.models.season.candidates import SeasonSetting, candidates
from bayescpt.models.season.cells import Table, fitted_shares, safe_ratio
from bayescpt.models.season.cycles import Cycle
from bayescpt.models.season.pattern_cycles import PatternCycles, learn_pattern
from bayescpt.models.season.rate_cycles import RateCycles
from bayescpt.models.season.tables import cycle_table
from bayescpt.results import display
from bayescpt.results.arviz_data import N_DRAWS
from bayescpt.results.season import Season, in_words

_MAP_DIRECTIONS = 2  # of the pattern's largest movements, in which undated cycles are sought


@dataclass(frozen=True, eq=False)
class CountSeason:
    """The learnt cycles and trends.

    Attributes
    ----------
    shares : ndarray of shape (T, cells), or None
        What the cycles multiply each cell's share by. It leaves each period's total alone.
    inflation
        See `persistence.inflation`. The pattern's log likelihood is divided by it.
    """

    cycles: Sequence[Cycle] = ()
    of_rate: RateCycles = field(default_factory=RateCycles)
    of_pattern: PatternCycles = field(default_factory=PatternCycles)
    shares: Floats | None = None
    inflation: float = 1.0

    @classmethod
    def in_space(cls, counts: Counts, cycles: Sequence[Cycle]) -> "CountSeason":
        """With the pattern's cycles, and as yet none in the rate."""
        table = Table.of(counts)
        found = learn_pattern(table, cycles)
        if found.logs is None:
            return cls(cycles, of_pattern=found)
        factors = np.exp(found.logs)
        moved = fitted_shares(table.values, table.exposure * factors)
        factors *= np.maximum(
            np.sum(moved / factors, axis=1, keepdims=True), ~moved.any(axis=1, keepdims=True)
        )
        return cls(cycles, of_pattern=found, shares=factors[:, table.place])

    def with_inflation(self, counts: Counts) -> "CountSeason":
        if not (waves := self.of_rate.waves + self.of_pattern.waves):
            return self
        cycle = max((wave.cycle for wave in waves), key=lambda cycle: cycle.length)
        rates = safe_ratio(counts.totals.astype(float), counts.periods.exposure)
        first = np.dot(rates, cycle.basis(1))
        trough = np.arctan2(-first[1], -first[0]) / (2 * np.pi)
        table, logs = Table.of(counts), self.of_pattern.logs
        exposure = table.exposure if logs is None else table.exposure * np.exp(logs)
        return replace(self, inflation=persistence.inflation(table, exposure, cycle, trough))

    @property
    def rate(self) -> Floats | None:
        """``(T,)``: what the cycles multiply the rate by. Each has a mean of 1 over a turn."""
        if not self.of_rate.waves:
            return None
        return np.exp(self.of_rate.mean @ self.of_rate.columns - self.of_rate.log_scale)

    @property
    def found(self) -> bool:
        """Whether any cycle is in the fit."""
        return bool(self.of_rate.waves or self.of_pattern.waves)

    def summary(self, n_periods: int, rng: np.random.Generator) -> Season:
        """What a result says of the cycles."""
        rate, pattern = self.of_rate, self.of_pattern
        tables = []
        if rate.waves:
            draws = rate.mean + rng.standard_normal((N_DRAWS, len(rate.mean))) @ rate.root.T
            tables = [cycle_table(wave.cycle, own, True) for wave, own in rate.by_wave(draws)]
        remarks = [
            f"where the events happen follows {in_words(wave.cycle.name)} "
            f"(probability {display.probability(pattern.probabilities[wave.cycle.name])})"
            for wave in pattern.waves
        ]
        if self.inflation > 1:
            remarks.append(
                f"each season's map strays from the last {self.inflation:.1f} times as much as its "
                "periods alone explain, which is taken as noise"
            )
        effect = np.ones(n_periods) if self.rate is None else self.rate
        return Season(tables, effect, rate.probabilities, "; ".join(remarks))


def offered_cycles(season: SeasonSetting, counts: Counts, in_space: bool) -> list[Cycle]:
    """The `candidates`, sought in the log rate and in the map's main movements if undated."""
    if season != "auto" or counts.periods.edges.dtype.kind == "M":
        return candidates(season, counts.periods)
    exposure = counts.exposure.reshape(len(counts), -1).sum(axis=1)
    expected = exposure * counts.totals.sum() / exposure.sum()
    series = [np.log((counts.totals + 0.5) / (expected + 0.5))]
    if in_space:
        series += _movements(Table.of(counts))
    return candidates(season, counts.periods, np.where(exposure > 0, series, np.nan).T)


def _movements(table: Table) -> list[Floats]:
    """The leading principal components of the periods' Pearson residuals."""
    shares, totals = fitted_shares(table.values, table.exposure), table.values.sum(axis=1)[:, None]
    residuals = safe_ratio(table.values - totals * shares, np.sqrt(totals * shares + 1.0))
    # Subspace iteration from a fixed start costs far less than a whole decomposition.
    scores = np.random.default_rng(0).standard_normal((len(residuals), 4 * _MAP_DIRECTIONS))
    for _ in range(3):
        scores = np.linalg.qr(residuals @ (residuals.T @ scores))[0]
    return list((scores @ np.linalg.svd(scores.T @ residuals, False)[0]).T[:_MAP_DIRECTIONS])
