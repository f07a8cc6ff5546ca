"""What every reader does first: get the table, read its times, and count what is missing."""

import os
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayescpt.core.errors import InputError
from bayescpt.core.notes import Account, plural
from bayescpt.io import columns, features, suspects
from bayescpt.io.cells import refuse
from bayescpt.io.formats import Source
from bayescpt.io.table import read_table
from bayescpt.io.times import add_clock, from_parts, parse_clock, parse_times


def load_table(
    source: Any, asked: list[Any], decimal: str | None, account: Account
) -> pd.DataFrame:
    """The table, with a unique index whose name and labels say where a row is."""
    if isinstance(source, pd.Series):
        source = source.to_frame("time" if source.name is None else source.name)
    if isinstance(source, pd.DataFrame):
        source = features.from_frame(source, account)
        index = source.index
        dated = isinstance(index, pd.DatetimeIndex | pd.PeriodIndex)
        wanted = any(n is not None and (columns.is_usual(n) or n in asked) for n in index.names)
        if (dated or wanted) and not set(index.names) & set(source.columns):
            return source.reset_index().rename_axis("row")
        if index.nlevels > 1 or not index.is_unique:
            source = source.reset_index(drop=True)
        return source.rename_axis("row")
    if not isinstance(source, str | os.PathLike):
        raise InputError(
            f"Events are read from a path or a DataFrame, not {type(source).__name__}. "
            "For arrays, use Events(times, x, y)."
        )
    keys = {
        columns.key(name)
        for names in asked
        if names is not None
        for name in (names if isinstance(names, list | tuple) else [names, *str(names).split(",")])
    } - {""}

    def is_wanted(name: str) -> bool:
        return columns.is_usual(name) or features.is_geometry(name) or columns.key(name) in keys

    # A workbook's numbers are numbers already, whatever mark it shows.
    as_text = decimal == "," and Source.of(source).kind == "text"
    table = read_table(source, is_wanted, account, as_text=as_text, lean=True)
    return features.from_frame(table, account)


def read_times(
    table: pd.DataFrame,
    when: dict[str, Any],
    dayfirst: bool | None,
    decimal: str | None,
    account: Account,
) -> NDArray[Any]:
    if "time" in when:
        times = parse_times(table[when["time"]], dayfirst, decimal, account)
    else:
        times = from_parts({k: table[name] for k, name in when.items() if k != "clock"}, account)
    if "clock" not in when:
        return times
    if times.dtype.kind != "M" or np.any(times > times.astype("M8[D]")):
        raise InputError(
            f"The column {when['time']!r} does not hold bare dates, so the time of day in "
            f"{when['clock']!r} cannot be added to it. Choose one column with time= (--time)."
        )
    return add_clock(times, parse_clock(table[when["clock"]]), account)


def unit_of_times(column: pd.Series, numbers: NDArray[np.float64]) -> str | None:
    """What numeric times count, going by the column's name."""
    name = columns.key(column.name)
    if name in columns.DATES:
        advice = (
            "The column does not hold years, a spreadsheet's serial dates or epoch times. Save it "
            "as dates, such as 2012-03-05, or rename it 't' to use the numbers as they are."
        )
        refuse(column, pd.Series(np.abs(numbers) >= 3000, column.index), "a date", advice)
        return "year" if np.all(np.nan_to_num(numbers, nan=2000) >= 1000) else None
    if name in columns.YEARS + columns.DECIMAL_YEARS:
        return "year"
    return "day" if name in columns.DAYS else None


def report_missing(
    table: pd.DataFrame, missing: NDArray[np.bool_], what: str, account: Account
) -> None:
    if missing.any():
        rows = suspects.cite(table.index[missing])
        account.warn(f"Left out {plural(missing.sum(), 'row')} without {what} ({rows}).")
