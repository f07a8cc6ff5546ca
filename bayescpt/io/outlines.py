"""Read polygons from text or a file: a window, or the outlines of named areas."""

import json
import os
import re
from collections.abc import Hashable
from typing import TypeAlias

import numpy as np
import pandas as pd
import shapely

from bayescpt.core.errors import InputError
from bayescpt.core.notes import Account
from bayescpt.data.space.crs import WGS84, as_crs, tagged
from bayescpt.data.space.regions import find
from bayescpt.data.space.shapes import as_polygons
from bayescpt.io import columns, features
from bayescpt.io.cells import as_text, parse_place, refuse
from bayescpt.io.columns import quoted
from bayescpt.io.files import open_text
from bayescpt.io.formats import Source
from bayescpt.io.table import read_table

Window: TypeAlias = tuple[float, ...] | shapely.Geometry

_WKT = re.compile(
    r"(?:SRID=(\d+);\s*)?((MULTI)?(POLYGON|LINESTRING|POINT|GEOMETRYC\w+))[\s(]", re.I
)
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
        Geometry carries the file's coordinate system, from which `to_counts` reprojects it.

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
    table = read_table(source, columns.is_usual, Account())
    if features.GEOMETRY in table.columns and "crs" in table.attrs:
        shapes = shapely.GeometryCollection(table[features.GEOMETRY].dropna().tolist())
        return tagged(as_polygons(shapes), table.attrs["crs"])
    return _from_vertices(table)


def _from_text(text: str) -> Window | None:
    text = text.strip()
    if text.startswith("{"):
        try:
            content = json.loads(text)
        except json.JSONDecodeError as error:
            raise InputError(f"The window is not valid GeoJSON: {error}.") from None
        polygons = as_polygons(content)
        return tagged(polygons, features.geojson_crs(content, polygons))
    if wkt := _WKT.match(text):
        try:
            return tagged(as_polygons(shapely.from_wkt(text[wkt.start(2) :])), as_crs(wkt[1]))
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


def _from_vertices(table: pd.DataFrame) -> shapely.Geometry:
    """Polygons from columns x and y, or lon and lat, and perhaps ring and hole."""
    try:
        place = columns.find_place(table, None, None, Account())
    except InputError:
        place = None
    if place is None:
        raise InputError(
            f"A table of vertices needs one pair of columns, x and y or lon and lat. "
            f"It has {', '.join(map(repr, table.columns))}."
        )
    x, y = parse_place(table, place, columns.in_degrees(*place))
    for axis in (x, y):
        if axis.hasnans:
            line = axis.isna().idxmax()
            raise InputError(f"The vertex in line {line} has no {axis.name!r}.")
    vertices = pd.DataFrame({"x": x, "y": y})
    for name in table.columns:
        if columns.key(name) == "ring":
            vertices["ring"] = as_text(table[name])
        elif columns.key(name) == "hole":
            vertices["hole"] = as_text(table[name]).str.lower().map(_FLAGS)
            refuse(table[name], vertices["hole"].isna(), "0 or 1")
    return tagged(as_polygons(vertices), WGS84 if columns.in_degrees(*place) else None)


def read_areas(source: str | os.PathLike[str], name: str) -> pd.Series:
    """Read polygons by name, for the ``geometry`` of `Counts.from_areas`.

    Parameters
    ----------
    source : path
        GeoJSON, a shapefile, a GeoPackage or GeoParquet; or a table with a column of WKT, or with
        vertices as for `read_window`.
    name : str
        The column or property that names the areas. Rows that share a name are one area.

    Returns
    -------
    Series of shapely geometry, indexed by the names as text.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "areas.csv")
    ...     _ = path.write_text("code;wkt\\n01;POLYGON ((0 0, 2 0, 2 1, 0 0))")
    ...     read_areas(path, "code")["01"].area
    1.0
    """
    table = _table(source, name, Account())
    return _outlines(table, columns.named(table, name, "name")).rename_axis(name)


def outlines_of(
    source: str | os.PathLike[str], names: pd.Index, area: Hashable, account: Account
) -> pd.Series:
    """Polygons by the column that holds most of ``names``. In a tie, the one called ``area``."""
    table = _table(source, area or "", account)
    labels = {c: as_text(table[c]) for c in table.columns if not features.is_geometry(c)}
    held = {c: int(np.sum(find(text.unique(), names) >= 0)) for c, text in labels.items()}
    best = [c for c in held if held[c] == max(held.values()) > 0]
    best = [c for c in best if columns.key(c) == columns.key(area or "")] or best
    if not best:
        raise InputError(
            f"No column of {os.fspath(source)!r} holds the counts' areas, such as {names[0]}. "
            f"Its columns are {quoted(table.columns, 30)}."
        )
    if len({tuple(find(names, labels[c])) for c in best}) > 1:
        raise InputError(
            f"In {os.fspath(source)!r}, {quoted(best)} could each name the areas. Give "
            "the counts' column of areas the right one's name, or use bc.read_areas(path, name)."
        )
    account.note(f"Took the areas' outlines by {best[0]!r}.", "outlines")
    return _outlines(table, best[0])


def _table(source: str | os.PathLike[str], name: Hashable, account: Account) -> pd.DataFrame:
    def is_wanted(column: str) -> bool:
        known = columns.is_usual(column) or features.is_geometry(column)
        return known or columns.key(column) == columns.key(name)

    table = read_table(source, is_wanted, account, as_text=True)
    if not len(table):
        raise InputError(f"{os.fspath(source)!r} holds no areas.")
    return table


def _outlines(table: pd.DataFrame, name: Hashable) -> pd.Series:
    labels = table[name]
    names = as_text(labels).reindex(table.index)
    refuse(labels, names.isna(), "an area's name")
    outline = next((column for column in table.columns if features.is_geometry(column)), None)
    areas = {}
    for area, rows in table.groupby(names, sort=False):
        try:
            areas[area] = _from_vertices(rows) if outline is None else _joined(rows[outline])
        except InputError as error:
            raise InputError(f"Area {area!r}: {error}", code=error.code) from None
    return pd.Series({k: tagged(v, table.attrs.get("crs")) for k, v in areas.items()}, dtype=object)


def _joined(cells: pd.Series) -> shapely.Geometry:
    shapes = cells.map(lambda c: shapely.from_wkt(c, "ignore") if isinstance(c, str) else c)
    refuse(cells.astype(str).str[:40], ~shapes.map(shapely.is_geometry), "a polygon")
    return as_polygons(shapely.GeometryCollection(shapes.tolist()))
