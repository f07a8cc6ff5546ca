"""Put measurements on a regular time axis, and average them over longer periods."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from bayescpt.core.checks import check_between
from bayescpt.core.errors import InputError
from bayescpt.core.notes import Account, listing, plural
from bayescpt.core.types import Floats, Ints
from bayescpt.data.time.index import periods_from_index
from bayescpt.data.time.moments import on_axis
from bayescpt.data.time.periods import Periods
from bayescpt.data.time.ruler import ruler_for


def place(times: Any, n: int, account: Account) -> tuple[Periods, Ints]:
    """Even periods that hold distinct times, and each time's position among them."""
    # The account of the index is worded for counts, so only its findings are used.
    found = Account()
    periods, positions = periods_from_index(times, n, found)
    if any("unevenly" in note for note in found.notes):
        raise InputError(
            "The times are unevenly spaced. Average them over a period, with "
            "read_stations(..., period='day') (--period day) or a width for numeric times."
        )
    if len(absent := np.setdiff1d(np.arange(len(periods)), positions)):
        names = listing(periods.name(i) for i in absent.tolist())
        account.note(f"No site has a value in {plural(len(absent), 'period')}: {names}.")
    return periods, positions


def average(
    times: pd.Index,
    where: Ints,
    sites: pd.Index,
    layers: Floats,
    period: Any,
    coverage: float,
    account: Account,
) -> tuple[Periods, Floats]:
    """Means by period and site, shape (K, T, S), of readings with K quantities, shape (K, N)."""
    if coverage != 1:
        check_between("coverage", coverage, 0, 1, from_low=True)
    zone = getattr(times, "tz", None)
    clock = (times.tz_localize(None) if zone else times).to_numpy()  # type: ignore[attr-defined]
    ruler, moments = ruler_for(period, clock.dtype.kind == "M", None), on_axis(clock)
    first, last = moments.min(), moments.max()
    edges = ruler.edges(first, last, declared=False)
    when = np.searchsorted(edges, moments + ruler.slack(first, last), side="right") - 1
    periods, shape = ruler.periods(edges, np.diff(edges)), (len(edges) - 1, len(sites))

    spacing = pd.Series(moments).groupby(where).agg(_spacing).reindex(range(len(sites))).to_numpy()
    if np.all(np.nan_to_num(spacing) > 1.15 * ruler.width):
        raise InputError(f"The period {period!r} is shorter than the time between values.")
    cells = np.ravel_multi_index((when, where), shape)
    counts, *totals = (
        np.bincount(cells, layer, shape[0] * shape[1]).reshape(shape) for layer in (None, *layers)
    )
    thin = (counts > 0) & (counts * spacing < (coverage - 1e-9) * np.diff(edges)[:, None])
    counts = np.where(thin | (counts == 0), np.nan, counts)
    advice = "Lower coverage= (--coverage)."
    if np.isnan(counts).all():
        raise InputError(f"No site has {coverage:.0%} of its values in any period. {advice}")
    account.note(f"Averaged over {plural(len(periods), 'period')} of {ruler}.")
    if thin.any():
        account.note(
            f"Left out {plural(thin.sum(), 'mean')} of under {coverage:.0%} of the values."
        )
    if (emptied := thin.any(axis=0) & np.isnan(counts).all(axis=0)).any():
        account.warn(f"That left nothing at {listing(sites[emptied])}. {advice}")
    if zone:
        summer = np.ones(len(edges), bool)
        naive = pd.DatetimeIndex(periods.edges)
        local = naive.tz_localize(zone, ambiguous=summer, nonexistent="shift_forward")
        periods = replace(periods, labels=local[:-1], edges=local)
    return periods, np.array(totals) / counts


def _spacing(moments: pd.Series) -> float:
    """The usual time between a site's readings. NaN if it keeps no schedule, so none is missed."""
    gaps = np.diff(np.unique(moments))
    if not len(gaps):
        return np.nan
    usual = gaps[gaps < 1.12 * np.quantile(gaps, 0.1)]  # months differ by up to 11%
    return usual.max() if len(usual) > 0.4 * len(gaps) else np.nan
