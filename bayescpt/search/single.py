"""At most one change: by its posterior, by a rule, or at a known date."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayescpt.core.checks import check_between
from bayescpt.core.errors import InputError
from bayescpt.core.protocols import Axis, Located, Outcome, Scores
from bayescpt.core.settings import Setting
from bayescpt.search import known_date
from bayescpt.search.exact import THRESHOLD, Exact
from bayescpt.search.rules import BayesFactor, Rule, check_rule
from bayescpt.search.scan import whole_series
from bayescpt.search.sequential import Record


@dataclass(frozen=True, kw_only=True)
class SingleChange(Setting):
    """At most one change of each kind. It fits 2T segments where `Exact` fits T²/2.

    Parameters
    ----------
    rule
        `BayesFactor`, `PosteriorThreshold` or `LargestEvidence`, to decide in place of
        ``threshold``. The fitted values are then conditional on the decision.
    at
        Test this time only: the start of the new segment, in the data's own time units.
    prior_change
        The prior probability of a change.
    prior_position
        One weight a period, for a change that starts there; 0 rules it out. By default, equal.
    threshold
        A change is reported when its probability reaches this.

    Examples
    --------
    >>> import bayescpt as bc
    >>> bc.detect([1, 1, 1, 50, 50], search=bc.SingleChange()).indices
    [3]
    >>> bc.detect([9, 11, 10, 12, 10, 9], search=bc.SingleChange(at=3)).tests()["jeffreys"][0]
    'negative'
    """

    rule: Rule | None = None
    at: Any = None
    prior_change: float = 0.5
    prior_position: Sequence[float] | None = None
    threshold: float = THRESHOLD

    def __post_init__(self) -> None:
        check_between("prior_change", self.prior_change, 0, 1)
        object.__setattr__(self, "prior_position", self._as_exact().prior_position)
        if self.rule is not None:
            check_rule(self.rule)
            if self.threshold != THRESHOLD:
                raise InputError("With a rule, give the threshold to the rule, not to the search.")
        if self.at is not None:
            object.__setattr__(self, "at", known_date.plain(self.at))
            if self.prior_position is not None:
                raise InputError("Give a known time in at=, or a prior_position, not both.")

    def _as_exact(self) -> Exact:
        return Exact(
            prior_count=(1.0 - self.prior_change, self.prior_change),
            prior_position=self.prior_position,
            threshold=self.threshold,
        )

    def describe(self) -> str:
        decides = self._as_exact().describe() if self.rule is None else self.rule._describe()
        return decides if self.at is None else f"at {self.at} only, {decides}"

    def run(self, scores: Scores, axis: Axis) -> Outcome:
        if self.rule is None and self.at is None:
            return self._as_exact().run(scores, axis)
        whole = whole_series(scores, axis, self.prior_position)
        rule = self.rule or BayesFactor(_odds(self.threshold) / _odds(self.prior_change))
        tests = Record(whole, rule, self.prior_change)
        if self.at is None:
            verdict = tests.make(whole)
            return tests.outcome([verdict.position] if verdict.accepted else [])

        at = known_date.position(self.at, whole)
        changes = [at] if tests.make(whole, at).accepted else []
        p = whole.probability(self.prior_change, at)
        return Outcome(
            [Located(c, p, p, c, c, (c, c)) for c in changes],
            whole.given(*changes),
            p,
            np.where(np.arange(len(axis)) == at, p, 0.0),
            tests=tests.table,
        )


def _odds(probability: float) -> float:
    return probability / (1.0 - probability)
