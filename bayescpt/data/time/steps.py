"""Calendar periods: their names, lengths and boundaries. Moments are microseconds since 1970."""

import datetime
import re
from dataclasses import dataclass
from numbers import Real

import numpy as np
import pandas as pd

from bayescpt.core.errors import InputError
from bayescpt.core.types import Floats

Length = str | float | datetime.timedelta | np.timedelta64 | pd.offsets.BaseOffset

DAY = 86_400e6
_MONTHS = {"month": 1, "quarter": 3, "year": 12, "decade": 120}
LENGTHS = {"second": 1e6, "minute": 60e6, "hour": 3_600e6, "day": DAY, "week": 7 * DAY} | {
    unit: months * 30.436875 * DAY for unit, months in _MONTHS.items()
}

_SPELLINGS = {
    "second": "s sec secs",
    "minute": "t min mins",
    "hour": "h hr hrs hourly",
    "day": "d daily",
    "week": "w wk weekly",
    "month": "m me ms mo monthly",
    "quarter": "q qe qs quarterly",
    "year": "y ye ys a as yr yrs yearly annual annually",
    "decade": "decadal",
}
_UNITS = {
    word: unit for unit, words in _SPELLINGS.items() for word in (unit, unit + "s", *words.split())
}
_WEEKDAYS = ("thu", "fri", "sat", "sun", "mon", "tue", "wed")  # 1970 began on a Thursday.
MONTH_NAMES = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_PERIOD = re.compile(r"(\d+\.?\d*)?[\s-]*([a-z]+)(?:-([a-z]{3}))?")


@dataclass(frozen=True)
class Step:
    """A multiple of a calendar unit. `anchor` fixes the weekday or month on which it starts."""

    unit: str
    multiple: float = 1
    anchor: int | None = None

    @classmethod
    def near(cls, length: float) -> "Step":
        """Express a length in the longest unit of which it is close to a whole number."""
        for unit in ("year", "quarter", "month"):
            count = round(length / LENGTHS[unit])
            if count and abs(length - count * LENGTHS[unit]) < 1.6 * DAY:
                return cls(unit, count)
        return cls.fixed(length)

    @classmethod
    def fixed(cls, length: float) -> "Step":
        """Express a length exactly, in weeks or a shorter unit."""
        units = ("week", "day", "hour", "minute")
        unit = next((u for u in units if length % LENGTHS[u] == 0), "second")
        return cls(unit, length / LENGTHS[unit])

    @property
    def length(self) -> float:
        """The mean length."""
        return self.multiple * LENGTHS[self.unit]

    @property
    def months(self) -> float:
        """The number of months, or 0 for a step of fixed length."""
        return self.multiple * _MONTHS.get(self.unit, 0)

    def floor(self, moment: float) -> float:
        """The start of the calendar unit that holds `moment`."""
        if self.months:
            month = int(np.datetime64(int(moment), "us").astype("M8[M]").astype(np.int64))
            month -= (month - (self.anchor or 0)) % min(_MONTHS[self.unit], 12)
            return float(np.datetime64(month, "M").astype("M8[us]").astype(np.int64))
        if self.anchor is not None:
            return moment - (moment - self.anchor * DAY) % LENGTHS["week"]
        return moment - moment % min(LENGTHS[self.unit], DAY)

    def edges(self, start: float, count: int) -> Floats:
        """The boundaries of `count` periods from `start`, which `floor` gave."""
        if not self.months:
            return start + np.round(self.length * np.arange(count + 1))
        first = np.datetime64(int(start), "us").astype("M8[M]")
        months = first + (round(self.months) * np.arange(count + 1)).astype("m8[M]")
        return months.astype("M8[us]").astype(np.int64).astype(float)

    def __str__(self) -> str:
        return f"{self.multiple:g} {self.unit}" + ("" if self.multiple == 1 else "s")


def parse_period(period: object) -> Step | float:
    """Read a period as a calendar step or a numeric width."""
    parsed: Step | float | None = None
    if isinstance(period, datetime.timedelta | np.timedelta64):
        parsed = Step.fixed(pd.Timedelta(period) / pd.Timedelta(microseconds=1))
    elif isinstance(period, Real) and not isinstance(period, bool):
        parsed = float(period)
    elif isinstance(period, str | pd.offsets.BaseOffset):
        text = period.strip() if isinstance(period, str) else period.freqstr
        try:
            parsed = float(text)
        except ValueError:
            parsed = None if text.endswith("ms") else _parse_name(text.lower())
    if parsed is None:
        raise InputError(
            f"Cannot read the period {period!r}. Use hour, day, week, month, quarter, year or "
            "decade, a multiple such as '4 weeks', or a number if the times are numbers."
        )
    if not 0 < (parsed.length if isinstance(parsed, Step) else parsed) < np.inf:
        raise InputError(f"The period must be a finite length above zero, not {period!r}.")
    if isinstance(parsed, Step) and abs(parsed.months - round(parsed.months)) > 1e-9:
        raise InputError(f"The period {period!r} is not a whole number of months. Give it in days.")
    if isinstance(parsed, Step) and not 1 <= parsed.length <= 1e4 * LENGTHS["year"]:
        raise InputError(f"The period {period!r} is not between a microsecond and 10,000 years.")
    return parsed


def _parse_name(text: str) -> Step | None:
    match = _PERIOD.fullmatch(text)
    if not match or match[2] not in _UNITS:
        return None
    multiple, word, suffix = float(match[1] or 1), match[2], match[3]
    unit = _UNITS[word]
    if word == "w" and (suffix or "sun") in _WEEKDAYS:
        return Step(unit, multiple, _WEEKDAYS.index(suffix or "sun") + 1)
    if suffix in MONTH_NAMES and unit in ("quarter", "year"):
        names_the_end = word not in ("qs", "ys", "as")
        return Step(unit, multiple, MONTH_NAMES.index(suffix) + names_the_end)
    return None if suffix else Step(unit, multiple)
