"""How far what a method found lies from the truth."""

import math
from typing import Any

import numpy as np

from bayescpt.core.errors import InputError
from bayescpt.core.types import Floats
from bayescpt.models.lgcp.result import CountResult
from bayescpt.models.network.result import NetworkResult
from bayescpt.models.poisson.result import TimesResult
from bayescpt.results.effects import EVERYWHERE
from bayescpt.results.periodic import PeriodResult
from bayescpt.studies.case import Case, by_site

METRICS = (
    "any_change",
    "false_alarm",
    "power",
    "correct",
    "n_changes",
    "n_false",
    "hausdorff",
    "cumulative_error",
    "coverage",
)


def measure(case: Case, output: Any) -> list[float]:
    """The `METRICS` of a result or a list of changes. NaN where one does not apply."""
    truth, found = by_site(case.changes, "A Case's changes"), _changes(output, case)
    start, end = case.span
    if any(((site < start) | (site > end)).any() for site in found):
        raise InputError(f"The method gave a change outside the Case's span, {start} to {end}.")
    if len({len(truth), len(found)} - {1}) > 1:
        raise InputError(f"The method gave changes for {len(found)} sites, not {len(truth)}.")
    rows = []
    for site in range(max(len(truth), len(found))):
        true, own = truth[site % len(truth)], found[site % len(found)]
        hits = matches(true, own, case.within)
        distance = hausdorff(np.r_[start, true, end], np.r_[start, own, end]) / (end - start)
        rows.append((len(true), len(own), hits, distance))
    n_true, n_found, n_hits, distances = np.transpose(rows)
    values = (
        np.mean(n_found > 0),
        np.mean(n_found > n_hits),
        n_hits.sum() / n_true.sum() if n_true.any() else math.nan,
        np.mean((n_hits == n_true) & (n_hits == n_found)),
        n_found.mean(),
        np.mean(n_found - n_hits),
        distances.mean(),
        _intensity_error(case, truth[0], found[0], output),
        _coverage(np.concatenate(truth), output),
    )
    return [float(value) for value in values]


def matches(true: Floats, found: Floats, within: float) -> int:
    """The most pairs of a true and a found change that lie ``within`` of each other.

    Both are sorted, so it is best to give each true change the earliest that is left.
    """
    left = list(found)
    for change in true:
        if near := [other for other in left if abs(other - change) <= within]:
            left.remove(near[0])
    return len(found) - len(left)


def hausdorff(true: Floats, found: Floats) -> float:
    """The furthest that a boundary of either segmentation lies from the other's."""
    distances = np.abs(true[:, None] - found)
    return float(max(distances.min(axis=0).max(), distances.min(axis=1).max()))


def cumulative_error(true: Floats, true_rates: Floats, found: Floats, found_rates: Floats) -> float:
    """The mean squared error of the cumulative intensity, over the expected number of events.

    It is the ℓ² of Dion-Blanc et al. (2023). Boundaries include the span's ends.
    """
    knots = np.union1d(true, found)
    expected, fitted = (
        np.interp(knots, bounds, np.append(0.0, np.cumsum(levels * np.diff(bounds))))
        for bounds, levels in ((true, true_rates), (found, found_rates))
    )
    left, right = (fitted - expected)[:-1], (fitted - expected)[1:]
    squares = np.diff(knots) @ (left**2 + left * right + right**2) / 3
    return float(squares / np.ptp(knots) / expected[-1])


def _changes(output: Any, case: Case) -> list[Floats]:
    if isinstance(output, NetworkResult) and len(by_site(case.changes, "Changes")) > 1:
        return changes_by_site(output)
    if isinstance(output, TimesResult):
        return by_site(output.changepoints, "In a study, the times of changes")
    return by_site(getattr(output, "indices", output), "A method's answer, if not a result,")


def changes_by_site(result: NetworkResult) -> list[Floats]:
    """Each site's changes, and the ends of its episodes. A local change counts only where it is."""
    edges = result.summary()[["index", "end_index"]].to_numpy(float, na_value=np.nan)
    local = result.summary()["place"].ne(EVERYWHERE).to_numpy()
    involved = (result.where()["probability"].to_numpy() >= 0.5) | ~local[:, None]
    return [np.unique(edges[rows][~np.isnan(edges[rows])]) for rows in involved.T]


def _intensity_error(case: Case, true: Floats, found: Floats, output: Any) -> float:
    if case.rates is None or not isinstance(output, TimesResult | CountResult):
        return math.nan
    start, end = case.span
    bounds, segments = np.r_[start, found, end], output.segments()
    rates = segments["rate" if isinstance(output, TimesResult) else "mean"].to_numpy()
    if len(rates) != len(found) + 1:  # Several processes have no one intensity.
        return math.nan
    return cumulative_error(np.r_[start, true, end], np.asarray(case.rates), bounds, rates)


def _coverage(true: Floats, output: Any) -> float:
    """The share of the reported intervals that hold a true change."""
    if not len(true) or not isinstance(output, TimesResult | PeriodResult):
        return math.nan
    table = output.summary() if isinstance(output, TimesResult) else output._change_table()
    bounds = table[["lower", "upper"]][table["probability"].notna()].dropna().to_numpy(float)
    held = (bounds[:, :1] <= true) & (true <= bounds[:, 1:])
    return held.any(axis=1).mean() if len(bounds) else math.nan
