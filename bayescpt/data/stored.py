"""Periods and counts to and from a Dataset of plain arrays, which any netCDF engine can write."""

from collections.abc import Hashable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import shapely
from scipy import sparse

from bayescpt.core.types import Floats
from bayescpt.data.exposure import Binned
from bayescpt.data.labels import decode_labels, encode_labels
from bayescpt.data.space.grid import Grid
from bayescpt.data.space.regions import Regions
from bayescpt.data.time.periods import Periods

if TYPE_CHECKING:
    import xarray as xr

Variables = dict[str, tuple[Any, ...]]  # dimensions, values and perhaps attributes


def period_variables(periods: Periods) -> Variables:
    return {
        "labels": ("time", *encode_labels(periods.labels)),
        "edges": ("time_edge", *encode_labels(periods.edges)),
        "exposure": ("time", periods.exposure, {"unit": periods.unit}),
    }


def read_periods(stored: "xr.Dataset") -> Periods:
    labels, edges = decode_labels(stored["labels"]), decode_labels(stored["edges"])
    return Periods(labels, edges, stored["exposure"].values, stored["exposure"].attrs["unit"])


def covariate_variables(covariates: Mapping[str, Floats], dims: tuple[str, ...]) -> Variables:
    """Each along the dimensions on which it varies."""
    return {
        f"covariate_{i}": (*squeezed(values, dims), {"covariate": name})
        for i, (name, values) in enumerate(covariates.items())
    }


def read_covariates(stored: "xr.Dataset", dims: tuple[Hashable, ...]) -> dict[str, Floats]:
    arrays = (array for array in stored.data_vars.values() if "covariate" in array.attrs)
    return {array.attrs["covariate"]: unsqueezed(array, dims) for array in arrays}


def squeezed(values: Floats, dims: tuple[str, ...]) -> tuple[list[str], Floats]:
    """An array without its dimensions of length 1, and the names of the others."""
    along = [dim for dim, size in zip(dims, values.shape, strict=True) if size > 1]
    return along, values.squeeze().copy()


def unsqueezed(array: "xr.DataArray", dims: tuple[Hashable, ...]) -> Floats:
    """The values along `dims`, with length 1 for those that the array lacks."""
    values = array.transpose(*dims, missing_dims="ignore").values
    return values.reshape([array.sizes.get(dim, 1) for dim in dims])


def system_attrs(space: Grid | Regions) -> dict[str, int | str]:
    return {"geographic": int(space.geographic), "crs": space.crs or ""}


def read_system(attrs: Mapping[str, Any]) -> tuple[bool, str | None]:
    """Whether coordinates are degrees, and their system. Older files have neither."""
    return bool(attrs.get("geographic", 0)), attrs.get("crs") or None


def count_variables(counts: Binned) -> Variables:
    grid, dims = counts.grid, counts.dims
    variables: Variables = {"counts": (dims, counts.values), **period_variables(counts.periods)}
    if counts.offset is not None:
        variables["offset"] = (dims, counts.offset)
    variables |= covariate_variables(counts.covariates, dims)
    if grid is not None:
        variables["area"] = (dims[1:], grid.area, {"unit": grid.area_unit, **system_attrs(grid)})
    if isinstance(grid, Grid):
        variables["x_edges"] = ("x_edge", grid.x_edges, {"geographic": int(grid.geographic)})
        variables["y_edges"] = ("y_edge", grid.y_edges)
        if grid.window is not None:
            variables["window"] = ("byte", _bytes(grid.window))
    elif grid is not None:
        variables["names"] = ("region", *encode_labels(grid.names))
        if grid.adjacency.nnz:
            variables["neighbours"] = (("end", "pair"), np.array(grid.adjacency.nonzero()))
        if grid.x is not None:
            variables["centroids"] = (("end", "region"), np.array([grid.x, grid.y]))
        if grid.geometry is not None:
            variables["geometry"] = ("byte", _bytes(shapely.geometrycollections(grid.geometry)))
    return variables


def read_binned(stored: "xr.Dataset") -> Binned:
    values = stored["counts"]
    grid = _space(stored) if values.ndim > 1 else None
    offset = stored["offset"].values if "offset" in stored else None
    covariates = read_covariates(stored, values.dims)
    return Binned(values.values, read_periods(stored), grid, offset, covariates)


def _space(stored: "xr.Dataset") -> Grid | Regions:
    area, unit = stored["area"].values, stored["area"].attrs["unit"]
    geographic, crs = read_system(stored["area"].attrs)
    shapes = {
        name: shapely.from_wkb(stored[name].values.astype(np.int8).tobytes())
        for name in ("window", "geometry")
        if name in stored
    }
    if "names" not in stored:
        across, up = stored["x_edges"], stored["y_edges"]
        geographic = bool(across.attrs["geographic"])
        return Grid(across.values, up.values, area, geographic, shapes.get("window"), unit, crs)
    ends = stored["neighbours"].values if "neighbours" in stored else np.zeros((2, 0), int)
    links = sparse.csr_array((np.ones(ends.shape[1]), tuple(ends)), shape=2 * area.shape)
    x, y = stored["centroids"].values if "centroids" in stored else (None, None)
    geometry = shapely.get_parts(shapes["geometry"]) if shapes else None
    return Regions(
        decode_labels(stored["names"]), links, area, unit, x, y, geometry, geographic, crs
    )


def _bytes(shape: shapely.Geometry) -> np.ndarray:
    return np.frombuffer(shapely.to_wkb(shape), dtype=np.int8)
