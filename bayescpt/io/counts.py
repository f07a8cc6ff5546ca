"""Read counts by period, or by period and area."""

import os
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from bayescpt.core.errors import InputError
from bayescpt.core.notes import Account
from bayescpt.core.types import Floats
from bayescpt.data import Counts
from bayescpt.data.space.regions import find
from bayescpt.io import columns, count_arrays
from bayescpt.io.cells import as_text
from bayescpt.io.count_layers import Columns, Layers, arrange
from bayescpt.io.count_tables import CountReader, require
from bayescpt.io.count_values import Rules
from bayescpt.io.headless import satscan_suffix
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
    x: str | None = None,
    y: str | None = None,
    where: str | None = None,
    cumulative: bool | None = None,
    negative: str = "missing",
    absent: str | None = None,
    duplicates: str = "error",
    unobserved: object = None,
) -> Counts:
    """Read counts that are already binned.

    Parameters
    ----------
    source : path or DataFrame
        A table with a row for each period, or for each period and area; or with a column for
        each date; with `adjacency` or `geometry`, also one with a column for each area. Rows that
        differ in a column such as age are added up, and totals are left out. Or SaTScan's case
        file. Or a netCDF file with a variable over time, or time, y and x.
    time, count, area : str, optional
        The columns or variables. By default, found by their usual names. ``area="columns"``
        says that each area has a column. Times are read as by
        `read_events`.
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
    dayfirst, decimal, geographic, crs, x, y, where : optional
        As for `read_events`. Coordinates are those of the areas' centres.
    cumulative : bool, optional
        Whether the counts are running totals. By default, counts that look so are refused.
    negative : {"missing", "zero", "net"}
        What a negative count becomes. "net" takes it off the latest counts before it.
    absent : {"missing", "zero"}, optional
        What a period or an area without a row is. By default zero if the table has counts of 1
        and none of 0, and otherwise missing.
    duplicates : {"error", "sum"}
        What to do with rows of one period and area that no column tells apart.
    unobserved : list of (start, end), optional
        The periods that start in these intervals are missing.

    Returns
    -------
    Counts
        Its `notes` say which columns were taken. An empty cell is missing, not 0.

    Examples
    --------
    >>> read_counts(pd.DataFrame({"year": [2020, 2021, 2022], "cases": [4, 0, 7]}))
    <Counts: 11 events, 3 periods (2020 to 2022)>
    """
    covariates = columns.listed(covariates)
    reader = CountReader([time, count, area, x, y, covariates], dayfirst, decimal, where)
    rules = Rules(cumulative, negative, absent, duplicates, unobserved)
    layout = _Areas(adjacency, geometry, population, geographic, crs)
    if count_arrays.is_netcdf(source):
        if rules != Rules() or any(option is not None for option in (where, x, y)):
            raise InputError(
                "where=, x=, y=, cumulative=, negative=, absent=, duplicates= and unobserved= are "
                "for tables, not for netCDF. Mark a missing count there with NaN."
            )
        array = count_arrays.open_counts(source, time, count, population, covariates)
        reader.name_file(str(source))
        counts = _from_array(reader, array, layout)
    else:
        table = reader.chosen(reader.text_table(source, "counts"))
        if isinstance(source, str | os.PathLike):
            reader.name_file(source)
        if satscan_suffix(source) == ".cas":
            rules = replace(rules, absent=absent or "zero", duplicates="sum", cases_only=True)
            layout = _beside(Path(str(source)), layout, reader.account)
        names = Columns(time, count, area, x, y, population, covariates)
        layers = arrange(reader, table, names, rules, layout.mapped)
        counts = _from_layers(reader, layers, layout, rules.absent == "zero")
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
    return _by_area(reader, array.to_pandas(), None, layout, covariates, {})


def _beside(cases: Path, layout: _Areas, account: Account) -> _Areas:
    """SaTScan's files of population and coordinates, if they have the name of its case file."""
    for option, suffix in (("population", ".pop"), ("geometry", ".geo")):
        path = cases.expanduser().with_suffix(suffix)
        if getattr(layout, option) is None and path.is_file():
            account.note(f"Took {path.name!r} along with {cases.name!r}.", "companion-file")
            layout = replace(layout, **{option: path})  # type: ignore[arg-type]
    return layout


def _from_layers(reader: CountReader, layers: Layers, layout: _Areas, zeros: bool) -> Counts:
    """With `zeros`, an area of SaTScan's other files that has no row had no case."""
    table, covariates, centroids = layers.counts, layers.covariates, layers.centroids
    if layers.people is not None:
        layout = replace(layout, population=layers.people)
    if layers.area is None and not layers.wide:
        if layout.mapped or (layout.population is not None and layers.people is None):
            raise InputError(
                "The table has one row a period, so it takes no adjacency or geometry, and its "
                "population must be one of its columns."
            )
        over_time = {name: values[:, 0] for name, values in covariates.items()}
        values = table.iloc[:, 0].rename(None)
        counts = Counts.from_array(values, covariates=over_time)
        counts = (
            counts if layers.people is None else _per_person(counts, values, layers.people[:, 0])
        )
    else:
        for path in (layout.population, layout.geometry):
            if zeros and satscan_suffix(path) and not covariates:
                listed = as_text(reader.text_table(path, "areas").iloc[:, 0]).drop_duplicates()
                quiet = listed[find(table.columns, listed) < 0]
                table = table.join(
                    pd.DataFrame(0.0, table.index, quiet).mask(table.isna().all(axis=1), axis=0)
                )
        if satscan_suffix(layout.geometry):
            places = reader.text_table(layout.geometry, "coordinates")
            if layout.geographic is False:
                places = places.rename(columns={"latitude": "x", "longitude": "y"})
            centroids = reader.centroids(places, as_text(places.iloc[:, 0]), table.columns)
            layout = replace(layout, geometry=None)
        counts = _by_area(reader, table, layers.area, layout, covariates, centroids)
    if not layers.yearly:
        return counts
    unit = "person-year" if counts.periods.unit.startswith("person-") else "year"
    return replace(counts, periods=replace(counts.periods, unit=unit))


def _per_person(counts: Counts, values: pd.Series, people: Floats) -> Counts:
    size = pd.Series(people, values.index)
    require(size[values.notna()].rename_axis("period"), "population")
    periods = counts.periods
    exposure = periods.exposure * size.reindex(periods.labels).fillna(0).to_numpy()
    periods = replace(periods, exposure=exposure, unit=f"person-{periods.unit}")
    return replace(counts, periods=periods)


def _by_area(
    reader: CountReader,
    table: pd.DataFrame,
    area: Hashable,
    layout: _Areas,
    covariates: Any,
    centroids: dict[str, Any],
) -> Counts:
    """`table` has a column for each area. `area` is the column that named them, if one did."""
    names, population = table.columns, layout.population
    if not layout.mapped:
        reader.account.warn(
            "No adjacency was given, so no area borrows from its neighbours. "
            "Give one with adjacency= (--adjacency), or outlines with geometry= (--geometry).",
            "no-adjacency",
        )
    links = reader.adjacency(layout.adjacency, names) if layout.mapped else []
    settings = centroids | {"population": population}
    if isinstance(population, str | os.PathLike | pd.DataFrame):
        settings |= reader.population(population, area, names, table.index)
    if (geometry := layout.geometry) is not None:
        if isinstance(geometry, str | os.PathLike):
            geometry = outlines_of(geometry, names, area, reader.account)
        # The centres need not be in the outlines' coordinates.
        settings = {"population": settings["population"], "geometry": geometry}
    if layout.geographic is not None or layout.crs is not None:
        settings |= {"geographic": bool(layout.geographic), "crs": layout.crs}
    return Counts.from_areas(
        table.to_numpy(), links, times=table.index, names=names, covariates=covariates, **settings
    )
