"""Read counts from netCDF."""

import os
from collections.abc import Hashable, Sequence
from typing import TYPE_CHECKING, Any

from bayescpt.core.errors import InputError
from bayescpt.data import Counts, as_counts
from bayescpt.io import columns
from bayescpt.io.columns import Names, quoted
from bayescpt.io.count_tables import COUNTS

if TYPE_CHECKING:
    import xarray as xr

_EXPOSURES = ("exposure", "area", "offset")


def is_netcdf(source: object) -> bool:
    if not isinstance(source, str | os.PathLike) or not os.path.isfile(os.path.expanduser(source)):
        return False
    with open(os.path.expanduser(source), "rb") as file:
        return file.read(4) in (b"\x89HDF", b"CDF\x01", b"CDF\x02", b"CDF\x05")


def open_counts(
    path: Any, time: Names, count: Hashable, population: object, covariates: Sequence[str]
) -> "xr.DataArray":
    """The DataArray of counts, with its exposure and covariates as coordinates."""
    import xarray as xr

    try:
        stored = xr.load_dataset(os.path.expanduser(path), decode_timedelta=False)
    except (OSError, ValueError) as error:
        raise InputError(f"Cannot read {os.fspath(path)!r} as netCDF: {error}") from error
    asked = [("time", time), ("count", count), *(("covariates", name) for name in covariates)]
    for option, name in asked:
        if name is not None and name not in stored.variables and name not in stored.dims:
            raise InputError(
                f"The file has no variable {name!r}, for {option}=. "
                f"It has {quoted(stored.variables, 30)}.",
                code="unknown-column",
            )
    if count is None:
        taken = (*_EXPOSURES, *covariates, str(population))
        rest = [name for name, v in stored.data_vars.items() if name not in taken and v.ndim]
        found = [name for name in rest if columns.key(name) in COUNTS] or rest
        if len(found) != 1:
            raise InputError(
                "Say which variable holds the counts, with count= (--count). The file has "
                f"{quoted(stored.data_vars, 30) or 'none'}. For a result, use bc.load.",
                code="ambiguous-column",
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


def on_grid(array: "xr.DataArray", population: object) -> Counts:
    """A population for each cell, or for each cell and period, stands in for the area."""
    if population is None:
        return as_counts(array)
    if "population" not in array.coords:
        raise InputError(
            f"The file has no variable {str(population)!r}, for population=.", code="unknown-column"
        )
    people = array["population"]
    if people.ndim == 2:
        return as_counts(array.assign_coords(area=people.fillna(0).assign_attrs(unit="person")))
    return as_counts(array.assign_coords(exposure=people.variable))
