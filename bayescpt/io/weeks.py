"""Read numbered weeks, as surveillance tables give them."""

import re

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayescpt.core.notes import Account
from bayescpt.io.cells import as_text, parse_numbers, refuse

_JOINED = (
    r"(?i)^(1[89]\d\d|2[01]\d\d)(?:[-\s/_]*(?:k?w|wk|week)\s*|[-\s/_]+|(?=\d\d))(\d\d?)(?:\.0)?$"
)


def are_weeks(column: pd.Series, named_weeks: bool) -> bool:
    """Whether cells are like 2020-W05, 2020-05 or 202005, and cannot be months or plain numbers."""
    text = as_text(column.iloc[:: len(column) // 500 + 1])
    parts = text.str.extract(_JOINED).astype(float).dropna()
    if len(parts) <= len(text) / 2:
        return False
    if named_weeks or text.str.contains("w", flags=re.IGNORECASE).any():
        return True
    plain = text.str.fullmatch(r"[\d.]+").all()
    return bool(parts[1].between(1, 53).all() and (parts[1] > 12).mean() > 0.25) and (
        not plain or parts[0].nunique() > 1
    )


def read_weeks(year: pd.Series | None, week: pd.Series, account: Account) -> NDArray[np.datetime64]:
    """Each week's first day. Weeks are ISO's, unless their name or a week 53 shows MMWR's."""
    if year is None:
        parts = as_text(week).str.extract(_JOINED).astype(float)
        refuse(week, parts[0].isna(), "a week such as 2020-W05")
        years, weeks = (parts[i].reindex(week.index) for i in (0, 1))
    else:
        numbered = week.dtype.kind in "iuf"
        plain = (
            week
            if numbered
            else week.astype("string").str.replace(r"(?i)^k?w(eek)?\s*", "", regex=True)
        )
        years, weeks = parse_numbers(year), parse_numbers(plain)
        refuse(year, (years % 1 > 0) | (years < 1000) | (years > 9999), "a year")
    known = years.notna() & weeks.notna()
    januaries = (years.where(known, 2000).to_numpy(np.int64) - 1970).astype("M8[Y]")
    days = 7 * (weeks.where(known, 1).to_numpy(np.int64) - 1)

    def starts(weekday: str) -> tuple[NDArray[np.datetime64], pd.Series]:
        fourths = [(januaries + np.timedelta64(k, "Y")) + np.timedelta64(3, "D") for k in (0, 1)]
        first, after = (np.busday_offset(day, 0, "backward", weekday) for day in fourths)
        dates = first + days.astype("m8[D]")
        return dates, known & ((weeks % 1 > 0) | (days < 0) | (dates >= after))

    iso, mmwr = starts("Mon"), starts("Sun")
    sundays = "mmwr" in str(week.name).lower() or (iso[1].any() and not mmwr[1].any())
    dates, bad = mmwr if sundays else iso
    refuse(week, bad, "a week of that year", "Give a column of dates or of running numbers.")
    kind = "MMWR weeks, from Sunday" if sundays else "ISO weeks, from Monday"
    account.note(f"Read the weeks as {kind}.", "weeks")
    return np.where(known, dates.astype("M8[us]"), np.datetime64("NaT", "us"))
