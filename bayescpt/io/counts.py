"""Read counts by period, or by period and area."""

import os
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import pandas as pd

from bayescpt.core.errors import InputError
from bayescpt.core.notes import plural
from bayescpt.data import Counts
from bayescpt.io import columns, count_arrays
from bayescpt.io.cells import as_text, refuse
from bayescpt.io.columns import Names, quoted
from bayescpt.io.count_tables import AREAS, COUNTS, CountReader, require
from bayescpt.io.outlines import outlines_of

if TYPE_CHECKING:
    import xarray as xr


@dataclass(frozen=True)
class _Areas:
    """What the user gave about the areas."""

    adjacency: Any
    geometry: Any
    population: Any
    geographic: bool | None
    crs: object

    @property
    def mapped(self) -> bool:
        return self.adjacency is not None or self.geometry is not None


def read_counts(
    source: str | os.PathLike[str] | pd.DataFrame,
    *,
    time: str | Sequence[str] | None = None,
    count: str | None = None,
    area: str | None = None,
    adjacency: Any = None,
    population: Any = None,
    geometry: Any = None,
    covariates: Sequence[str] = (),
    dayfirst: bool | None = None,
    decimal: str | None = None,
    geographic: bool | None = None,
    crs: object = None,
) -> Counts:
    """Read counts that are already binned.

    Parameters
    ----------
    source : path or DataFrame
        A table with a row for each period, or for each period and area; with `adjacency` or
        `geometry`, also one with a column for each area. Or a netCDF file with a variable over
        time, or time, y and x.
    time, count, area : str, optional
        The columns or variables. By default, found by their usual names. Times are read as by
        `read_events`, and also as a year and a week.
    adjacency : path, or as for `Counts.from_areas`, optional
        A table with two columns of neighbours' names, or a square matrix with named columns.
    population : str, path or DataFrame, optional
        A column of `source`; or a table with a row for each area, or each area and year, whose
        columns x and y, if it has them, place the areas on maps.
    geometry : path, or polygons by name, optional
        The areas' outlines, in a file as for `read_areas`. Without `adjacency`, areas that touch
        are neighbours.
    covariates : list of str, optional
        Columns or variables to keep as covariates.
    dayfirst, decimal, geographic, crs : optional
        As for `read_events`.

    Returns
    -------
    Counts
        Its `notes` say which columns were taken. An empty cell or an absent row is missing, not 0.

    Examples
    --------
    >>> read_counts(pd.DataFrame({"year": [2020, 2021, 2022], "cases": [4, 0, 7]}))
    <Counts: 11 events, 3 periods (2020 to 2022)>
    """
    covariates = columns.listed(covariates)
    reader = CountReader([time, count, area, covariates], dayfirst, decimal)
    layout = _Areas(adjacency, geometry, population, geographic, crs)
    if count_arrays.is_netcdf(source):
        array = count_arrays.open_counts(source, time, count, population, covariates)
        counts = _from_array(reader, array, layout)
    else:
        table = reader.text_table(source, "counts")
        counts = _from_table(reader, table, time, count, area, layout, covariates)
    reader.account.close()
    return replace(counts, notes=(*reader.account.notes, *counts.notes))


def _from_array(reader: CountReader, array: "xr.DataArray", layout: _Areas) -> Counts:
    if not layout.mapped:
        return count_arrays.on_grid(array, layout.population)
    if array.ndim != 2 or "time" not in array.dims:
        raise InputError(f"Counts by area need the dimensions time and one more, not {array.dims}.")
    array = array.transpose("time", ...)
    if "population" in array.coords:
        layout = replace(layout, population=array["population"].values)
    covariates = {
        name.removeprefix("covariate_"): array[name].broadcast_like(array).values
        for name in map(str, array.coords)
        if name.startswith("covariate_")
    }
    return _by_area(reader, array.to_pandas(), None, layout, covariates)


def _from_table(
    reader: CountReader,
    table: pd.DataFrame,
    time: Names,
    count: Hashable,
    area: Hashable,
    layout: _Areas,
    covariates: list[str],
) -> Counts:
    times, taken = reader.periods(table, time)
    told = f"times from {quoted(taken)}"
    yearly = columns.key(taken[0]) in columns.YEARS and times.dtype.kind != "M"

    def named(counts: Counts) -> Counts:
        return replace(counts, periods=replace(counts.periods, unit="year")) if yearly else counts

    extras = {
        name: reader.numbers(table[columns.named(table, name, "covariates")]) for name in covariates
    }
    people, population = None, layout.population
    if isinstance(population, str) and columns.key(population) in map(columns.key, table.columns):
        people = reader.wholes(table[columns.named(table, population, "population")])
        taken.append(people.name)
    rest = table.drop(columns=[*taken, *(values.name for values in extras.values())])
    if area is not None or times.duplicated().any():
        area = _column(rest, area, AREAS, "area", "A period has several rows. ")
        rest = rest.drop(columns=area)
    elif layout.mapped and count is None:
        reader.account.note(f"Read a column for each area, with {told}.", "read")
        wide = rest.apply(lambda column: _counts(reader, column)).set_axis(pd.Index(times))
        by_time = {name: values.to_numpy()[:, None] for name, values in extras.items()}
        return named(_by_area(reader, wide, None, layout, by_time))

    values = _counts(reader, rest[_column(rest, count, COUNTS, "count", "")])
    told = f"Read {plural(len(table), 'row')}, with counts from {values.name!r}, {told}"
    reader.account.note(told + ("." if area is None else f", areas from {area!r}."), "read")
    if area is None:
        if layout.mapped or (population is not None and people is None):
            raise InputError(
                "The table has one row a period, so it takes no adjacency or geometry, and its "
                f"population must be one of its columns: {quoted(table.columns, 30)}."
            )
        over_time = {name: column.to_numpy() for name, column in extras.items()}
        counts = Counts.from_array(values.to_numpy(), times=pd.Index(times), covariates=over_time)
        counts = named(counts)
        return counts if people is None else _per_person(counts, values, times, people)
    names = as_text(table[area]).reindex(table.index)
    require(names, f"area in {area!r}")
    long = pd.DataFrame({"time": times, "area": names, "count": values})
    if (twice := long.duplicated(["time", "area"])).any():
        raise InputError(
            f"Area {names[twice].iloc[0]} has a second row for one period, in {table.index.name} "
            f"{twice.idxmax()}. Add up such rows, or name finer times with time= (--time).",
            code="repeated-times",
        )
    if people is not None:
        long[population] = people
    return named(_by_area(reader, long.assign(**extras), area, layout, covariates))


def _column(
    table: pd.DataFrame, name: Hashable, usual: Sequence[str], option: str, why: str
) -> Hashable:
    if name is not None:
        return columns.named(table, name, option)
    found = [column for column in table.columns if columns.key(column) in usual]
    if not found and option == "count":
        found = [column for column in table.columns if table[column].notna().any()]
    if len(found) != 1:
        raise InputError(
            f"{why}Say which column holds the {option}s, with {option}= (--{option}). "
            f"The other columns are {quoted(table.columns, 30) or 'none'}.",
            code="ambiguous-column",
        )
    return found[0]


def _counts(reader: CountReader, column: pd.Series) -> pd.Series:
    values = reader.wholes(column)
    advice = "Counts are whole numbers from 0 up. Leave a missing one empty."
    refuse(column, (values < 0) | (values % 1 > 0), "a count", advice)
    return values


def _per_person(counts: Counts, values: pd.Series, times: pd.Series, people: pd.Series) -> Counts:
    require(people[values.notna()], f"population in {people.name!r}")
    periods = counts.periods
    size = people.set_axis(times).reindex(periods.labels).fillna(0).to_numpy()
    periods = replace(periods, exposure=periods.exposure * size, unit=f"person-{periods.unit}")
    return replace(counts, periods=periods)


def _by_area(
    reader: CountReader, table: pd.DataFrame, area: Hashable, layout: _Areas, covariates: Any
) -> Counts:
    """`table` is long if it has an `area`, and otherwise wide."""
    names = table.columns if area is None else pd.Index(table["area"].unique())
    times = table.index if area is None else pd.Index(table["time"].unique())
    if not layout.mapped:
        reader.account.warn(
            "No adjacency was given, so no area borrows from its neighbours. "
            "Give one with adjacency= (--adjacency), or outlines with geometry= (--geometry).",
            "no-adjacency",
        )
    links = reader.adjacency(layout.adjacency, names) if layout.mapped else []
    population = layout.population
    settings = {"population": population}
    in_table = area is not None and isinstance(population, str) and population in table.columns
    if isinstance(population, str | os.PathLike | pd.DataFrame) and not in_table:
        settings = reader.population(population, area, names, times)
    if (geometry := layout.geometry) is not None:
        if isinstance(geometry, str | os.PathLike):
            geometry = outlines_of(geometry, names, area, reader.account)
        # The population's x and y need not be in the outlines' coordinates.
        settings = {"population": settings["population"], "geometry": geometry}
    if layout.geographic is not None or layout.crs is not None:
        settings |= {"geographic": bool(layout.geographic), "crs": layout.crs}
    return Counts.from_areas(table, links, covariates=covariates, **settings)
