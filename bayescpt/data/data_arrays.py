"""Counts to and from an xarray DataArray."""

import json
from collections.abc import Hashable
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import shapely

from bayescpt.core.errors import InputError
from bayescpt.core.notes import Account
from bayescpt.core.types import Floats
from bayescpt.data.arrays import as_floats
from bayescpt.data.exposure import Binned
from bayescpt.data.from_arrays import assemble, from_lattice
from bayescpt.data.space.adjacency import as_adjacency
from bayescpt.data.space.grid import Grid, cell_areas
from bayescpt.data.space.regions import Regions
from bayescpt.data.stored import read_system, squeezed, system_attrs, unsqueezed
from bayescpt.data.time.periods import Periods

if TYPE_CHECKING:
    import xarray as xr

_COVARIATE = "covariate_"
_TIME = ("time", "t", "date", "datetime", "period", "year", "month", "week", "day")
_LONGITUDE, _LATITUDE = ("lon", "longitude", "lng", "long"), ("lat", "latitude")
_X, _Y = ("x", "easting", "col", "column", *_LONGITUDE), ("y", "northing", "row", *_LATITUDE)


def write_dataarray(counts: Binned, attrs: dict[str, int | str]) -> "xr.DataArray":
    import xarray as xr

    periods, grid, dims = counts.periods, counts.grid, counts.dims
    coords: dict[str, Any] = {
        "time": periods.labels.rename("time"),
        "time_start": ("time", periods.edges[:-1]),
        "time_end": ("time", periods.edges[1:]),
        "exposure": ("time", periods.exposure.copy(), {"unit": periods.unit}),
    }
    if grid is not None:
        coords |= _grid_coords(grid) if isinstance(grid, Grid) else _region_coords(grid)
    if counts.offset is not None:
        coords["offset"] = (dims, counts.offset.copy())
    for name, values in counts.covariates.items():
        coords[_COVARIATE + name] = squeezed(values, dims)
    return xr.DataArray(counts.values.copy(), coords, dims, name="counts", attrs=attrs)


def _grid_coords(grid: Grid) -> dict[str, Any]:
    coords: dict[str, Any] = {}
    for name, edges in (("y", grid.y_edges), ("x", grid.x_edges)):
        coords[name] = (edges[:-1] + edges[1:]) / 2
        coords[f"{name}_start"] = (name, edges[:-1].copy())
        coords[f"{name}_end"] = (name, edges[1:].copy())
    about = {"unit": grid.area_unit, **system_attrs(grid)}
    if grid.window is not None:
        about["window_wkb"] = shapely.to_wkb(grid.window, hex=True)
    return coords | {"area": (("y", "x"), grid.area.copy(), about)}


def _region_coords(regions: Regions) -> dict[str, Any]:
    """Neighbours go by name, so that they survive a selection or reordering of the regions."""
    lists = regions.adjacency.tolil().rows
    names = regions.names.astype(str)
    coords: dict[str, Any] = {
        "region": regions.names.rename("region"),
        "area": (
            "region",
            regions.area.copy(),
            {"unit": regions.area_unit, **system_attrs(regions)},
        ),
        "neighbours": ("region", [json.dumps(names[row].tolist()) for row in lists]),
    }
    if regions.x is not None:
        coords |= {"x": ("region", np.array(regions.x)), "y": ("region", np.array(regions.y))}
    if regions.geometry is not None:
        coords["geometry"] = ("region", shapely.to_wkb(regions.geometry, hex=True))
    return coords


def read_dataarray(array: "xr.DataArray", account: Account) -> Binned:
    areal = array.ndim == 2 and "neighbours" in array.coords
    if array.ndim not in (1, 3) and not areal:
        raise InputError(
            f"Counts need a time dimension and either two of space or none, not {array.dims}. "
            "For areas, use Counts.from_areas(array.to_pandas(), adjacency)."
        )
    time = _time_dimension(array)
    space = [dim for dim in array.dims if dim != time]
    if not areal:
        space = _space_dimensions(space)
        array = array.sortby([dim for dim in space if _numeric(array, dim)])
    array = array.transpose(time, *space)
    ours = {"exposure", "time_start", "time_end"} <= set(array.coords)
    if ours:
        array = array.isel({time: array["time_start"].to_index().argsort()})
    elif "exposure" not in array.coords and "n_outside" in array.attrs:
        account.warn(
            "The array has lost its 'exposure' coordinate, so partial and missing periods "
            "now count as whole. For longer periods, use counts.aggregate.",
            "lost-exposure",
        )
    times, exposure = None if ours else array.indexes.get(time), array.coords.get("exposure")
    numbers = as_floats(array.values, "The counts")

    covariates = {
        str(name).removeprefix(_COVARIATE): unsqueezed(array[name], array.dims)
        for name in array.coords
        if str(name).startswith(_COVARIATE)
    }
    area = array.coords.get("area") if space else None
    offset = unsqueezed(array["offset"], array.dims) if "offset" in array.coords and ours else None
    if areal:
        regions = _regions(array, space[0])
        counts = assemble(numbers, times, exposure, regions, offset, covariates, account)
    else:
        if exposure is not None and exposure.ndim > 1:
            exposure = np.broadcast_to(unsqueezed(exposure, array.dims), numbers.shape)
        counts = from_lattice(numbers, times, exposure, area, covariates, account, offset)
        if isinstance(counts.grid, Grid) and all(_numeric(array, dim) for dim in space):
            sized = area is not None or (exposure is not None and exposure.ndim > 1)
            counts = counts._replace(grid=_placed(counts.grid, array, space[0], space[1], sized))
    if not ours:
        return counts
    labels, edges = array[time].to_index().rename(None), _joined(array, "time")
    unit = array["exposure"].attrs.get("unit", counts.periods.unit)
    return counts._replace(periods=Periods(labels, edges, counts.periods.exposure, unit))


def _regions(array: "xr.DataArray", dim: Hashable) -> Regions:
    names = array[dim].to_index().rename(None)
    kept = set(names.astype(str))
    neighbours = {
        name: [other for other in json.loads(text) if other in kept]
        for name, text in zip(names, array["neighbours"].values, strict=True)
    }
    links = as_adjacency(neighbours, names, None, Account())
    x, y = (array[axis].values if axis in array.coords else None for axis in "xy")
    shapes = array.coords.get("geometry")
    geometry = None if shapes is None else shapely.from_wkb(shapes.values.astype(object))
    area = array["area"]
    unit = area.attrs.get("unit", "area")
    return Regions(names, links, area.values, unit, x, y, geometry, *read_system(area.attrs))


def _numeric(array: "xr.DataArray", dim: Hashable) -> bool:
    return dim in array.coords and array[dim].dtype.kind in "iuf"


def _time_dimension(array: "xr.DataArray") -> Hashable:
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


def _space_dimensions(dims: list[Hashable]) -> list[Hashable]:
    """Order the dimensions as (y, x), going by their names where those tell."""
    if dims and (str(dims[0]).lower() in _X or str(dims[1]).lower() in _Y):
        return dims[::-1]
    return dims


def _joined(array: "xr.DataArray", dim: Hashable) -> pd.Index:
    """The edges that `write_dataarray` stored for a dimension."""
    starts, ends = array[f"{dim}_start"].to_index(), array[f"{dim}_end"].to_index()
    if not starts[1:].equals(ends[:-1]):
        raise InputError(
            f"The array has been thinned or coarsened along {dim!r}, so its exposures and areas "
            "no longer hold. Set unwanted counts to NaN, or bin the events again."
        )
    return starts.append(ends[-1:]).rename(None)


def _edges(array: "xr.DataArray", dim: Hashable) -> Floats:
    if {f"{dim}_start", f"{dim}_end"} <= set(array.coords):
        return _joined(array, dim).to_numpy(dtype=float)
    centres = array[dim].values.astype(float)
    half = np.diff(centres) / 2 if len(centres) > 1 else np.array([0.5])
    if not np.all(half > 0):
        raise InputError(f"The coordinate {dim!r} has a repeated or missing value.")
    return np.concatenate([centres[:1] - half[0], centres[:-1] + half, centres[-1:] + half[-1]])


def _placed(grid: Grid, array: "xr.DataArray", y: Hashable, x: Hashable, sized: bool) -> Grid:
    """Move a grid of bare cells onto the array's coordinates."""
    about = array["area"].attrs if "area" in array.coords else {}
    in_degrees = str(x).lower() in _LONGITUDE and str(y).lower() in _LATITUDE
    geographic = bool(about.get("geographic", in_degrees))
    x_edges, y_edges = _edges(array, x), _edges(array, y)
    if geographic:
        if np.abs(array[y].values).max() > 90:
            raise InputError(f"The coordinate {y!r} has latitudes outside -90 to 90.")
        y_edges = np.clip(y_edges, -90, 90)
    if not sized:
        areas = grid.area * cell_areas(x_edges, y_edges, geographic)
        return Grid(x_edges, y_edges, areas, geographic)
    return replace(
        grid,
        x_edges=x_edges,
        y_edges=y_edges,
        geographic=geographic,
        window=shapely.from_wkb(about.get("window_wkb")),
        area_unit=about.get("unit", grid.area_unit),
        crs=read_system(about)[1],
    )
