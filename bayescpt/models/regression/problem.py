"""How a regression is searched."""

import math
from dataclasses import replace

import numpy as np

from bayescpt.core.errors import InputError
from bayescpt.core.protocols import Axis, Outcome
from bayescpt.data.series import Measurements
from bayescpt.models.problem import Problem, Request, searched
from bayescpt.models.regression.costs import RegressionCosts, likeliest_noise, local_noise
from bayescpt.models.regression.result import SeriesFit, SeriesResult
from bayescpt.models.regression.scores import RegressionScores
from bayescpt.models.regression.spec import Spec
from bayescpt.search.exact import Exact
from bayescpt.search.pelt import PELT
from bayescpt.search.space import MAX_SEGMENTS

_LONG = 200  # values; the recursion's cost grows with the most changes that it allows
_SPARE_CHANGES = 8
_NEGLIGIBLE = 1e-4
_ROUNDS = 8


class SeriesProblem(Problem):
    def __init__(self, series: Measurements, model: Spec) -> None:
        if model.intercept_sd == math.inf:
            raise InputError(
                "A flat prior on the intercept makes the evidence for a change arbitrary. "
                "Leave intercept_sd at its default, or give it a finite value."
            )
        self._scores = scores = RegressionScores(series, model)
        kind = "mean" if scores.n_parameters == 1 else "coefficients"
        super().__init__(series, {kind: scores}, scores.n_parameters + 1)

    def solve(self, request: Request) -> SeriesResult:
        search, axis, scores, (kind,) = request.search, self.axis(request), self._scores, self.parts
        if search is None:
            search, outcome = _exact(scores, axis)
        elif isinstance(search, PELT):
            outcome = _penalised(search, scores, axis)
        else:
            outcome = searched(search, scores, axis)
        fit = SeriesFit({kind: outcome}, (kind,), request.seed, scores)
        return request.result(SeriesResult, self.data, search, axis.min_length, fit)


def _exact(scores: RegressionScores, axis: Axis) -> tuple[Exact, Outcome]:
    """`Exact`. On a long series, the limit on changes rises until the posterior is clear of it."""
    if scores.n_rows**2 // 2 > MAX_SEGMENTS:
        raise InputError(
            f"{scores.n_rows:,} values are too many for the exact search, which takes "
            f"{math.isqrt(2 * MAX_SEGMENTS):,}. Average them with read_series(..., period=) "
            "(--period), or use bc.BinarySegmentation() or bc.SingleChange() (--search)."
        )
    limit = scores.n_rows
    if scores.n_rows > _LONG:
        limit = 2 * len(_penalised(PELT(), scores, axis).changes)
        limit += _SPARE_CHANGES
    while True:
        limited = limit < scores.n_rows // axis.min_length
        search = Exact(max_changes=limit if limited else None)
        outcome = search.run(scores, axis)
        assert outcome.count_probabilities is not None
        if not limited or outcome.count_probabilities[-1] < _NEGLIGIBLE:
            return search, outcome
        limit *= 3


def _penalised(search: PELT, scores: RegressionScores, axis: Axis) -> Outcome:
    """PELT needs the errors' parameters, so alternate it with estimating them.

    Few changes with much noise, and many with little, can both be stable: start from each.
    """
    outcomes, tried = [], set()
    for node in (likeliest_noise(scores, ()), local_noise(scores)):
        for _ in range(_ROUNDS):
            outcomes.append(search.run(RegressionCosts(scores, node), axis))
            changes = tuple(change.index for change in outcomes[-1].changes)
            if changes in tried:
                break
            tried.add(changes)
            node = likeliest_noise(scores, changes)
    best = min(outcomes, key=lambda outcome: outcome.cost or 0.0)
    chosen = np.isin(np.arange(len(axis)), [0, *(change.index for change in best.changes)])
    only = Exact(prior_count=[0] * len(best.changes) + [1], prior_position=chosen.tolist())
    return replace(best, posterior=only._posterior(scores, axis))
