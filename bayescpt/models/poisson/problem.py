"""Event times, without binning."""

from functools import partial
from typing import Any

from bayescpt.core.errors import InputError
from bayescpt.core.notes import plural
from bayescpt.data.processes import Processes
from bayescpt.data.time.resolution import duration
from bayescpt.data.time.steps import DAY, Step
from bayescpt.models.poisson import thinning
from bayescpt.models.poisson.contrast import Contrast, TimesModel, check_marks
from bayescpt.models.poisson.fit import ConjugateDrawn, TimesFit
from bayescpt.models.poisson.locate import densest, locate
from bayescpt.models.poisson.optimum import Optima, penalised
from bayescpt.models.poisson.posterior import integrate
from bayescpt.models.poisson.result import TimesResult
from bayescpt.models.problem import Request
from bayescpt.search.cross_validation import CrossValidation
from bayescpt.search.exact import Exact
from bayescpt.search.fixed_count import FixedCount
from bayescpt.search.pelt import PELT
from bayescpt.search.single import SingleChange


class TimesProblem:
    """In continuous time each search has a recursion of its own, so only ours can run."""

    def __init__(self, data: Processes, model: TimesModel) -> None:
        check_marks(data, model)
        self.data, self.model = data, model

    def solve(self, request: Request) -> TimesResult:
        data, search = self.data, request.search or Exact()
        check_search(self.model, search)
        shortest = shortest_segment(request.min_length, data)
        fit = _fit(Contrast(data, self.model, shortest / data.length), search, request.seed)
        return request.result(
            TimesResult, data, search, shortest / DAY if data.dated else shortest, fit
        )


def check_search(model: TimesModel, search: Any) -> None:
    if not isinstance(search, Exact | SingleChange | FixedCount | CrossValidation | PELT):
        raise InputError(
            "Event times take bc.Exact(), bc.SingleChange(), bc.FixedCount(n_segments=...), "
            f"bc.CrossValidation() or bc.PELT(), not {search!r}. For a search over periods, bin "
            "the events with .to_counts() (--period)."
        )
    if isinstance(search, SingleChange) and (search.rule is not None or search.at is not None):
        raise InputError(
            "SingleChange's rule and at are for data in periods. Leave them out, or bin the "
            "events with .to_counts() (--period)."
        )
    if model._contrast != "evidence" and not isinstance(search, FixedCount | PELT):
        need = (
            "a positive rate in every segment" if isinstance(search, CrossValidation) else "a prior"
        )
        raise InputError(
            f"{type(search).__name__} needs {need}, which {type(model).__name__} does not have. "
            "Use bc.PoissonGamma(), or search with bc.FixedCount(n_segments=...) or bc.PELT()."
        )


def shortest_segment(min_length: Any, data: Processes) -> float:
    if min_length is None or (isinstance(min_length, int | float) and min_length == 0):
        return 0.0
    length = duration(min_length, data.dated, "For event times, min_length")
    shortest = length.length if isinstance(length, Step) else length
    if 2 * shortest > data.length:
        raise InputError(
            f"The span, {data.name(data.start)} to {data.name(data.end)}, is too short for two "
            f"segments with min_length={min_length!r}, which for event times is a length of time."
        )
    return shortest


def _fit(contrast: Contrast, search: Any, seed: int) -> TimesFit:
    if isinstance(search, PELT):
        return TimesFit(contrast, penalised(contrast, search.penalty, search.prune))
    if isinstance(search, FixedCount):
        optima = Optima(contrast, search.n_segments)
        if len(optima) < search.n_segments:
            raise InputError(
                f"These events allow at most {plural(len(optima), 'segment')}, not "
                f"{search.n_segments}: a boundary lies at or just before an event"
                f"{', and min_length keeps them apart' if contrast.shortest else ''}."
            )
        return TimesFit(contrast, optima.path(search.n_segments), optima)
    if isinstance(search, CrossValidation):
        most = min(search.max_segments, max(len(contrast.data), 1))
        optima = Optima(contrast, most)
        curve = thinning.curve(contrast, len(optima), search.repeats, search.fraction)
        return TimesFit(contrast, optima.path(int(curve["mean"].idxmin())), optima, curve)
    exact = search._as_exact() if isinstance(search, SingleChange) else search
    posterior, coarse = integrate(contrast, exact)
    path, certainty = locate(posterior, exact.threshold, partial(densest, posterior))
    drawn = ConjugateDrawn(posterior, seed)
    return TimesFit(contrast, path, drawn=drawn, certainty=certainty, coarse=coarse)
