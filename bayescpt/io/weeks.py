"""Read numbered weeks, as surveillance tables give them."""

from collections.abc import Hashable

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayescpt.core.notes import Account
from bayescpt.io import columns
from bayescpt.io.cells import as_text, parse_numbers, refuse
from bayescpt.io.columns import Names

_WEEKS = ("week", "wk", "isoweek", "epiweek", "mmwrweek", "weeknumber", "weekofyear")
_YEARS = (*columns.YEARS, "isoyear", "epiyear", "mmwryear")
_JOINED = r"^(\d{4})\s*-?\s*[Ww](\d\d?)$"


def is_week(name: Hashable) -> bool:
    return columns.key(name) in (*_WEEKS, *_YEARS, "yearweek")


def find_weeks(table: pd.DataFrame, time: Names) -> list[Hashable]:
    """The columns of year and week, or one column like 2020-W05. Empty if times are not weeks."""
    names = list(table.columns)
    if time is not None:
        names = columns.named_for_time(table, time)
    elif any(columns.key(name) in columns.DATES for name in names):
        return []
    years, weeks = ([n for n in names if columns.key(n) in kind] for kind in (_YEARS, _WEEKS))
    for name in names:
        if (is_week(name) or columns.is_usual(name) or time is not None) and (
            as_text(table[name].iloc[:20]).str.match(_JOINED).any()
        ):
            return [name]
    return [*years, *weeks] if len(years) == len(weeks) == 1 else []


def read_weeks(
    table: pd.DataFrame, names: list[Hashable], account: Account
) -> NDArray[np.datetime64]:
    """Each week's first day. Weeks are ISO's, unless their name or a week 53 shows MMWR's."""
    last = table[names[-1]]
    if len(names) == 1:
        parts = as_text(last).str.extract(_JOINED).astype(float)
        refuse(last, parts[0].isna(), "a week such as 2020-W05")
        year, week = (parts[i].reindex(table.index) for i in (0, 1))
    else:
        year, week = (parse_numbers(table[name]) for name in names)
        refuse(table[names[0]], (year % 1 > 0) | (year < 1000) | (year > 9999), "a year")
    known = year.notna() & week.notna()
    years = (year.where(known, 2000).to_numpy(np.int64) - 1970).astype("M8[Y]")
    days = 7 * (week.where(known, 1).to_numpy(np.int64) - 1)

    def starts(weekday: str) -> tuple[NDArray[np.datetime64], pd.Series]:
        fourths = [(years + np.timedelta64(k, "Y")) + np.timedelta64(3, "D") for k in (0, 1)]
        first, after = (np.busday_offset(day, 0, "backward", weekday) for day in fourths)
        dates = first + days.astype("m8[D]")
        return dates, known & ((week % 1 > 0) | (days < 0) | (dates >= after))

    iso, mmwr = starts("Mon"), starts("Sun")
    sundays = "mmwr" in columns.key(names[-1]) or (iso[1].any() and not mmwr[1].any())
    dates, bad = mmwr if sundays else iso
    refuse(last, bad, "a week of that year", "Give a column of dates or of running numbers.")
    kind = "MMWR weeks, from Sunday" if sundays else "ISO weeks, from Monday"
    account.note(f"Read the weeks as {kind}.", "weeks")
    return np.where(known, dates.astype("M8[us]"), np.datetime64("NaT", "us"))
