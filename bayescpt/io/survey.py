"""Work out what a table holds: events, counts, one series or stations."""

import os
import re
from collections.abc import Hashable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from bayescpt.core.errors import InputError
from bayescpt.core.notes import Account
from bayescpt.data.time.moments import Times
from bayescpt.io import columns, count_rows, station_tables, wide
from bayescpt.io.count_arrays import is_netcdf
from bayescpt.io.count_tables import COUNTS, EACH_COLUMN, POPULATION, find_centroids
from bayescpt.io.headless import satscan_suffix
from bayescpt.io.reader import Reader
from bayescpt.io.suspects import all_ones, evenness, is_count
from bayescpt.io.time_columns import find_time
from bayescpt.io.times import is_numeric

_ROWS_SEEN = 20_000
# What is said of an event or of a row, and is not a measurement through time.
_ATTRIBUTE = re.compile(
    r"\b(mag\w*|m[wlbds]?|depth|elev\w*|altitude|size|marks?|age|id|\w*code|index|unnamed|no|row|fid|objectid|"
    r"t|year|month|day|week|quarter|hour|minute|second)\b|^$"
)
_RATE = re.compile(r"(?i)rate|ratio\b|incidence|expected|percent|share|\bper\b")


class Reading(NamedTuple):
    """A kind of data, and the column that holds its counts or values."""

    kind: str
    column: Hashable = None
    option: str | None = None  # that takes `column`, if it is not count or value


class Survey(NamedTuple):
    """The likely readings, and `others` that are possible, if there is one likely one."""

    likely: list[Reading]
    others: list[Reading]


@dataclass(frozen=True)
class _Shape:
    """What the rows are like, whatever they hold."""

    placed: bool  # They have coordinates.
    fixed: bool  # The same places come again and again.
    named: bool  # A column names areas or sites.
    regular: bool  # They fill most of a grid of even times and of labels or places.
    coarse: bool  # The times are whole dates or whole numbers.
    tied: bool  # Some share a time.

    def of_counts(self, name: Hashable) -> Reading:
        binned = self.fixed and (self.named or self.regular) if self.placed else self.coarse
        return Reading("counts" if binned or self.regular else "events", name)

    def counted(self, names: list[Hashable]) -> Survey:
        """Counts at places can be gridded as events, if the user asks for a grid."""
        gridded = [Reading("events", name) for name in names if self.placed]
        return Survey([self.of_counts(name) for name in names], gridded)

    def of_values(self, name: Hashable) -> Reading:
        return Reading("stations" if self.fixed and self.tied else "series", name)


def survey(
    source: str | os.PathLike[str],
    reader: Reader,
    time: str | None,
    x: str | None,
    y: str | None,
    count: str | None,
    value: str | None,
    taken: list[str],
) -> Survey:
    """Judge by the first rows, without the columns `taken` for another use.

    A table that cannot be judged is left to a reader to refuse.
    """
    if is_netcdf(source) or satscan_suffix(source) == ".cas":
        return Survey([Reading("counts", count)], [])
    if station_tables.title_rows(source)[0]:
        return Survey([Reading("stations", value)], [])
    reader = replace(reader, dayfirst=None, account=Account())
    table = reader.long(reader.table(source, _ROWS_SEEN)).iloc[:_ROWS_SEEN]
    try:
        when = find_time(table, time)
        table = reader.without_totals(table, when)
        times = _times(reader, table, when)
    except InputError:
        kind = "series" if value is not None else "counts" if count is not None else "events"
        return Survey([Reading(kind, value or count)], [])
    place = find_centroids(table, x, y) or ()
    rest = table.drop(columns=[*when.values(), *place])
    rest = rest.loc[:, ~rest.columns.duplicated() & rest.notna().any().to_numpy()]
    shape = _shape(times, table[list(place)], rest)
    rest = rest.drop(columns=columns.matching(rest, [columns.key(name) for name in taken]))
    if count is not None:
        return shape.counted([count])
    if value is not None:
        return Survey([shape.of_values(value)], [])
    if wide.TIME in table:
        whole = is_count(table[wide.VALUE])
        return Survey([Reading("counts") if whole else shape.of_values(None)], [])
    return _by_columns(rest, shape)


def _by_columns(rest: pd.DataFrame, shape: _Shape) -> Survey:
    numbers = [name for name in rest if is_numeric(rest[name].dropna()) and not _is_label(name)]
    whole = [name for name in numbers if is_count(rest[name])]
    counts = [name for name in whole if columns.is_count_name(name)]
    if shape.regular:
        counts = counts or [name for name in whole if columns.key(name) in COUNTS]
    elif all(all_ones(rest[name]) for name in counts):
        counts = []
    # "Observation count" beside a concentration says how many values made a mean.
    measured = [name for name in numbers if name not in whole and not _RATE.search(str(name))]
    measured += columns.matching(rest, columns.VALUES)
    doubted = measured if shape.regular else not shape.fixed and shape.placed
    sure = [name for name in counts if _is_plainly_cases(name, shape.regular) or not doubted]
    if sure:
        return shape.counted(sure)

    def readings(names: list[Hashable]) -> list[Reading]:
        counted = [shape.of_counts(name) for name in names if name in whole]
        return counted + [shape.of_values(name) for name in names]

    events = Reading("events")
    values = [name for name in numbers if columns.key(name) in columns.VALUES]
    if values and shape.fixed and shape.named:
        return Survey([Reading("stations", name) for name in values], [])
    if values and (shape.fixed or not shape.placed):
        return Survey(readings(values), [])
    if shape.regular and numbers:
        by_area = len(whole) > 1 and whole == numbers and not (shape.tied or shape.placed)
        return Survey([Reading("counts", EACH_COLUMN, "area")] * by_area + readings(numbers), [])
    doubtful = counts or [name for name in whole if columns.key(name) in ("n", "number", "total")]
    if not all(all_ones(rest[name]) for name in doubtful):
        return Survey([*map(shape.of_counts, doubtful), events], [])
    sampled = shape.fixed if shape.placed else not shape.tied
    return Survey([events], readings(numbers) if sampled and len(numbers) <= 3 else [])


def _is_plainly_cases(name: Hashable, regular: bool) -> bool:
    plain = not regular and columns.key(name) in COUNTS
    return plain or bool({"cases", "events", "incidents", "deaths"} & set(columns.words(name)))


def _is_label(name: Hashable) -> bool:
    return bool(
        (_ATTRIBUTE.search(" ".join(columns.words(name))) and not columns.is_count_name(name))
        or POPULATION.fullmatch(columns.key(name))
        or _names_places(name)
    )


def _names_places(name: Hashable) -> bool:
    return count_rows.is_area(name) or any(columns.key(name) in t for t in station_tables.SITES[:2])


def _times(reader: Reader, table: pd.DataFrame, when: dict[str, Hashable]) -> Times:
    """Whether the day or the month comes first is the reader's to ask. Take the more even."""
    try:
        return reader.times(table, when)
    except InputError as error:
        if error.code != "day-order":
            raise
    both = [replace(reader, dayfirst=first).times(table, when) for first in (True, False)]
    return max(both, key=lambda times: evenness(np.unique(times)))


def _shape(times: Times, places: pd.DataFrame, rest: pd.DataFrame) -> _Shape:
    n, distinct = len(times), np.unique(times[np.isfinite(times)])
    placed = places.shape[1] > 0
    fixed = placed and len(places.drop_duplicates()) <= n / 2
    labels = [name for name in rest if _names_places(name) or not is_numeric(rest[name].dropna())]
    keys = pd.concat([places, rest[labels].astype(str)], axis=1)
    keys = keys.loc[:, (keys.nunique() <= n / 3).to_numpy()]
    keys = keys.set_axis(range(keys.shape[1]), axis=1)
    groups = len(keys.drop_duplicates()) if keys.shape[1] and len(distinct) < n else 1
    cells = len(keys.assign(time=times).drop_duplicates())
    filled = cells >= 0.95 * n and n >= 0.5 * groups * len(distinct)
    rows = np.unique(times, return_counts=True)[1]
    equal = n > 0 and np.mean(rows == np.median(rows)) >= 0.9
    whole = distinct.astype("M8[D]") if times.dtype.kind == "M" else np.floor(distinct)
    return _Shape(
        placed,
        fixed,
        any(map(_names_places, rest.columns)),
        evenness(distinct) >= 0.7 and (filled or equal) and (fixed or not placed),
        bool(np.all(distinct == whole)),
        len(distinct) < n,
    )
