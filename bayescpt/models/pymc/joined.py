"""Join the NUTS runs of separate segments into one trace."""

import math

import numpy as np
import xarray as xr

from bayescpt.data import Counts
from bayescpt.models.lgcp.sampling import OF_COUNTS, OF_PARAMETERS


def join(runs: list[dict[str, xr.Dataset]], counts: Counts) -> dict[str, xr.Dataset]:
    joined = {name: _number([run[name] for run in runs]) for name in OF_PARAMETERS}
    return joined | {name: _end_to_end([run[name] for run in runs], counts) for name in OF_COUNTS}


def _number(groups: list[xr.Dataset]) -> xr.Dataset:
    """Segments' parameters get numbered names."""
    if len(groups) == 1:
        return groups[0]
    renamed = [
        group.rename(
            {old: f"{old}_{k}" for old in {*group.variables, *group.dims} - {"chain", "draw"}}
        )
        for k, group in enumerate(groups)
    ]
    return xr.merge(renamed, combine_attrs="drop")


def _end_to_end(groups: list[xr.Dataset], counts: Counts) -> xr.Dataset:
    """Join segments' observations.

    A variable with an entry for each count is laid out as the built-in models lay out theirs, so
    that ArviZ can compare the two.
    """
    lead = [d for d in ("chain", "draw") if d in groups[0].dims]
    shape = [groups[0].sizes[d] for d in lead]
    exposed = counts.exposure.reshape(len(counts), -1) > 0
    used = {"observed_time": np.flatnonzero(exposed.any(axis=1))}
    if counts.grid is not None:
        used["cell"] = np.flatnonzero(exposed.any(axis=0))
    sizes, joined = [len(index) for index in used.values()], {}
    for name in groups[0].data_vars:
        values = np.concatenate([g[name].to_numpy().reshape(*shape, -1) for g in groups], axis=-1)
        if values.shape[-1] == exposed.size:
            values = values[..., exposed.ravel()]
        if values.shape[-1] == exposed.sum() == math.prod(sizes):
            joined[name] = xr.DataArray(values.reshape(*shape, *sizes), used, (*lead, *used))
        else:
            joined[name] = xr.DataArray(values, dims=(*lead, f"{name}_dim_0"))
    dataset = xr.Dataset(joined)
    return dataset.assign_coords(
        {d: np.arange(n) for d, n in dataset.sizes.items() if d not in used}
    )
