"""Whether the place of the events follows a cycle, and how.

The fields are fitted to alternate stretches of the series and scored on the others. So a burst, an
outbreak or a change, which do not come round again, give no evidence for a cycle.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cache
from itertools import pairwise

import numpy as np
from scipy.special import expit

from bayescpt.core.types import Floats, Ints
from bayescpt.models.season import cells
from bayescpt.models.season.cells import Table, safe_ratio
from bayescpt.models.season.cycles import Cycle, Wave
from bayescpt.models.season.moving_map import MOST_HARMONICS, Gathered

_AMPLITUDES = (0.1, 0.3, 1.0, 3.0)
_MOST_STRETCHES = 8
_ROUNDS, _CHOOSING_ROUNDS = 4, 2
_CHOICE_COST = 1.0  # nats, for taking the best of several priors
_PLAIN_CHANGE = 1.6  # times the other stretches' usual statistic


@dataclass(frozen=True, eq=False)
class PatternCycles:
    """The cycles that the pattern's segments share.

    Attributes
    ----------
    logs : ndarray of shape (T, places), or None
        What they add to each place's log share, up to a constant in each period.
    log_prior
        What integrating over the fields adds to an evidence that takes them as known.
    """

    waves: tuple[Wave, ...] = ()
    logs: Floats | None = None
    probabilities: dict[str, float] = field(default_factory=dict)
    log_prior: float = 0.0


def learn_pattern(table: Table, cycles: Sequence[Cycle]) -> PatternCycles:
    """Each cycle in turn, given those before it."""
    waves: list[Wave] = []
    probabilities, logs, log_prior = {}, np.zeros(table.values.shape), 0.0
    for cycle in cycles:
        wave, own, probabilities[cycle.name], occam = _learn(table, cycle, logs)
        if wave is not None:
            waves, logs, log_prior = [*waves, wave], logs + own, log_prior + occam
    return PatternCycles(tuple(waves), logs if waves else None, probabilities, log_prior)


def _learn(table: Table, cycle: Cycle, known: Floats) -> tuple[Wave | None, Floats, float, float]:
    """Fit the bursts, the plain changes and the cycle by turns."""
    exposure, logs, stretch = (
        table.exposure * np.exp(known),
        np.zeros(known.shape),
        _stretches(cycle),
    )
    fold, at, clusters = stretch % 2, (0, 1), table.values
    for n in range(_ROUNDS):
        moved = exposure * np.exp(logs)
        if n:
            stretch = _split_at_changes(clusters, moved, stretch)
        shares = np.vstack([cells.fitted_shares(clusters[k], moved[k]) for k in _slices(stretch)])
        clusters = cells.without_bursts(
            table.values, shares, cells.concentration(table.values, shares)
        )
        gathered = Gathered.of(clusters, exposure, cycle, stretch)
        if n < _CHOOSING_ROUNDS:
            folds = fold[[k.start for k in _slices(stretch)]]
            at, wave, gain = _best_prior(gathered, folds, table, cycle, at)
            # Each fold predicts the other, which counts the evidence twice.
            if (probability := float(expit(gain / 2 - _CHOICE_COST))) < 0.5:
                return None, logs, probability, 0.0
        fields, occam = gathered.fit(wave.sds, table)
        logs = cycle.basis(wave.harmonics) @ fields
    return wave, logs, probability, occam


def _stretches(cycle: Cycle) -> Ints:
    """Each period's stretch. Neighbours start half a turn apart, so that a drift is no cycle."""
    turns = cycle.turns[:-1] - cycle.turns[0]
    length = math.ceil(max(cycle.n_turns / _MOST_STRETCHES - 0.5, 1)) + 0.5
    length = min(length, cycle.n_turns / 2)
    return np.minimum(turns / length + 1e-3, round(cycle.n_turns / length) - 1).astype(int)


def _slices(stretch: Ints) -> list[slice]:
    edges = [0, *(np.flatnonzero(np.diff(stretch)) + 1).tolist(), len(stretch)]
    return [slice(a, b) for a, b in pairwise(edges)]


def _best_prior(
    gathered: Gathered, folds: Ints, table: Table, cycle: Cycle, start: tuple[int, int]
) -> tuple[tuple[int, int], Wave, float]:
    """Climb over roughness and amplitude. Gives the peak's place, its prior and its gain."""
    harmonics = [h for h in cycle.roughnesses if h <= MOST_HARMONICS]
    halves = gathered[folds == 0], gathered[folds == 1]
    still = sum(half.log_likelihood(np.zeros((2, table.values.shape[1]))) for half in halves)

    def wave(at: tuple[int, int]) -> Wave:
        return Wave(cycle, harmonics[at[0]], _AMPLITUDES[at[1]])

    @cache
    def gain(at: tuple[int, int]) -> float:
        if not (0 <= at[0] < len(harmonics) and 0 <= at[1] < len(_AMPLITUDES)):
            return -math.inf
        pairs = halves, halves[::-1]
        return sum(b.log_likelihood(a.fit(wave(at).sds, table)[0]) for a, b in pairs) - still

    best = max(start, (len(harmonics) - 1, start[1]), key=gain)
    while True:
        i, j = best
        best = max(best, (i, j - 1), (i, j + 1), (i - 1, j), (i + 1, j), key=gain)
        if best == (i, j) or (best[1] == 0 and gain(best) < 0.0):
            return best, wave(best), gain(best)


def _split_at_changes(values: Floats, exposure: Floats, stretch: Ints) -> Ints:
    """Cut each stretch whose two parts differ far more than those of the others do."""
    found = []
    for k in _slices(stretch):
        means = cells.fitted_shares(values[k], exposure[k]) * values[k].sum(axis=1, keepdims=True)
        before, whole = np.cumsum(means, axis=0), means.sum(axis=0)
        excess = np.cumsum(values[k], axis=0) - before
        pearson = np.sum(excess**2 / (1.0 + before * (1.0 - safe_ratio(before, whole))), axis=1)
        found.append((pearson.max(), k.start + int(pearson.argmax()) + 1, k.stop))
    cut = stretch.copy()
    for i, (statistic, at, stop) in enumerate(found):
        usual = np.median([other[0] for other in found[:i] + found[i + 1 :]])
        if statistic > _PLAIN_CHANGE * usual + 10.0 and at < stop:
            cut[at:] += 1
    return cut
