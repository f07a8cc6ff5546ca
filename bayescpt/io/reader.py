"""What the readers share: get the table, read its times and numbers, and count what is missing."""

import os
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd

from bayescpt.core.errors import InputError
from bayescpt.core.notes import Account, Note, plural
from bayescpt.core.types import Bools, Floats
from bayescpt.data.time.moments import Times
from bayescpt.io import columns, features
from bayescpt.io.cells import parse_numbers, refuse
from bayescpt.io.columns import Names, Roles
from bayescpt.io.formats import Source
from bayescpt.io.suspects import cite
from bayescpt.io.table import read_table
from bayescpt.io.times import add_clock, from_parts, parse_clock, parse_times

_CODES = (-99.0, -99.9, -99.99, -999.0, -999.9, -9999.0, -9999.9, -99999.0, 9999.0, 9999.9, 99999.0)


@dataclass(frozen=True)
class Reader:
    """The options that name columns, how the tables are written, and the notes so far."""

    options: Sequence[Names]
    dayfirst: bool | None
    decimal: str | None
    account: Account = field(default_factory=Account)

    def __post_init__(self) -> None:
        if self.decimal not in (None, ".", ","):
            raise InputError(f"The decimal mark is '.' or ',', not {self.decimal!r}.")

    @cached_property
    def _asked(self) -> set[str]:
        names = [str(name) for option in self.options for name in columns.listed(option)]
        return {columns.key(part) for name in names for part in (name, *name.split(","))} - {""}

    def wants(self, name: Hashable) -> bool:
        """Whether a column was asked for, or has a usual name for a time or a place."""
        return columns.is_usual(name) or columns.key(name) in self._asked

    def table(self, source: str | os.PathLike[str] | pd.DataFrame | pd.Series) -> pd.DataFrame:
        """The table, with a unique index whose name and labels say where a row is."""
        if isinstance(source, pd.Series):
            source = source.to_frame("time" if source.name is None else source.name)
        if isinstance(source, pd.DataFrame):
            source = features.from_frame(source, self.account)
            index = source.index
            dated = isinstance(index, pd.DatetimeIndex | pd.PeriodIndex)
            wanted = any(name is not None and self.wants(name) for name in index.names)
            if (dated or wanted) and not set(index.names) & set(source.columns):
                return source.reset_index().rename_axis("row")
            if index.nlevels > 1 or not index.is_unique:
                source = source.reset_index(drop=True)
            return source.rename_axis("row")

        def is_wanted(name: str) -> bool:
            return self.wants(name) or features.is_geometry(name)

        # A workbook's numbers are numbers already, whatever mark it shows.
        as_text = self.decimal == "," and Source.of(source).kind == "text"
        table = read_table(source, is_wanted, self.account, as_text=as_text, lean=True)
        return features.from_frame(table, self.account)

    def times(self, table: pd.DataFrame, when: Roles) -> Times:
        if "time" in when:
            times = parse_times(table[when["time"]], self.dayfirst, self.decimal, self.account)
        else:
            parts = {role: table[name] for role, name in when.items() if role != "clock"}
            times = from_parts(parts, self.account)
        if "clock" not in when:
            return times
        if times.dtype.kind != "M" or np.any(times > times.astype("M8[D]")):
            raise InputError(
                f"The column {when['time']!r} does not hold bare dates, so the time of day in "
                f"{when['clock']!r} cannot be added to it. Choose one column with time= (--time)."
            )
        return add_clock(times, parse_clock(table[when["clock"]]), self.account)

    def numbers(self, column: pd.Series) -> pd.Series:
        return parse_numbers(column, self.decimal)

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
    if name in columns.YEARS + columns.DECIMAL_YEARS:
        return "year"
    return "day" if name in columns.DAYS else None
