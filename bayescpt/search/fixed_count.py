"""The best segmentation with a given number of segments."""

from dataclasses import dataclass
from itertools import pairwise

from bayescpt._checks import check_whole
from bayescpt._types import Bools
from bayescpt._work import Work
from bayescpt.errors import InputError
from bayescpt.search.exact import Exact
from bayescpt.search.locate import describe
from bayescpt.search.outcome import Outcome
from bayescpt.search.scores import Scores


@dataclass(frozen=True)
class FixedCount:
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

    def _describe(self) -> str:
        return f"the best with exactly {self.n_segments} segment{'s' * (self.n_segments > 1)}"

    def _run(self, scores: Scores, observed: Bools, min_length: int, work: Work) -> Outcome:
        if self.n_segments * min_length > observed.sum():
            raise InputError(
                f"{self.n_segments} segments with min_length={min_length} do not fit in "
                f"{observed.sum()} observed periods. Lower n_segments or min_length."
            )
        certain = Exact(prior_count=(0.0,) * (self.n_segments - 1) + (1.0,))
        posterior = certain._posterior(scores, observed, min_length, work)
        indices = list(posterior.best() or ())
        cuts = [1, *((a + b) // 2 + 1 for a, b in pairwise(indices)), len(observed)]
        changes = [
            describe(posterior, index, (cuts[n], cuts[n + 1] - 1), observed)
            for n, index in enumerate(indices)
        ]
        return Outcome(changes, posterior, change_probabilities=posterior.change_probabilities)
