"""Read one series of measurements from a file or a DataFrame."""

import os
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from bayescpt.core.errors import InputError
from bayescpt.core.notes import Account, listing, plural
from bayescpt.data.series import Measurements, from_table, in_order
from bayescpt.data.time.moments import on_axis
from bayescpt.data.time.ruler import ruler_for
from bayescpt.io import columns
from bayescpt.io.rows import load_table, read_times, report_missing, unit_of_times
from bayescpt.io.station_readings import numbers
from bayescpt.io.station_tables import title_rows
from bayescpt.io.stations import hour_starts

_THIN = 0.75  # of the usual number of values in a period


def read_series(
    source: str | os.PathLike[str] | pd.DataFrame,
    *,
    value: str | None = None,
    time: str | Sequence[str] | None = None,
    covariates: str | Sequence[str] = (),
    period: Any = None,
    missing: Any = (),
    dayfirst: bool | None = None,
    decimal: str | None = None,
) -> Measurements:
    """Read a table that has one measurement a row.

    Parameters
    ----------
    source : path or DataFrame
        Any table that `read_events` reads.
    value : str, optional
        The column that was measured. Needed if more than one could be.
    time : str or list of str, optional
        As for `read_events`. A table without times is taken in its own order, with a warning.
    covariates : str or list of str, optional
        Columns of numbers for `Regression`.
    period : str or float, optional
        Average the rows over each ``"day"``, ``"month"`` and so on, or a width for numeric times.
    missing : number, str or list, optional
        Codes that stand for a gap, such as -999. Empty cells and ``NA`` always do.
    dayfirst, decimal : optional
        As for `read_events`.

    Raises
    ------
    InputError
        If a column is absent or ambiguous, a cell cannot be read, or one time has two values.

    Examples
    --------
    >>> read_series(pd.DataFrame({"year": [2001, 2002, 2004], "flow": [3.1, 2.9, 4.0]}))
    <Measurements: 'flow', 4 periods (2001 to 2004), 1 gap>
    """
    if decimal not in (None, ".", ","):
        raise InputError(f"The decimal mark is '.' or ',', not {decimal!r}.")
    if not isinstance(source, str | os.PathLike | pd.DataFrame):
        raise InputError(
            f"A series is read from a path or a DataFrame, not {type(source).__name__}. "
            "For arrays, use Measurements.from_array(values, covariates)."
        )
    account = Account()
    asked = [covariates] if isinstance(covariates, str) else list(covariates)
    table = load_table(source, [time, value, *asked], decimal, account)
    titles, hour_ending = title_rows(source)
    if titles and len(table) and columns.key(table.iloc[-1, 0]) == "end":
        table = table.iloc[:-1]
    if table.empty:
        raise InputError("The table has a header but no rows.")
    others = [columns.named(table, name, "covariates") for name in asked]
    named = [] if value is None else [columns.named(table, value, "value")]
    when = _find_time(table, time, named)
    (measured,) = named or _find_value(table, [*others, *when.values()])
    codes = list(missing) if pd.api.types.is_list_like(missing) else [missing]
    names = [measured, *others]
    parsed = [numbers(table[name], codes, decimal, account) for name in names]
    cells = pd.DataFrame(np.column_stack(parsed), table.index, names)

    taken = f"values from {measured!r}"
    if when:
        times = read_times(table, when, dayfirst, decimal, account)
        unit = unit_of_times(table[when["time"]], times) if times.dtype.kind == "f" else None
        if hour_ending and times.dtype.kind == "M":
            times = hour_starts(times, account)
        dated = np.isfinite(times)
        report_missing(table, ~dated, "a time", account)
        if not dated.any():
            raise InputError(f"No row has a time in {listing(map(repr, when.values()))}.")
        cells = cells[dated].set_axis(_labels(times[dated]))
        taken += f", times from {listing(map(repr, when.values()), 6)}"
    else:
        account.warn(
            "Found no column of times, so took the rows in their order. "
            "If there is one, name it with time= (--time)."
        )
        # In a file of one column, an empty line is a gap.
        gapped = table.shape[1] == 1 and table.index.name == "line"
        cells.index = table.index - table.index[0] if gapped else pd.RangeIndex(len(table))
        cells, unit = cells.rename_axis(None), None

    read = Account([f"Read {plural(len(cells), 'row')}, with {taken}.", *account.notes])
    if period is not None:
        cells = _average(cells, period, unit, read)
    series = from_table(in_order(cells, read), read)
    account.close()
    read.close()
    return series


def _find_time(table: pd.DataFrame, time: Any, taken: list[Any]) -> dict[str, Any]:
    """The time's columns by role. Empty if the table has none."""
    if time is not None:
        return columns.find_time(table, time)
    try:
        return columns.find_time(table.drop(columns=taken), None)
    except InputError as error:
        if str(error).startswith("Found no column of times"):
            return {}
        raise


def _find_value(table: pd.DataFrame, taken: list[Any]) -> list[Any]:
    rest = [name for name in table.columns if name not in taken and table[name].notna().any()]
    if len(rest) != 1:
        raise InputError(
            "Say which column was measured, with value= (--value). "
            f"The columns are {listing(map(repr, table.columns), 60)}."
        )
    return rest


def _labels(times: np.ndarray) -> pd.Index:
    whole = times.dtype.kind == "f" and np.all((times % 1 == 0) & (np.abs(times) < 2**53))
    return pd.Index(times.astype(np.int64) if whole else times)


def _average(cells: pd.DataFrame, period: Any, unit: str | None, account: Account) -> pd.DataFrame:
    """Each period's means, over the rows that have the value and every covariate."""
    ruler, moments = ruler_for(period, cells.index.dtype.kind == "M", unit), on_axis(cells.index)
    span = moments.min(), moments.max()
    edges = ruler.edges(*span, declared=False)
    periods = ruler.periods(edges, np.diff(edges))
    positions = np.searchsorted(edges, moments + ruler.slack(*span), side="right") - 1
    complete = cells.notna().all(axis=1).to_numpy()
    groups = cells[complete].groupby(positions[complete])
    sizes = groups.size()
    account.note(f"Averaged {plural(complete.sum(), 'complete row')} by the period {period!r}.")
    if repeats := int(cells.index[complete].duplicated().sum()):
        account.warn(f"The averages include {plural(repeats, 'row')} with another row's time.")
    if len(thin := sizes.index[sizes < _THIN * sizes.median()]):
        account.warn(
            f"Kept {plural(len(thin), 'average')} of under {_THIN:.0%} of the usual "
            f"{sizes.median():g} rows: {listing(periods.name(i) for i in thin)}."
        )
    return groups.mean().reindex(range(len(periods))).set_axis(periods.labels)
