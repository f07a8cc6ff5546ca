"""Find the columns that hold a table's times: by their names, and failing that by their cells."""

from collections.abc import Hashable

import numpy as np
import pandas as pd

from bayescpt.core.errors import InputError
from bayescpt.io import columns, wide
from bayescpt.io.columns import DATES, TIME_TIERS, TIMES, YEARS, Names, key, matching, only, words
from bayescpt.io.spellings import is_date
from bayescpt.io.times import is_clock, parse_dates
from bayescpt.io.weeks import are_weeks

# "time", "week" or the calendar fields; and perhaps "clock".
Roles = dict[str, Hashable]

HOURS = ("hour", "hr", "ho", "hh")
_PARTS = {
    "year": YEARS,
    "month": ("month", "mo", "mon"),
    "day": ("day", "dy", "dd", "dayofmonth"),
    "hour": HOURS,
    "minute": ("minute", "min", "mi", "mn"),
    "second": ("second", "sec", "se", "ss", "seconds"),
}
_WITHIN_YEAR = {
    "week": ("week", "wk", "kw", "isoweek", "epiweek", "mmwrweek", "weeknumber", "weekofyear"),
    "quarter": ("quarter", "qtr"),
}
_WEEK_YEARS = (*YEARS, "isoyear", "epiyear", "mmwryear")
# These dates are about the record, or close a period that another column opens.
_ASIDE = {"updated", "update", "edited", "modified", "published", "birth", "end", "ending", "to"}


def find_time(table: pd.DataFrame, time: Names, counted: bool = False) -> Roles:
    """The time's columns by role.

    If the rows are `counted` periods, numbered weeks come before all but full dates, and a column
    of hours divides the dates.
    """
    if time is not None:
        roles = _named(table, time)
    elif wide.TIME in table.columns:
        roles = {"time": wide.TIME}
    else:
        dated = matching(table, DATES) or "day" in _parts(table)
        roles = (counted and not dated and _within_year(table, "week")) or _unnamed(table)
        hours = matching(table, HOURS)
        if counted and len(hours) == 1 and list(roles) == ["time"] and key(roles["time"]) in DATES:
            roles["clock"] = hours[0]
    if list(roles) == ["time"] and _holds_weeks(table, roles["time"]):
        return {"week": roles["time"]}
    return roles


def has_time(table: pd.DataFrame) -> bool:
    try:
        return bool(find_time(table, None))
    except InputError as error:
        return error.code != "no-times"


def _unnamed(table: pd.DataFrame) -> Roles:
    parts, found = _parts(table), matching(table, TIME_TIERS[0])
    clocks = [name for name in matching(table, TIMES) if found.count(name) == 1]
    if len(clocks) == 1 and is_clock(table[clocks[0]]):
        others = [name for name in found if name != clocks[0]]
        if "day" in parts and not others:
            return {part: parts[part] for part in ("year", "month", "day")} | {"clock": clocks[0]}
        if matching(table, DATES) or "day" in parts or (not others and (others := _dated(table))):
            return {"time": only(table, others, "time"), "clock": clocks[0]}
    if found := found or matching(table, TIME_TIERS[1]):
        return {"time": only(table, found, "time")}
    if "month" in parts:
        return parts
    if roles := _within_year(table, "week") or _within_year(table, "quarter"):
        return roles
    dated = _dated(table)
    if found := matching(table, TIME_TIERS[2]):
        year = only(table, found, "time")
        finer = [name for name in dated if _refines(table, name, year)]
        return {"time": only(table, finer or found, "time")}
    found = dated or matching(table, TIME_TIERS[3])
    found = found or [name for name in table if _is_week(name) and _holds_weeks(table, name)]
    if found:
        date = only(table, found, "time")
        clocks = matching(table, [key(date).replace("date", "time")] * ("date" in key(date)))
        timed = len(clocks) == 1 and is_clock(table[clocks[0]])
        return {"time": date, "clock": clocks[0]} if timed else {"time": date}
    if parts := _parts(table, loosely=True):
        return parts if "month" in parts else {"time": parts["year"]}
    raise InputError(
        f"Found no column of times. {columns.have(table)} Name it with time= (--time).",
        code="no-times",
    )


def _named(table: pd.DataFrame, time: Names) -> Roles:
    joined = isinstance(time, str) and time not in table.columns
    asked = str(time).split(",") if joined else columns.listed(time)
    names = [columns.named(table, name, "time") for name in asked]
    if not 1 <= len(names) <= len(_PARTS):
        raise InputError(
            "time= (--time) takes one column, a date and a time of day, a year and a week, or the "
            "year, month, day, hour, minute and second as far as they are known."
        )
    first, last = names[0], names[-1]
    if len(names) == 1:
        if key(first) in TIMES and is_clock(table[first]):
            dates = [name for name in matching(table, DATES) or _dated(table) if name != first]
            if len(dates) == 1:
                return {"time": dates[0], "clock": first}
        return {"time": first}
    years = pd.to_numeric(table[first].dropna().iloc[:200], errors="coerce").abs() < 10_000
    if len(names) == 2:
        if table[first].dtype.kind == "M" or not years.any():
            return {"time": first, "clock": last}
        for year, other in (names, names[::-1]):
            for part, usual in _WITHIN_YEAR.items():
                if key(other) in usual or part in words(other):
                    return {"year": year, part: other}
    if len(names) == 4 and is_clock(table[last]):
        return dict(zip(("year", "month", "day", "clock"), names, strict=True))
    return dict(zip(_PARTS, names, strict=False))


def _parts(table: pd.DataFrame, loosely: bool = False) -> Roles:
    """The calendar fields, from the year down to the first that is absent."""
    parts = {}
    for part, names in _PARTS.items():
        found = matching(table, names) or (_with_word(table, part) if loosely else [])
        if len(found) != 1:
            break
        parts[part] = found[0]
    return parts


def _within_year(table: pd.DataFrame, part: str) -> Roles:
    """A year with its week or its quarter. Empty if the table has no such pair."""
    years = matching(table, _WEEK_YEARS) or _with_word(table, "year")
    found = matching(table, _WITHIN_YEAR[part])
    if not found and len(years) == 1 and key(years[0]) not in YEARS:
        found = _with_word(table, part)
    if len(found) == 1 and columns.mostly(table[found[0]], is_date):
        return {"time": found[0]}
    if len(found) == 1 and _holds_weeks(table, found[0]):
        return {"week": found[0]}
    return {"year": years[0], part: found[0]} if len(years) == len(found) == 1 else {}


def _with_word(table: pd.DataFrame, part: str) -> list[Hashable]:
    """Columns such as "Report year" and "Year of onset", but not "Cases per year"."""

    def fits(name: Hashable, column: pd.Series) -> bool:
        if part not in words(name) or {"of", "per", *_ASIDE} & set(
            words(name)[: words(name).index(part)]
        ):
            return False
        return part != "year" or columns.mostly(
            column, lambda c: "1500" <= c[:4] < "2200" and c[3:4].isdigit()
        )

    return [name for name, column in table.items() if fits(name, column)]


def _dated(table: pd.DataFrame) -> list[Hashable]:
    """The columns whose cells are dates."""

    def is_dated(name: Hashable, column: pd.Series) -> bool:
        if column.dtype.kind == "M":
            return True
        if {"date", "datum"} & set(words(name)) and columns.mostly(column, _is_eight_digits):
            return True
        return column.dtype.kind == "O" and columns.mostly(column, is_date)

    found = [name for name, column in table.items() if is_dated(name, column)]
    return [name for name in found if not _ASIDE & set(words(name))] or [
        name
        for name in found
        if len(table) < 2 or np.ndim(table[name]) > 1 or table[name].nunique() > 1
    ]


def _is_eight_digits(cell: str) -> bool:
    return len(digits := cell.removesuffix(".0")) == 8 and digits.isdigit()


def _refines(table: pd.DataFrame, dates: Hashable, years: Hashable) -> bool:
    """Whether one column holds the dates of which another holds only the years."""
    sample = table.iloc[:: len(table) // 200 + 1]
    if sample[dates].nunique() <= sample[years].nunique():
        return False
    year = pd.DatetimeIndex(parse_dates(sample[dates])).year
    return bool(np.mean(year == pd.to_numeric(sample[years], errors="coerce")) >= 0.9)


def _is_week(name: Hashable) -> bool:
    return "week" in key(name) or key(name) in _WITHIN_YEAR["week"]


def _holds_weeks(table: pd.DataFrame, name: Hashable) -> bool:
    column = table[name]
    plain = column.ndim > 1 or column.dtype.kind in "Mm" or key(name) == "t"
    return not plain and are_weeks(column, _is_week(name))
