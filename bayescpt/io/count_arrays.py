"""Read counts from netCDF."""

import os
from collections.abc import Sequence
from typing import Any

from bayescpt.core.errors import InputError
from bayescpt.core.notes import listing
from bayescpt.data import Counts, as_counts
from bayescpt.io import columns
from bayescpt.io.count_tables import COUNTS

_EXPOSURES = ("exposure", "area", "offset")


def is_netcdf(source: Any) -> bool:
    if not isinstance(source, str | os.PathLike) or not os.path.isfile(os.path.expanduser(source)):
        return False
    with open(os.path.expanduser(source), "rb") as file:
        return file.read(4) in (b"\x89HDF", b"CDF\x01", b"CDF\x02", b"CDF\x05")


def open_counts(
    path: Any, time: Any, count: Any, population: Any, covariates: Sequence[str]
) -> Any:
    """The DataArray of counts, with its exposure and covariates as coordinates."""
    import xarray as xr

    try:
        stored = xr.load_dataset(os.path.expanduser(path), decode_timedelta=False)
    except (OSError, ValueError) as error:
        raise InputError(f"Cannot read {os.fspath(path)!r} as netCDF: {error}") from error
    for option, name in (
        ("time", time),
        ("count", count),
        *(("covariates", c) for c in covariates),
    ):
        if name is not None and name not in stored.variables and name not in stored.dims:
            raise InputError(
                f"The file has no variable {name!r}, for {option}=. "
                f"It has {listing(map(repr, stored.variables), 30)}."
            )
    if count is None:
        taken = (*_EXPOSURES, *covariates, str(population))
        rest = [name for name, v in stored.data_vars.items() if name not in taken and v.ndim]
        found = [name for name in rest if columns.key(name) in COUNTS] or rest
        if len(found) != 1:
            raise InputError(
                "Say which variable holds the counts, with count= (--count). The file has "
                f"{listing(map(repr, stored.data_vars), 30) or 'none'}. For a result, use bc.load."
            )
        count = found[0]
    array = stored[count]
    extras = {name: stored[name].variable for name in _EXPOSURES if name in stored.data_vars}
    extras |= {f"covariate_{name}": stored[name].variable for name in covariates}
    if isinstance(population, str) and population in stored.variables:
        extras["population"] = stored[population].variable
    for name, values in extras.items():
        if not set(values.dims) <= set(array.dims):
            raise InputError(f"{name!r} has dimensions {values.dims}, and the counts {array.dims}.")
    array = array.assign_coords(extras)
    return array if time in (None, "time") else array.rename({time: "time"})


def on_grid(array: Any, population: Any) -> Counts:
    """A population for each cell, or for each cell and period, stands in for the area."""
    if population is None:
        return as_counts(array)
    if "population" not in array.coords:
        raise InputError(f"The file has no variable {str(population)!r}, for population=.")
    people = array["population"]
    if people.ndim == 2:
        return as_counts(array.assign_coords(area=people.fillna(0).assign_attrs(unit="person")))
    return as_counts(array.assign_coords(exposure=people.variable))
