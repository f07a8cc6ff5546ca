"""What the readers share: get the table, read its times and numbers, and count what is missing."""

import os
import re
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd

from bayescpt.core.errors import InputError
from bayescpt.core.notes import Account, Note, cite, plural
from bayescpt.core.types import Bools, Floats
from bayescpt.data.time.moments import Times, as_intervals, on_axis
from bayescpt.io import columns, features, points, wide
from bayescpt.io.cells import as_text, parse_numbers, refuse
from bayescpt.io.columns import Names
from bayescpt.io.formats import Source
from bayescpt.io.lines import TOTALS
from bayescpt.io.table import read_table
from bayescpt.io.time_columns import HOURS, Roles, has_time
from bayescpt.io.times import add_clock, from_parts, is_numeric, parse_clock, parse_times
from bayescpt.io.weeks import read_weeks
from bayescpt.io.where import Condition

_WEEK_END = re.compile("weekend(ing|ed|date)?(date)?$|endofweek")
_CODES = (-99.0, -99.9, -99.99, -999.0, -999.9, -9999.0, -9999.9, -99999.0, 9999.0, 9999.9, 99999.0)


@dataclass(frozen=True)
class Reader:
    """The options that name columns, how the tables are written, and the notes so far.

    If `lean`, the columns of a large file that are not wanted are left empty.
    """

    options: Sequence[Names]
    dayfirst: bool | None
    decimal: str | None
    where: str | None = None
    lean: bool = False
    account: Account = field(default_factory=Account)

    def __post_init__(self) -> None:
        if self.decimal not in (None, ".", ","):
            raise InputError(f"The decimal mark is '.' or ',', not {self.decimal!r}.")

    @cached_property
    def _condition(self) -> Condition | None:
        return None if self.where is None else Condition.parse(self.where)

    @cached_property
    def _asked(self) -> set[str]:
        names = [str(name) for option in self.options for name in columns.listed(option)]
        names += self._condition.columns if self._condition else []
        return {columns.key(part) for name in names for part in (name, *name.split(","))} - {""}

    def wants(self, name: Hashable) -> bool:
        """Whether a column was asked for, or has a usual name for a time, a place or a count."""
        known = columns.is_telling(name) or features.is_geometry(name)
        return known or columns.key(name) in self._asked

    def table(
        self, source: str | os.PathLike[str] | pd.DataFrame | pd.Series, most: int | None = None
    ) -> pd.DataFrame:
        """The table, with a unique index whose name and labels say where a row is."""
        if isinstance(source, pd.Series):
            source = source.to_frame("time" if source.name is None else source.name)
        if isinstance(source, pd.DataFrame):
            table = features.from_frame(source, self.account)
            index = table.index
            dated = isinstance(index, pd.DatetimeIndex | pd.PeriodIndex)
            wanted = any(name is not None and self.wants(name) for name in index.names)
            if (dated or wanted) and not set(index.names) & set(table.columns):
                table = table.reset_index()
            elif index.nlevels > 1 or not index.is_unique:
                table = table.reset_index(drop=True)
            table = table.rename_axis("row")
        else:
            # A workbook's numbers are numbers already, whatever mark it shows.
            as_text = self.decimal == "," and Source.of(source).kind == "text"
            table = read_table(
                source, self.wants, self.account, as_text=as_text, lean=self.lean, most=most
            )
            table = features.from_frame(table, self.account)
            self.name_file(source)
        return points.with_coordinates(table, self.account)

    def name_file(self, path: str | os.PathLike[str]) -> None:
        """Without its folder, which a report should not pass on."""
        self.account.note(f"From the file {Source.of(path).path.name!r}.", "source")

    def long(self, table: pd.DataFrame) -> pd.DataFrame:
        """The table with a row for each time, if it had a column for each."""
        if wide.dated_columns(list(table.columns)) and not has_time(table):
            return wide.lengthened(table, self.account)
        years = columns.matching(table, columns.YEARS)
        named = columns.matching(table, [*self._asked, "total"])
        if len(years) == 1 and set(named) <= set(years):
            return wide.by_month(table, years[0], self.account)
        return table

    def chosen(self, table: pd.DataFrame) -> pd.DataFrame:
        """The rows that meet the user's condition."""
        if self._condition is None or table.empty:
            return table
        return self._condition.apply(table, self.dayfirst, self.decimal, self.account)

    def without_totals(self, table: pd.DataFrame, when: Roles) -> pd.DataFrame:
        """The rows without a word such as "Total" for their time, or as their note."""
        total = np.zeros(len(table), dtype=bool)
        for name, column in table.items():
            if column.dtype.kind == "O" and name in when.values():
                total |= column.isin(TOTALS).to_numpy()
            elif column.dtype.kind == "O" and columns.key(name) in ("note", "notes"):
                total |= column.isin(["Total"]).to_numpy()
        if not total.any():
            return table
        self.account.note(f"Left out the totals in {cite(table.index[total])}.", "total-rows")
        return table[~total]

    def times(self, table: pd.DataFrame, when: Roles) -> Times:
        if "week" in when:
            year = table[when["year"]] if "year" in when else None
            return read_weeks(year, table[when["week"]], self.account)
        if "time" not in when:
            parts = {role: table[name] for role, name in when.items() if role != "clock"}
            times = from_parts(parts, self.account)
        else:
            times = parse_times(table[when["time"]], self.dayfirst, self.decimal, self.account)
            if times.dtype.kind == "M" and _WEEK_END.search(columns.key(when["time"])):
                self.account.note(
                    f"{when['time']!r} holds each week's last day, so labelled it by its first.",
                    "week-ending",
                )
                times = times - np.timedelta64(6, "D")
        if "clock" not in when:
            return times
        if times.dtype.kind != "M" or np.any(times > times.astype("M8[D]")):
            raise InputError(
                f"The column {when['time']!r} does not hold bare dates, so the time of day in "
                f"{when['clock']!r} cannot be added to it. Choose one column with time= (--time)."
            )
        clock = table[when["clock"]]
        if columns.key(clock.name) in HOURS and is_numeric(clock):
            hours = self.numbers(clock)
            if hours.between(0, 24).sum() == hours.count():
                return add_clock(times, 3600 * hours.to_numpy(), self.account)
        return add_clock(times, parse_clock(clock), self.account)

    def unobserved(self, times: Times, intervals: object) -> Bools:
        """Which times lie in the intervals that the user says were not observed."""
        holes = as_intervals(intervals, times.dtype.kind == "M")
        hidden = np.searchsorted(holes.ravel(), on_axis(times), side="right") % 2 == 1
        if len(holes):
            self.account.note(
                f"Took {plural(hidden.sum(), 'row')} in the unobserved intervals as missing.",
                "unobserved-rows",
            )
        return hidden

    def numbers(self, column: pd.Series) -> pd.Series:
        return parse_numbers(column, self.decimal)

    def wholes(self, column: pd.Series) -> pd.Series:
        """Numbers of events or people, in which a mark before three digits is for thousands."""
        if self.decimal is None and column.dtype.kind not in "iuf":
            text = as_text(column)
            marked = text[text.str.contains("[,.]")]
            if marked.str.fullmatch(r"[1-9]\d{0,2}(,\d{3})+").all():
                return parse_numbers(column, ".")
            if marked.str.fullmatch(r"[1-9]\d{0,2}(\.\d{3})+").all():
                advice = "Say which is the decimal mark, with decimal=',' or '.' (--decimal)."
                doubtful = marked.str.count(r"\.").eq(1).all() & marked.notna()
                refuse(column, doubtful, "a whole number", advice)
                return parse_numbers(column, ",")
        return self.numbers(column)

    def measured(self, column: pd.Series, missing: object) -> Floats:
        """A column's numbers, with NaN for the user's codes for a missing value."""
        texts = [str(code).strip() for code in columns.listed(missing)]
        if texts and column.dtype.kind not in "iuf":
            column = column.mask(column.astype(str).str.strip().isin(texts))
        try:
            values = self.numbers(column)
        except InputError as error:
            if error.code != "bad-cell":
                raise
            hint = "If it marks a missing value, give it as missing= (--missing)."
            raise InputError(f"{error} {hint}", code=error.code) from None
        values = values.mask(values.isin(pd.to_numeric(pd.Series(texts), errors="coerce")))
        coded = values.isin(_CODES)
        if coded.any():
            low, high = values[~coded].min(), values[~coded].max()
            far = coded & ((values < 2 * low - high) | (values > 2 * high - low))
            if far.any():
                self.account.warn(
                    f"Kept {values[far].iloc[0]:g} as a value of {column.name!r} "
                    f"({cite(values.index[far])}). "
                    "If it marks a gap, give it as missing= (--missing).",
                    "suspect-value",
                )
        return values.to_numpy()

    def report_missing(self, table: pd.DataFrame, missing: Bools, what: str) -> None:
        if missing.any():
            rows = cite(table.index[missing])
            self.account.warn(
                f"Left out {plural(missing.sum(), 'row')} without {what} ({rows}).",
                "incomplete-rows",
            )

    def notes(self, count: int, noun: str, taken: str) -> tuple[Note, ...]:
        """The notes, after one that says what was read."""
        return Note(f"Read {plural(count, noun)}, with {taken}.", "read"), *self.account.notes


def unit_of_times(table: pd.DataFrame, when: Roles, numbers: Times) -> str | None:
    """What numeric times count, going by the column's name."""
    if numbers.dtype.kind != "f":
        return None
    column, name = table[when["time"]], columns.key(when["time"])
    if name in columns.DATES:
        advice = (
            "The column does not hold years, a spreadsheet's serial dates or epoch times. Save it "
            "as dates, such as 2012-03-05, or rename it 't' to use the numbers as they are."
        )
        refuse(column, pd.Series(np.abs(numbers) >= 3000, column.index), "a date", advice)
        return "year" if np.all(np.nan_to_num(numbers, nan=2000) >= 1000) else None
    calendar = "year" in columns.words(when["time"]) and not np.any(numbers < 1500)
    if calendar or name in columns.YEARS + columns.DECIMAL_YEARS:
        return "year"
    return "day" if name in columns.DAYS else None
