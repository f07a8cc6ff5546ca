"""NUTS on the PyMC model of a result's reported segments."""

import math
from contextlib import nullcontext
from dataclasses import replace
from typing import Any

import numpy as np
import pymc as pm
import xarray as xr

from bayescpt.core.jit import kernel
from bayescpt.core.types import Floats
from bayescpt.models.lgcp.spec import Spec
from bayescpt.models.pymc.numpy_mode import uncompiled

OF_PARAMETERS = ("posterior", "sample_stats")
OF_COUNTS = ("observed_data", "log_likelihood", "posterior_predictive")
_COMPILING = {"backend", "compile_kwargs", "nuts_sampler"}
_TARGET_ACCEPT = 0.9


def settled(spec: Spec, draws: xr.Dataset) -> Spec:
    """NUTS takes no switches. The temporal effect stays unless it is probably absent."""
    if spec.temporal is None or not spec.temporal.prob_absent:
        return spec
    absent = "temporal_sd" in draws and float((draws["temporal_sd"] == 0).mean()) > 0.5
    return replace(spec, temporal=None if absent else replace(spec.temporal, prob_absent=0.0))


def trend_terms(draws: xr.Dataset) -> int:
    """Of the likeliest kind of trend, or 0 if there is probably none."""
    degrees = draws["trend_degree"].to_numpy().ravel() if "trend_degree" in draws else np.zeros(1)
    held = degrees[degrees > 0].astype(int)
    return int(np.bincount(held).argmax()) + 1 if 2 * len(held) > len(degrees) else 0


def run(model: pm.Model, options: dict[str, Any]) -> dict[str, xr.Dataset]:
    """Nothing is compiled, unless the options name a compiler or another sampler."""
    if not {"step", "nuts", "target_accept"} & set(options):
        options = {"target_accept": _TARGET_ACCEPT, **options}
    with nullcontext() if _COMPILING & set(options) else uncompiled():
        return _run(model, options)


def _run(model: pm.Model, options: dict[str, Any]) -> dict[str, xr.Dataset]:
    data = pm.sample(model=model, **options)
    quiet = {"model": model, "progressbar": False, "compile_kwargs": options.get("compile_kwargs")}
    pm.sample_posterior_predictive(
        data, extend_inferencedata=True, random_seed=options["random_seed"], **quiet
    )
    names = (name for name in OF_PARAMETERS + OF_COUNTS if name != "log_likelihood")
    groups = {name: _dataset(data[name]) for name in names}
    if "expected" in groups["posterior"] and "alpha" in groups["posterior"]:
        expected, alpha = groups["posterior"]["expected"], groups["posterior"]["alpha"]
        y, means = groups["observed_data"]["counts"].to_numpy().astype(float), expected.to_numpy()
        terms = _leave_one_cell(y, means.reshape(-1, *y.shape), alpha.to_numpy().ravel())
        groups["log_likelihood"] = xr.Dataset(
            {"counts": expected.copy(data=terms.reshape(means.shape))}
        )
        groups["posterior"] = groups["posterior"].drop_vars("expected")
        for name in ("observed_data", "posterior_predictive"):  # ArviZ pairs each with a likelihood
            groups[name] = groups[name][["counts"]]
    else:
        groups["log_likelihood"] = _dataset(
            pm.compute_log_likelihood(data, extend_inferencedata=False, **quiet)
        )
    return groups


def _dataset(group: Any) -> xr.Dataset:
    return group.to_dataset() if isinstance(group, xr.DataTree) else group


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
