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
