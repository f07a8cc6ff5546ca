"""Read times from one column or several, as dates in UTC or as plain numbers."""

import re
from collections.abc import Hashable
from contextlib import suppress

import numpy as np
import pandas as pd

from bayescpt.core.errors import InputError
from bayescpt.core.notes import Account, plural
from bayescpt.core.types import Floats
from bayescpt.data.time.moments import Dates, Times, as_times
from bayescpt.io.cells import as_text, parse_numbers, refuse
from bayescpt.io.serials import from_epoch
from bayescpt.io.spellings import Spelled, full_years, read_clock, read_date

_NUMBER = r"[-+−]?(\d[\d ,]*\.?\d*|\d{1,3}(\.\d{3})+,\d+|\.\d+)([eE][-+]?\d+)?"
_OFFSET = re.compile(r":\d\d(\.\d+)?\s*[-+](?!00:?00)\d\d")
_DAY_EDGE = r"(?<=[T ]00:00)|(?<=[T ]00:00:00)|(?<=[T ]00:00:00\.000)|(?<=[T ]23:59:59)"
_ZONED_DATE = re.compile(rf"(?:{_DAY_EDGE})\s*(?:Z|[-+]\d\d:?(?:\d\d)?)\s*$")
_FEWEST_DATES = 10
_ISO = "Write it like 2012-03-05 or 2012-03-05 14:30:00."
_SHORT_YEARS = "The years have two digits. Took each as the latest such year not in the future."


def parse_times(
    column: pd.Series, dayfirst: bool | None, decimal: str | None, account: Account
) -> Times:
    """Read one column as datetime64[us] or floats, with NaT or NaN for missing cells."""
    times = _parse_times(column, dayfirst, decimal, account)
    return to_local_dates(times, account) if times.dtype.kind == "M" else times


def parse_dates(column: pd.Series) -> Dates:
    """Dates good for their year, whichever of day and month comes first. NaT if unreadable."""
    for dayfirst in (True, False):
        with suppress(InputError):
            if (times := _parse_times(column, dayfirst, None, Account())).dtype.kind == "M":
                return times
    return np.full(len(column), np.datetime64("NaT", "us"))


def to_local_dates(times: Dates, account: Account) -> Dates:
    """Undo the move of local midnights to the evening before, which summer time gives away."""
    hour = np.timedelta64(1, "h")
    for part in (times[:: len(times) // 500 + 1], times):
        known = np.unique(part[~np.isnat(part)])
        hours = np.unique((known - known.astype("M8[D]")) / hour)
        if len(known) < _FEWEST_DATES or hours[0] < 10 or hours[-1] - hours[0] not in (0, 1):
            return times
    days = (known + 14 * hour).astype("M8[D]")
    firsts = np.all(days == days.astype("M8[M]"))
    winter = pd.DatetimeIndex(days).month.isin([12, 1, 2])
    summer = pd.DatetimeIndex(days).month.isin([6, 7, 8])
    late = (known - known.astype("M8[D]")) / hour == hours[-1]
    seasonal = len(hours) == 2 and len(set(late[winter])) < 2 and len(set(late[summer])) < 2
    if np.any(hours * 4 % 1) or len(np.unique(days)) < len(days) or not (firsts or seasonal):
        return times
    account.warn(
        "The times look like local midnights written in UTC, so took "
        f"{known[0].astype('M8[m]')} as {days[0]}, and so on.",
        "local-dates",
    )
    return (times + 14 * hour).astype("M8[D]").astype("M8[us]")


def _parse_times(
    column: pd.Series, dayfirst: bool | None, decimal: str | None, account: Account
) -> Times:
    if column.dtype.kind in "Mm" or isinstance(column.dtype, pd.PeriodDtype):
        return as_times(column, account)
    if not is_numeric(column):
        return _from_text(column, dayfirst, account)
    numbers = parse_numbers(column, decimal)
    dates = _from_digits(numbers, account)
    if dates is None:
        dates = from_epoch(numbers, account)
    return numbers.to_numpy() if dates is None else dates


def parse_clock(column: pd.Series) -> Floats:
    """Read times of day, as 07:47:51, 074751.00 or 0747, in seconds after midnight."""
    if column.dtype.kind == "m":
        return column.dt.total_seconds().to_numpy()
    if not is_numeric(column):
        text = as_text(column)
        seconds = text.map({value: read_clock(value) for value in text.unique()}).astype(float)
        refuse(column, seconds.isna(), "a time of day")
        return seconds.reindex(column.index).to_numpy()
    digits = parse_numbers(column)
    if 0 < digits.max() < 1 and digits.min() >= 0:
        # A spreadsheet holds a time as a fraction of the day.
        return np.round(86_400 * digits.to_numpy(), 3)
    if digits.max() <= 2400:
        refuse(column, (digits % 1 > 0) | (digits.max() <= 24), "a time of day")
        digits = digits * 100
    hour, minute, second = digits // 10_000, digits // 100 % 100, digits % 100
    bad = (digits < 0) | (digits > 240_000) | (minute > 60) | (second >= 62)
    refuse(column, bad, "a time of day")
    return (3600 * hour + 60 * minute + second).to_numpy()


def is_clock(column: pd.Series) -> bool:
    """Whether a column holds times of day, going by a sample of its cells."""
    sample = column.iloc[:: len(column) // 200 + 1].dropna()
    if sample.dtype.kind == "O" and not is_numeric(sample):
        return any(read_clock(text) is not None for text in as_text(sample))
    try:
        # Numbers that all stay under 100 are a count of something, not the day's first hour.
        return sample.dtype.kind != "M" and bool(np.any(parse_clock(sample) >= 3600))
    except InputError:
        return False


def add_clock(dates: Dates, seconds: Floats, account: Account) -> Dates:
    """Add times of day. A date without one is kept, at midnight."""
    if untimed := int(np.sum(np.isnan(seconds) & ~np.isnat(dates))):
        account.note(
            f"Took {plural(untimed, 'date')} without a time of day as midnight.", "midnight"
        )
    return dates + np.round(1e6 * np.nan_to_num(seconds)).astype(np.int64).astype("m8[us]")


def from_parts(parts: dict[str, pd.Series], account: Account) -> Dates:
    """Join columns of year and quarter, or of year, month and perhaps day, hour and so on."""
    fields = {name: _part(name, column) for name, column in parts.items()}
    month = fields["month"] if "month" in fields else 3 * fields["quarter"] - 2
    year = fields["year"]
    if np.mean(year % 1 > 0) > 0.5:
        # A decimal year that was rounded can be the next one on 31 December.
        year = np.round(year - (month - 0.5) / 12)
    refuse(parts["year"], year % 1 > 0, "a year")
    if year.max() < 100:
        account.warn(_SHORT_YEARS, "short-years")
        year = year.map(lambda value: full_years(int(value)), na_action="ignore")
    day = fields.get("day", pd.Series(1.0, year.index))
    known = year.notna() & month.notna() & day.notna()
    dates = _compose(*(field.where(known, 1).to_numpy() for field in (year, month, day)))
    if "day" in parts:
        refuse(parts["day"], known & np.isnat(dates), "a day of that month")
    dates[~known.to_numpy()] = np.datetime64("NaT", "us")
    if "hour" not in fields:
        return dates
    seconds = 3600 * fields["hour"]
    for name, length in (("minute", 60), ("second", 1)):
        seconds += length * fields[name].fillna(0) if name in fields else 0
    return add_clock(dates, seconds.to_numpy(), account)


def _part(name: str, column: pd.Series) -> pd.Series:
    if name == "month" and not is_numeric(column):
        text = as_text(column)
        named = {value: read_date(f"{value} 2000") for value in text.unique()}
        months = text.map({value: date.month for value, date in named.items() if date})
        refuse(column, months.isna(), "a month")
        return months.astype(float).reindex(column.index)
    if name == "quarter" and not is_numeric(column):
        column = column.astype("string").str.replace(r"(?i)^\s*q", "", regex=True)
    numbers = parse_numbers(column, _mark(column) if name in ("year", "second") else None)
    low, high = {
        "year": (-99_999, 99_999),
        "quarter": (1, 4),
        "month": (1, 12),
        "day": (1, 31),
        "hour": (0, 24),
        "minute": (0, 60),
        "second": (0, 69),
    }[name]
    fractional = (numbers % 1 > 0) & (name not in ("year", "second"))
    kind = "an hour" if name == "hour" else f"a {name}"
    refuse(column, (numbers < low) | (numbers > high) | fractional, kind)
    return numbers


def _mark(column: pd.Series) -> str:
    """The decimal mark of numbers that are too small to have thousands."""
    return "," if column.dtype.kind == "O" and as_text(column).str.contains(",").any() else "."


def is_numeric(column: pd.Series) -> bool:
    """Whether a column holds numbers, going by a sample of its cells."""
    if column.dtype.kind in "iuf":
        return True
    sample = as_text(column.iloc[:: len(column) // 200 + 1])
    if sample.empty:
        sample = as_text(column.dropna().iloc[:200])
    return bool(sample.str.fullmatch(_NUMBER).mean() >= 0.5) if len(sample) else False


def _compose(year: Floats, month: Floats, day: Floats) -> Dates:
    """Dates from their fields, and NaT where there is no such date."""
    months = (12 * (year - 1970) + month - 1).astype(np.int64).astype("M8[M]")
    days = months.astype("M8[D]") + (day - 1).astype(np.int64).astype("m8[D]")
    real = (month >= 1) & (month <= 12) & (days.astype("M8[M]") == months)
    return np.where(real, days.astype("M8[us]"), np.datetime64("NaT", "us"))


def _from_digits(numbers: pd.Series, account: Account) -> Dates | None:
    """Read dates written as one number, such as 19861226. None if the numbers are not dates."""
    present = numbers.dropna()
    name = str(numbers.name).strip().lower()
    if present.empty or np.any(present != np.floor(present)):
        return None
    size = len(f"{present.iloc[:: len(present) // 1000 + 1].median():.0f}")
    if name == "yymmdd" and size <= 6:
        account.warn(_SHORT_YEARS, "short-years")
        present = present.map(lambda v: full_years(int(v // 10_000)) * 10_000 + v % 10_000)
        size = 8
    # 200112 and then 200201 are months under any name but the one for plain numbers.
    turning = name != "t" and size == 6 and present.min() // 100 < present.max() // 100
    named = "date" in name or name.startswith("yy") or (turning and len(present) >= 12)
    if size not in (8, 10, 12, 14) and not (size == 6 and (named or "month" in name)):
        return None
    if len(present) > 10_000:
        sample = present.iloc[:: len(present) // 1000]
        if _from_digits(sample, Account()) is None:
            return None
    digits = (present * 100 + 1) * 1e6 if size == 6 else present * 10.0 ** (14 - size)
    year, month, day, hour, minute, second = (
        (digits // 10.0**shift % (1e6 if shift == 10 else 100)).to_numpy()
        for shift in (10, 8, 6, 4, 2, 0)
    )
    dates = _compose(year, month, day)
    bad = np.isnat(dates) | (year < 1000) | (year > 2999) | (hour > 24) | (minute > 60)
    # Ten digits that begin with an earlier year are seconds since 1970.
    bad |= (second > 60) | ((size == 10) & (year < 1900))
    if bad.mean() > 0.1 or (len(present) < 5 and bad.any()):
        return None
    layout = "YYYYMMDDhhmmss"[:size]
    refuse(present.astype(np.int64), pd.Series(bad, present.index), f"a date {layout}")
    account.note(f"Read the numbers in {numbers.name!r} as dates, {layout}.", "digit-dates")
    full = np.full(len(numbers), np.datetime64("NaT", "us"))
    full[numbers.notna().to_numpy()] = add_clock(dates, 3600 * hour + 60 * minute + second, account)
    return full


def _from_iso(column: pd.Series) -> Dates:
    dates = pd.to_datetime(column, format="ISO8601", utc=True, errors="coerce", cache=False)
    return dates.dt.tz_convert(None).to_numpy().astype("M8[us]")


def _from_text(column: pd.Series, dayfirst: bool | None, account: Account) -> Dates:
    """ISO 8601 in one vectorised pass, then whatever is left cell by cell."""
    if not isinstance(column.dtype, pd.StringDtype):
        column = column.astype(str).where(column.notna()).astype("string")
    sample = column.iloc[:: len(column) // 200 + 1].dropna()
    if any(map(_OFFSET.search, sample)) and all(map(_ZONED_DATE.search, sample)):
        local = column.astype(object).str.replace(_ZONED_DATE, "", regex=True).astype("string")
        if as_text(column[(local == column).fillna(False)]).empty:
            account.note("The times are local dates, so kept them out of UTC.", "local-dates")
            column, sample = local, sample[:0]
    dates = _from_iso(column)
    if pd.__version__.startswith("2."):
        # pandas 2 gives a time without a zone the offset of an earlier time that has one.
        bare = ~column.str.contains(r"\d[T ]\d.*[-+Z]", na=False).to_numpy(bool)
        if not bare.all():
            dates[bare] = _from_iso(column[bare])
    # pandas reads these two words as the present moment.
    dates[column.isin(["now", "today"]).to_numpy()] = np.datetime64("NaT", "us")
    if any(map(_OFFSET.search, sample)):
        account.note(
            "Converted times with a zone to UTC, and took any without one as UTC.", "to-utc"
        )

    text = as_text(column[np.isnat(dates)])
    if text.empty:
        return dates
    spelled = {value: read_date(value) for value in text.unique()}
    unread = text.isin([value for value, date in spelled.items() if date is None])
    if unread.any() and read_clock(text[unread].iloc[0]) is not None:
        advice = (
            "It has no date. Name both columns, as in time=['date', 'time'] (--time date,time)."
        )
        refuse(column, unread, "a date", advice)
    refuse(column, unread, "a date", _ISO)

    fields = pd.DataFrame(list(spelled.values()), list(spelled), list(Spelled._fields))
    fields = fields.loc[text].set_axis(text.index)
    if fields["short_year"].any():
        account.warn(_SHORT_YEARS, "short-years")
    swap = fields["unordered"] & _day_comes_first(fields, text, dayfirst, account)
    month = fields["month"].where(~swap, fields["day"])
    day = fields["day"].where(~swap, fields["month"])
    days = _compose(fields["year"].to_numpy(), month.to_numpy(), day.to_numpy())
    order = ""
    if fields["unordered"].any():
        order = f" with the {'day' if swap.any() else 'month'} first"
    refuse(column, pd.Series(np.isnat(days), text.index), f"a date{order}", "There is no such day.")
    dates[column.index.get_indexer(text.index)] = add_clock(
        days, fields["seconds"].to_numpy(), account
    )
    return dates


def _day_comes_first(
    fields: pd.DataFrame, text: pd.Series, dayfirst: bool | None, account: Account
) -> bool:
    open_cells = fields[fields["unordered"] & (fields["month"] != fields["day"])]
    if dayfirst is not None or open_cells.empty:
        return bool(dayfirst)
    day_first, month_first = (open_cells.index[open_cells[f] > 12] for f in ("month", "day"))

    def cite(label: Hashable) -> str:
        return f"{text.loc[label]!r} ({text.index.name} {label})"

    if len(day_first) and len(month_first):
        raise InputError(
            f"In column {text.name!r}, {cite(day_first[0])} has the day first, but "
            f"{cite(month_first[0])} has the month first. Write all the dates one way."
        )
    if not (len(day_first) or len(month_first)):
        raise InputError(
            f"In column {text.name!r}, {cite(open_cells.index[0])} could have the day or the "
            "month first, and no other date settles it. Say which, with dayfirst=True "
            "(--dayfirst) or dayfirst=False (--monthfirst).",
            code="day-order",
        )
    first, proof = ("day", day_first[0]) if len(day_first) else ("month", month_first[0])
    account.note(f"Read the dates with the {first} first, as in {cite(proof)}.", "day-order")
    return first == "day"
