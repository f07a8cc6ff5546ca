"""NUTS on the PyMC model of a result's reported segments."""

import math
from dataclasses import replace
from itertools import pairwise
from typing import TYPE_CHECKING, Any

import numpy as np
import pymc as pm
import xarray as xr

from bayescpt._jit import kernel
from bayescpt._types import Floats
from bayescpt.data import Counts
from bayescpt.results.arviz_data import from_groups
from bayescpt.segments.lgcp import LGCP
from bayescpt.segments.to_pymc import build

if TYPE_CHECKING:
    from bayescpt.results.counts import CountResult

_OF_PARAMETERS = ("posterior", "sample_stats")
_OF_COUNTS = ("observed_data", "log_likelihood", "posterior_predictive")


def sample(result: "CountResult", draws: int, options: dict[str, Any]) -> Any:
    """See `CountResult.sample`."""
    options = {"random_seed": result.seed, "draws": draws, **options}
    if isinstance(spec := result.model, LGCP):
        rates, patterns = result._boundaries_of("rate"), result._boundaries_of("pattern")
        model = build(
            _settled(spec, result),
            result.counts,
            rates,
            patterns,
            (result.prob_clustered or 0) > 0.5,
        )
        return from_groups(**_run(model, options))
    segments = pairwise(result._boundaries)
    runs = [_run(spec._build(result.counts[a:b], result.counts), options) for a, b in segments]
    joined = {name: _number([run[name] for run in runs]) for name in _OF_PARAMETERS}
    for name in _OF_COUNTS:
        joined[name] = _end_to_end([run[name] for run in runs], result.counts)
    return from_groups(**joined)


def _settled(spec: LGCP, result: "CountResult") -> LGCP:
    """NUTS takes no switches. The temporal effect stays unless it is probably absent."""
    if spec.temporal is None or not spec.temporal.prob_absent:
        return spec
    draws = result._draws()
    absent = "temporal_sd" in draws and float((draws["temporal_sd"] == 0).mean()) > 0.5
    return replace(spec, temporal=None if absent else replace(spec.temporal, prob_absent=0.0))


def _run(model: pm.Model, options: dict[str, Any]) -> dict[str, xr.Dataset]:
    data = pm.sample(model=model, **options)
    quiet = {"model": model, "progressbar": False, "compile_kwargs": options.get("compile_kwargs")}
    pm.sample_posterior_predictive(
        data, extend_inferencedata=True, random_seed=options["random_seed"], **quiet
    )
    names = (name for name in _OF_PARAMETERS + _OF_COUNTS if name != "log_likelihood")
    groups = {name: _dataset(data[name]) for name in names}
    if "expected" in groups["posterior"] and "alpha" in groups["posterior"]:
        expected, alpha = groups["posterior"]["expected"], groups["posterior"]["alpha"]
        y, means = groups["observed_data"]["counts"].to_numpy().astype(float), expected.to_numpy()
        terms = _leave_one_cell(y, means.reshape(-1, *y.shape), alpha.to_numpy().ravel())
        groups["log_likelihood"] = xr.Dataset(
            {"counts": expected.copy(data=terms.reshape(means.shape))}
        )
        groups["posterior"] = groups["posterior"].drop_vars("expected")
    else:
        groups["log_likelihood"] = _dataset(
            pm.compute_log_likelihood(data, extend_inferencedata=False, **quiet)
        )
    return groups


def _dataset(group: Any) -> xr.Dataset:
    return group.to_dataset() if isinstance(group, xr.DataTree) else group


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


@kernel
def _leave_one_cell(y: Floats, means: Floats, alpha: Floats) -> Floats:
    """With clustering, the log probability of each count given the period's other counts.

    That is the term which leave-one-out needs, and it is the Poisson's as α grows. With ``m`` other
    events and a mean total λ, it is proportional to ``λ^y (w)_y / (y! (α + m)_y)``.
    """
    terms = np.empty(means.shape)
    for d in range(len(alpha)):
        for t in range(len(y)):
            total, n = means[d, t].sum(), y[t].sum()
            for s in range(y.shape[1]):
                w, rest = alpha[d] * means[d, t, s] / total, alpha[d] + n - y[t, s]
                k, term, whole, log_scale, own = 0.0, 1.0, 1.0, 0.0, 0.0
                while k <= total - rest or term > 1e-12 * whole:
                    term *= total * (w + k) / ((k + 1.0) * (rest + k))
                    k, whole = k + 1.0, whole + term
                    if whole > 1e200:
                        log_scale, term, whole = log_scale + math.log(whole), term / whole, 1.0
                if y[t, s] > 0:
                    k = y[t, s]
                    own = (
                        k * math.log(total)
                        - math.lgamma(k + 1)
                        + math.lgamma(w + k)
                        - math.lgamma(w)
                    )
                    own -= math.lgamma(rest + k) - math.lgamma(rest)
                terms[d, t, s] = own - log_scale - math.log(whole)
    return terms
