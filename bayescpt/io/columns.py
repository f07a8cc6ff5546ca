"""Find a table's columns of time and place by their usual names."""

import re
import unicodedata
from collections.abc import Hashable, Iterable, Sequence
from typing import Any

import pandas as pd

from bayescpt.core.errors import InputError
from bayescpt.core.notes import Account, listing
from bayescpt.data.space.crs import settle
from bayescpt.io.features import DEGREES, GEOMETRY, PLANAR
from bayescpt.io.times import is_clock

Names = str | Sequence[str] | None
Roles = dict[str, Hashable]  # "time" or the calendar fields, and perhaps "clock"

YEARS = ("year", "yr", "years", "yyyy")
DECIMAL_YEARS = ("decimalyear", "decyear", "yeardecimal", "timeyears")
DAYS = ("timedays", "days")
DATES = ("date", "eventdate", "origindate", "dateutc", "datum", "yymmdd", "yyyymmdd", "yyyymm")
LONGITUDES = ("lon", "longitude", "lng", "long", "decimallongitude", "londeg", "longitudedeg")
LATITUDES = ("lat", "latitude", "decimallatitude", "latdeg", "latitudedeg")

_TIMES = ("time", "origintime", "eventtime", "timeutc", "utctime", "timeofday", "hhmmss")
_MOMENTS = (
    *("datetime", "timestamp", "datetimeutc", "origindatetime", "eventdatetime"),
    *("epoch", "epochtime", "unixtime"),
)
_PARTS = {
    "year": YEARS,
    "month": ("month", "mo", "mon"),
    "day": ("day", "dy", "dd", "dayofmonth"),
    "hour": ("hour", "hr", "ho", "hh"),
    "minute": ("minute", "min", "mi", "mn"),
    "second": ("second", "sec", "se", "ss", "seconds"),
}
# The later tiers are too general to compete with the earlier.
_TIME_TIERS = (
    (*_TIMES, *_MOMENTS, *DATES),
    (*DECIMAL_YEARS, "timedays"),
    (*YEARS, "t"),
    ("days", "day", "month", "week", "period"),
)
EASTINGS = (*LONGITUDES, "x", "easting", "xkm", "xm", "xcoord", "utmx")
NORTHINGS = (*LATITUDES, "y", "northing", "ykm", "ym", "ycoord", "utmy")
_USUAL = frozenset(EASTINGS + NORTHINGS).union(*_TIME_TIERS)


def key(name: Hashable) -> str:
    """A column's name without case, padding, punctuation or a unit in brackets."""
    text = unicodedata.normalize("NFKC", str(name)).casefold()
    return re.sub(r"\(.*?\)|\[.*?\]|[\W_]", "", text)


def listed(items: Any) -> list[Any]:
    """An option that takes none, one or several, as a list."""
    return [] if items is None else list(items) if pd.api.types.is_list_like(items) else [items]


def quoted(names: Iterable[Hashable], most: int = 5) -> str:
    return listing(map(repr, names), most)


def is_usual(name: Hashable) -> bool:
    return key(name) in _USUAL


def named(table: pd.DataFrame, name: Hashable, option: str) -> Hashable:
    """The column that the user named: exactly, or else ignoring case and punctuation."""
    found = [column for column in table.columns if column == name]
    found = found or [column for column in table.columns if key(column) == key(name) != ""]
    if not found:
        raise InputError(
            f"There is no column {name!r}, for {_option(option)}. {have(table)}",
            code="unknown-column",
        )
    return only(table, found, option)


def find_time(table: pd.DataFrame, time: Names) -> Roles:
    """The time's columns by role."""
    if time is not None:
        return _named_time(table, time)
    parts = _parts(table)
    found = matching(table, _TIME_TIERS[0])
    dates = matching(table, DATES)
    clocks = [name for name in matching(table, _TIMES) if found.count(name) == 1]
    if len(clocks) == 1 and (dates or "day" in parts) and is_clock(table[clocks[0]]):
        found.remove(clocks[0])
        if not found:
            return {part: parts[part] for part in ("year", "month", "day")} | {"clock": clocks[0]}
        return {"time": only(table, found, "time"), "clock": clocks[0]}
    found = found or matching(table, _TIME_TIERS[1])
    if not found and "month" in parts:
        return parts
    found = found or matching(table, _TIME_TIERS[2])
    found = found or [name for name, dtype in table.dtypes.items() if dtype.kind == "M"]
    found = found or matching(table, _TIME_TIERS[3])
    if not found:
        raise InputError(
            f"Found no column of times. {have(table)} Name it with {_option('time')}.",
            code="no-times",
        )
    return {"time": only(table, found, "time")}


def find_place(
    table: pd.DataFrame, x: Hashable, y: Hashable, account: Account
) -> tuple[Hashable, Hashable] | None:
    """The columns of x and y, or None if the table has no coordinates."""
    for pair in (DEGREES, PLANAR):
        if x is None and y is None and set(pair) <= set(table.columns):
            return pair
    xs = matching(table, EASTINGS) if x is None else [named(table, x, "x")]
    ys = matching(table, NORTHINGS) if y is None else [named(table, y, "y")]
    options = "x= and y= (--x and --y)"
    if not xs and not ys:
        if GEOMETRY in table.columns and "crs" in table.attrs:
            raise InputError(
                "The features are not all single points, so they give no coordinates. Use their "
                f"centroids, or name two columns with {options}. {have(table)}"
            )
        account.note(
            f"Found no coordinates. If there are some, name them with {options}.", "no-coordinates"
        )
        return None
    if not xs or not ys:
        lone, absent = (xs[0], "y") if xs else (ys[0], "x")
        problem = f"Found the coordinate {lone!r}, but no {absent} to go with it."
        if x is None and y is None and key(lone) in ("x", "y"):
            account.warn(
                f"{problem} Read times only. To read places, name both with {options}.",
                "lone-coordinate",
            )
            return None
        raise InputError(f"{problem} {have(table)} Name it with {_option(absent)}.")
    x, y = only(table, xs, "x"), only(table, ys, "y")
    if x == y:
        raise InputError(f"The column {x!r} cannot be both x and y. {have(table)}")
    if key(x) in LATITUDES or key(y) in LONGITUDES:
        raise InputError(f"x is longitude and y is latitude, but x is {x!r} and y is {y!r}.")
    return x, y


def in_degrees(x: Hashable, y: Hashable) -> bool:
    """Whether the names are those of longitude and latitude."""
    lon, lat = key(x), key(y)
    return bool(re.search("lon|lng|wgs84", lon) and re.search("lat|wgs84", lat))


def system_of(
    table: pd.DataFrame, place: tuple[Hashable, Hashable], geographic: bool | None, crs: object
) -> tuple[str | None, bool]:
    """The coordinates' system and whether they are degrees: by the user, the file or the names."""
    if crs is None and place in (DEGREES, PLANAR) and geographic in (None, place == DEGREES):
        crs = table.attrs.get("crs")
    return settle(crs, in_degrees(*place) if geographic is None and not crs else bool(geographic))


def named_for_time(table: pd.DataFrame, time: Names) -> list[Hashable]:
    """The columns that time= names: one, a list, or several joined by commas."""
    joined = isinstance(time, str) and time not in table.columns
    return [
        named(table, name, "time") for name in (str(time).split(",") if joined else listed(time))
    ]


def _named_time(table: pd.DataFrame, time: Names) -> Roles:
    columns = named_for_time(table, time)
    if not 1 <= len(columns) <= len(_PARTS):
        raise InputError(
            f"{_option('time')} takes one column, a date and a time of day, or the year, "
            "month, day, hour, minute and second as far as they are known."
        )
    first, last = columns[0], columns[-1]
    if len(columns) == 1:
        dates = [name for name in matching(table, DATES) if name != first]
        if len(dates) == 1 and key(first) in _TIMES and is_clock(table[first]):
            return {"time": dates[0], "clock": first}
        return {"time": first}
    years = pd.to_numeric(table[first].dropna().iloc[:200], errors="coerce").abs() < 10_000
    if len(columns) == 2 and (table[first].dtype.kind == "M" or not years.any()):
        return {"time": first, "clock": last}
    if len(columns) == 4 and is_clock(table[last]):
        return dict(zip(("year", "month", "day", "clock"), columns, strict=True))
    return dict(zip(_PARTS, columns, strict=False))


def _parts(table: pd.DataFrame) -> Roles:
    """The calendar fields, from the year down to the first that is absent."""
    parts = {}
    for part, names in _PARTS.items():
        found = matching(table, names)
        if len(found) != 1:
            break
        parts[part] = found[0]
    return parts


def matching(table: pd.DataFrame, names: Sequence[str]) -> list[Hashable]:
    return [column for column in table.columns if key(column) in names]


def only(table: pd.DataFrame, found: list[Hashable], option: str) -> Hashable:
    if len(set(found)) < len(found):
        twice = next(name for name in found if found.count(name) > 1)
        raise InputError(f"More than one column is called {twice!r}. Rename or remove the others.")
    if len(found) > 1:
        raise InputError(
            f"More than one column could be the {option}: {quoted(found, 40)}. "
            f"Choose with {_option(option)}. {have(table)}",
            code="ambiguous-column",
        )
    return found[0]


def _option(name: str) -> str:
    flag = "covariate" if name == "covariates" else name
    return f"{name}=" + ("" if name in ("mark", "name") else f" (--{flag})")


def have(table: pd.DataFrame) -> str:
    return f"The columns are {listing((repr(str(name)[:40]) for name in table.columns), 60)}."
