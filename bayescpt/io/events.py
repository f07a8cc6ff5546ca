"""Read events from a file or a DataFrame."""

import os
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from bayescpt.core.errors import InputError
from bayescpt.core.notes import plural
from bayescpt.core.types import Ints
from bayescpt.data.events import Events, check_degrees
from bayescpt.io import columns, suspects
from bayescpt.io.cells import parse_place, refuse
from bayescpt.io.columns import quoted
from bayescpt.io.reader import Reader, unit_of_times
from bayescpt.io.time_columns import find_time

_MOST_REPEATED = 50_000_000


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
    crs: object = None,
    count: str | None = None,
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
    crs : str, int or pyproj.CRS, optional
        The system that the coordinates are in. By default the file's, if it names one.
    count : str, optional
        A column that says how many events each row stands for.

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
        If rows are left out for want of a value, are duplicates, lie at (0, 0), or look
        like a table of counts or measurements.

    Examples
    --------
    >>> read_events(pd.DataFrame({"Date": ["2012-03-05"], "Lon": [-97.5], "Lat": [35.5]}))
    <Events: 1 event, 2012-03-05 to 2012-03-05, longitude and latitude>
    """
    reader = Reader([time, x, y, mark, count], dayfirst, decimal, where, lean=True)
    if not isinstance(source, str | os.PathLike | pd.DataFrame | pd.Series):
        raise InputError(
            f"Events are read from a path or a DataFrame, not {type(source).__name__}. "
            "For arrays, use Events(times, x, y)."
        )
    table, account = reader.table(source), reader.account
    if len(table) == 0 and span is None:
        raise InputError("The table has a header but no rows.", code="no-rows")
    when = find_time(table, time)
    place = columns.find_place(table, x, y, account)
    table = reader.without_totals(reader.chosen(table), when)

    times = reader.times(table, when)
    time_unit = unit_of_times(table, when, times)
    taken = f"times from {quoted(when.values(), 6)}"
    if times.dtype.kind == "f":
        taken += f" (as {f'numbers of {time_unit}s' if time_unit else 'plain numbers'})"
    kept = np.isfinite(times)
    reader.report_missing(table, ~kept, "a time")

    east = north = marks = None
    if place:
        crs, geographic = columns.system_of(table, place, geographic, crs)
        east, north = parse_place(table, place, geographic, decimal)
        placed = (east.notna() & north.notna()).to_numpy()
        reader.report_missing(table, kept & ~placed, "coordinates")
        kept &= placed
        if not kept.all():
            east, north = east[kept], north[kept]
        if geographic:
            check_degrees(east, north)
        suspects.check_origin(east, north, geographic, account)
        names = ("longitude", "latitude") if geographic else ("planar x", "y")
        taken += f", {names[0]} from {place[0]!r}, {names[1]} from {place[1]!r}"
    if mark is not None:
        marks = reader.numbers(table[columns.named(table, mark, "mark")])[kept]
        taken += f", marks from {marks.name!r}"
        if marks.hasnans:
            account.note(
                f"Kept {plural(marks.isna().sum(), 'event')} without a mark.", "missing-marks"
            )
    if len(table) and not kept.any():
        raise InputError(f"Every row lacks a time or a coordinate, taking {taken}.")

    if not kept.all():
        table, times = table[kept], times[kept]
    suspects.check_duplicates(table, times, [c for c in (east, north) if c is not None], account)
    rows: Ints | slice = slice(None)
    if count is None:
        used = {*when.values(), *(place or ()), None if marks is None else marks.name}
        unread = table.loc[:, [name not in used for name in table.columns]]
        suspects.check_unread(times, unread, account)
    else:
        counted = table[columns.named(table, count, "count")]
        rows = _repeated(reader, counted)
        taken += f", and as many events a row as {counted.name!r} says"

    times = times[rows]
    east, north, marks = (None if c is None else c.iloc[rows] for c in (east, north, marks))
    events = Events(
        times,
        east,
        north,
        marks=marks,
        span=span,
        geographic=bool(geographic),
        crs=crs,
        time_unit=time_unit if len(table) else None,
        notes=reader.notes(len(times), "event", taken),
        rows=table.index[rows],
    )
    account.close()
    return events


def _repeated(reader: Reader, column: pd.Series) -> Ints:
    """Each row's position, once for each of its events."""
    counts = reader.wholes(column)
    refuse(
        column, (counts < 0) | (counts % 1 > 0), "a count", "Counts are whole numbers from 0 up."
    )
    reader.report_missing(counts.to_frame(), counts.isna().to_numpy(), "a count")
    if counts.sum() > _MOST_REPEATED:
        raise InputError(
            f"{column.name!r} adds up to {counts.sum():,.0f} events, and rows can stand for "
            f"{_MOST_REPEATED:,} at most. Add them up by area, and use read_counts (--area NAME).",
            code="too-large",
        )
    return np.repeat(np.arange(len(counts)), counts.fillna(0).to_numpy(np.intp))
