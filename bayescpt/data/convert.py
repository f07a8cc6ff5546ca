"""Accept counts in whichever container they come."""

import os
import sys
from typing import Any

import pandas as pd

from bayescpt.core.errors import InputError
from bayescpt.core.notes import Account
from bayescpt.data.counts import Counts
from bayescpt.data.data_arrays import read_dataarray
from bayescpt.data.events import Events


def as_counts(data: Any) -> Counts:
    """Convert binned counts, or events, to `Counts`.

    Parameters
    ----------
    data : Counts, Events, array_like, pandas.Series or xarray.DataArray
        An array has shape (T,) or (T, ny, nx), and is read as `Counts.from_array` describes.
        A Series or DataArray brings its own times, and a DataArray its own cells.
        So do a DataFrame of one column, and a Series by time and area.
        Events are binned at a period and grid that are picked and noted.

    Examples
    --------
    >>> as_counts([1, 1, float("nan"), 50]).periods.exposure
    array([1., 1., 0., 1.])
    """
    if isinstance(data, Counts):
        return data
    if isinstance(data, Events):
        return data.to_counts()
    if isinstance(data, pd.DataFrame) and _is_one_series(data):
        data = data.iloc[:, 0]
    if isinstance(data, pd.Series) and data.index.nlevels == 2:
        return _by_area(data)
    if isinstance(data, pd.DataFrame | str | os.PathLike):
        raise InputError(
            "A table or file is not counts yet. If each row is an event, pass "
            "read_events(table). If a column holds counts, pass read_counts(table)."
        )
    xarray = sys.modules.get("xarray")
    if xarray and isinstance(data, xarray.Dataset):
        raise InputError(f"Pass one variable of the Dataset. It has {list(data.data_vars)}.")
    if xarray and isinstance(data, xarray.DataArray):
        account = Account(str(data.attrs.get("notes", "")).splitlines())
        n_outside = int(data.attrs.get("n_outside", 0))
        return Counts._made(read_dataarray(data, account), account, n_outside)
    return Counts.from_array(data)


def _is_one_series(table: pd.DataFrame) -> bool:
    """Under the default index, one column of numbers could as well be the times of events."""
    if table.shape[1] != 1 or table.dtypes.iloc[0].kind not in "iuf":
        return False
    indexed = table.index.name is not None or table.index.dtype.kind not in "iu"
    return indexed or str(table.columns[0]).lower() in ("count", "counts", "cases", "n")


def _by_area(counts: pd.Series) -> Counts:
    """The level of dates, or else the first that holds numbers, is the time."""

    def rank(level: pd.Index) -> tuple[bool, bool]:
        dated = level.astype(str).str.match(r"\d{4}(-\d\d|Q\d)").all()
        return dated or isinstance(level, pd.PeriodIndex), level.dtype.kind in "iuf"

    first, second = map(rank, counts.index.levels)
    return Counts.from_areas(counts.swaplevel() if second > first else counts, [])
