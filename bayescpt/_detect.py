"""Data × segment model × search → result."""

from importlib import import_module
from typing import Any

from threadpoolctl import threadpool_limits

from bayescpt._checks import check_whole
from bayescpt._work import Work
from bayescpt.analyses import Request
from bayescpt.data import Events
from bayescpt.errors import InputError
from bayescpt.results.base import Result


def detect(
    data: Any,
    model: Any = None,
    search: Any = None,
    *,
    min_length: Any = None,
    seed: int | None = None,
    workers: int = 1,
    progress: bool = True,
) -> Result:
    """Find when events, counts or measurements changed.

    Parameters
    ----------
    data
        `Counts`, or counts as an array ``(T,)`` or ``(T, ny, nx)``, a Series or a DataArray.
        `Events`: with coordinates they are binned at a period and grid that the result reports;
        without, they stay in continuous time, as does a list or dictionary of them.
        `Stations`, or `Measurements` of one series.
    model
        The model of one segment. By default `LGCP` for counts, `PoissonGamma` in continuous time,
        `NetworkAR` for stations and `Regression` for measurements.
    search
        By default `Exact`, the posterior over all segmentations.
    min_length
        The fewest observed periods in a segment: by default 2 for counts. In continuous time, the
        shortest length of time.
    seed
        For the draws behind rate ratios, bands and surfaces, and for searches that simulate or
        sample; by default 0.
    workers
        Threads that fit segments. The result is the same for any number.
    progress
        Show a bar on standard error once the work has taken two seconds.

    Raises
    ------
    InputError
        If the data or a setting cannot be used.
    FitError
        If a segment cannot be fitted.

    Examples
    --------
    >>> import bayescpt as bc
    >>> bc.detect([1, 1, 1, 50, 50]).changepoints
    [3]
    """
    seed = 0 if seed is None else seed
    check_whole("seed", seed, 0)
    check_whole("workers", workers, 1)
    analysis = import_module(f"bayescpt.analyses.{_analysis(data, model)}")
    work = Work(workers, progress, seed)
    try:
        # The matrices are too small for BLAS threads to pay, and they would compete with workers.
        with threadpool_limits(1, "blas"):
            return analysis.run(Request(data, model, search, min_length, seed, work))
    finally:
        work.close()


def _analysis(data: Any, model: Any) -> str:
    """The module of `bayescpt.analyses` that the model names, or else the one for the data."""
    if model is None:
        if isinstance(data, Events) and not data.has_coordinates:
            return "times"
        if isinstance(data, list | tuple | dict) and data:
            members = data.values() if isinstance(data, dict) else data
            if all(isinstance(member, Events) for member in members):
                return "times"
        return getattr(type(data), "_analysis", "counts")
    if isinstance(model, type) or not hasattr(type(model), "_analysis"):
        raise InputError(
            f"model must be a segment model such as bc.LGCP(), not {model!r}. "
            "A search goes third, or in search=."
        )
    own = getattr(type(data), "_analysis", model._analysis)
    if own != model._analysis and model._analysis == "counts":
        raise InputError(
            f"{type(model).__name__} is a model of counts, and {type(data).__name__} hold "
            "measurements. Leave the model out to use their own."
        )
    return model._analysis
