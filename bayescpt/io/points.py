"""Points that are written in one column of text, under any name."""

import re

import pandas as pd

from bayescpt.core.notes import Account
from bayescpt.io import columns
from bayescpt.io.cells import as_text, refuse
from bayescpt.io.features import DEGREES, PLANAR

_NUMBER, _DECIMAL = r"([-+]?\d+\.?\d*(?:[eE][-+]?\d+)?)", r"([-+]?\d+\.\d+)"
# WKT and GeoJSON put x first. A bare pair may follow an address, and does not say.
_X_FIRST = rf"(?i)(?:POINT\s*Z?M?\s*\(|coordinates\W+?\[)\s*{_NUMBER}[\s,]+{_NUMBER}"
_PAIR = rf"(?:^|[(\[])\s*{_NUMBER}°?\s*[,; ]\s*{_NUMBER}°?\s*[)\]]?$"
_SURE_PAIR = _PAIR.replace(_NUMBER, _DECIMAL)


def is_point(text: str) -> bool:
    return bool(re.search(_X_FIRST, text) or re.search(_SURE_PAIR, text))


def with_coordinates(table: pd.DataFrame, account: Account) -> pd.DataFrame:
    """Give a table that has no columns of coordinates those of its column of points."""
    if "crs" in table.attrs or all(columns.axes(table)):
        return table
    found = [name for name, column in table.items() if columns.mostly(column, is_point)]
    if not found:
        return table
    name = found[0]
    text = as_text(table[name])
    x_first = columns.mostly(text, lambda cell: bool(re.search(_X_FIRST, cell)))
    text = text[~text.str.upper().str.endswith("EMPTY")]
    pairs = text.str.extract(_X_FIRST if x_first else _PAIR).astype(float)
    refuse(table[name], pairs[0].isna(), "a point")
    first, second = (pairs[i].reindex(table.index) for i in (0, 1))
    sizes, key = (first.abs().max(), second.abs().max()), columns.key(name)
    degrees = min(sizes) <= 90 and max(sizes) <= 360 and not re.search("xy|east", key)
    x_first |= not degrees or sizes[0] > 90 or bool(re.search("(lon|lng).*lat", key))
    order = ("longitude, latitude" if x_first else "latitude, longitude") if degrees else "x, y"
    sentence = f"Read the points in {name!r} as ({order})."
    if len(found) > 1:
        account.warn(f"{sentence} Left those in {columns.quoted(found[1:])} unread.", "points")
    elif x_first or sizes[1] > 90 or re.search("lat.*(lon|lng)", key):
        account.note(sentence, "points")
    else:
        account.warn(f"{sentence} If not, call the column 'lon lat' or 'x y'.", "points")
    place = (first, second) if x_first else (second, first)
    return table.assign(**dict(zip(DEGREES if degrees else PLANAR, place, strict=True)))
