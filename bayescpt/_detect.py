"""Data × segment model × search → result."""

from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from bayescpt._checks import check_whole
from bayescpt._work import Work
from bayescpt.data import Counts, as_counts
from bayescpt.errors import InputError
from bayescpt.results.fit import Fit
from bayescpt.results.result import Result
from bayescpt.search.exact import Exact
from bayescpt.search.scores import Scores
from bayescpt.search.single import SingleChange
from bayescpt.segments.lgcp import LGCP, TiedScores
from bayescpt.segments.pattern import PatternScores
from bayescpt.segments.rate import RateScores

_MIN_LENGTH = 2  # one odd period is a burst, not a regime


def detect(
    data: Any,
    model: LGCP | None = None,
    search: Exact | SingleChange | None = None,
    *,
    min_length: int | None = None,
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
    model, search = LGCP() if model is None else model, Exact() if search is None else search
    if not isinstance(model, LGCP):
        raise InputError(
            f"model must be a segment model such as bc.LGCP(), not {model!r}. "
            "A search goes third, or in search=."
        )
    if not isinstance(search, Exact | SingleChange):
        raise InputError(f"search must be bc.Exact() or bc.SingleChange(), not {search!r}.")
    min_length, seed = (
        _MIN_LENGTH if min_length is None else min_length,
        0 if seed is None else seed,
    )
    check_whole("min_length", min_length, 1)
    check_whole("seed", seed, 0)
    check_whole("workers", workers, 1)
    counts = as_counts(data)
    _check_counts(counts, min_length)

    rate, pattern = model._parts(counts)
    parts, searched = _plan(model, rate, pattern)
    observed, work = counts.periods.exposure > 0, Work(workers, progress)
    try:
        # The bands are too narrow for BLAS threads to pay, and they would compete with workers.
        with threadpool_limits(1, "blas"):
            posteriors = {
                kind: (search if kind in searched else Exact(max_changes=0))._run(
                    scores, observed, min_length, work
                )
                for kind, scores in parts.items()
            }
    finally:
        work.close()
    fit = Fit(rate, pattern, posteriors, seed)
    return Result(counts, model, search, min_length, seed, _fit=fit, _searched=searched)


def _check_counts(counts: Counts, min_length: int) -> None:
    observed = int(np.count_nonzero(counts.periods.exposure))
    if observed < 2 * min_length:
        shorter = " or a smaller min_length (--min-length)" if min_length > 1 < observed else ""
        raise InputError(
            f"The series is too short to split: it has {observed} observed "
            f"period{'' if observed == 1 else 's'}, and two segments with min_length={min_length} "
            f"need {2 * min_length}. Use a shorter period (--period){shorter}."
        )
    if not counts.totals.any():
        raise InputError(
            "Every count is zero, so there are no events in which to find a change. "
            "Check the window, the span and any filter on the rows."
        )


def _plan(
    model: LGCP, rate: RateScores, pattern: PatternScores | None
) -> tuple[dict[str, Scores], tuple[str, ...]]:
    """The parts that have their own segmentation, and those of them that may change."""
    parts: dict[str, Scores] = (
        {"rate": rate} if pattern is None else {"rate": rate, "pattern": pattern}
    )
    if pattern is None or not pattern.varies:
        if model.changes == "pattern":
            raise InputError(
                'changes="pattern" needs counts in more than one cell and a spatial term. '
                'Give both, or use changes="rate".'
            )
        return parts, ("rate",)
    if model.changes == "both":
        return {"both": TiedScores(rate, pattern)}, ("both",)
    return parts, ("rate", "pattern") if model.changes == "separate" else (model.changes,)
