"""Average measurements over longer periods, for one series or at each of several sites."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from bayescpt.core.checks import check_between
from bayescpt.core.errors import InputError
from bayescpt.core.notes import Account, listing, plural
from bayescpt.core.types import Floats, Ints
from bayescpt.data.time.moments import on_axis, on_wall_clock
from bayescpt.data.time.periods import Periods
from bayescpt.data.time.ruler import Ruler, ruler_for
from bayescpt.data.time.steps import Length

COVERAGE = 0.75  # of a period's values: a mean of fewer is thin


class _Bins(NamedTuple):
    """The periods that cover some readings, and each reading's position among them."""

    ruler: Ruler
    periods: Periods
    lengths: Floats
    moments: Floats
    positions: Ints


def _bin(times: pd.Index, period: Length, unit: str | None) -> _Bins:
    """Dates in a zone go by its wall clock."""
    zone = getattr(times, "tz", None)
    clock = (pd.DatetimeIndex(times).tz_localize(None) if zone else times).to_numpy()
    ruler, moments = ruler_for(period, clock.dtype.kind == "M", unit), on_axis(clock)
    first, last = moments.min(), moments.max()
    edges = ruler.edges(first, last, declared=False)
    positions = np.searchsorted(edges, moments + ruler.slack(first, last), side="right") - 1
    periods = ruler.periods(edges, np.diff(edges))
    if zone:
        local = on_wall_clock(periods.edges, zone)
        periods = replace(periods, labels=local[:-1], edges=local)
    return _Bins(ruler, periods, np.diff(edges), moments, positions)


def average_series(
    cells: pd.DataFrame, period: Length, unit: str | None, account: Account
) -> pd.DataFrame:
    """Each period's means, over the rows that have the value and every covariate."""
    _, periods, _, _, positions = _bin(cells.index, period, unit)
    complete = cells.notna().all(axis=1).to_numpy()
    groups = cells[complete].groupby(positions[complete])
    sizes = groups.size()
    account.note(
        f"Averaged {plural(complete.sum(), 'complete row')} by the period {period!r}.", "averaged"
    )
    if repeats := int(cells.index[complete].duplicated().sum()):
        account.warn(
            f"The averages include {plural(repeats, 'row')} with another row's time.",
            "repeated-times",
        )
    if len(thin := sizes.index[sizes < COVERAGE * sizes.median()]):
        account.warn(
            f"Kept {plural(len(thin), 'average')} of under {COVERAGE:.0%} of the usual "
            f"{sizes.median():g} rows: {periods.names(thin.to_numpy())}.",
            "thin-means-kept",
        )
    return groups.mean().reindex(range(len(periods))).set_axis(periods.labels)


def average_sites(
    times: pd.Index,
    where: Ints,
    sites: pd.Index,
    layers: Floats,
    period: Length,
    coverage: float,
    account: Account,
) -> tuple[Periods, Floats]:
    """Means by period and site, shape (K, T, S), of readings with K quantities, shape (K, N)."""
    if coverage != 1:
        check_between("coverage", coverage, 0, 1, from_low=True)
    ruler, periods, lengths, moments, when = _bin(times, period, None)
    shape = len(periods), len(sites)

    spacing = pd.Series(moments).groupby(where).agg(_spacing).reindex(range(len(sites))).to_numpy()
    if np.all(np.nan_to_num(spacing) > 1.15 * ruler.width):
        raise InputError(f"The period {period!r} is shorter than the time between values.")
    cells = np.ravel_multi_index((when, where), shape)
    counts, *totals = (
        np.bincount(cells, layer, shape[0] * shape[1]).reshape(shape) for layer in (None, *layers)
    )
    thin = (counts > 0) & (counts * spacing < (coverage - 1e-9) * lengths[:, None])
    counts = np.where(thin | (counts == 0), np.nan, counts)
    advice = "Lower coverage= (--coverage)."
    if np.isnan(counts).all():
        raise InputError(f"No site has {coverage:.0%} of its values in any period. {advice}")
    account.note(f"Averaged over {plural(len(periods), 'period')} of {ruler}.", "averaged")
    if thin.any():
        account.note(
            f"Left out {plural(thin.sum(), 'mean')} of under {coverage:.0%} of the values.",
            "thin-means",
        )
    if (emptied := thin.any(axis=0) & np.isnan(counts).all(axis=0)).any():
        account.warn(f"That left nothing at {listing(sites[emptied])}. {advice}", "emptied-sites")
    return periods, np.array(totals) / counts


def _spacing(moments: pd.Series) -> float:
    """The usual time between a site's readings. NaN if it keeps no schedule, so none is missed."""
    gaps = np.diff(np.unique(moments))
    if not len(gaps):
        return np.nan
    usual = gaps[gaps < 1.12 * np.quantile(gaps, 0.1)]  # months differ by up to 11%
    return usual.max() if len(usual) > 0.4 * len(gaps) else np.nan
