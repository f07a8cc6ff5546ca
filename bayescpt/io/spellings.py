"""Read dates and clock times as people write them, one at a time."""

import datetime
import re
from typing import NamedTuple

from bayescpt.data.time.steps import MONTH_NAMES

_CLOCK = re.compile(
    r"(?P<h>\d{1,2})(?::(?P<m>\d\d?)(?::(?P<s>\d\d?(?:[.,]\d+)?))?|(?=\s*[ap]\.?m))"
    r"\s*(?:(?P<half>[ap])\.?m\.?)?"
    r"\s*(?:z|utc?|gmt)?\s*(?:(?P<sign>[-+])(?P<zh>\d\d?):?(?P<zm>\d\d)?)?"
)
_CLOCK_START = re.compile(r"(?<![\d:])\d{1,2}(?::\d|\s*[ap]\.?m\b)")
_FILLER = re.compile(
    r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*\b|(?<=\d)(st|nd|rd|th)\b|\b(of|at)\b|(?<=\d)t$"
)
_FULL_NAMES = (
    *("january", "february", "march", "april", "may", "june", "july", "august"),
    *("september", "october", "november", "december"),
)
_MONTHS = {"sept": 9} | {
    name: i + 1 for names in (MONTH_NAMES, _FULL_NAMES) for i, name in enumerate(names)
}


class Spelled(NamedTuple):
    """A written date. If `unordered`, `month` and `day` are in the order written."""

    year: int
    month: int
    day: int
    seconds: float = 0.0
    unordered: bool = False
    short_year: bool = False


def read_clock(text: str) -> float | None:
    """Seconds after midnight UTC. Second 60, minute 60 and hour 24 roll over."""
    match = _CLOCK.fullmatch(text.lower())
    if not match:
        return None
    hour, minute = int(match["h"]), int(match["m"] or 0)
    second = float((match["s"] or "0").replace(",", "."))
    if match["half"]:
        if not 1 <= hour <= 12:
            return None
        hour = hour % 12 + 12 * (match["half"] == "p")
    seconds = 3600 * hour + 60 * minute + second
    zone_hours, zone_minutes = int(match["zh"] or 0), int(match["zm"] or 0)
    if minute > 60 or second >= 62 or seconds > 86_462 or zone_hours > 14 or zone_minutes > 59:
        return None
    offset = 3600 * zone_hours + 60 * zone_minutes
    return seconds + (offset if match["sign"] == "-" else -offset)


def read_date(text: str) -> Spelled | None:
    """Split a date, with or without a time of day, into fields. None if it is not one."""
    text = text.lower()
    seconds: float | None = 0.0
    if clock := _CLOCK_START.search(text):
        text, seconds = text[: clock.start()], read_clock(text[clock.start() :])
    text = _FILLER.sub(" ", text.strip())
    if seconds is None or re.search(r"[^a-z0-9\s,./_-]|^-", text):
        return None
    if start := _week_or_quarter(text.strip()):
        return Spelled(start.year, start.month, start.day, seconds)
    fields = _fields(re.findall(r"\d+|[a-z]+", text))
    if fields is None:
        return None
    year, month, day, unordered = fields
    if len(year) not in (2, 4) or max(len(month), len(day)) > 2:
        return None
    short = len(year) == 2
    full_year = full_years(int(year)) if short else int(year)
    return Spelled(full_year, int(month), int(day), seconds, unordered, short)


def is_date(text: str) -> bool:
    """Whether text can only be a date. A year alone, or 2012.5, could be any number."""
    if len(text) > 50 or re.fullmatch(r"[-+]?[\d\s]*[.,]?\d*", text):
        return False
    date = read_date(text)
    return date is not None and min(date.month, date.day) in range(1, 13) and date.day <= 31


def full_years(two_digits: int) -> int:
    """The latest year with these last digits that is not in the future."""
    now = datetime.date.today().year
    return now - (now - two_digits) % 100


def _week_or_quarter(text: str) -> datetime.date | None:
    """The first day of an ISO week, such as 2012-W10, or of a quarter, such as Q1 2012."""
    try:
        if week := re.fullmatch(r"(\d{4})[- ]?w(\d\d?)(?:-([1-7]))?", text):
            return datetime.date.fromisocalendar(int(week[1]), int(week[2]), int(week[3] or 1))
        if quarter := re.fullmatch(r"(\d{4})[- ]?q([1-4])|q([1-4])[-/ ](\d{4})", text):
            month = 3 * int(quarter[2] or quarter[3]) - 2
            return datetime.date(int(quarter[1] or quarter[4]), month, 1)
    except ValueError:
        pass
    return None


def _fields(words: list[str]) -> tuple[str, str, str, bool] | None:
    """Year, month, day, and whether the last two may be the other way round."""
    digits = [word for word in words if word.isdigit()]
    names = [word for word in words if not word.isdigit()]
    if names:
        if len(names) > 1 or names[0] not in _MONTHS:
            return None
        month = str(_MONTHS[names[0]])
        if len(digits) == 2:
            year, day = digits if len(digits[0]) == 4 else digits[::-1]
            return year, month, day, False
        return (digits[0], month, "1", False) if [len(d) for d in digits] == [4] else None
    match [len(word) for word in digits]:
        case [4, _, _]:
            return digits[0], digits[1], digits[2], False
        case [_, _, _]:
            return digits[2], digits[0], digits[1], True
        case [4, _]:
            return digits[0], digits[1], "1", False
        case [_, 4]:
            return digits[1], digits[0], "1", False
        case [4]:
            return digits[0], "1", "1", False
        case [8]:
            return digits[0][:4], digits[0][4:6], digits[0][6:], False
    return None
