"""The door through which every model meets a search, whether it is ours or a user's."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, Protocol, TypeVar, runtime_checkable

from bayescpt.core.checks import check_whole
from bayescpt.core.errors import InputError
from bayescpt.core.notes import plural
from bayescpt.core.protocols import Axis, Maximised, Outcome, Scores, Search
from bayescpt.results.base import Result
from bayescpt.results.found import Found
from bayescpt.results.plain import Periodic, PlainResult, as_periodic, observed_periods
from bayescpt.search.exact import Exact, given

R = TypeVar("R", bound=Result)


@dataclass(frozen=True)
class Request:
    """The arguments of `detect`. None stands for the problem's own default."""

    model: Any
    search: Search | None
    min_length: Any
    seed: int

    def result(self, kind: type[R], data: Any, search: Search, min_length: Any, fit: Any) -> R:
        return kind(data, self.model, search, min_length, self.seed, _live=fit)


@runtime_checkable
class Solvable(Protocol):
    """A model that is bound to its data."""

    def solve(self, request: Request) -> Result: ...


@runtime_checkable
class Model(Protocol):
    """A model of segments. One with only ``log_evidence(segment)`` needs no `bind`."""

    def bind(self, data: Any) -> Solvable:
        """Learn what the segments share, refuse data that do not suit, and return a `Problem`."""


class Problem:
    """Data in periods, with the scores that a search divides them by.

    Parameters
    ----------
    data
        `Counts`, `Measurements` or `Stations`; or an array or Series.
    parts
        The `Scores` of each part that has its own changes, by the kind of change: "rate",
        "pattern", or "both" for the whole model.
    min_length
        The fewest observed periods in a segment, unless `detect` is told otherwise.
    """

    def __init__(self, data: Any, parts: Mapping[str, Scores], min_length: int = 2) -> None:
        if (
            not parts
            or not isinstance(parts, Mapping)
            or not all(isinstance(part, Scores) for part in parts.values())
        ):
            raise InputError(
                'A Problem\'s parts are a dictionary such as {"rate": scores}, in which each has '
                f"a method score(node, starts, ends); not {parts!r:.80}."
            )
        self.data: Periodic = as_periodic(data)
        self.parts, self.min_length = parts, min_length

    def solve(self, request: Request) -> Result:
        """Search each part, and build the result. A subclass can give a richer one."""
        search, axis = request.search or Exact(), self.axis(request)
        found = Found(self.outcomes(search, axis), tuple(self.parts), request.seed)
        return request.result(PlainResult, self.data, search, axis.min_length, found)

    def axis(self, request: Request, least: int = 1) -> Axis:
        """The periods to divide. A segment must be able to hold ``least`` of them."""
        min_length = self.min_length if request.min_length is None else request.min_length
        check_whole("min_length", min_length, 1)
        if min_length < least:
            raise InputError(
                f"This model needs {least} periods to fit a segment, so min_length (--min-length) "
                f"must be at least {least}, not {min_length}."
            )
        observed = observed_periods(self.data)
        if (n := int(observed.sum())) < 2 * min_length:
            smaller = " or a smaller min_length (--min-length)" if min_length > 1 < n else ""
            raise InputError(
                f"The series is too short to split: it has {plural(n, 'observed period')}, and two "
                f"segments with min_length={min_length} need {2 * min_length}. Use a shorter "
                f"period (--period){smaller}.",
                code="too-short",
            )
        return Axis(observed, int(min_length), self.data.periods)

    def outcomes(self, search: Search, axis: Axis) -> dict[str, Outcome]:
        return {kind: searched(search, scores, axis) for kind, scores in self.parts.items()}


def searched(search: Search, scores: Scores, axis: Axis) -> Outcome:
    """The search's outcome, with a posterior to draw from wherever the scores are evidences."""
    if not isinstance(outcome := search.run(scores, axis), Outcome):
        raise InputError(
            f"{type(search).__name__}.run must return a bc.Outcome, such as "
            f"bc.Outcome.at(changes, axis), not {outcome!r:.80}."
        )
    if outcome.posterior is not None or isinstance(scores, Maximised):
        return outcome
    return replace(outcome, posterior=given(scores, axis, [c.index for c in outcome.changes]))
