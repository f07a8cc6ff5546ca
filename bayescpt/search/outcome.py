"""What a search over periods finds in one set of scores."""

from dataclasses import dataclass
from typing import Protocol, runtime_checkable

import pandas as pd

from bayescpt._types import Bools, Floats
from bayescpt._work import Work
from bayescpt.search.posterior import Posterior
from bayescpt.search.scores import Scores

CREDIBILITY = 0.95


@dataclass(frozen=True)
class Located:
    """A reported change. Positions are periods, and ranges include both ends."""

    index: int
    probability: float  # of a change in the territory
    at_index: float  # of a change at exactly this period
    lower: int
    upper: int
    territory: tuple[int, int]


@dataclass(frozen=True, eq=False)
class Outcome:
    """A search's findings. What the search does not give is None, or NaN in a `Located`.

    Attributes
    ----------
    posterior
        What fitted values are drawn from. A search that picks one segmentation gives the
        posterior of the shared hyperparameters given that segmentation. None for a model of costs.
    tests
        A row for each test of a sequential search. Columns named ``first``, ``last`` and ``index``
        hold positions.
    """

    changes: list[Located]
    posterior: Posterior | None = None
    prob_any_change: float | None = None
    change_probabilities: Floats | None = None
    count_probabilities: Floats | None = None
    tests: pd.DataFrame | None = None
    cost: float | None = None
    pruned: bool = False


@runtime_checkable
class Search(Protocol):
    """A search that runs on log evidences."""

    def _run(self, scores: Scores, observed: Bools, min_length: int, work: Work) -> Outcome: ...

    def _describe(self) -> str:
        """How it decides what to report, as a clause for the result's display."""
