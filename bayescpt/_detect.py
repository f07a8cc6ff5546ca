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
    """Find when the rate or the spatial pattern of events changed.

    Parameters
    ----------
    data
        `Counts`; `Events`, which are binned at a period and grid that the result reports; an array
        of counts, ``(T,)`` or ``(T, ny, nx)``; a Series; or a DataArray.
    model
        The model of one segment. By default ``LGCP()``.
    search
        By default ``Exact()``, the posterior over all segmentations.
    min_length
        The fewest observed periods in a segment. By default 2.
    seed
        For the draws behind rate ratios, bands and surfaces; by default 0. Probabilities and
        intervals of changes use no random numbers.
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
        return getattr(type(data), "_analysis", "counts")
    if isinstance(model, type) or not hasattr(type(model), "_analysis"):
        raise InputError(
            f"model must be a segment model such as bc.LGCP(), not {model!r}. "
            "A search goes third, or in search=."
        )
    return model._analysis
