"""Counts to and from a Dataset of plain arrays, which any netCDF engine can write."""

import json
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import shapely
from scipy import sparse

from bayescpt.data.from_arrays import Fields
from bayescpt.data.space.grid import Grid
from bayescpt.data.space.regions import Regions
from bayescpt.data.time.periods import Periods

if TYPE_CHECKING:
    import xarray as xr

    from bayescpt.data.counts import Counts


def write_dataset(counts: "Counts") -> "xr.Dataset":
    import xarray as xr

    periods, grid = counts.periods, counts.grid
    dims = {1: ("time",), 2: ("time", "region"), 3: ("time", "y", "x")}[counts.values.ndim]
    variables: dict[str, Any] = {
        "counts": (dims, counts.values),
        "labels": ("time", *encode_labels(periods.labels)),
        "edges": ("time_edge", *encode_labels(periods.edges)),
        "exposure": ("time", periods.exposure, {"unit": periods.unit}),
    }
    if counts.offset is not None:
        variables["offset"] = (dims, counts.offset)
    for i, (name, values) in enumerate(counts.covariates.items()):
        along = [dim for dim, size in zip(dims, values.shape, strict=True) if size > 1]
        variables[f"covariate_{i}"] = (along, values.squeeze(), {"covariate": name})
    if grid is not None:
        variables["area"] = (dims[1:], grid.area, {"unit": grid.area_unit})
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
    attrs = {"n_outside": counts.n_outside, "notes": json.dumps(counts.notes)}
    return xr.Dataset(variables, attrs=attrs)


def read_dataset(stored: "xr.Dataset") -> Fields:
    dims = stored["counts"].dims
    exposure = stored["exposure"]
    labels, edges = decode_labels(stored["labels"]), decode_labels(stored["edges"])
    return {
        "values": stored["counts"].values,
        "periods": Periods(labels, edges, exposure.values, exposure.attrs["unit"]),
        "grid": _space(stored) if len(dims) > 1 else None,
        "n_outside": int(stored.attrs["n_outside"]),
        "notes": json.loads(stored.attrs["notes"]),
        "offset": stored["offset"].values if "offset" in stored else None,
        "covariates": {
            array.attrs["covariate"]: array.values.reshape([array.sizes.get(d, 1) for d in dims])
            for array in stored.data_vars.values()
            if "covariate" in array.attrs
        },
    }


def _space(stored: "xr.Dataset") -> Grid | Regions:
    area, unit = stored["area"].values, stored["area"].attrs["unit"]
    shapes = {
        name: shapely.from_wkb(stored[name].values.astype(np.int8).tobytes())
        for name in ("window", "geometry")
        if name in stored
    }
    if "names" not in stored:
        across, up = stored["x_edges"], stored["y_edges"]
        geographic = bool(across.attrs["geographic"])
        return Grid(across.values, up.values, area, geographic, shapes.get("window"), unit)
    ends = stored["neighbours"].values if "neighbours" in stored else np.zeros((2, 0), int)
    links = sparse.csr_array((np.ones(ends.shape[1]), tuple(ends)), shape=2 * area.shape)
    x, y = stored["centroids"].values if "centroids" in stored else (None, None)
    geometry = shapely.get_parts(shapes["geometry"]) if shapes else None
    return Regions(decode_labels(stored["names"]), links, area, unit, x, y, geometry)


def _bytes(shape: shapely.Geometry) -> Any:
    return np.frombuffer(shapely.to_wkb(shape), dtype=np.int8)


def encode_labels(index: pd.Index) -> tuple[Any, dict[str, str]]:
    about = {"index_name": json.dumps(index.name, default=str), "index_type": str(index.dtype)}
    if isinstance(index, pd.DatetimeIndex):
        about["index_type"] = f"datetime64[{index.unit}]"
        if index.tz is not None:
            path = getattr(index.tz, "_filename", None)
            about["zone"] = f"dateutil/{path.split('zoneinfo/')[-1]}" if path else str(index.tz)
    if isinstance(index, pd.DatetimeIndex | pd.PeriodIndex):
        return index.asi8, about
    if index.dtype.kind in "iuf":
        return np.array(index.tolist()), about
    texts = [json.dumps(item, default=str) for item in index.tolist()]
    return np.array(texts, dtype=object), about | {"index_type": "json"}


def decode_labels(array: "xr.DataArray") -> pd.Index:
    kind, name = array.attrs["index_type"], json.loads(array.attrs["index_name"])
    if kind == "json":
        return pd.Index([json.loads(text) for text in array.values], name=name)
    if kind.startswith("period"):
        return pd.PeriodIndex.from_ordinals(array.values, freq=kind[7:-1], name=name)
    if not kind.startswith("datetime"):
        return pd.Index(array.values, dtype=kind, name=name)
    dates = pd.DatetimeIndex(array.values.astype(kind), name=name)
    zone = array.attrs.get("zone")
    return dates if zone is None else dates.tz_localize("UTC").tz_convert(zone)
