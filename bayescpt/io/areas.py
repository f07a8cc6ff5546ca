"""Read the outlines of named areas."""

import os

import pandas as pd
import shapely

from bayescpt.data.account import Account
from bayescpt.data.shapes import as_polygons
from bayescpt.errors import InputError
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

    def is_wanted(column: str) -> bool:
        known = columns.is_usual(column) or features.is_geometry(column)
        return known or columns.key(column) == columns.key(name)

    table = read_table(source, is_wanted, Account(), as_text=True)
    labels = table[columns.named(table, name, "name")]
    names = as_text(labels).reindex(table.index)
    refuse(labels, names.isna(), "an area's name")
    outline = next((column for column in table.columns if features.is_geometry(column)), None)
    areas = {}
    for area, rows in table.groupby(names, sort=False):
        try:
            areas[area] = from_vertices(rows) if outline is None else _joined(rows[outline])
        except InputError as error:
            raise InputError(f"Area {area!r}: {str(error).replace('window', 'area')}") from None
    if not areas:
        raise InputError(f"{os.fspath(source)!r} holds no areas.")
    return pd.Series(areas, dtype=object).rename_axis(name)


def _joined(cells: pd.Series) -> shapely.Geometry:
    shapes = cells.map(lambda c: shapely.from_wkt(c, "ignore") if isinstance(c, str) else c)
    refuse(cells.astype(str).str[:40], ~shapes.map(shapely.is_geometry), "a polygon")
    return as_polygons(shapely.GeometryCollection(shapes.tolist()))
