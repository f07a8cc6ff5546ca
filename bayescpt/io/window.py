"""Read a window from text or a file."""

import json
import os
import re
from typing import TypeAlias

import pandas as pd
import shapely

from bayescpt.core.errors import InputError
from bayescpt.core.notes import Account
from bayescpt.data.space.shapes import as_polygons
from bayescpt.io import columns
from bayescpt.io.cells import as_text, parse_numbers, refuse
from bayescpt.io.features import GEOMETRY
from bayescpt.io.files import open_text
from bayescpt.io.formats import Source
from bayescpt.io.table import read_table

Window: TypeAlias = tuple[float, ...] | shapely.Geometry

_FLAGS = {"0": 0, "0.0": 0, "false": 0, "no": 0, "1": 1, "1.0": 1, "true": 1, "yes": 1}


def read_window(source: str | os.PathLike[str]) -> Window:
    """Read a window for `Events.to_counts`.

    Parameters
    ----------
    source : str or path
        "xmin,ymin,xmax,ymax", WKT or GeoJSON; or a file that holds one of those; a
        shapefile, a GeoPackage or GeoParquet, whose polygons are joined; or a table of vertices
        with columns x and y (or lon and lat), and perhaps ring and hole.

    Returns
    -------
    tuple of four floats, or shapely geometry

    Examples
    --------
    >>> read_window("-105,28,-94,40")
    (-105.0, 28.0, -94.0, 40.0)
    """
    if not isinstance(source, str | os.PathLike):
        raise InputError(
            f"A window is read from text or a path, not {type(source).__name__}. "
            "Pass a box or a polygon to to_counts as it is."
        )
    file = Source.of(source)
    if isinstance(source, str) and not os.path.exists(file.path):
        if (window := _from_text(source)) is not None:
            return window
        raise InputError(
            f"The window {source[:80]!r} is not a box xmin,ymin,xmax,ymax, nor WKT, "
            "nor a file that exists."
        )
    if file.kind == "text":
        with open_text(source) as text:
            if (window := _from_text(text.read())) is not None:
                return window
    return _from_table(source)


def _from_text(text: str) -> Window | None:
    text = text.strip()
    if text.startswith("{"):
        try:
            return as_polygons(json.loads(text))
        except json.JSONDecodeError as error:
            raise InputError(f"The window is not valid GeoJSON: {error}.") from None
    if re.match(r"(SRID=\d+;\s*)?(MULTI)?(POLYGON|LINESTRING|POINT|GEOMETRYC\w+)[\s(]", text, re.I):
        try:
            return as_polygons(shapely.from_wkt(re.sub(r"(?i)^SRID=\d+;", "", text)))
        except shapely.errors.ShapelyError as error:
            raise InputError(f"The window is not valid WKT: {error}.") from None
    try:
        sides = tuple(map(float, re.split(r"[\s,;/]+", text.replace("−", "-").strip("()[] "))))
    except ValueError:
        return None
    if "\n" in text and len(sides) != 4:
        return None
    if len(sides) != 4:
        raise InputError(f"A box needs four numbers, xmin,ymin,xmax,ymax, not {len(sides)}.")
    return sides


def _from_table(path: str | os.PathLike[str]) -> shapely.Geometry:
    table = read_table(path, columns.is_usual, Account())
    if GEOMETRY in table.columns and "geographic" in table.attrs:
        return as_polygons(shapely.GeometryCollection(table[GEOMETRY].dropna().tolist()))
    return from_vertices(table)


def from_vertices(table: pd.DataFrame) -> shapely.Geometry:
    """Polygons from columns x and y, or lon and lat, and perhaps ring and hole."""
    try:
        place = columns.find_place(table, None, None, Account())
    except InputError:
        place = None
    if place is None:
        raise InputError(
            f"The window's file needs one pair of columns, x and y or lon and lat. "
            f"It has {', '.join(map(repr, table.columns))}."
        )
    vertices = pd.DataFrame(index=table.index)
    degrees = columns.in_degrees(*place)
    for axis, name, compass in zip("xy", place, ("EW", "NS"), strict=True):
        vertices[axis] = parse_numbers(table[name], compass=compass if degrees else "")
        if vertices[axis].hasnans:
            line = vertices[axis].isna().idxmax()
            raise InputError(f"The window's vertex in line {line} has no {name!r}.")
    for name in table.columns:
        if columns.key(name) == "ring":
            vertices["ring"] = as_text(table[name])
        elif columns.key(name) == "hole":
            vertices["hole"] = as_text(table[name]).str.lower().map(_FLAGS)
            refuse(table[name], vertices["hole"].isna(), "0 or 1")
    return as_polygons(vertices)
