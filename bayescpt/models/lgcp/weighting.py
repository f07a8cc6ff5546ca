"""How an offset in each cell and period reaches the rate: weighted by where the events fall."""

import math
from dataclasses import replace
from functools import reduce

import numpy as np

from bayescpt.core.types import Floats
from bayescpt.data import Counts
from bayescpt.models.lgcp.clustering import LOG_ALPHA
from bayescpt.models.lgcp.latent_scores import GeneralScores, period_exposure
from bayescpt.models.lgcp.latent_segments import Assembly, varies_in_space
from bayescpt.models.lgcp.pattern import PatternScores, cell_offsets
from bayescpt.models.lgcp.spec import Spec
from bayescpt.numerics.gmrf import bases
from bayescpt.numerics.inference.offset_multinomial import common_shares


def product(*factors: Floats | None) -> Floats | None:
    """Of those that are given. None if none is."""
    given = [factor for factor in factors if factor is not None]
    return reduce(np.multiply, given) if given else None


def offset(counts: Counts, factor: Floats | None) -> Floats | None:
    """The counts' own offset times a factor, as ``(T, cells)``. None if there is neither."""
    if factor is None:
        return None if counts.offset is None else cell_offsets(counts)
    return cell_offsets(counts) * factor


def scaled(counts: Counts, factor: Floats | None) -> Counts:
    """The counts with their exposure multiplied by a factor that broadcasts to ``(T, cells)``."""
    if factor is None:
        return counts
    return replace(counts, offset=(cell_offsets(counts) * factor).reshape(counts.shape))


def ratio(lifted: Floats, plain: Floats) -> Floats:
    """1 in the periods that were not observed."""
    return np.divide(lifted, plain, out=np.ones(len(plain)), where=plain > 0)


def exposures(
    spec: Spec,
    counts: Counts,
    seasonal: Floats | None,
    factor: Floats | None,
    pattern: PatternScores | GeneralScores | None,
) -> tuple[Floats, Floats]:
    """Each period's exposure, and what ``factor`` multiplies its expected total by.

    Cells are weighted by the whole series' pattern, with its ``seasonal`` factors. So a missing
    hot spot, a covariate that moves in space or a local change is not taken for a change of rate.
    """
    time, n = counts.periods.exposure, len(counts)
    moving = _moving(counts)
    if counts.offset is None and not moving and factor is None:
        return time, np.ones(n)
    weights = time[:, None] * cell_offsets(counts)
    weights = weights if seasonal is None else weights * seasonal
    if isinstance(pattern, GeneralScores):
        weights = weights * _fitted_shares(spec, pattern)
    elif pattern is not None:
        weights = weights * shares(pattern.counts, pattern.varies)
    plain = weights.sum(axis=1)
    lift = np.ones(n) if factor is None else ratio((weights * factor).sum(axis=1), plain)
    if counts.offset is None and not moving:
        return time, lift
    return plain * period_exposure(counts).sum() / plain.sum(), lift


def shares(counts: Counts, varies: bool = True) -> Floats:
    """Each cell's share of the events, were its offset 1. It is all but unsmoothed."""
    area = np.ones(1) if counts.grid is None else counts.grid.area.ravel()
    if not varies:
        return area / area.sum()
    values = counts.values.reshape(len(counts), -1).astype(float)
    return common_shares(values, cell_offsets(counts), area, 1.0 / len(area))


def known_shares(
    spec: Spec, counts: Counts, offset: Floats | None, pattern: PatternScores | GeneralScores | None
) -> Floats:
    """``(T, cells)``: how exposure, cycles and covariates move the cells' shares over time."""
    known = counts.periods.exposure[:, None] * (cell_offsets(counts) if offset is None else offset)
    if _moving(counts) and isinstance(pattern, GeneralScores):
        return known * _fitted_shares(spec, pattern)
    return known


def _moving(counts: Counts) -> bool:
    """Whether a covariate varies over both time and space."""
    return any(len(v) > 1 and varies_in_space(v) for v in counts.covariates.values())


def _fitted_shares(spec: Spec, pattern: GeneralScores) -> Floats:
    """``(T, cells)``, from the field and the covariates of the whole series as one segment."""
    counts = pattern.counts
    opened = pattern.open({LOG_ALPHA: math.inf}, 0, len(counts))
    assert opened is not None
    assert counts.grid is not None
    (placed, fit), assembly = opened, Assembly(spec, True, counts)
    logs, at = np.zeros((len(counts), counts.values[0].size)), fit.typical.at
    if placed.layout is not None and placed.model.spatial is not None:
        logs += bases.expand(placed.layout.basis, at.z)[placed.layout.position]
    for name, (column, _) in placed.covariates.items():
        logs += at.border[column] * assembly.covariates[name][0]
    top = logs[counts.exposure.reshape(logs.shape) > 0].max()
    return counts.grid.area.ravel() * np.exp(np.minimum(logs - top, 0.0))
