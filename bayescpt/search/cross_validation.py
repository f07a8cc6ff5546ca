"""Choose the number of segments by thinning the events."""

from dataclasses import dataclass

from bayescpt.core.checks import check_between, check_whole
from bayescpt.core.errors import InputError
from bayescpt.core.protocols import Axis, Outcome, Scores
from bayescpt.core.settings import Setting


@dataclass(frozen=True, kw_only=True)
class CrossValidation(Setting):
    """The number of segments that best predicts events left out (Dion-Blanc et al., 2023).

    Keeping each event with a fixed probability splits a Poisson process into two independent
    ones with the same changes. One is segmented, and the other scores the result. It needs event
    times and `PoissonGamma`.

    Parameters
    ----------
    max_segments
        The most segments to try.
    repeats
        The number of random splits, drawn from the ``seed`` of `detect`.
    fraction
        The probability that an event is kept for fitting.

    Examples
    --------
    >>> import bayescpt as bc
    >>> result = bc.detect(bc.datasets.coal(), search=bc.CrossValidation(repeats=200))
    >>> int(result.cross_validation()["mean"].idxmin())
    3
    """

    max_segments: int = 12
    repeats: int = 500
    fraction: float = 0.8

    def __post_init__(self) -> None:
        check_whole("max_segments", self.max_segments, 1)
        check_whole("repeats", self.repeats, 2)
        check_between("fraction", self.fraction, 0, 1)

    def describe(self) -> str:
        return f"{self.repeats} random splits, fitting {100 * self.fraction:g}% of the events"

    def run(self, scores: Scores, axis: Axis) -> Outcome:
        raise InputError(
            "CrossValidation thins single events of a Poisson process, so it needs Events and "
            "bc.PoissonGamma(). For data in periods use bc.Exact() or bc.FixedCount()."
        )
