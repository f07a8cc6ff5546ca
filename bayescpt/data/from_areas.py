"""Counts by period and area, from an array or a table."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from bayescpt.core.errors import InputError
from bayescpt.core.notes import Account, listing, plural
from bayescpt.core.types import Floats
from bayescpt.data.arrays import as_floats
from bayescpt.data.covariates import from_table
from bayescpt.data.exposure import Binned, typical
from bayescpt.data.from_arrays import assemble, per_count, shaped
from bayescpt.data.space.adjacency import as_adjacency, note_components
from bayescpt.data.space.crs import WGS84, as_crs, conform, crs_of, settle
from bayescpt.data.space.regions import Regions, by_area

_COLUMNS = ("time", "area", "count")


def widen(
    values: Any, columns: Any, population: Any, covariates: Any, account: Account
) -> tuple[Any, Any, Any]:
    """The counts, population and covariates, with a row a period if the table is a long one."""
    if isinstance(values, pd.Series) and values.index.nlevels == 2:
        values, columns = values.rename_axis(_COLUMNS[:2]).reset_index(name="count"), None
    if not isinstance(values, pd.DataFrame):
        if columns is not None:
            raise InputError("columns= is for a DataFrame with a row for each period and area.")
        return values, population, covariates
    if columns is None and not set(_COLUMNS) <= set(values.columns):
        headings = {str(name).lower() for name in values.columns}
        if odd := headings & {"time", "date", "year", "week", "count", "cases"}:
            raise InputError(
                f"The column {min(odd)!r} is not an area. If the table has a row for each period "
                "and area, give columns=(time, area, count). Otherwise make the times its index."
            )
        return values, population, covariates
    if columns is not None and (isinstance(columns, str) or len(columns) != 3):
        raise InputError(f"columns= takes three names, (time, area, count), not {columns!r}.")
    time, area, count = _COLUMNS if columns is None else columns
    spread = _spreader(values, time, area, account)
    if isinstance(population, str):
        population = spread(population)
    if isinstance(covariates, list | tuple | str):
        chosen = [covariates] if isinstance(covariates, str) else covariates
        covariates = {name: narrow(spread(name)) for name in chosen}
    return spread(count), population, covariates


def _spreader(
    table: pd.DataFrame, time: str, area: str, account: Account
) -> Callable[[str], pd.DataFrame]:
    """A function that gives a long table's column with a row a period and a column an area."""

    def check(name: str) -> None:
        if name not in table.columns:
            raise InputError(
                f"The table has no column {name!r}. It has {listing(table.columns, 12)}. "
                "Name its columns with columns=(time, area, count).",
                code="unknown-column",
            )

    for name in (time, area):
        check(name)
    keys = table[[time, area]]
    if keys.isna().any(axis=None):
        raise InputError(f"Row {keys.index[keys.isna().any(axis=1)][0]} has no {time} or {area}.")
    if (twice := keys[keys.duplicated()]).size:
        raise InputError(
            f"Area {twice[area].iloc[0]} has more than one row for {twice[time].iloc[0]}. "
            f"Add them up first: table.groupby([{time!r}, {area!r}], as_index=False).sum().",
            code="repeated-times",
        )
    rows, labels = pd.factorize(table[time])
    columns, names = pd.factorize(table[area])

    def spread(name: str) -> pd.DataFrame:
        check(name)
        wide = np.full((len(labels), len(names)), np.nan)
        wide[rows, columns] = as_floats(table[name], f"The values in column {name!r}")
        return pd.DataFrame(wide, pd.Index(labels), pd.Index(list(names)))

    if absent := len(labels) * len(names) - len(table):
        account.warn(
            f"The table has no row for {plural(absent, 'pair')} of period and area. Took them as "
            "missing, not zero. If they had no events, add rows with a count of 0.",
            "absent-rows",
        )
    return spread


def narrow(wide: pd.DataFrame) -> Floats:
    """A spread column as an array, along time or areas alone if it varies only along that."""
    if (wide.nunique(axis=0) <= 1).all():
        return wide.max(axis=0).to_numpy()[None, :]
    if (wide.nunique(axis=1) <= 1).all():
        return wide.max(axis=1).to_numpy()[:, None]
    return wide.to_numpy()


def from_areas(
    values: Any,
    population: Any,
    covariates: Any,
    adjacency: Any,
    times: Any,
    names: Any,
    exposure: Any,
    places: dict[str, Any],
    geographic: bool,
    crs: object,
    account: Account,
) -> Binned:
    """The arguments of `Counts.from_areas`, with any long table widened."""
    if isinstance(values, pd.DataFrame):
        times = values.index if times is None else times
        names = values.columns if names is None else names
    numbers = as_floats(values, "The counts")
    if numbers.ndim != 2 or numbers.size == 0:
        raise InputError(
            f"Counts by area need a row a period and a column an area, not shape {numbers.shape}."
        )
    n_periods, n = numbers.shape
    names = pd.RangeIndex(n) if names is None else pd.Index(names)
    if len(names) != n:
        raise InputError(f"There are {len(names)} names for {plural(n, 'column')} of counts.")

    offset = None
    if isinstance(population, pd.DataFrame):
        labels = pd.Index(range(n_periods) if times is None else times)
        population = from_table("population", population, labels, names)
    population = by_area(population, names, "population")
    if population is None:
        people: Floats = np.ones(n)
        account.note("No population was given, so rates are per area.", "no-population")
    elif np.ndim(population) == 2:
        people, offset = typical(per_count(population, numbers, "population"))
    else:
        people = shaped(population, (n,), "population")
    people = np.where(np.isnan(numbers).all(axis=0) & np.isnan(people), 0.0, people)

    placed = {key: by_area(value, names, key) for key, value in places.items()}
    unit = "area" if population is None else "person"
    regions = Regions(names, sparse.csr_array((n, n)), people, unit, **placed)
    links = as_adjacency(adjacency, names, regions.geometry, account)
    regions = replace(regions, adjacency=links)
    if regions.x is not None:
        regions = _in_system(regions, places, geographic, as_crs(crs), account)
    note_components(regions, account)
    return assemble(numbers, times, exposure, regions, offset, covariates, account)


def _in_system(
    regions: Regions, given: dict[str, Any], geographic: bool, crs: str | None, account: Account
) -> Regions:
    """Centroids and outlines in one system: the one named, or else the outlines' own."""
    if regions.geometry is not None:
        own = crs_of(given["geometry"]) or crs_of(regions.geometry[0])
        crs = crs or (WGS84 if geographic and own else own)
        moved = conform(regions.geometry, own, crs, "the outlines", account)
        x, y = (None, None) if given["x"] is None else (regions.x, regions.y)
        regions = replace(regions, geometry=moved, x=x, y=y)
    crs, geographic = settle(crs, geographic)
    return replace(regions, geographic=geographic, crs=crs)
