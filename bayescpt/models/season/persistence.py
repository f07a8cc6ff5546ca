"""How far a whole season's map strays, beyond what its periods would give if independent.

Each epidemic starts in its own places and stays there for weeks. Bursts in single periods do not
describe that, so each season would be a change of pattern. The ratio of the variance between
successive seasons to the variance within them says how many periods are worth one independent one.
"""

from itertools import pairwise

import numpy as np

from bayescpt.core.types import Floats
from bayescpt.models.season import cells
from bayescpt.models.season.cells import Table
from bayescpt.models.season.cycles import Cycle
from bayescpt.numerics.gmrf import banded

_LEAST_PAIRS = 3
_LEAST_EVENTS = 20  # in a season that is compared
_PRECISIONS = (0.1, 3.0, 100.0)  # of maps that differ place by place, by district and by half
_PROBES = 40
_CLEAR = 3.0  # standard errors


def inflation(table: Table, exposure: Floats, cycle: Cycle, trough: float) -> float:
    """The ratio, at the spatial scale where it is largest; or 1 if it is not clearly more.

    It is the median over successive seasons, so that a few real changes leave it alone. Seasons
    run from one ``trough``, a phase, to the next.
    """
    values = table.values
    turn = np.floor((cycle.turns[:-1] + cycle.turns[1:]) / 2 - trough).astype(int)
    turn -= turn[0]
    seasons = np.flatnonzero(np.bincount(turn, values.sum(axis=1)) >= _LEAST_EVENTS)
    if len(seasons) <= _LEAST_PAIRS:
        return 1.0
    alpha = cells.concentration(values, cells.fitted_shares(values, exposure))
    probes = np.random.default_rng(0).standard_normal((_PROBES, values.shape[1]))
    ratios = []
    for first, second in pairwise(seasons):
        held = (turn == first) | (turn == second)
        gap, variance = _contrast(values[held], exposure[held], turn[held] == first, alpha)
        noise = probes * np.sqrt(variance)
        noise -= np.outer(noise.sum(axis=1), cells.safe_ratio(variance, variance.sum()))
        rows = np.vstack([gap, noise])
        sizes = np.array(
            [
                np.sum(rows * banded.solve(table.factor(p, variance), rows), axis=1)
                for p in _PRECISIONS
            ]
        )
        ratios.append(cells.safe_ratio(sizes, sizes[:, 1:].mean(axis=1, keepdims=True)))
    usual = np.median(np.array(ratios)[:, :, 0], axis=0)
    # Successive pairs share a season, and a median varies more than a mean.
    errors = 1.5 * np.array(ratios)[:, :, 1:].std(axis=(0, 2)) / np.sqrt(len(ratios))
    return float(usual.max()) if (usual > 1.0 + _CLEAR * errors).any() else 1.0


def _contrast(
    values: Floats, exposure: Floats, first: np.ndarray, alpha: float
) -> tuple[Floats, Floats]:
    """By place, the first season's excess over the pair's map, and its variance if independent."""
    clusters = values
    for _ in range(4):
        clusters = cells.without_bursts(values, cells.fitted_shares(clusters, exposure), alpha)
    means = cells.fitted_shares(clusters, exposure) * clusters.sum(axis=1, keepdims=True)
    share = cells.safe_ratio(means[first].sum(axis=0), means.sum(axis=0))
    terms = (first[:, None] - share) * (clusters - means)
    return terms.sum(axis=0), np.sum(terms**2, axis=0) * len(values) / (len(values) - 2)
