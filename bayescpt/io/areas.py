"""Read the outlines of named areas."""

import os

import numpy as np
import pandas as pd
import shapely

from bayescpt.core.errors import InputError
from bayescpt.core.notes import Account, listing
from bayescpt.data.space.names import find
from bayescpt.data.space.shapes import as_polygons
from bayescpt.io import columns, features
from bayescpt.io.cells import as_text, refuse
from bayescpt.io.table import read_table
from bayescpt.io.window import from_vertices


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
    source: str | os.PathLike[str], names: pd.Index, area: str | None, account: Account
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
            f"Its columns are {listing(map(repr, table.columns), 30)}."
        )
    if len({tuple(find(names, labels[c])) for c in best}) > 1:
        raise InputError(
            f"In {os.fspath(source)!r}, {listing(map(repr, best))} could each name the areas. Give "
            "the counts' column of areas the right one's name, or use bc.read_areas(path, name)."
        )
    account.note(f"Took the areas' outlines by {best[0]!r}.")
    return _outlines(table, best[0])


def _table(source: str | os.PathLike[str], name: str, account: Account) -> pd.DataFrame:
    def is_wanted(column: str) -> bool:
        known = columns.is_usual(column) or features.is_geometry(column)
        return known or columns.key(column) == columns.key(name)

    table = read_table(source, is_wanted, account, as_text=True)
    if not len(table):
        raise InputError(f"{os.fspath(source)!r} holds no areas.")
    return table


def _outlines(table: pd.DataFrame, name: str) -> pd.Series:
    labels = table[name]
    names = as_text(labels).reindex(table.index)
    refuse(labels, names.isna(), "an area's name")
    outline = next((column for column in table.columns if features.is_geometry(column)), None)
    areas = {}
    for area, rows in table.groupby(names, sort=False):
        try:
            areas[area] = from_vertices(rows) if outline is None else _joined(rows[outline])
        except InputError as error:
            raise InputError(f"Area {area!r}: {str(error).replace('window', 'area')}") from None
    return pd.Series(areas, dtype=object)


def _joined(cells: pd.Series) -> shapely.Geometry:
    shapes = cells.map(lambda c: shapely.from_wkt(c, "ignore") if isinstance(c, str) else c)
    refuse(cells.astype(str).str[:40], ~shapes.map(shapely.is_geometry), "a polygon")
    return as_polygons(shapely.GeometryCollection(shapes.tolist()))
