"""Warn of rows that can be read but are probably mistakes. They are kept."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayescpt.data.account import Account, listing, plural

_MIX = np.uint64(0x9E3779B97F4A7C15)


def cite(labels: pd.Index) -> str:
    """Where some rows are: "lines 5, 6"."""
    more = f" and {len(labels) - 5:,} more" if len(labels) > 5 else ""
    return f"{labels.name}{'s' if len(labels) > 1 else ''} {listing(labels[:5])}{more}"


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
        f"where='{x.name} != 0' (--where)."
    )


def check_duplicates(
    table: pd.DataFrame, times: NDArray[Any], places: list[pd.Series], account: Account
) -> None:
    """Repeated rows. Without places, ties are natural unless the times are known to the second."""
    if not places and (times.dtype.kind != "M" or np.all(times == times.astype("M8[m]"))):
        return
    keys = times.view(np.uint64).copy()
    for coordinate in places:
        keys *= _MIX
        keys ^= keys >> np.uint64(32)
        keys += coordinate.to_numpy().view(np.uint64)
    ordered = np.sort(keys)
    tied = ordered[1:][ordered[1:] == ordered[:-1]]
    if not tied.size:
        return
    suspects = table.iloc[np.flatnonzero(pd.Index(keys, copy=False).isin(tied))]
    try:
        repeats = suspects.index[suspects.set_axis(range(table.shape[1]), axis=1).duplicated()]
    except (TypeError, NotImplementedError):
        # Cells from JSON or Parquet can be lists.
        repeats = suspects.index[suspects.astype(str).duplicated()]
    if len(repeats):
        account.warn(
            f"Found {plural(len(repeats), 'duplicate row')}, the same as an earlier row in every "
            f"column read ({cite(repeats)}). Each counts as an event, so remove any that is not."
        )
