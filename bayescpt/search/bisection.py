"""Bisection at midpoints."""

from collections import deque
from dataclasses import dataclass, field

import numpy as np

from bayescpt._types import Bools
from bayescpt._work import Work
from bayescpt.search.outcome import Outcome
from bayescpt.search.rules import BayesFactor, Rule, check_rule
from bayescpt.search.scan import whole_series
from bayescpt.search.scores import Scores
from bayescpt.search.sequential import Record


@dataclass(frozen=True)
class Bisection:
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

    def _describe(self) -> str:
        return f"at each midpoint, {self.rule._describe()}"

    def _run(self, scores: Scores, observed: Bools, min_length: int, work: Work) -> Outcome:
        tests = Record(whole_series(scores, observed, min_length, work), self.rule)
        changes, waiting = [], deque([(0, len(observed))])
        while waiting:
            start, end = waiting.popleft()
            periods = start + np.flatnonzero(observed[start:end])
            if len(periods) >= 2 * min_length:
                middle = int(periods[(len(periods) + 1) // 2])
                if tests.make(tests.scan(start, end), middle).accepted:
                    changes.append(middle)
                waiting += [(start, middle), (middle, end)]
        return tests.outcome(changes)
