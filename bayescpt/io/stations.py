"""Read measurements at fixed sites from a file, a DataFrame or xarray."""

from collections.abc import Hashable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from bayescpt.core.errors import InputError
from bayescpt.core.notes import Account, plural
from bayescpt.data.stations import Stations
from bayescpt.data.time.averaging import COVERAGE
from bayescpt.data.time.steps import Length
from bayescpt.io import columns, station_readings
from bayescpt.io import station_tables as tables
from bayescpt.io.cells import parse_place
from bayescpt.io.columns import quoted
from bayescpt.io.reader import Reader
from bayescpt.io.time_columns import find_time
from bayescpt.io.times import is_numeric


def read_stations(
    source: Any,
    sites: Any = None,
    *,
    time: str | Sequence[str] | None = None,
    site: str | None = None,
    x: str | None = None,
    y: str | None = None,
    value: str | None = None,
    covariates: str | Sequence[str] = (),
    period: Length | None = None,
    coverage: float = COVERAGE,
    missing: object = (),
    duplicates: str = "error",
    hour_ending: bool | None = None,
    geographic: bool | None = None,
    dayfirst: bool | None = None,
    decimal: str | None = None,
    crs: object = None,
    where: str | None = None,
    unobserved: object = None,
) -> Stations:
    """Read one quantity measured at fixed sites.

    Parameters
    ----------
    source : path, DataFrame, DataArray or Dataset
        A long table with a row for each time and site; a wide table with a column for each site;
        a UK-AIR download; or xarray data with coordinates for its sites.
    sites : path or DataFrame, optional
        The sites' names and coordinates, if ``source`` lacks them.
    time, site, x, y, value : str, optional
        The columns. By default, found by their usual names. Without a column of sites, each place
        is a site. ``time`` is as for `read_events`.
    covariates : str or list of str, optional
        Further columns of numbers, which the models adjust for.
    period, coverage : optional
        Average over each ``"day"``, ``"month"`` and so on, where a site has the share ``coverage``
        of its values.
    missing : optional
        A code for a missing value, such as -999 or ``"<LOD"``, or a list of them.
    duplicates : {"error", "mean"}
        What to do with different values for one time and site. Exact repeats are left out.
    hour_ending : bool, optional
        Whether a time is the end of its hour. By default, only if the file's title says so.
    geographic, dayfirst, decimal, crs, where : optional
        As for `read_events`.
    unobserved : list of (start, end), optional
        Intervals whose values are to be taken as missing.

    Raises
    ------
    InputError
        If a column is absent or ambiguous, a cell cannot be read, or two readings clash.

    Examples
    --------
    >>> wide = pd.DataFrame({"date": ["2024-01-01", "2024-01-02"], "a": [1, 2], "b": [3, 4]})
    >>> read_stations(wide, pd.DataFrame({"site": ["a", "b"], "lon": [0, 1], "lat": [51, 52]}))
    <Stations: 4 values at 2 sites in 2 periods, 2024-01-01 to 2024-01-02>
    """
    if duplicates not in ("error", "mean"):
        raise InputError(f"duplicates must be 'error' or 'mean', not {duplicates!r}.")
    reader = Reader([time, site, x, y, value, covariates], dayfirst, decimal, where)
    table, account = tables.load(reader, source, decimal == ","), reader.account
    titles, ending = tables.title_rows(source)
    table = reader.chosen(reader.long(tables.with_rows(table)))
    when = find_time(table, time)
    table = reader.without_totals(table, when)
    others = [columns.named(table, name, "covariates") for name in columns.listed(covariates)]
    used = [*when.values(), *others]

    positions = None
    if sites is not None:
        sites = tables.load(replace(reader, options=[site, x, y]), sites, True)
    elif titles:
        sites, positions = tables.from_titles(table, titles, used, value)
        value = table.columns[positions[0]]
    located = table if sites is None else sites
    place = _find_place(located, x, y)
    crs, geographic = columns.system_of(located, place, geographic, crs)
    places = _places(located, site, place, geographic, decimal)
    in_table = (
        sites is None or site is None or any(columns.key(c) == columns.key(site) for c in table)
    )
    label = tables.find_site(table, site) if in_table and positions is None else None

    if sites is None or label is not None:
        value = _find_value(table, value, [*used, label, *place])
        rows, measured = np.arange(len(table)), reader.measured(table[value], missing)
        named = places["site"] if sites is None else tables.site_names(table[label])
        origin = "their coordinates" if label is None else repr(label)
        taken = f"values from {value!r}, sites from {origin}"
    else:
        named = places["site"]
        if positions is None:
            positions = tables.wide_columns(table, named.dropna(), used, account)
            named = table.columns[positions].astype(str).str.strip()
        rows = np.tile(np.arange(len(table)), len(positions))
        named = pd.Series(named).repeat(len(table))
        measured = np.concatenate([reader.measured(table.iloc[:, i], missing) for i in positions])
        taken = f"values from a column for each of {plural(len(positions), 'site')}"
    if sites is not None:
        places = places.dropna(subset="site").drop_duplicates().reset_index(drop=True)
        places = places.reindex(tables.matching(named, places["site"]))

    times = reader.times(table, when)
    if ending if hour_ending is None else hour_ending:
        times = tables.hour_starts(times, account)
    measured = np.where(reader.unobserved(times, unobserved)[rows], np.nan, measured)
    cells: dict[Any, Any] = {
        "time": times[rows],
        "site": named.array,
        "x": places["x"].array,
        "y": places["y"].array,
    }
    quantities = [measured, *(reader.measured(table[name], missing)[rows] for name in others)]
    readings = pd.DataFrame({**cells, **dict(enumerate(quantities))}, table.index[rows])
    readings = station_readings.complete(readings, reader)
    readings = station_readings.respelled(readings, account)
    places = station_readings.locate(readings, account)
    readings = station_readings.without_repeats(readings, duplicates, account)
    periods, layers = station_readings.arrange(
        readings, times, places.index, period, coverage, account
    )
    taken += f", times from {quoted(when.values(), 6)}"
    taken += f" and coordinates from {place[0]!r} and {place[1]!r}"
    stations = Stations(
        layers[0],
        periods,
        places.index,
        places["x"].to_numpy(float),
        places["y"].to_numpy(float),
        dict(zip(map(str, others), layers[1:], strict=True)),
        geographic,
        "value" if value is None else str(value),
        reader.notes(len(readings), "reading", taken),
        crs,
    )
    account.close()
    return stations


def _find_place(table: pd.DataFrame, x: str | None, y: str | None) -> tuple[Hashable, Hashable]:
    where = columns.find_place(table, x, y, Account())
    if where is None:
        raise InputError(
            f"Found no coordinates for the sites. {columns.have(table)} Name them with x= and y= "
            "(--x and --y), or give a table of sites (--sites). For one series, use read_series.",
            code="no-coordinates",
        )
    return where


def _places(
    table: pd.DataFrame,
    site: str | None,
    where: tuple[Hashable, Hashable],
    degrees: bool,
    decimal: str | None,
) -> pd.DataFrame:
    """Each row's site, x and y."""
    east, north = parse_place(table, where, degrees, decimal)
    if (label := tables.find_site(table, site)) is not None:
        names = tables.site_names(table[label])
    else:
        names = (east.astype(str) + ", " + north.astype(str)).where(east.notna() & north.notna())
    return pd.DataFrame({"site": names, "x": east, "y": north})


def _find_value(table: pd.DataFrame, value: Any, used: list[Hashable]) -> Any:
    if value is not None:
        return columns.named(table, value, "value")
    rest = [name for name in table.columns if name not in used and not tables.is_site(name)]
    found = [name for name in rest if columns.key(name) in columns.VALUES]
    if not found:
        found = [name for name in rest if not columns.is_usual(name) and table[name].notna().any()]
        found = [name for name in found if len(found) == 1 or is_numeric(table[name].dropna())]
    if not found:
        raise InputError(
            f"Found no column of values. {columns.have(table)} Name it with value= (--value)."
        )
    return columns.only(table, found, "value")
