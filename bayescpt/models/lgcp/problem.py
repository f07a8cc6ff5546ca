"""How any model of counts is bound to its data and searched."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from bayescpt.core.errors import InputError
from bayescpt.core.notes import caution, warn
from bayescpt.core.protocols import Axis, Search
from bayescpt.data import Counts, as_counts
from bayescpt.data.series import Measurements
from bayescpt.data.stations import Stations
from bayescpt.models.lgcp.checks import misfits
from bayescpt.models.lgcp.fit import Fit
from bayescpt.models.lgcp.parts import Parts
from bayescpt.models.lgcp.result import CountResult
from bayescpt.models.one_segment import Factor, SharedPosterior
from bayescpt.models.problem import Problem, Request
from bayescpt.search.exact import Exact


class CountModel(ABC):
    """A model of counts by period, with or without space."""

    def bind(self, data: Any) -> "CountProblem":
        """Prepare the scores of these counts for a search. `detect` calls it."""
        if isinstance(data, Measurements | Stations):
            raise InputError(
                f"{type(self).__name__} is a model of counts, and {type(data).__name__} hold "
                "measurements. Leave the model out to use their own."
            )
        counts = as_counts(data)
        if not counts.totals.any():
            empty = caution(
                "Every count is zero, so nothing can show a change, and the probabilities are "
                "nearly the prior's. Check the window, the span and any filter on the rows.",
                "no-events",
            )
            warn(empty)
            counts = replace(counts, notes=(*counts.notes, empty))
        return CountProblem(self, counts)

    def log_evidence(self, counts: Any) -> float:
        """The log marginal likelihood of all of ``counts`` as one segment.

        Every hyperparameter is integrated out and every constant kept, so values compare across
        models. ``counts`` is anything that `detect` takes.
        """
        data = as_counts(counts)
        return sum(SharedPosterior(f, 0, len(data)).log_evidence() for f in self._factors(data))

    def _fit(self, counts: Counts, parts: Parts, search: Search, axis: Axis, seed: int) -> Fit:
        outcomes = {kind: parts.search(kind, search, axis) for kind in parts.scores}
        return Fit(outcomes, parts.searched, seed, parts)

    def _incomparable(self, counts: Counts, parts: Parts) -> str | None:
        """Why the parts' evidences do not multiply to the probability of the counts, if so."""
        return None

    @abstractmethod
    def _parts(self, counts: Counts) -> Parts:
        """The scores to search, and what gives draws of the rate and the pattern."""

    @abstractmethod
    def _factors(self, counts: Counts) -> Sequence[Factor]:
        """Scores whose evidences multiply to the model's."""

    @abstractmethod
    def _sample(self, result: CountResult, options: dict[str, Any]) -> Any:
        """See `CountResult.sample`."""

    @abstractmethod
    def _describe(self, counts: Counts) -> str: ...


class CountProblem(Problem):
    """Counts, and the parts of their model."""

    data: Counts

    def __init__(self, model: CountModel, counts: Counts) -> None:
        self._model, self._whole = model, model._parts(counts)
        super().__init__(counts, self._whole.scores, min_length=2)  # one odd period is no regime

    def solve(self, request: Request) -> CountResult:
        search, axis = request.search or Exact(), self.axis(request)
        fit = self._model._fit(self.data, self._whole, search, axis, request.seed)
        warn(*misfits(request.model, self.data, fit))
        return request.result(CountResult, self.data, search, axis.min_length, fit)
