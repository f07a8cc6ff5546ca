"""Counts by period, with or without space."""

import warnings

import numpy as np

from bayescpt._checks import check_whole
from bayescpt.analyses import Request
from bayescpt.data import Counts, as_counts
from bayescpt.errors import DataWarning, InputError
from bayescpt.results.counts import CountResult
from bayescpt.results.fit import Fit
from bayescpt.search.exact import Exact
from bayescpt.search.outcome import Search
from bayescpt.segments.lgcp import LGCP

_MIN_LENGTH = 2  # one odd period is a burst, not a regime


def run(request: Request) -> CountResult:
    model = LGCP() if request.model is None else request.model
    search = Exact() if request.search is None else request.search
    if not isinstance(search, Search) or isinstance(search, type):
        raise InputError(f"Counts need a search such as bc.Exact(), not {search!r}.")
    min_length = _MIN_LENGTH if request.min_length is None else request.min_length
    check_whole("min_length", min_length, 1)
    counts = as_counts(request.data)
    _check_counts(counts, min_length)

    request.work.periods = counts.periods
    plan = model._plan(counts)
    observed, unchanging = counts.periods.exposure > 0, Exact(max_changes=0)
    outcomes = {
        kind: (search if kind in plan.searched else unchanging)._run(
            scores, observed, min_length, request.work
        )
        for kind, scores in plan.scores.items()
    }
    fit = Fit(outcomes, plan.searched, request.seed, plan)
    result = CountResult(counts, model, search, min_length, request.seed, _fit=fit)
    for message in result._misfits():
        warnings.warn(message, DataWarning, stacklevel=3)
    return result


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
