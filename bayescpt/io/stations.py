"""Read measurements at fixed sites from a file, a DataFrame or xarray."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from bayescpt.core.errors import InputError
from bayescpt.core.notes import Account, listing, plural
from bayescpt.data.stations import COVERAGE, Stations
from bayescpt.io import columns, station_readings
from bayescpt.io import station_tables as tables
from bayescpt.io.cells import parse_numbers
from bayescpt.io.rows import read_times, report_missing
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
    period: Any = None,
    coverage: float = COVERAGE,
    missing: Any = (),
    duplicates: str = "error",
    hour_ending: bool | None = None,
    geographic: bool | None = None,
    dayfirst: bool | None = None,
    decimal: str | None = None,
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
    geographic, dayfirst, decimal : optional
        As for `read_events`.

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
    if decimal not in (None, ".", ","):
        raise InputError(f"The decimal mark is '.' or ',', not {decimal!r}.")
    if duplicates not in ("error", "mean"):
        raise InputError(f"duplicates must be 'error' or 'mean', not {duplicates!r}.")
    account, names, codes = Account(), _listed(covariates), _listed(missing)
    table = tables.load(
        source, [*_listed(time), site, x, y, value, *names], decimal == ",", account
    )
    titles, ending = tables.title_rows(source)
    if titles and len(table) and columns.key(table.iloc[-1, 0]) == "end":
        table = table.iloc[:-1]
    if table.empty:
        raise InputError("The table has a header but no rows.")
    when = columns.find_time(table, time)
    others = [columns.named(table, name, "covariates") for name in names]
    used = [*when.values(), *others]

    positions = None
    if sites is not None:
        sites = tables.load(sites, [site, x, y], True, account)
    elif titles:
        sites, positions = tables.from_titles(table, titles, used, value)
        value = table.columns[positions[0]]
    places, where, geographic = _places(
        table if sites is None else sites, site, x, y, geographic, decimal
    )
    in_table = (
        sites is None or site is None or any(columns.key(c) == columns.key(site) for c in table)
    )
    label = tables.find_site(table, site) if in_table and positions is None else None

    def read(column: pd.Series) -> np.ndarray:
        return station_readings.numbers(column, codes, decimal, account)

    if sites is None or label is not None:
        value = _find_value(table, value, [*used, label, *where])
        rows, measured = np.arange(len(table)), read(table[value])
        named = places["site"] if sites is None else tables.site_names(table[label])
        origin = "their coordinates" if label is None else repr(label)
        taken = f"values from {value!r}, sites from {origin}"
    else:
        named = places["site"]
        if positions is None:
            positions = tables.wide_columns(table, named.dropna(), used, account)
            named = table.columns[positions].astype(str).str.strip()
        rows, named = (
            np.tile(np.arange(len(table)), len(positions)),
            pd.Series(named).repeat(len(table)),
        )
        measured = np.concatenate([read(table.iloc[:, i]) for i in positions])
        taken = f"values from a column for each of {plural(len(positions), 'site')}"
    if sites is not None:
        places = places.dropna(subset="site").drop_duplicates().reset_index(drop=True)
        places = places.reindex(tables.matching(named, places["site"]))

    times = read_times(table, when, dayfirst, decimal, account)
    if ending if hour_ending is None else hour_ending:
        times = hour_starts(times, account)
    cells: dict[Any, Any] = {
        "time": times[rows],
        "site": named.array,
        "x": places["x"].array,
        "y": places["y"].array,
    }
    quantities = [measured, *(read(table[name])[rows] for name in others)]
    readings = _complete(
        pd.DataFrame({**cells, **dict(enumerate(quantities))}, table.index[rows]), account
    )
    readings = station_readings.respelled(readings, account)
    places = station_readings.locate(readings, account)
    readings = station_readings.without_repeats(readings, duplicates, account)
    periods, layers = station_readings.arrange(
        readings, times, places.index, period, coverage, account
    )
    taken += f", times from {listing(map(repr, when.values()), 6)}"
    taken += f" and coordinates from {where[0]!r} and {where[1]!r}"
    stations = Stations(
        layers[0],
        periods,
        places.index,
        places["x"].to_numpy(float),
        places["y"].to_numpy(float),
        dict(zip(map(str, others), layers[1:], strict=True)),
        geographic,
        "value" if value is None else str(value),
        (f"Read {plural(len(readings), 'reading')}, with {taken}.", *account.notes),
    )
    account.close()
    return stations


def _listed(names: Any) -> list[Any]:
    return [] if names is None else list(names) if pd.api.types.is_list_like(names) else [names]


def _places(
    table: pd.DataFrame, site: Any, x: Any, y: Any, geographic: bool | None, decimal: str | None
) -> tuple[pd.DataFrame, tuple[Any, Any], bool]:
    """Each row's site, x and y; the coordinates' columns; and whether they are degrees."""
    where = columns.find_place(table, x, y, Account())
    if where is None:
        raise InputError(
            f"Found no coordinates for the sites. {columns._have(table)} Name them with x= and y= "
            "(--x and --y), or give a table of sites (--sites). For one series, use read_series."
        )
    degrees = columns.in_degrees(*where) if geographic is None else geographic
    east = parse_numbers(table[where[0]], decimal, "EW" if degrees else "")
    north = parse_numbers(table[where[1]], decimal, "NS" if degrees else "")
    label = tables.find_site(table, site)
    names = (
        east.astype(str) + ", " + north.astype(str)
        if label is None
        else tables.site_names(table[label])
    )
    names = names.where(east.notna() & north.notna()) if label is None else names
    return pd.DataFrame({"site": names, "x": east, "y": north}), where, degrees


def _find_value(table: pd.DataFrame, value: Any, used: list[Any]) -> Any:
    if value is not None:
        return columns.named(table, value, "value")
    rest = [name for name in table.columns if name not in used and not tables.is_site(name)]
    found = [name for name in rest if columns.key(name) in tables.VALUES]
    if not found:
        found = [name for name in rest if not columns.is_usual(name) and table[name].notna().any()]
        found = [name for name in found if len(found) == 1 or is_numeric(table[name].dropna())]
    if not found:
        raise InputError(
            f"Found no column of values. {columns._have(table)} Name it with value= (--value)."
        )
    return columns._only(table, found, "value")


def hour_starts(times: np.ndarray, account: Account) -> np.ndarray:
    if times.dtype.kind != "M":
        raise InputError("hour_ending needs dates with a time of day, but the times are numbers.")
    if not np.any(times > times.astype("M8[D]")):
        return times
    account.note("The times are hour-ending, so labelled each value by the start of its hour.")
    return times - np.timedelta64(1, "h")


def _complete(readings: pd.DataFrame, account: Account) -> pd.DataFrame:
    """The readings that have a value, a time, a site and every covariate."""
    measured = readings[0].notna().to_numpy()
    if len(
        silent := pd.Index(readings["site"].dropna().unique()).difference(
            readings["site"][measured].unique()
        )
    ):
        account.warn(f"Left out {plural(len(silent), 'site')} with no values: {listing(silent)}.")
    readings = readings[measured]
    covariates = [name for name in readings if isinstance(name, int) and name > 0]
    for what, names in {"a time": ["time"], "a site": ["site"], "a covariate": covariates}.items():
        lacking = readings[names].isna().any(axis=1).to_numpy(bool)
        report_missing(readings, lacking, what, account)
        readings = readings[~lacking]
    if readings.empty:
        raise InputError("No row has a value along with its time, its site and any covariates.")
    return readings
