"""Bring the layouts in which stations come to one: a table with a row for each reading."""

import csv
import os
from collections.abc import Hashable
from itertools import islice

import numpy as np
import pandas as pd
import xarray as xr

from bayescpt.core.errors import InputError
from bayescpt.core.notes import Account, listing, plural
from bayescpt.data.time.moments import Times
from bayescpt.io import columns, features, points
from bayescpt.io.cells import as_text
from bayescpt.io.columns import quoted
from bayescpt.io.files import open_text
from bayescpt.io.formats import Source
from bayescpt.io.reader import Reader
from bayescpt.io.table import read_table

SITES = (
    ("site", "station", "siteid", "stationid", "sitecode", "stationcode", "code", "staid"),
    ("sitename", "stationname", "location", "sensor", "sensorid", "monitor", "gauge", "well"),
    ("id", "name"),
)
_TITLE_LINES = 30


def load(reader: Reader, source: object, text: bool) -> pd.DataFrame:
    """Any source as a table, whose index says where a row is."""
    if isinstance(source, xr.DataArray):
        source = source.to_dataset(name="value" if source.name is None else source.name)
    if isinstance(source, xr.Dataset):
        source = source.to_dataframe().reset_index()
    if isinstance(source, pd.DataFrame):
        index = source.index.names
        if any(is_site(name) and name not in source.columns for name in index):
            source = source.reset_index()
        return reader.table(source)
    if not isinstance(source, str | os.PathLike):
        raise InputError(
            f"Stations are read from a path, a DataFrame or xarray, not {type(source).__name__}. "
            "For arrays, use Stations.from_array(values, x, y)."
        )

    def is_wanted(name: str) -> bool:
        return reader.wants(name) or is_site(name) or columns.key(name) in columns.VALUES

    table = read_table(source, is_wanted, reader.account, as_text=text)
    reader.name_file(source)
    return points.with_coordinates(features.from_frame(table, reader.account), reader.account)


def is_site(name: Hashable) -> bool:
    return any(columns.key(name) in tier for tier in SITES)


def find_site(table: pd.DataFrame, site: str | None) -> Hashable:
    """The column that names the sites, or None."""
    if site is not None:
        return columns.named(table, site, "site")
    found = next(filter(None, (columns.matching(table, tier) for tier in SITES)), None)
    return columns.only(table, found, "site") if found else None


def site_names(column: pd.Series) -> pd.Series:
    """Names as text, with NaN for none. A whole number has no decimals."""
    codes, distinct = pd.factorize(column)
    text = as_text(pd.Series(distinct, dtype=object)).str.replace(r"^(\d+)\.0$", r"\1", regex=True)
    return text.reindex(codes).set_axis(column.index)


def matching(names: pd.Series, known: pd.Series) -> np.ndarray:
    """Each name's position among the known ones, or -1. Leading zeros do not count."""
    plain, other = (
        n.astype(str).str.replace(r"^0+(?=\d+$)", "", regex=True) for n in (names, known)
    )
    if other.duplicated().any():
        raise InputError(f"The table of sites lists {known[other.duplicated()].iloc[0]!r} twice.")
    return pd.Index(other).get_indexer(pd.Index(plain))


def title_rows(source: object) -> tuple[dict[str, list[str]], bool]:
    """The rows above a UK-AIR download's header, by their first cell, if they hold coordinates;
    and whether the title says that times are hour-ending."""
    lines = _first_lines(source)
    ending = any("hourending" in columns.key(line) for line in lines)
    for delimiter in ",;\t|":
        rows = [next(csv.reader([line], delimiter=delimiter), []) for line in lines]
        titles = {columns.key(row[0]): [cell.strip() for cell in row] for row in rows if row}
        if {"sitename", "latitude", "longitude"} <= set(titles):
            return titles, ending
    return {}, ending


def with_rows(table: pd.DataFrame) -> pd.DataFrame:
    if table.empty:
        raise InputError("The table has a header but no rows.", code="no-rows")
    return table


def from_titles(
    table: pd.DataFrame, titles: dict[str, list[str]], used: list[Hashable], value: Hashable
) -> tuple[pd.DataFrame, list[int]]:
    """The sites in the title rows, and each one's column. A site's name stands over its first."""
    skipped = {"status", "unit", "units", "statusunits", "", *map(columns.key, used)}
    keys = [columns.key(name) for name in table.columns]
    measured = list(dict.fromkeys(n for n, k in zip(table, keys, strict=True) if k not in skipped))
    chosen = [name for name in measured if value is None or columns.key(name) == columns.key(value)]
    if len(chosen) != 1:
        raise InputError(f"Choose one of {quoted(measured, 30)} with value= (--value).")
    positions = [i for i, name in enumerate(table.columns) if name == chosen[0]]
    heads = np.flatnonzero([bool(cell) for cell in titles["sitename"]])[1:]
    if not len(heads) or heads[0] > positions[0]:
        raise InputError(f"The title rows name no site above the column {chosen[0]!r}.")
    above = heads[np.searchsorted(heads, positions, side="right") - 1]
    rows = {"site": "sitename", "longitude": "longitude", "latitude": "latitude"}
    cells = {name: pd.Series(titles[row]).reindex(above).to_numpy() for name, row in rows.items()}
    return pd.DataFrame(cells, pd.Index(above + 1, name="title column")), positions


def wide_columns(
    table: pd.DataFrame, known: pd.Series, used: list[Hashable], account: Account
) -> list[int]:
    """The positions of the columns that are named after sites."""
    header = pd.Series(table.columns, dtype=object)
    free = ~header.isin(used).to_numpy()
    found = free & (matching(header.astype(str).str.strip(), known) >= 0)
    if not found.any():
        raise InputError(
            f"No column is named after one of the sites, {listing(known)}, and none holds their "
            f"names. {columns.have(table)} For a long table, name that column with site= (--site)."
        )
    if len(rest := header[free & ~found & table.notna().any().to_numpy()]):
        account.warn(
            f"Left out {plural(len(rest), 'column')} not in the table of sites: {listing(rest)}.",
            "unknown-sites",
        )
    return np.flatnonzero(found).tolist()


def _first_lines(source: object) -> list[str]:
    """Empty unless the source is a text file that can be read twice."""
    if not isinstance(source, str | os.PathLike):
        return []
    file = Source.of(source)
    if file.kind != "text" or not file.path.is_file():
        return []
    with open_text(source) as text:
        return [line[:100_000].rstrip("\n") for line in islice(text, _TITLE_LINES)]


def hour_starts(times: Times, account: Account) -> Times:
    if times.dtype.kind != "M":
        raise InputError("hour_ending needs dates with a time of day, but the times are numbers.")
    if not np.any(times > times.astype("M8[D]")):
        return times
    account.note(
        "The times are hour-ending, so labelled each value by the start of its hour.", "hour-ending"
    )
    return times - np.timedelta64(1, "h")
