"""Read one series of measurements from a file or a DataFrame."""

import os
from collections.abc import Hashable, Sequence

import numpy as np
import pandas as pd

from bayescpt.core.errors import InputError
from bayescpt.core.notes import Account
from bayescpt.data.series import Measurements, from_table, in_order
from bayescpt.data.time.averaging import average_series
from bayescpt.data.time.moments import as_labels
from bayescpt.data.time.steps import Length
from bayescpt.io import columns
from bayescpt.io.columns import Names, quoted
from bayescpt.io.reader import Reader, unit_of_times
from bayescpt.io.station_tables import hour_starts, title_rows, with_rows
from bayescpt.io.time_columns import Roles, find_time
from bayescpt.io.times import is_numeric


def read_series(
    source: str | os.PathLike[str] | pd.DataFrame,
    *,
    value: str | None = None,
    time: str | Sequence[str] | None = None,
    covariates: str | Sequence[str] = (),
    period: Length | None = None,
    missing: object = (),
    dayfirst: bool | None = None,
    decimal: str | None = None,
    where: str | None = None,
    unobserved: object = None,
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
    dayfirst, decimal, where : optional
        As for `read_events`.
    unobserved : list of (start, end), optional
        Intervals whose values are to be taken as missing.

    Raises
    ------
    InputError
        If a column is absent or ambiguous, a cell cannot be read, or one time has two values.

    Examples
    --------
    >>> read_series(pd.DataFrame({"year": [2001, 2002, 2004], "flow": [3.1, 2.9, 4.0]}))
    <Measurements: 'flow', 4 periods (2001 to 2004), 1 gap>
    """
    if not isinstance(source, str | os.PathLike | pd.DataFrame):
        raise InputError(
            f"A series is read from a path or a DataFrame, not {type(source).__name__}. "
            "For arrays, use Measurements.from_array(values, covariates)."
        )
    reader = Reader([time, value, covariates], dayfirst, decimal, where)
    table, account = reader.table(source), reader.account
    hour_ending = title_rows(source)[1]
    table = reader.chosen(reader.long(with_rows(table)))
    others = [columns.named(table, name, "covariates") for name in columns.listed(covariates)]
    named = [] if value is None else [columns.named(table, value, "value")]
    when = _find_time(table, time, named)
    table = reader.without_totals(table, when)
    (measured,) = named or _find_value(table, [*others, *when.values()])
    names = [measured, *others]
    parsed = [reader.measured(table[name], missing) for name in names]
    cells = pd.DataFrame(np.column_stack(parsed), table.index, names)

    taken = f"values from {measured!r}"
    if when:
        times = reader.times(table, when)
        unit = unit_of_times(table, when, times)
        if hour_ending and times.dtype.kind == "M":
            times = hour_starts(times, account)
        cells.loc[reader.unobserved(times, unobserved)] = np.nan
        dated = np.isfinite(times)
        reader.report_missing(table, ~dated, "a time")
        if not dated.any():
            raise InputError(f"No row has a time in {quoted(when.values())}.")
        cells = cells[dated].set_axis(as_labels(times[dated]))
        taken += f", times from {quoted(when.values(), 6)}"
    else:
        account.warn(
            "Found no column of times, so took the rows in their order. "
            "If there is one, name it with time= (--time).",
            "no-times",
        )
        # In a file of one column, an empty line is a gap.
        gapped = table.shape[1] == 1 and table.index.name == "line"
        cells.index = table.index - table.index[0] if gapped else pd.RangeIndex(len(table))
        cells, unit = cells.rename_axis(None), None

    read = Account(reader.notes(len(cells), "row", taken))
    if period is not None:
        cells = average_series(cells, period, unit, read)
    series = from_table(in_order(cells, read), read)
    account.close()
    read.close()
    return series


def _find_time(table: pd.DataFrame, time: Names, taken: list[Hashable]) -> Roles:
    """The time's columns by role. Empty if the table has none."""
    if time is not None:
        return find_time(table, time)
    try:
        return find_time(table.drop(columns=taken), None)
    except InputError as error:
        if error.code == "no-times":
            return {}
        raise


def _find_value(table: pd.DataFrame, taken: list[Hashable]) -> list[Hashable]:
    rest = [name for name in table.columns if name not in taken and table[name].notna().any()]
    numeric = [name for name in rest if is_numeric(table[name].dropna())]
    rest = numeric or rest
    if len(rest) != 1:
        raise InputError(
            "Say which column was measured, with value= (--value). "
            f"The columns are {quoted(table.columns, 60)}.",
            code="ambiguous-column",
        )
    return rest
