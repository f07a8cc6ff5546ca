"""How a regression is searched."""

import math
from dataclasses import replace

from bayescpt.core.errors import InputError
from bayescpt.core.protocols import Axis, Outcome, Search
from bayescpt.data.series import Measurements
from bayescpt.models.problem import Problem, Request, searched
from bayescpt.models.regression.costs import penalised
from bayescpt.models.regression.fit import SeriesFit
from bayescpt.models.regression.pilots import Pilot
from bayescpt.models.regression.result import SeriesResult
from bayescpt.models.regression.scores import VARIANT, RegressionScores
from bayescpt.models.regression.shared import Shared, learn
from bayescpt.models.regression.spec import Spec
from bayescpt.models.regression.variants import error_forms
from bayescpt.search.exact import Exact
from bayescpt.search.pelt import PELT
from bayescpt.search.screened import Guess, screened
from bayescpt.search.space import MAX_SEGMENTS

_LONG = 200  # values; the recursion's cost grows with the most changes that it allows
_SPARE_CHANGES = 8
_NEGLIGIBLE = 1e-4


class SeriesProblem(Problem):
    """The ``parts`` hold the plain scores. What the segments share is learnt in `solve`, because it
    depends on how short a segment may be."""

    data: Measurements

    def __init__(self, series: Measurements, model: Spec) -> None:
        if model.intercept_sd == math.inf:
            raise InputError(
                "A flat prior on the intercept makes the evidence for a change arbitrary. "
                "Leave intercept_sd at its default, or give it a finite value."
            )
        self._model, scores = model, RegressionScores(series, model)
        kind = "mean" if scores.n_parameters == 1 else "coefficients"
        super().__init__(series, {kind: scores}, scores.n_parameters + 1)

    def solve(self, request: Request) -> SeriesResult:
        axis, (kind,) = self.axis(request), self.parts
        shared = learn(self.data, self._model, axis.min_length)
        axis = replace(axis, observed=shared.series.observed)
        search, scores, outcome = self._search(request.search, shared, axis)
        fit = SeriesFit({kind: outcome}, (kind,), request.seed, scores, shared)
        return request.result(SeriesResult, self.data, search, axis.min_length, fit)

    def _search(
        self, search: Search | None, shared: Shared, axis: Axis
    ) -> tuple[Search, RegressionScores, Outcome]:
        model, series, pilots = self._model, shared.series, shared.pilots
        if model._is_plain and series.observed.sum() ** 2 // 2 <= MAX_SEGMENTS:
            scores = RegressionScores(series, model, error_forms(pilots[0].variant.design))
            if search is None:
                search, outcome = _exact(scores, axis)
            elif isinstance(search, PELT):
                outcome = penalised(search, scores, axis)
            else:
                outcome = searched(search, scores, axis)
            return search, scores, outcome

        if isinstance(search, PELT):
            scores = RegressionScores(series, model, [pilots[0].variant])
            return search, scores, penalised(search, scores, axis, pilots[0].node)
        scores = RegressionScores(series, model, shared.variants)
        search = search or Exact()
        if type(search) is Exact and search.prune is not False:
            guesses = [_guess(scores, pilot) for pilot in pilots]
            return search, scores, screened(search, scores, axis, guesses)
        return search, scores, searched(search, scores, axis)


def _guess(scores: RegressionScores, pilot: Pilot) -> Guess:
    number = scores.variants.index(pilot.variant)
    stratum, changes = scores.strata[number], scores.design.positions[pilot.changes]
    widths = {axis.name: pilot.width(axis.name) for axis in stratum.axes}
    return Guess(stratum, {**pilot.node, VARIANT: number}, widths, tuple(changes.tolist()))


def _exact(scores: RegressionScores, axis: Axis) -> tuple[Exact, Outcome]:
    """`Exact` on every segment. The limit on changes rises until the posterior is clear of it."""
    limit = scores.n_rows
    if scores.n_rows > _LONG:
        limit = 2 * len(penalised(PELT(), scores, axis).changes) + _SPARE_CHANGES
    while True:
        limited = limit < scores.n_rows // axis.min_length
        search = Exact(max_changes=limit if limited else None)
        outcome = search.run(scores, axis)
        assert outcome.count_probabilities is not None
        if not limited or outcome.count_probabilities[-1] < _NEGLIGIBLE:
            return search, outcome
        limit *= 3
