"""Draws as ArviZ data. The one place that knows ArviZ's two major versions."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from bayescpt.core.version import __version__

N_DRAWS = 2000
_CHAINS = 4  # the draws are independent; ArviZ's diagnostics want them in several chains

Drawn = dict[str, tuple[tuple[str, ...], Any]]
"""Each variable's own dimensions, and its values with the draws along the first axis."""


def posterior(drawn: Drawn, coords: Mapping[str, Any]) -> xr.Dataset:
    """A ``posterior`` group. Keep it numeric and free of NaN, or ``az.summary`` fails."""
    variables = {
        name: (("chain", "draw", *dims), values.reshape(_CHAINS, -1, *values.shape[1:]))
        for name, (dims, values) in drawn.items()
    }
    attrs = {"inference_library": "bayescpt", "inference_library_version": __version__}
    group = xr.Dataset(variables, attrs=attrs)
    return group.assign_coords(
        {d: coords.get(str(d), np.arange(n)) for d, n in group.sizes.items()}
    )


def from_groups(**groups: Any) -> Any:
    import arviz

    if int(arviz.__version__.split(".")[0]) < 1:
        return arviz.InferenceData(**groups)
    if "log_likelihood" in groups:
        groups = {name: _in_one_row(group) for name, group in groups.items()}
    return xr.DataTree.from_dict(groups)


def _in_one_row(group: xr.Dataset) -> xr.Dataset:
    """ArviZ 1's rootogram and LOO-PIT plots take observations along a single dimension."""
    dims = "observed_time", "cell"
    if not all(set(dims) <= set(variable.dims) for variable in group.data_vars.values()):
        return group
    flat = group.stack(observation=dims, create_index=False) if group.data_vars else group
    return flat.assign_coords(observation=np.arange(flat.sizes.get("observation", 0)))
