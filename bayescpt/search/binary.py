"""Binary segmentation."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from bayescpt.core.checks import check_whole
from bayescpt.core.protocols import Axis, Outcome, Scores
from bayescpt.core.settings import Setting
from bayescpt.search.exact import Exact
from bayescpt.search.rules import BayesFactor, Rule, check_rule
from bayescpt.search.scan import whole_series
from bayescpt.search.sequential import Record


@dataclass(frozen=True)
class BinarySegmentation(Setting):
    """Look for one change, split the series there, and look again in each part.

    As in Altieri et al. (2015), it stops when the rule accepts no more changes, when it has
    ``max_changes``, or when no part can be split into two of `detect`'s ``min_length``.

    Parameters
    ----------
    rule
        `BayesFactor`, `PosteriorThreshold` or `LargestEvidence`.
    max_changes
        The most changes of each kind. The part with the largest Bayes factor is split first.
    prior_position
        One weight a period, for a change that starts there; 0 rules it out. By default, equal.

    Examples
    --------
    >>> import bayescpt as bc
    >>> counts = [10] * 6 + [50] * 6 + [150] * 6
    >>> bc.detect(counts, bc.LGCP(temporal=None), bc.BinarySegmentation()).indices
    [6, 12]
    """

    rule: Rule = field(default_factory=BayesFactor)
    max_changes: int | None = field(default=None, kw_only=True)
    prior_position: Sequence[float] | None = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        check_rule(self.rule)
        if self.max_changes is not None:
            check_whole("max_changes", self.max_changes, 1)
        weights = Exact(prior_position=self.prior_position).prior_position
        object.__setattr__(self, "prior_position", weights)

    def describe(self) -> str:
        most = "" if self.max_changes is None else f", up to {self.max_changes} of each kind"
        return self.rule._describe() + most

    def run(self, scores: Scores, axis: Axis) -> Outcome:
        whole = whole_series(scores, axis, self.prior_position)
        tests, untested = Record(whole, self.rule), [whole]
        accepted: list[tuple[float, int, int, int]] = []
        changes: list[int] = []
        while len(changes) != self.max_changes:
            for scan in untested:
                if scan.prior.any() and (verdict := tests.make(scan)).accepted:
                    accepted.append((scan.log_factor(), scan.start, verdict.position, scan.end))
            if not accepted:
                break
            accepted.sort()
            _, start, change, end = accepted.pop()
            changes.append(change)
            untested = [tests.scan(start, change), tests.scan(change, end)]
        return tests.outcome(changes)
