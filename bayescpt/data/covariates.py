"""Covariates over time, space or both."""

import sys
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bayescpt.core.errors import InputError
from bayescpt.core.notes import listing
from bayescpt.core.types import Bools, Floats, Ints
from bayescpt.data.arrays import as_floats
from bayescpt.data.exposure import Space
from bayescpt.data.space.regions import Regions, by_area, find
from bayescpt.data.time.periods import Periods

if TYPE_CHECKING:
    import xarray as xr


def check_mapping(covariates: Any) -> Mapping[str, Any]:
    if covariates is None:
        return {}
    if not hasattr(covariates, "items") or not all(isinstance(k, str) for k in covariates):
        raise InputError('covariates= must map names to values, such as {"rain": rain}.')
    return dict(covariates.items())


def align(name: str, values: Any, labels: pd.Index, grid: Space | None) -> Floats:
    """Floats that broadcast to the counts. Labelled values are matched by their labels."""
    what, space = f"covariate {name!r}", () if grid is None else grid.shape
    shape = (len(labels), *space)
    xarray = sys.modules.get("xarray")
    if xarray and isinstance(values, xarray.DataArray):
        values = _from_xarray(what, values, labels, grid)
    if isinstance(values, pd.Series | Mapping):
        values = _from_series(what, pd.Series(values), labels, grid)
    elif isinstance(values, pd.DataFrame) and isinstance(grid, Regions):
        values = from_table(what, values, labels, grid.names)
    numbers = as_floats(values, f"The values of {what}")
    if numbers.ndim < len(shape):
        if numbers.shape == space == shape[:1]:
            raise InputError(
                f"There are as many areas as periods, so {what} could run over either. "
                "Give it the shape (T, 1) for time, or (1, n) for areas."
            )
        if numbers.shape == shape[:1]:
            numbers = numbers.reshape(-1, *(1 for _ in space))
        elif numbers.shape == space and space:
            numbers = numbers[None]
    if numbers.ndim != len(shape) or any(
        size not in (1, full) for size, full in zip(numbers.shape, shape, strict=True)
    ):
        wanted = f"{shape[:1]} over time" + (f", {space} over space or {shape}" if space else "")
        raise InputError(f"The {what} has shape {numbers.shape}. It needs {wanted}.")
    return numbers


def settle(name: str, values: Floats, exposed: Bools, periods: Periods) -> Floats:
    """Refuse gaps where there is exposure, and put 0 in the others."""
    gaps = ~np.isfinite(values)
    if not gaps.any():
        return values
    if (needed := gaps & exposed).any():
        where = np.argwhere(needed)[0].tolist()
        raise InputError(
            f"The covariate {name!r} is missing or infinite in period {periods.name(where[0])}, "
            f"at position {where}, which was observed. "
            "Fill it in, or set that count to NaN."
        )
    return np.where(gaps, 0.0, values)


def from_table(what: str, table: pd.DataFrame, labels: pd.Index, names: pd.Index) -> Floats:
    """A table with a row a period and a column an area, in the counts' order."""
    columns = by_area(pd.Series(range(table.shape[1]), table.columns), names, what)
    return _by_period(what, table.iloc[:, columns], labels)


def _from_series(what: str, series: pd.Series, labels: pd.Index, grid: Space | None) -> Floats:
    if isinstance(grid, Regions):
        on_areas = bool(np.all(find(series.index, grid.names) >= 0))
        on_periods = np.all(_rows(series.index, labels) >= 0)
        if on_areas and on_periods:
            if len(series) not in (len(labels), len(grid.names)):
                raise InputError(f"The labels of {what} fit both areas and periods. Pass an array.")
            on_areas = len(series) == len(grid.names)
            if len(labels) == len(grid.names):
                return series.to_numpy()
        if on_areas or np.all(_rows(series.index, labels) < 0):
            return by_area(series, grid.names, what)[None]
    column = _by_period(what, series, labels)
    return column.reshape(-1, *(1 for _ in (() if grid is None else grid.shape)))


def _rows(index: pd.Index, labels: pd.Index) -> Ints:
    if not index.is_unique:
        return np.full(len(labels), -1)
    if isinstance(index, pd.PeriodIndex) and isinstance(labels, pd.DatetimeIndex):
        index = index.to_timestamp()
    if isinstance(labels, pd.DatetimeIndex) and index.dtype.kind == "O":
        index = pd.to_datetime(index, format="ISO8601", errors="coerce")
    return index.get_indexer(labels) if index.is_unique else np.full(len(labels), -1)


def _by_period(what: str, values: pd.Series | pd.DataFrame, labels: pd.Index) -> Floats:
    rows = _rows(values.index, labels)
    if np.all(rows < 0):
        raise InputError(
            f"The {what} is labelled {listing(values.index, 2)}, and the periods "
            f"{listing(labels, 2)}. Give it the periods' labels, once each, or pass a plain array."
        )
    numbers = as_floats(values, f"The values of {what}")[rows]
    numbers[rows < 0] = np.nan
    return numbers


def _from_xarray(what: str, array: "xr.DataArray", labels: pd.Index, grid: Space | None) -> Any:
    """Order the dimensions as `Counts.to_xarray` does, and check that they are the same cells."""
    if grid is None or isinstance(grid, Regions):
        return array.transpose("time", ..., missing_dims="ignore").to_pandas()
    if not set(array.dims) <= {"time", "y", "x"}:
        raise InputError(f"The {what} has dimensions {array.dims}. Name them time, y and x.")
    for dim, edges in (("y", grid.y_edges), ("x", grid.x_edges)):
        if dim in array.indexes:
            array = array.sortby(dim)
            cells = np.searchsorted(edges, array[dim].values) - 1
            if not np.array_equal(cells, np.arange(len(edges) - 1)):
                raise InputError(
                    f"The {what} does not have one {dim} in each cell. Interpolate it first: "
                    "covariate.interp_like(counts.to_xarray())."
                )
    array = array.expand_dims([dim for dim in ("time", "y", "x") if dim not in array.dims])
    values = array.transpose("time", "y", "x").values
    if "time" not in array.indexes:
        return values
    table = pd.DataFrame(values.reshape(len(values), -1), array.indexes["time"])
    return _by_period(what, table, labels).reshape(-1, *values.shape[1:])
