"""Counts by period, with or without space."""

import numpy as np

from bayescpt._checks import check_whole
from bayescpt.analyses import Request
from bayescpt.data import Counts, as_counts
from bayescpt.errors import InputError
from bayescpt.results.counts import CountResult
from bayescpt.results.fit import Fit
from bayescpt.search.exact import Exact
from bayescpt.search.outcome import Search
from bayescpt.search.scores import Scores
from bayescpt.segments.lgcp import LGCP, TiedScores
from bayescpt.segments.pattern import PatternScores
from bayescpt.segments.rate import RateScores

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
    rate, pattern = model._parts(counts)
    parts, searched = _plan(model, rate, pattern)
    observed, unchanging = counts.periods.exposure > 0, Exact(max_changes=0)
    outcomes = {
        kind: (search if kind in searched else unchanging)._run(
            scores, observed, min_length, request.work
        )
        for kind, scores in parts.items()
    }
    fit = Fit(outcomes, searched, request.seed, rate, pattern)
    return CountResult(counts, model, search, min_length, request.seed, _fit=fit)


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
