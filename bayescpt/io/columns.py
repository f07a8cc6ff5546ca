"""Find a table's columns by their usual names."""

import re
import unicodedata
from collections.abc import Callable, Hashable, Iterable, Sequence
from typing import Any

import pandas as pd

from bayescpt.core.errors import InputError
from bayescpt.core.notes import Account, listing
from bayescpt.data.space.crs import settle
from bayescpt.io.cells import MISSING
from bayescpt.io.features import DEGREES, GEOMETRY, PLANAR

Names = str | Sequence[str] | None

YEARS = ("year", "yr", "years", "yyyy")
DECIMAL_YEARS = ("decimalyear", "decyear", "yeardecimal", "timeyears")
DAYS = ("timedays", "days")
DATES = ("date", "eventdate", "origindate", "dateutc", "datum", "yymmdd", "yyyymmdd", "yyyymm")
LONGITUDES = ("lon", "longitude", "lng", "long", "decimallongitude", "londeg", "longitudedeg")
LATITUDES = ("lat", "latitude", "decimallatitude", "latdeg", "latitudedeg")

TIMES = ("time", "origintime", "eventtime", "timeutc", "utctime", "timeofday", "hhmmss")
_MOMENTS = (
    *("datetime", "timestamp", "datetimeutc", "origindatetime", "eventdatetime"),
    *("epoch", "epochtime", "unixtime"),
)
# The later tiers are too general to compete with the earlier.
TIME_TIERS = (
    (*TIMES, *_MOMENTS, *DATES),
    (*DECIMAL_YEARS, "timedays"),
    (*YEARS, "t"),
    ("days", "day", "month", "week", "period"),
)
EASTINGS = (*LONGITUDES, "x", "easting", "xkm", "xm", "xcoord", "utmx")
NORTHINGS = (*LATITUDES, "y", "northing", "ykm", "ym", "ycoord", "utmy")
_USUAL = frozenset(EASTINGS + NORTHINGS).union(*TIME_TIERS)
_EAST = re.compile(
    r"\b(lon|lng|longitude|easting|x ?(coord\w*|\w*wgs ?84)|(utm|point|coord\w*) x)\b"
)
_NORTH = re.compile(r"\b(lat|latitude|northing|y ?(coord\w*|\w*wgs ?84)|(utm|point|coord\w*) y)\b")
_NOT_COUNTS = {"per", "rate", "ratio", "mean", "average", "percent", "expected", "station", "phase"}
VALUES = ("value", "measurement", "concentration", "reading", "obsvalue")
_TELLING = {"date", "datum", "time", "year", "month", "day", "week", "quarter", "hour", "minute"}
_TELLING |= {"second", "count", "counts", "cases", "long"}


def key(name: Hashable) -> str:
    """A column's name without case, padding, punctuation or a unit in brackets."""
    text = unicodedata.normalize("NFKC", str(name)).casefold()
    return re.sub(r"\(.*?\)|\[.*?\]|[\W_]", "", text)


def words(name: Hashable) -> list[str]:
    """The words of a name such as "Report date", "report_date" or "ReportDate"."""
    text = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", unicodedata.normalize("NFKC", str(name)))
    return re.findall(r"[^\W_]+", re.sub(r"\(.*?\)|\[.*?\]", " ", text).casefold())


def mostly(column: pd.Series, test: Callable[[str], bool]) -> bool:
    """Whether most of a sample of a column's cells pass a test."""
    sample = column.iloc[:: len(column) // 50 + 1].dropna()
    cells = [str(cell).strip() for cell in (sample if len(sample) else column.dropna().iloc[:50])]
    cells = [cell for cell in cells if cell.lower() not in MISSING]
    return 2 * sum(map(test, cells)) > len(cells)


def listed(items: Any) -> list[Any]:
    """An option that takes none, one or several, as a list."""
    return [] if items is None else list(items) if pd.api.types.is_list_like(items) else [items]


def quoted(names: Iterable[Hashable], most: int = 5) -> str:
    return listing(map(repr, names), most)


def is_usual(name: Hashable) -> bool:
    return key(name) in _USUAL


def is_telling(name: Hashable) -> bool:
    """Whether a name, or a word of it, is usual for a time, a place or a count."""
    phrase = " ".join(words(name))
    placed = _EAST.search(phrase) or _NORTH.search(phrase)
    return is_usual(name) or bool(placed or _TELLING.intersection(words(name)))


def is_count_name(name: Hashable) -> bool:
    """Whether a name can only mean a number of events: "cases" can, but "deaths" may be a mark."""
    found = words(name)
    counted = {"count", "counts", "cases", "events", "incidents", "anzahl"}.intersection(found)
    return bool(counted) and not _NOT_COUNTS.intersection(found)


def axes(table: pd.DataFrame) -> tuple[list[Hashable], list[Hashable]]:
    """The columns that could be x, and y: by their whole names, or else by a word of them."""
    xs, ys = matching(table, EASTINGS), matching(table, NORTHINGS)
    phrases = {name: " ".join(words(name)) for name in table.columns}
    north = [name for name, text in phrases.items() if _NORTH.search(text)]
    east = [name for name, text in phrases.items() if _EAST.search(text)]
    east = east or [name for name, text in phrases.items() if north and "long" in text.split()]
    east, north = (
        [n for n in one if n not in other] for one, other in ((east, north), (north, east))
    )
    return (xs or east, ys or north) if (xs or east) and (ys or north) else (xs, ys)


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


def find_place(
    table: pd.DataFrame, x: Hashable, y: Hashable, account: Account
) -> tuple[Hashable, Hashable] | None:
    """The columns of x and y, or None if the table has no coordinates."""
    for pair in (DEGREES, PLANAR):
        if x is None and y is None and set(pair) <= set(table.columns):
            return pair
    xs, ys = axes(table)
    xs, ys = (
        xs if x is None else [named(table, x, "x")],
        ys if y is None else [named(table, y, "y")],
    )
    options = "x= and y= (--x and --y)"
    if x is None and y is None and len(xs + ys) > 2 and not any(map(is_usual, xs + ys)):
        account.warn(
            f"Several columns could be the coordinates: {quoted(xs + ys, 8)}. Read times only. "
            f"To read places, name two with {options}.",
            "several-coordinates",
        )
        return None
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
