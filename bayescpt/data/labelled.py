"""Counts to and from an xarray DataArray."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import shapely
from numpy.typing import NDArray

from bayescpt.data.account import Account
from bayescpt.data.areas import cell_areas
from bayescpt.data.arrays import arrange
from bayescpt.data.grid import Grid
from bayescpt.data.periods import Periods
from bayescpt.errors import InputError

if TYPE_CHECKING:
    import xarray as xr

Parts = tuple[NDArray[np.int64], Periods, Grid | None]

_TIME = ("time", "t", "date", "datetime", "period", "year", "month", "week", "day")
_LONGITUDE, _LATITUDE = ("lon", "longitude", "lng", "long"), ("lat", "latitude")
_X, _Y = ("x", "easting", "col", "column", *_LONGITUDE), ("y", "northing", "row", *_LATITUDE)


def write_dataarray(
    values: NDArray[np.int64],
    periods: Periods,
    grid: Grid | None,
    n_outside: int,
    notes: tuple[str, ...],
) -> "xr.DataArray":
    import xarray as xr

    coords: dict[str, Any] = {
        "time": periods.labels.rename("time"),
        "time_start": ("time", periods.edges[:-1]),
        "time_end": ("time", periods.edges[1:]),
        "exposure": ("time", periods.exposure.copy(), {"unit": periods.unit}),
    }
    if grid:
        for name, edges in (("y", grid.y_edges), ("x", grid.x_edges)):
            coords[name] = (edges[:-1] + edges[1:]) / 2
            coords[f"{name}_start"] = (name, edges[:-1].copy())
            coords[f"{name}_end"] = (name, edges[1:].copy())
        about = {"unit": grid.area_unit, "geographic": int(grid.geographic)}
        if grid.window is not None:
            about["window_wkb"] = shapely.to_wkb(grid.window, hex=True)
        coords["area"] = (("y", "x"), grid.area.copy(), about)
    dims = ("time", "y", "x")[: values.ndim]
    attrs = {"n_outside": n_outside, "notes": "\n".join(notes)}
    return xr.DataArray(values.copy(), coords, dims, name="counts", attrs=attrs)


def read_dataarray(array: "xr.DataArray", account: Account) -> Parts:
    if array.ndim not in (1, 3):
        raise InputError(
            f"Counts need a time dimension and either two of space or none, not {array.dims}."
        )
    time = _time_dimension(array)
    space = _space_dimensions([dim for dim in array.dims if dim != time])
    array = array.transpose(time, *space).sortby([dim for dim in space if _numeric(array, dim)])
    exposure = array.coords.get("exposure")
    area = array.coords.get("area") if space else None
    if exposure is not None and {"time_start", "time_end"} <= set(array.coords):
        array = array.isel({time: array["time_start"].to_index().argsort()})
        values, periods, grid = arrange(array.values, None, array["exposure"].values, area, account)
        periods = _restored(array, time, periods)
    else:
        if exposure is None and "n_outside" in array.attrs:
            account.warn(
                "The array has lost its 'exposure' coordinate, so partial and missing periods "
                "now count as whole. For longer periods, bin the events again."
            )
        values, periods, grid = arrange(
            array.values, array.indexes.get(time), exposure, area, account
        )
    if grid and all(_numeric(array, dim) for dim in space):
        grid = _placed(grid, array, space[0], space[1], area)
    return values, periods, grid


def _numeric(array: "xr.DataArray", dim: Any) -> bool:
    return dim in array.coords and array[dim].dtype.kind in "iuf"


def _time_dimension(array: "xr.DataArray") -> Any:
    dated = pd.DatetimeIndex | pd.PeriodIndex
    for found in (
        [dim for dim in array.dims if isinstance(array.indexes.get(dim), dated)],
        [dim for dim in array.dims if str(dim).lower() in _TIME],
        [dim for dim in array.dims if array.ndim == 1 or str(dim).lower() not in _X + _Y],
        ["dim_0"] if array.dims == ("dim_0", "dim_1", "dim_2") else [],
    ):
        if len(found) == 1:
            return found[0]
    raise InputError(f"Cannot tell which of the dimensions {array.dims} is time. Name it 'time'.")


def _space_dimensions(dims: list[Any]) -> list[Any]:
    """Order the dimensions as (y, x), going by their names where those tell."""
    if dims and (str(dims[0]).lower() in _X or str(dims[1]).lower() in _Y):
        return dims[::-1]
    return dims


def _restored(array: "xr.DataArray", time: Any, periods: Periods) -> Periods:
    return Periods(
        array[time].to_index().rename(None),
        _joined(array, "time"),
        periods.exposure,
        array["exposure"].attrs.get("unit", periods.unit),
    )


def _joined(array: "xr.DataArray", dim: Any) -> pd.Index:
    """The edges that `write_dataarray` stored for a dimension."""
    starts, ends = array[f"{dim}_start"].to_index(), array[f"{dim}_end"].to_index()
    if not starts[1:].equals(ends[:-1]):
        raise InputError(
            f"The array has been thinned or coarsened along {dim!r}, so its exposures and areas "
            "no longer hold. Set unwanted counts to NaN, or bin the events again."
        )
    return starts.append(ends[-1:]).rename(None)


def _edges(array: "xr.DataArray", dim: Any) -> NDArray[np.float64]:
    if {f"{dim}_start", f"{dim}_end"} <= set(array.coords):
        return _joined(array, dim).to_numpy(dtype=float)
    centres = array[dim].values.astype(float)
    half = np.diff(centres) / 2 if len(centres) > 1 else np.array([0.5])
    if not np.all(half > 0):
        raise InputError(f"The coordinate {dim!r} has a repeated or missing value.")
    return np.concatenate([centres[:1] - half[0], centres[:-1] + half, centres[-1:] + half[-1]])


def _placed(grid: Grid, array: "xr.DataArray", y: Any, x: Any, area: Any) -> Grid:
    """Move a grid of bare cells onto the array's coordinates."""
    about = {} if area is None else area.attrs
    in_degrees = str(x).lower() in _LONGITUDE and str(y).lower() in _LATITUDE
    geographic = bool(about.get("geographic", in_degrees))
    x_edges, y_edges = _edges(array, x), _edges(array, y)
    if geographic:
        if np.abs(array[y].values).max() > 90:
            raise InputError(f"The coordinate {y!r} has latitudes outside -90 to 90.")
        y_edges = np.clip(y_edges, -90, 90)
    if area is None:
        areas = grid.area * cell_areas(x_edges, y_edges, geographic)
        return Grid(x_edges, y_edges, areas, geographic)
    return replace(
        grid,
        x_edges=x_edges,
        y_edges=y_edges,
        geographic=geographic,
        window=shapely.from_wkb(about.get("window_wkb")),
        area_unit=about.get("unit", grid.area_unit),
    )
