"""Scenarios × methods × replicates."""

import os
import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr
from joblib import delayed

from bayescpt.core.checks import check_whole
from bayescpt.core.errors import DataWarning, FitError, InputError
from bayescpt.core.version import __version__
from bayescpt.core.work import progress_bar
from bayescpt.studies.checkpoint import Checkpoint
from bayescpt.studies.metrics import METRICS
from bayescpt.studies.pool import WorkerDied, check_workers, run_jobs
from bayescpt.studies.trial import Functions, Key, Record, trial

_RESERVED = (*METRICS, "seconds", "failed")


def run(
    scenarios: Functions,
    methods: Functions,
    replicates: int = 100,
    *,
    metrics: Functions | None = None,
    seed: int = 0,
    workers: Any = 1,
    resume: str | os.PathLike[str] | None = None,
    progress: bool = True,
) -> xr.Dataset:
    """Run every method on the same replicates of every scenario.

    Parameters
    ----------
    scenarios
        By name, functions that take a NumPy generator and return a `Case`.
    methods
        By name, a `Method`, or a function that takes the data and returns a result, a list of
        changes, or such a list for each site. One with an argument ``seed`` is given a seed.
    replicates
        The number of data sets from each scenario.
    metrics
        By name, further functions of the `Case` and the method's answer that return a number.
    seed
        With a scenario's name and a replicate's number, it fixes that replicate's data.
    workers
        A number of processes, or a ``dask.distributed.Client``. Only ``seconds`` depends on it.
    resume
        A file that keeps each finished trial. If it exists, only the others are run.
    progress
        Show a bar on standard error once the study has taken two seconds.

    Returns
    -------
    Dataset
        By scenario, detector and metric: the ``estimate``, its Monte Carlo ``standard_error``, the
        number ``n`` of replicates behind it, and each replicate's ``score``. By scenario, detector
        and replicate: any ``error`` and ``warning``, and the method's CPU ``seconds``. The methods'
        dimension is ``detector`` because xarray's ``sel`` keeps the word ``method`` for itself.

    Warns
    -----
    DataWarning
        If some trials raised an error. They have no scores.

    Raises
    ------
    InputError
        If a setting cannot be used, or ``resume`` holds another study.
    FitError
        If a worker dies, or every trial fails.

    Examples
    --------
    >>> def flat(rng):
    ...     return bc.studies.Case(rng.poisson(5, 30))
    >>> import bayescpt as bc
    >>> study = run({"flat": flat}, {"always": lambda counts: [15]}, replicates=3)
    >>> study["estimate"].sel(metric="false_alarm").item()
    1.0
    """
    metrics = {} if metrics is None else metrics
    parts = {"scenario": scenarios, "method": methods, "metric": metrics}
    for kind, functions in parts.items():
        _check_functions(kind, functions)
    check_whole("replicates", replicates, 1)
    check_whole("seed", seed, 0)
    check_workers(workers)

    done = Checkpoint(resume, seed, parts)
    keys = [(s, m, r) for r in range(replicates) for s in scenarios for m in methods]
    left = [key for key in keys if key not in done.records]
    jobs = (delayed(trial)(k, seed, scenarios[k[0]], methods[k[1]], metrics) for k in left)
    look: dict[str, Any] = {"unit": " trials", "smoothing": 0}
    bar = progress_bar(progress, total=len(keys), initial=len(keys) - len(left), **look)

    def receive(answer: tuple[Key, Record]) -> None:
        done.add(*answer)
        bar.update()

    try:
        run_jobs(jobs, workers, receive)
    except WorkerDied as death:
        raise FitError(
            "A worker died: it ran out of memory, was killed, or a method crashed it. Try fewer "
            f"workers. {_standing(done, keys)}"
        ) from death.__cause__
    except KeyboardInterrupt:
        raise KeyboardInterrupt(f"The study was interrupted. {_standing(done, keys)}") from None
    finally:
        bar.close()
        done.save()
    _report_failures(done.records, keys)
    coords = {"scenario": list(scenarios), "detector": list(methods)}
    study = _dataset(done.records, coords, replicates, [*METRICS, *metrics])
    return study.assign_attrs(seed=seed, bayescpt_version=__version__)


def _check_functions(kind: str, functions: Any) -> None:
    if not isinstance(functions, Mapping) or not (functions or kind == "metric"):
        raise InputError(f"{kind}s must be a dictionary of names and functions, with at least one.")
    for name, function in functions.items():
        if not isinstance(name, str):
            raise InputError(f"A {kind}'s name must be text, not {name!r}.")
        if not callable(function) or isinstance(function, type):
            hint = " For a model or search, use bc.studies.Method(model, search)."
            raise InputError(
                f"The {kind} {name!r} must be a function, not {type(function).__name__}."
                + hint * (kind == "method")
            )
        if kind == "metric" and name in _RESERVED:
            raise InputError(f"There is already a metric {name!r}. Give yours another name.")


def _standing(done: Checkpoint, keys: list[Key]) -> str:
    finished = f"{sum(key in done.records for key in keys)} of {len(keys)} trials had finished"
    if done.path is None:
        return f"{finished}. To keep them next time, give a file as resume= (--resume)."
    return f"{finished}, and are in '{done.path}'. Run it again to go on from there."


def _report_failures(records: Mapping[Key, Record], keys: list[Key]) -> None:
    if not (failed := [key for key in keys if records[key].error]):
        return
    scenario, method, replicate = failed[0]
    first = (
        f"The first was {method!r} on replicate {replicate} of {scenario!r}. "
        f"{records[failed[0]].error}"
    )
    if len(failed) == len(keys):
        raise FitError(f"Every trial failed. {first}")
    message = (
        f"{len(failed)} of {len(keys)} trials failed, and the estimates leave them out. The "
        f"study's 'error' has each message. {first}"
    )
    warnings.warn(message, DataWarning, stacklevel=3)


def _dataset(
    records: Mapping[Key, Record], coords: dict[str, list[str]], replicates: int, names: list[str]
) -> xr.Dataset:
    scenarios, methods = coords["scenario"], coords["detector"]
    rows = [records[s, m, r] for s in scenarios for m in methods for r in range(replicates)]
    dims, shape = (*coords, "replicate"), (len(scenarios), len(methods), replicates)
    scores = np.reshape([row.scores or [np.nan] * len(names) for row in rows], (*shape, -1))
    n = (~np.isnan(scores)).sum(axis=2)
    with np.errstate(invalid="ignore", divide="ignore"):
        mean = np.nansum(scores, axis=2) / n
        variance = np.nansum((scores - mean[:, :, None]) ** 2, axis=2) / (n - 1)
        standard_error = np.sqrt(variance / n)
    summaries = {"estimate": mean, "standard_error": standard_error, "n": n}
    variables: dict[str, Any] = {k: ((*coords, "metric"), v) for k, v in summaries.items()}
    variables["score"] = (*dims, "metric"), scores
    for name, kind in (("error", object), ("warning", object), ("seconds", float)):
        variables[name] = dims, np.array([getattr(row, name) for row in rows], kind).reshape(shape)
    return xr.Dataset(variables, {**coords, "replicate": np.arange(replicates), "metric": names})
