"""The posterior over no change and every single change."""

from collections.abc import Sequence
from dataclasses import dataclass

from bayescpt._checks import check_between
from bayescpt._types import Bools
from bayescpt._work import Work
from bayescpt.search.exact import THRESHOLD, Exact
from bayescpt.search.outcome import Outcome
from bayescpt.search.scores import Scores


@dataclass(frozen=True, kw_only=True)
class SingleChange:
    """At most one change of each kind. It fits 2T segments where `Exact` fits T²/2.

    Parameters
    ----------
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
    """

    prior_change: float = 0.5
    prior_position: Sequence[float] | None = None
    threshold: float = THRESHOLD

    def __post_init__(self) -> None:
        check_between("prior_change", self.prior_change, 0, 1)
        object.__setattr__(self, "prior_position", self._as_exact().prior_position)

    def _as_exact(self) -> Exact:
        return Exact(
            prior_count=(1.0 - self.prior_change, self.prior_change),
            prior_position=self.prior_position,
            threshold=self.threshold,
        )

    def _describe(self) -> str:
        return self._as_exact()._describe()

    def _run(self, scores: Scores, observed: Bools, min_length: int, work: Work) -> Outcome:
        return self._as_exact()._run(scores, observed, min_length, work)
