"""The best segmentation with a given number of segments."""

from dataclasses import dataclass

from bayescpt.core.checks import check_whole
from bayescpt.core.errors import InputError
from bayescpt.core.protocols import Axis, Outcome, Scores
from bayescpt.core.settings import Setting
from bayescpt.search.exact import Exact
from bayescpt.search.reporting import interval


@dataclass(frozen=True)
class FixedCount(Setting):
    """The best segmentation with exactly so many segments.

    For event times it is the exact minimum of the model's cost, over boundaries at and just
    before each event. For counts it is the most probable segmentation of each kind, with
    intervals given the number.

    Parameters
    ----------
    n_segments
        One more than the number of changes.

    Examples
    --------
    >>> import bayescpt as bc
    >>> bc.detect([1, 1, 1, 50, 50, 9, 9], search=bc.FixedCount(n_segments=3)).indices
    [3, 5]
    """

    n_segments: int

    def __post_init__(self) -> None:
        check_whole("n_segments", self.n_segments, 1)

    def describe(self) -> str:
        return f"the best with exactly {self.n_segments} segment{'s' * (self.n_segments > 1)}"

    def run(self, scores: Scores, axis: Axis) -> Outcome:
        if self.n_segments * axis.min_length > axis.observed.sum():
            raise InputError(
                f"{self.n_segments} segments with min_length={axis.min_length} do not fit in "
                f"{axis.observed.sum()} observed periods. Lower n_segments or min_length."
            )
        certain = Exact(prior_count=(0.0,) * (self.n_segments - 1) + (1.0,))
        posterior = certain._posterior(scores, axis)
        indices = list(posterior.best() or ())
        pairs = zip(indices, axis.territories(indices), strict=True)
        changes = [interval(posterior, *pair, axis.observed) for pair in pairs]
        return Outcome(changes, posterior, change_probabilities=posterior.change_probabilities)
