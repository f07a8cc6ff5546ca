"""A result as ArviZ data. The one place that knows ArviZ's two major versions."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr

from bayescpt._types import Floats, Ints
from bayescpt._version import __version__
from bayescpt.results.changes import Change
from bayescpt.results.fit import N_DRAWS, Fit
from bayescpt.results.surfaces import draw_intensities
from bayescpt.segments.clustering import LOG_ALPHA
from bayescpt.segments.temporal import LOG_PRECISION

if TYPE_CHECKING:
    from bayescpt.results.result import Result

_CHAINS = 4  # the draws are independent; ArviZ's diagnostics want them in several chains


def from_groups(**groups: xr.Dataset) -> Any:
    import arviz

    if int(arviz.__version__.split(".")[0]) < 1:
        return arviz.InferenceData(**groups)
    return xr.DataTree.from_dict(groups)


def to_arviz(result: "Result", surfaces: bool) -> Any:
    fit, counts = result._fit, result.counts
    labels = counts.periods.labels
    numeric = pd.api.types.is_numeric_dtype(labels)
    times = labels.to_numpy() if numeric else [counts.periods.name(i) for i in range(len(counts))]
    rates = fit.mean_rates(result._boundaries)

    drawn: dict[str, tuple[tuple[str, ...], Floats | Ints]] = {}
    for kind in result._posteriors:
        name = "n_changes" if kind == "both" else f"n_{kind}_changes"
        drawn[name] = (), np.array([len(changes) for _, changes in fit.draws[kind]])
    if result.indices:
        positions = [_positions(fit, change) for change in result._changes]
        drawn["change_index"] = ("change",), np.stack(positions, axis=1)
        drawn["rate_ratio"] = ("change",), rates[:, 1:] / rates[:, :-1]
    drawn["segment_rate"] = ("segment",), rates
    if result.model.temporal is not None:
        log_precisions = np.array([node[LOG_PRECISION] for node, _ in fit.draws[fit.key("rate")]])
        drawn["temporal_sd"] = (), np.exp(-0.5 * log_precisions)
    if result.prob_clustered is not None:
        log_alphas = np.array([node[LOG_ALPHA] for node, _ in fit.draws[fit.key("pattern")]])
        drawn["overdispersion"] = (), 1.0 / (1.0 + np.exp(log_alphas))
    drawn["rate"] = ("time",), fit.rates

    coords: dict[str, Any] = {"time": times}
    if surfaces:
        grid, inside = result._grid, result._grid.area > 0
        maps = [m[:, inside] for m in draw_intensities(fit, grid, result._changes, N_DRAWS)]
        drawn["intensity"] = ("segment", "cell"), np.stack(maps, axis=1)
        coords["cell"] = np.flatnonzero(inside)

    attrs = {"inference_library": "bayescpt", "inference_library_version": __version__}
    variables = {
        name: (("chain", "draw", *dims), values.reshape(_CHAINS, -1, *values.shape[1:]))
        for name, (dims, values) in drawn.items()
    }
    posterior = xr.Dataset(variables, coords, attrs)
    numbered = {d: np.arange(n) for d, n in posterior.sizes.items() if d not in coords}
    return from_groups(
        posterior=posterior.assign_coords(numbered),
        observed_data=xr.Dataset({"total": ("time", counts.totals)}, {"time": times}, attrs),
        constant_data=xr.Dataset(
            {"exposure": ("time", counts.periods.exposure)}, {"time": times}, attrs
        ),
    )


def _positions(fit: Fit, change: Change) -> Ints:
    """Draws of a change's position, given that it happened: the nearest one in its territory."""
    part = change.parts[0]
    first, last = part.territory
    positions = np.array(
        [
            min(
                (c for c in changes if first <= c <= last),
                key=lambda c: abs(c - part.index),
                default=0,
            )
            for _, changes in fit.draws[part.kind]
        ]
    )
    absent = positions == 0
    pool = [part.index] if absent.all() else positions[~absent]
    positions[absent] = fit.rng(4, part.index).choice(pool, absent.sum())
    return positions
