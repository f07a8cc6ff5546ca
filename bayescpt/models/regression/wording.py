"""A regression's result in words: its changes, its errors and its warnings."""

from collections.abc import Iterable
from itertools import pairwise

import numpy as np
import pandas as pd

from bayescpt.core.notes import Note, caution, listing, plural
from bayescpt.core.types import Bools, Floats
from bayescpt.data.series import Measurements
from bayescpt.models.regression.cleaning import runs
from bayescpt.models.regression.fit import SeriesFit
from bayescpt.results.display import probability, signed, significant
from bayescpt.results.sentences import moved, shifted

_LONG_GAP = (5, 0.05)  # a gap is named from so many periods, and such a share of the series


def trend(features: dict[str, float]) -> str:
    if features["trend"] <= 0.5:
        return f"none; level segments have probability {probability(1 - features['trend'])}"
    shape = "a smooth curve" if features["curve"] > features["trend"] / 2 else "a line"
    return f"{shape} in each segment; a trend has probability {probability(features['trend'])}"


def errors(fit: SeriesFit, prob_autocorrelated: float | None) -> str:
    sd, rho = (float(np.median(draws)) for draws in fit.noise().values())
    heavy = fit.features["heavy_tails"] > 0.5
    text = f"{'heavy-tailed, with scale' if heavy else 'sd'} {significant(sd)}"
    if fit.features["variance_changes"] > 0.5:
        text += " in a typical segment"
    elif fit.pilot.variant.growth is not None:
        text += " on average and changing with the trend"
    if rho:
        text += f", autocorrelation {rho:.2f}"
    if prob_autocorrelated is not None:
        text += f"; autocorrelated with probability {probability(prob_autocorrelated)}"
    return text


def size_columns(
    summary: pd.DataFrame, segments: pd.DataFrame, means: list[str]
) -> dict[str, list[str]]:
    """The display's columns. With a trend, a shift says more than the segments' means do."""
    columns = {"mean before": means[:-1], "mean after": means[1:]}
    if segments["slope"].any():
        columns = {"shift": [signed(shift) for shift in summary["shift"]]}
    for name, shown in ("slope", segments["slope"].any()), ("sd", _has(summary, "variance").any()):
        if shown:
            values = [significant(value) for value in segments[name]]
            columns |= {f"{name} before": values[:-1], f"{name} after": values[1:]}
    return columns


def clauses(
    summary: pd.DataFrame, segments: pd.DataFrame, means: list[str], bounds: Floats | None
) -> list[str]:
    """What happened at each change. ``bounds`` are those of its three sizes."""
    found, (slopes, sds) = [], ([*map(significant, segments[c])] for c in ("slope", "sd"))
    for i, change in enumerate(summary.itertuples()):
        ends, changed = np.full((3, 2), np.nan) if bounds is None else bounds[i], change.changed
        shift, bend = shifted(change.shift, *ends[0]), shifted(change.slope_change, *ends[1])
        known = {
            "level": f"the mean went from {means[i]} to {means[i + 1]}, a shift of {shift}",
            "trend": f"the slope went from {slopes[i]} to {slopes[i + 1]} a period, by {bend}",
            "variance": f"the standard deviation {moved(change.sd_ratio, *ends[2])}, "
            f"from {sds[i]} to {sds[i + 1]}",
        }
        if segments["slope"].any():
            known["level"] = f"the level shifted by {shift}"
        parts = (known.get(name, f"the effect of {name} changed") for name in changed.split(", "))
        found.append(", and ".join(parts))
    return found


def cautions(
    fit: SeriesFit, series: Measurements, min_length: int, outliers: Iterable[int]
) -> list[Note]:
    name, notes = series.periods.name, []

    def stretches(marked: Bools, shortest: float = 1) -> str:
        return listing(f"{name(a)} to {name(b - 1)}" for a, b in runs(marked) if b - a >= shortest)

    if np.ptp(series.values[series.observed]) == 0:
        return [caution("Every value is the same, so nothing can have changed.", "constant")]
    if zeros := stretches(fit.shared.holes):
        text = (
            f"Every value from {zeros} is exactly 0, unlike the rest. That looks like a hole in "
            "the record, so it was left out and is no change. If the zeros are real, use "
            "Regression(robust=False) (--no-robust)."
        )
        notes.append(caution(text, "hole"))
    if gaps := stretches(~series.observed, max(_LONG_GAP[0], _LONG_GAP[1] * len(series))):
        text = f"There is no value from {gaps}. A change there cannot be dated more closely."
        notes.append(caution(text, "long-gap"))
    if odd := [name(i) for i in outliers]:
        text = (
            f"{plural(len(odd), 'outlier')}, at {listing(odd)}, had little or no weight in the "
            "fit. See outliers()."
        )
        notes.append(caution(text, "outliers"))
    seen = fit.shared.series.observed
    short = [name(a) for a, b in pairwise(fit.bounds) if seen[a:b].sum() <= min_length <= 5]
    if short and seen.sum() >= 5 * min_length:
        text = (
            f"A segment as short as min_length allows starts at {listing(short)}. "
            "One outlying value can cause that, so check the values there."
        )
        notes.append(caution(text, "short-segment"))
    return notes


def _has(summary: pd.DataFrame, what: str) -> Bools:
    return np.array([what in changed.split(", ") for changed in summary["changed"]], bool)
