"""What a search and a model's scores may ask of each other.

`Scores` and `Search` are all that is needed. The other protocols are extras that scores may offer.
"""

import math
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Protocol, cast, runtime_checkable

import numpy as np
import pandas as pd

from bayescpt.core.errors import InputError
from bayescpt.core.hyperparameters import Node, Stratum
from bayescpt.core.types import Bools, Floats, Ints

CREDIBILITY = 0.95
TAILS = (0.5 - CREDIBILITY / 2, 0.5 + CREDIBILITY / 2)


@runtime_checkable
class Scores(Protocol):
    """Log evidences of intervals of periods."""

    def score(self, node: Node, starts: Ints, ends: Ints) -> Floats:
        """The score of each interval ``[start, end)``.

        ``node`` holds a value of each hyperparameter that the segments share, if there are any.
        """


@runtime_checkable
class Sharing(Protocol):
    """Scores whose segments share hyperparameters, which the search integrates out."""

    @property
    def strata(self) -> Sequence[Stratum]:
        """Their prior."""


@runtime_checkable
class Anchored(Protocol):
    """Scores that are costly, and alike at nearby nodes."""

    def anchor(self, node: Node, near: bool = False) -> tuple[Node, float]:
        """A node at which every interval is scored, and a margin in nats.

        Intervals whose posterior probabilities at the anchor add up to ``exp(−margin)`` cannot
        carry weight at ``node``. A node that is its own anchor has every interval scored. ``near``
        asks for a close anchor, because many nodes around this one will follow.
        """


@runtime_checkable
class Costly(Protocol):
    """Scores for which `Exact` prunes a series of more than ``exact_up_to`` periods."""

    exact_up_to: int


@runtime_checkable
class Correctable(Protocol):
    """Scores that are approximate, and can be corrected at a price."""

    def group(self, node: Node) -> Hashable | None:
        """A label that nodes with much the same corrections share. None if there are none."""

    def correct(self, node: Node, starts: Ints, ends: Ints) -> Floats:
        """What to add to each interval's score."""


@runtime_checkable
class Simulating(Protocol):
    """Scores that can calibrate a threshold."""

    def simulate(self, start: int, end: int, rng: np.random.Generator) -> Scores:
        """The scores of data drawn from the fit of one segment. Their positions start at 0."""


@runtime_checkable
class Counted(Protocol):
    """Scores for which `PELT` can work out a named penalty."""

    n_parameters: int
    n_rows: int


@runtime_checkable
class Maximised(Protocol):
    """Scores that are maximised log-likelihoods, not evidences, and so give no posterior.

    ``slack`` is the most by which splitting a segment may raise its cost, which is minus twice its
    score. If it is infinite, `PELT` prunes nothing.
    """

    slack: float


@runtime_checkable
class Bounded(Protocol):
    """Scores with a cheap upper bound. `PELT` scores in full only what could then win."""

    def ceiling(self, starts: Ints, ends: Ints) -> Floats: ...


def strata_of(scores: Scores) -> Sequence[Stratum]:
    return scores.strata if isinstance(scores, Sharing) else (Stratum(),)


def anchor_of(scores: Scores, node: Node, near: bool = False) -> tuple[Node, float]:
    anchored = hasattr(scores, "anchor")  # isinstance with a protocol is slow, and this is hot
    return cast(Anchored, scores).anchor(node, near) if anchored else (node, math.inf)


class Labelled(Protocol):
    """Periods, as far as a search that is given a date needs them."""

    @property
    def labels(self) -> pd.Index: ...

    @property
    def edges(self) -> pd.Index: ...

    def name(self, i: int) -> str: ...


@dataclass(frozen=True, eq=False)
class Axis:
    """The periods that a search divides.

    Attributes
    ----------
    observed : ndarray of bool, shape (T,)
        Whether each period has data. A change falls only on one that has.
    min_length : int
        The fewest observed periods in a segment.
    periods : Periods, optional
        Their dates or labels.
    """

    observed: Bools
    min_length: int
    periods: Labelled | None = None

    def __len__(self) -> int:
        return len(self.observed)

    def fits(self, changes: Sequence[int]) -> bool:
        """Whether changes at these positions, in order, leave every segment long enough."""
        edges = pairwise([0, *changes, len(self)])
        return all(0 < c < len(self) and self.observed[c] for c in changes) and all(
            self.observed[a:b].sum() >= self.min_length for a, b in edges
        )

    def territories(self, changes: Sequence[int]) -> list[tuple[int, int]]:
        """The first and last of the periods that are nearer to each change than to the others."""
        cuts = [1, *((a + b) // 2 + 1 for a, b in pairwise(changes)), len(self)]
        return [(first, after - 1) for first, after in pairwise(cuts)][: len(changes)]


@dataclass(frozen=True)
class Located:
    """A reported change. Positions are periods, and ranges include both ends."""

    index: int
    probability: float  # of a change in the territory
    at_index: float  # of a change at exactly this period
    lower: int
    upper: int
    territory: tuple[int, int]


class Segmentations(Protocol):
    """A posterior over segmentations, and over the ``nodes`` of the shared hyperparameters."""

    @property
    def log_evidence(self) -> float: ...

    @property
    def nodes(self) -> list[Node]: ...

    @property
    def weights(self) -> Floats: ...

    def best(self, n_changes: int | None = None) -> tuple[int, ...] | None: ...

    def draw(self, size: int, rng: np.random.Generator) -> list[tuple[Node, tuple[int, ...]]]: ...


@dataclass(frozen=True, eq=False)
class Outcome:
    """What a search found in one set of scores. What it does not give is None, or NaN.

    Attributes
    ----------
    posterior
        What fitted values are drawn from. If a search gives none, they are given its changes.
    change_probabilities, count_probabilities
        Of a change at each period, and of 0, 1, 2, ... changes.
    tests
        A row for each test of a sequential search. Columns named ``first``, ``last`` and ``index``
        hold positions.
    """

    changes: list[Located]
    posterior: Segmentations | None = None
    prob_any_change: float | None = None
    change_probabilities: Floats | None = None
    count_probabilities: Floats | None = None
    tests: pd.DataFrame | None = None
    cost: float | None = None
    pruned: bool = False

    @classmethod
    def at(cls, changes: Iterable[int], axis: Axis, cost: float | None = None) -> "Outcome":
        """One segmentation, without probabilities. A change is its new segment's first period."""
        indices = sorted(map(int, changes))
        if not axis.fits(indices):
            raise InputError(
                f"Changes at {indices} do not fit {len(axis)} periods: each must fall on an "
                f"observed period, and leave min_length={axis.min_length} of them on both sides."
            )
        pairs = zip(indices, axis.territories(indices), strict=True)
        return cls([Located(i, math.nan, math.nan, i, i, own) for i, own in pairs], cost=cost)


@runtime_checkable
class Search(Protocol):
    """A way to choose among segmentations. It sees only scores, never a model."""

    def run(self, scores: Scores, axis: Axis) -> Outcome:
        """Find the changes in one part of a model, such as its rate."""


@runtime_checkable
class Described(Protocol):
    """A search that can say how it decides, as a clause for the result's display."""

    def describe(self) -> str: ...
