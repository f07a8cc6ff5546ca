"""One series of measurements, with or without covariates."""

import math
from dataclasses import replace

import numpy as np

from bayescpt._checks import check_whole
from bayescpt._types import Bools
from bayescpt._work import Work
from bayescpt.analyses import Request
from bayescpt.data.account import plural
from bayescpt.data.series import as_measurements
from bayescpt.errors import InputError
from bayescpt.results.series import SeriesFit, SeriesResult
from bayescpt.search.exact import Exact
from bayescpt.search.outcome import Outcome, Search
from bayescpt.search.pelt import PELT
from bayescpt.search.space import MAX_SEGMENTS
from bayescpt.segments.regression import Regression
from bayescpt.segments.regression_costs import RegressionCosts, likeliest_noise, local_noise
from bayescpt.segments.regression_scores import RegressionScores

_LONG = 200  # values; the recursion's cost grows with the most changes that it allows
_SPARE_CHANGES = 8
_NEGLIGIBLE = 1e-4
_ROUNDS = 8


def run(request: Request) -> SeriesResult:
    model = Regression() if request.model is None else request.model
    search = request.search
    if search is not None and (not isinstance(search, Search) or isinstance(search, type)):
        raise InputError(
            "A series needs a search such as bc.Exact(), bc.SingleChange(), "
            f"bc.BinarySegmentation() or bc.PELT(), not {search!r}."
        )
    if model.intercept_sd == math.inf:
        raise InputError(
            "A flat prior on the intercept makes the evidence for a change arbitrary. "
            "Leave intercept_sd at its default, or give it a finite value."
        )
    series = as_measurements(request.data)
    scores = RegressionScores(series, model)
    min_length = scores.n_parameters + 1 if request.min_length is None else request.min_length
    check_whole("min_length", min_length, 1)
    if scores.n_rows < 2 * min_length:
        raise InputError(
            f"The series is too short to split: it has {plural(scores.n_rows, 'value')}, and two "
            f"segments with min_length={min_length} (--min-length) need {2 * min_length}."
        )

    request.work.periods = series.periods
    if search is None:
        search, outcome = _exact(scores, series.observed, min_length, request.work)
    elif isinstance(search, PELT):
        outcome = _penalised(search, scores, series.observed, min_length, request.work)
    else:
        outcome = search._run(scores, series.observed, min_length, request.work)
    kind = "mean" if scores.n_parameters == 1 else "coefficients"
    fit = SeriesFit({kind: outcome}, (kind,), request.seed, scores)
    return SeriesResult(series, model, search, min_length, request.seed, _fit=fit)


def _exact(
    scores: RegressionScores, observed: Bools, min_length: int, work: Work
) -> tuple[Exact, Outcome]:
    """`Exact`. On a long series, the limit on changes rises until the posterior is clear of it."""
    if scores.n_rows**2 // 2 > MAX_SEGMENTS:
        raise InputError(
            f"{scores.n_rows:,} values are too many for the exact search, which takes "
            f"{math.isqrt(2 * MAX_SEGMENTS):,}. Average them with read_series(..., period=) "
            "(--period), or use bc.BinarySegmentation() or bc.SingleChange() (--search)."
        )
    limit = scores.n_rows
    if scores.n_rows > _LONG:
        limit = 2 * len(_penalised(PELT(), scores, observed, min_length, work).changes)
        limit += _SPARE_CHANGES
    while True:
        limited = limit < scores.n_rows // min_length
        search = Exact(max_changes=limit if limited else None)
        outcome = search._run(scores, observed, min_length, work)
        assert outcome.count_probabilities is not None
        if not limited or outcome.count_probabilities[-1] < _NEGLIGIBLE:
            return search, outcome
        limit *= 3


def _penalised(
    search: PELT, scores: RegressionScores, observed: Bools, min_length: int, work: Work
) -> Outcome:
    """PELT needs the errors' parameters, so alternate it with estimating them.

    Few changes with much noise, and many with little, can both be stable: start from each.
    """
    outcomes, tried = [], set()
    for node in (likeliest_noise(scores, (), work), local_noise(scores)):
        for _ in range(_ROUNDS):
            outcomes.append(search._run(RegressionCosts(scores, node), observed, min_length, work))
            changes = tuple(change.index for change in outcomes[-1].changes)
            if changes in tried:
                break
            tried.add(changes)
            node = likeliest_noise(scores, changes, work)
    best = min(outcomes, key=lambda outcome: outcome.cost or 0.0)
    chosen = np.isin(np.arange(len(observed)), [0, *(change.index for change in best.changes)])
    only = Exact(prior_count=[0] * len(best.changes) + [1], prior_position=chosen.tolist())
    return replace(best, posterior=only._posterior(scores, observed, min_length, work))
