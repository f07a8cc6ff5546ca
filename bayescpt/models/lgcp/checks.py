"""Checks of fit for counts: residuals, posterior predictive statistics, and a test for bursts."""

import math
from itertools import pairwise
from typing import Any, Protocol, runtime_checkable

import numpy as np
import xarray as xr
from scipy.special import ndtri

from bayescpt.core.notes import Note, caution
from bayescpt.core.types import Floats, Ints
from bayescpt.data import Counts
from bayescpt.data.exposure import product
from bayescpt.models.lgcp.clustering import LOG_ALPHA
from bayescpt.models.lgcp.fit import Fit
from bayescpt.models.lgcp.latent_scores import GeneralScores
from bayescpt.models.lgcp.spec import Spec
from bayescpt.models.lgcp.surfaces import coordinates

_REPLICATES = 200
_LEAST_DISPERSION, _LEAST_SCORE = 1.5, 5.0  # a warning needs both: large, and beyond chance


@runtime_checkable
class Replicating(Protocol):
    """Scores whose counts need not be Poisson."""

    def draw_counts(self, start: int, end: int, size: int, rng: np.random.Generator) -> Ints: ...


def misfits(model: object, counts: Counts, fit: Fit) -> list[Note]:
    """Warnings that a plain Poisson model was fitted to clustered counts."""
    if not isinstance(model, Spec) or counts.covariates:
        return []
    messages, error = [], None if model.error is None else model.error.per
    if counts.grid is not None and not model.clustering and error != "cell":
        y, exposure = counts.values.reshape(len(counts), -1), _cell_exposure(counts, fit)
        if ratio := _excess(
            [_pearson(y[a:b], exposure[a:b]) for a, b in pairwise(fit.boundaries("pattern"))]
        ):
            messages.append(
                caution(
                    f"The events are clustered: within a segment, a cell's counts vary "
                    f"{ratio:.1f} times as much as Poisson counts. This model takes bursts for "
                    "changes. Use clustering=True.",
                    "clustered",
                )
            )
    if model.temporal is None and error is None and not model.trend:
        segments = [slice(a, b) for a, b in pairwise(fit.boundaries("rate"))]
        lifted = fit.parts.exposure * fit.parts.lift
        if ratio := _excess([_pearson_totals(counts.totals[s], lifted[s]) for s in segments]):
            messages.append(
                caution(
                    f"The totals are overdispersed: within a segment they vary {ratio:.1f} times "
                    "as much as Poisson counts. This model takes that for changes. "
                    "Use temporal=bc.AR1().",
                    "overdispersed",
                )
            )
    return messages


def _cell_exposure(counts: Counts, fit: Fit) -> Floats:
    """``(T, cells)``, with all that the fit takes as an offset."""
    if fit.parts.offset is None:
        return counts.exposure.reshape(len(counts), -1)
    return product(counts.periods, counts.grid).reshape(len(counts), -1) * fit.parts.offset


def _pearson_totals(totals: Ints, exposure: Floats) -> tuple[float, float]:
    if not totals.any():
        return 0.0, 0.0
    means = exposure[exposure > 0] * totals.sum() / exposure.sum()
    return float(np.sum((totals[exposure > 0] - means) ** 2 / means)), len(means) - 1


def _pearson(values: Ints, exposure: Floats) -> tuple[float, float]:
    """Pearson's statistic for periods × cells given both margins, and its degrees of freedom."""
    held = np.ix_(values.any(axis=1), values.any(axis=0))
    values, means = values[held], exposure[held].astype(float)
    if not values.size:
        return 0.0, 0.0
    for _ in range(8):
        means *= values.sum(axis=0) / means.sum(axis=0)
        means *= (values.sum(axis=1) / means.sum(axis=1))[:, None]
    # A cell with very few expected events would let one of them dominate the sum.
    used = means > 0.02
    share = (1 - means / means.sum(axis=0)) * (1 - means / means.sum(axis=1)[:, None])
    return float(np.sum((values - means)[used] ** 2 / means[used])), float(share[used].sum())


def _excess(statistics: list[tuple[float, float]]) -> float | None:
    square, freedom = np.sum(statistics, axis=0)
    ratio = square / max(freedom, 1.0)
    score = (ratio - 1) * math.sqrt(max(freedom, 1.0) / 2)
    return ratio if ratio > _LEAST_DISPERSION and score > _LEAST_SCORE else None


def compute(counts: Counts, fit: Fit, times: Any) -> xr.Dataset:
    """See `CountResult.checks`."""
    rng = fit.rng(6)
    values, seen = counts.values.reshape(len(counts), -1), fit.parts.exposure > 0
    below, equal = np.zeros((2, *values.shape))
    totals, spreads = np.zeros((2, _REPLICATES, len(counts)))
    for a, b in pairwise(fit.boundaries("pattern")):
        replicates = _replicates(counts, fit, a, b, rng)
        share = replicates.sum(axis=0) + 0.5 * (counts.exposure[a:b].reshape(b - a, -1) > 0)
        exposure = _cell_exposure(counts, fit)[a:b]
        relative = exposure / np.maximum(exposure.sum(axis=1, keepdims=True), 1e-300)
        typical = share.sum(axis=1) @ relative
        share = share.sum(axis=0) * relative / np.where(typical > 0, typical, 1.0)
        share /= np.maximum(share.sum(axis=1, keepdims=True), 1e-300)
        below[a:b], equal[a:b] = (
            (replicates < values[a:b]).sum(axis=0),
            (replicates == values[a:b]).sum(axis=0),
        )
        totals[:, a:b] = replicates.sum(axis=2)
        spreads[1:, a:b] = [_dispersion(replicate, share) for replicate in replicates[1:]]
        spreads[0, a:b] = _dispersion(values[a:b], share)
    residual = ndtri((below + rng.random(values.shape) * (equal + 1)) / (_REPLICATES + 1))
    space = {} if counts.grid is None else coordinates(counts.grid)
    gaps = np.where(seen, 1.0, np.nan)
    variables = {
        "total": ("time", counts.totals * gaps),
        "total_predicted": (("draw", "time"), totals[1:] * gaps),
        "residual": (
            ("time", *space),
            np.where(counts.exposure > 0, residual.reshape(counts.shape), np.nan),
        ),
    }
    if space:
        variables["dispersion"] = ("time", spreads[0] * gaps)
        variables["dispersion_predicted"] = (("draw", "time"), spreads[1:] * gaps)
    return xr.Dataset(variables, {"time": times, **space})


def _dispersion(values: Ints, share: Floats) -> Floats:
    """Each period's deviance from the segment's pattern, per cell."""
    means = values.sum(axis=1, keepdims=True) * share
    ratios = np.divide(values, means, out=np.ones(means.shape), where=values > 0)
    return 2 * np.sum(values * np.log(ratios), axis=1) / np.maximum((share > 0).sum(axis=1), 1)


def _replicates(counts: Counts, fit: Fit, start: int, end: int, rng: np.random.Generator) -> Ints:
    """``(replicates, periods, cells)`` posterior predictive counts for one pattern segment."""
    if isinstance(fit.parts.rate, Replicating):
        return fit.parts.rate.draw_counts(start, end, _REPLICATES, rng)
    totals = rng.poisson((fit.rates[:_REPLICATES] * fit.parts.exposure)[:, start:end])
    exposure, pattern = _cell_exposure(counts, fit)[start:end], fit.parts.pattern
    weights: Floats = np.ones((_REPLICATES, 1, 1)) * exposure
    if counts.grid is not None and isinstance(pattern, GeneralScores):
        weights = pattern.draw_means(fit.clustering, start, end, _REPLICATES, rng)
    elif counts.grid is not None and pattern is not None:
        logs = pattern.draw_pattern(fit.clustering, start, end, _REPLICATES, rng)
        weights = weights * np.exp(np.minimum(np.nan_to_num(logs), 300.0)).reshape(
            _REPLICATES, 1, -1
        )
        if (alpha := math.exp(fit.clustering[LOG_ALPHA])) < math.inf:
            weights = rng.gamma(alpha * _shares(weights, exposure))
    return rng.multinomial(totals, _shares(weights, exposure))


def _shares(weights: Floats, exposure: Floats) -> Floats:
    """A period whose weights are all zero falls back on its exposure."""
    weights = np.where(weights.any(axis=2, keepdims=True), weights, exposure + 1e-300)
    return weights / weights.sum(axis=2, keepdims=True)
