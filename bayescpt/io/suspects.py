"""Warn of rows that can be read but are probably mistakes. They are kept."""

import re

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayescpt.core.notes import Account, cite, plural
from bayescpt.data.limits import blocks
from bayescpt.data.time.moments import Times
from bayescpt.io.columns import is_count_name, mostly, quoted

_MIX = np.uint64(0x9E3779B97F4A7C15)
_BUCKET_BITS = 20
_FEWEST_TIMES, _ROWS_SEEN = 10, 100_000


def check_origin(x: pd.Series, y: pd.Series, geographic: bool, account: Account) -> None:
    """(0, 0) often stands for an unknown place. On a plane it is odd only far from the rest."""
    zero = (x.to_numpy() == 0) & (y.to_numpy() == 0)
    if not zero.any():
        return
    if not geographic:
        others = np.stack([x[~zero], y[~zero]])
        if others.shape[1] < 5 or np.all(np.abs(others).min(axis=1) <= np.ptp(others, axis=1)):
            return
    account.warn(
        f"Found {plural(zero.sum(), 'event')} at (0, 0), which often stands for an unknown place "
        f"({cite(x.index[zero])}). To leave such events out, give a window= (--window) or "
        f"where='{x.name} != 0' (--where).",
        "at-origin",
    )


def check_duplicates(
    table: pd.DataFrame, times: Times, places: list[pd.Series], account: Account
) -> None:
    """Repeated rows. Without places, ties are natural unless the times are known to the second."""
    if not places and (times.dtype.kind != "M" or np.all(times == times.astype("M8[m]"))):
        return
    suspects = table.iloc[_maybe_tied([times, *(place.to_numpy() for place in places)])]
    try:
        repeats = suspects.index[suspects.set_axis(range(table.shape[1]), axis=1).duplicated()]
    except (TypeError, NotImplementedError):
        # Cells from JSON or Parquet can be lists.
        repeats = suspects.index[suspects.astype(str).duplicated()]
    if len(repeats):
        account.warn(
            f"Found {plural(len(repeats), 'duplicate row')}, the same as an earlier row in every "
            f"column read ({cite(repeats)}). Each counts as an event, so remove any that is not.",
            "duplicate-rows",
        )


def check_unread(times: Times, unread: pd.DataFrame, account: Account) -> None:
    """Rows may not be single events: if a column says how many they are, or if they are regular."""
    distinct, rows = np.unique(times[:_ROWS_SEEN], return_counts=True)
    if unread.shape[1] and evenness(distinct) >= 0.9 and np.mean(rows == np.median(rows)) >= 0.9:
        account.warn(
            f"Each row was read as one event, but the times are evenly spaced with "
            f"{plural(int(np.median(rows)), 'row')} each. If a column ({quoted(unread.columns)}"
            ") holds counts, use read_counts (--count NAME). For measurements, use read_series or "
            "read_stations (--value NAME).",
            "regular-rows",
        )
        return
    for name, column in unread.items():
        if is_count_name(name) and is_count(column) and not all_ones(column):
            account.warn(
                f"Each row was read as one event. If {name!r} says how many events a row stands "
                f"for, give count={name!r} (--count). For counts by area, use read_counts. For "
                "measurements, use read_series (--value).",
                "unread-counts",
            )
            return


def evenness(distinct: Times) -> float:
    """The share of the gaps between sorted times that have the usual length. 0 if they are few."""
    if len(distinct) < _FEWEST_TIMES:
        return 0.0
    gaps = np.diff(distinct).astype(float)
    # Months differ by up to a tenth.
    return float(np.isclose(gaps, np.quantile(gaps, 0.5, method="lower"), rtol=0.11, atol=0).mean())


def is_count(column: pd.Series) -> bool:
    """Whether a column holds whole numbers that are not just the rows' numbers."""
    if not mostly(
        column, lambda cell: bool(re.fullmatch(r"-?\d+(\.0+)?|\d{1,3}([, .]\d{3})+", cell))
    ):
        return False
    numbers = pd.to_numeric(column.iloc[:_ROWS_SEEN], errors="coerce").dropna()
    numbered = len(numbers) > 2 and np.all(np.diff(numbers) == 1)
    return not numbered and bool(np.all(numbers % 1 == 0))


def all_ones(column: pd.Series) -> bool:
    return bool(pd.to_numeric(column, errors="coerce").dropna().eq(1).all())


def _maybe_tied(columns: list[Times]) -> NDArray[np.intp]:
    """Every row whose values another shares, and a few more. Sorting short hashes is quickest."""
    hashes = np.empty(len(columns[0]), np.uint32)
    for block in blocks(len(hashes)):
        mixed = np.zeros(len(hashes[block]), np.uint64)
        for column in columns:
            mixed ^= mixed >> np.uint64(32)
            mixed += column[block].view(np.uint64)
            mixed *= _MIX
        hashes[block] = mixed >> np.uint64(32)
    ordered = np.sort(hashes)
    shared = np.zeros(1 << _BUCKET_BITS, dtype=bool)
    shared[ordered[1:][ordered[1:] == ordered[:-1]] >> (32 - _BUCKET_BITS)] = True
    hashes >>= 32 - _BUCKET_BITS
    return np.flatnonzero(shared[hashes])
