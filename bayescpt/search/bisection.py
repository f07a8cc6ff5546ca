"""Bisection at midpoints."""

from collections import deque
from dataclasses import dataclass, field

import numpy as np

from bayescpt.core.protocols import Axis, Outcome, Scores
from bayescpt.core.settings import Setting
from bayescpt.search.rules import BayesFactor, Rule, check_rule
from bayescpt.search.scan import whole_series
from bayescpt.search.sequential import Record


@dataclass(frozen=True)
class Bisection(Setting):
    """Test the midpoint, then the midpoint of each half, down to `detect`'s ``min_length``.

    This is the search of Muñiz Merino et al. (2021). It goes on halving whatever a test finds. A
    change anywhere in a stretch can make its halves differ, so a midpoint can be accepted where
    nothing changed. Its ``probability`` in the summary, which is given the other changes, is then
    low. For each site apart, use `detect_by_site`.

    Parameters
    ----------
    rule
        `BayesFactor`, `PosteriorThreshold` or `LargestEvidence`.

    Examples
    --------
    >>> import bayescpt as bc
    >>> counts = [10] * 8 + [50] * 4 + [150] * 4
    >>> bc.detect(counts, bc.LGCP(temporal=None), bc.Bisection()).indices
    [8, 12]
    """

    rule: Rule = field(default_factory=BayesFactor)

    def __post_init__(self) -> None:
        check_rule(self.rule)

    def describe(self) -> str:
        return f"at each midpoint, {self.rule._describe()}"

    def run(self, scores: Scores, axis: Axis) -> Outcome:
        tests = Record(whole_series(scores, axis), self.rule)
        changes, waiting = [], deque([(0, len(axis))])
        while waiting:
            start, end = waiting.popleft()
            periods = start + np.flatnonzero(axis.observed[start:end])
            if len(periods) >= 2 * axis.min_length:
                middle = int(periods[(len(periods) + 1) // 2])
                if tests.make(tests.scan(start, end), middle).accepted:
                    changes.append(middle)
                waiting += [(start, middle), (middle, end)]
        return tests.outcome(changes)
