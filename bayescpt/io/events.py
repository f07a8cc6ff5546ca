"""Read events from a file or a DataFrame."""

import os
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayescpt.data.account import Account, listing, plural
from bayescpt.data.events import Events, check_degrees
from bayescpt.errors import InputError
from bayescpt.io import columns, features, suspects
from bayescpt.io.cells import parse_numbers, refuse
from bayescpt.io.formats import Source
from bayescpt.io.table import read_table
from bayescpt.io.times import add_clock, from_parts, parse_clock, parse_times
from bayescpt.io.where import Condition


def read_events(
    source: str | os.PathLike[str] | pd.DataFrame,
    *,
    time: str | Sequence[str] | None = None,
    x: str | None = None,
    y: str | None = None,
    mark: str | None = None,
    where: str | None = None,
    span: tuple[Any, Any] | None = None,
    geographic: bool | None = None,
    dayfirst: bool | None = None,
    decimal: str | None = None,
) -> Events:
    """Read a table that has one event a row.

    Parameters
    ----------
    source : path, DataFrame or GeoDataFrame
        Delimited text with a header, compressed or not; xlsx; Parquet; GeoJSON; a shapefile; or
        a GeoPackage. ``"book.xlsx#2020"`` names a sheet or a layer.
    time : str or list of str, optional
        The column of times; or a date and a time of day; or year, month, day and so on.
        By default, found by its usual names, such as time, date or year.
    x, y : str, optional
        The columns of coordinates. By default, found by their usual names, if there are any.
    mark : str, optional
        A column of numbers to keep with the events, such as magnitudes.
    where : str, optional
        Keep only the rows that meet a condition, such as ``"mag >= 3 and type = earthquake"``.
    span : (start, end), optional
        The interval that was observed.
    geographic : bool, optional
        Whether x and y are longitude and latitude. By default, their names decide.
    dayfirst : bool, optional
        Whether 01/02/2024 is 1 February. Needed only if no date in the column settles it.
    decimal : {".", ","}, optional
        The decimal mark. Needed only if every number is like 1,234.

    Returns
    -------
    Events
        Its `notes` say which columns were taken, and which rows were left out.

    Raises
    ------
    InputError
        If a column is absent or ambiguous, or a value cannot be read.

    Warns
    -----
    DataWarning
        If rows are left out for want of a value, are duplicates, or lie at (0, 0).

    Examples
    --------
    >>> read_events(pd.DataFrame({"Date": ["2012-03-05"], "Lon": [-97.5], "Lat": [35.5]}))
    <Events: 1 event, 2012-03-05 to 2012-03-05, longitude and latitude>
    """
    if decimal not in (None, ".", ","):
        raise InputError(f"The decimal mark is '.' or ',', not {decimal!r}.")
    account = Account()
    condition = None if where is None else Condition.parse(where)
    asked = [time, x, y, mark, *(condition.columns if condition else ())]
    table = _load(source, asked, decimal, account)
    if len(table) == 0 and span is None:
        raise InputError("The table has a header but no rows.")
    when = columns.find_time(table, time)
    place = columns.find_place(table, x, y, account)
    if condition and len(table):
        table = condition.apply(table, dayfirst, decimal, account)

    times = _read_times(table, when, dayfirst, decimal, account)
    time_unit = _time_unit(table[when["time"]], times) if times.dtype.kind == "f" else None
    taken = f"times from {listing(map(repr, when.values()), 6)}"
    if times.dtype.kind == "f":
        taken += f" (as {f'numbers of {time_unit}s' if time_unit else 'plain numbers'})"
    kept = np.isfinite(times)
    _report_missing(table, ~kept, "a time", account)

    east = north = marks = None
    if place:
        geographic = columns.in_degrees(*place) if geographic is None else geographic
        east = parse_numbers(table[place[0]], decimal, "EW" if geographic else "")
        north = parse_numbers(table[place[1]], decimal, "NS" if geographic else "")
        placed = (east.notna() & north.notna()).to_numpy()
        _report_missing(table, kept & ~placed, "coordinates", account)
        kept &= placed
        if not kept.all():
            east, north = east[kept], north[kept]
        if geographic:
            check_degrees(east, north)
        suspects.check_origin(east, north, geographic, account)
        names = ("longitude", "latitude") if geographic else ("planar x", "y")
        taken += f", {names[0]} from {place[0]!r}, {names[1]} from {place[1]!r}"
    if mark is not None:
        marks = parse_numbers(table[columns.named(table, mark, "mark")], decimal)[kept]
        taken += f", marks from {marks.name!r}"
        if marks.hasnans:
            account.note(f"Kept {plural(marks.isna().sum(), 'event')} without a mark.")
    if len(table) and not kept.any():
        raise InputError(f"Every row lacks a time or a coordinate, taking {taken}.")

    if not kept.all():
        table, times = table[kept], times[kept]
    suspects.check_duplicates(table, times, [c for c in (east, north) if c is not None], account)

    events = Events(
        times,
        east,
        north,
        marks=marks,
        span=span,
        geographic=bool(geographic),
        time_unit=time_unit if len(table) else None,
        notes=(f"Read {plural(kept.sum(), 'event')}, with {taken}.", *account.notes),
    )
    account.close()
    return events


def _load(source: Any, asked: list[Any], decimal: str | None, account: Account) -> pd.DataFrame:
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


def _read_times(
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


def _time_unit(column: pd.Series, numbers: NDArray[np.float64]) -> str | None:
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


def _report_missing(
    table: pd.DataFrame, missing: NDArray[np.bool_], what: str, account: Account
) -> None:
    if missing.any():
        rows = suspects.cite(table.index[missing])
        account.warn(f"Left out {plural(missing.sum(), 'row')} without {what} ({rows}).")
