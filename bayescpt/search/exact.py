"""The posterior over all segmentations."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayescpt._checks import check_between, check_whole
from bayescpt._types import Bools, Floats
from bayescpt._work import Work
from bayescpt.errors import InputError
from bayescpt.search.correction import corrected
from bayescpt.search.locate import locate
from bayescpt.search.mixture import explore
from bayescpt.search.outcome import Outcome
from bayescpt.search.posterior import Posterior
from bayescpt.search.pruned import Remembered, grow
from bayescpt.search.scores import Correctable, Scores
from bayescpt.search.space import MAX_SEGMENTS, Prior, Space

THRESHOLD = 0.75


@dataclass(frozen=True, kw_only=True)
class Exact:
    """The posterior over all segmentations, by forward-backward recursion.

    Parameters
    ----------
    max_changes
        The most changes of each kind. By default, as many as fit.
    prior_count
        Weights for 0, 1, 2, ... changes, or a discrete SciPy distribution such as
        ``scipy.stats.poisson(1)``. By default 1/2, 1/4, 1/8, ...
    prior_position
        One weight a period, for a change that starts there; 0 rules it out. By default all
        segmentations with the same number of changes are equally likely.
    threshold
        A change is reported when its probability reaches this.
    prune
        Fit only a set of segments that grows where the weight lies. The posterior is then
        approximate, and the result says so. By default, for counts: beyond 150 periods, or 300 for
        a rate with shared hyperparameters.

    Examples
    --------
    >>> import bayescpt as bc
    >>> bc.detect([1, 1, 1, 50, 50], search=bc.Exact(max_changes=2)).indices
    [3]
    """

    max_changes: int | None = None
    prior_count: Any = None
    prior_position: Sequence[float] | None = None
    threshold: float = THRESHOLD
    prune: bool | None = None

    def __post_init__(self) -> None:
        if self.max_changes is not None:
            check_whole("max_changes", self.max_changes, 0)
        check_between("threshold", self.threshold, 0, 1)
        if not isinstance(self.prune, bool | None):
            raise InputError(f"prune must be True, False or None, not {self.prune!r}.")
        if self.prior_count is not None and not hasattr(self.prior_count, "pmf"):
            object.__setattr__(
                self, "prior_count", checked_weights("prior_count", self.prior_count)
            )
        if self.prior_position is not None:
            object.__setattr__(
                self, "prior_position", checked_weights("prior_position", self.prior_position)
            )

    def _space(self, observed: Bools, min_length: int) -> Space:
        return self._prior(observed, min_length).whole()

    def _prior(self, observed: Bools, min_length: int) -> Prior:
        n = len(observed)
        numbers = np.arange(1 + (n if self.max_changes is None else min(self.max_changes, n)))
        if self.prior_count is None:
            counts = 0.5**numbers
        elif isinstance(self.prior_count, tuple):
            counts = np.array(self.prior_count[: len(numbers)])
        else:
            counts = np.array(checked_weights("prior_count", self.prior_count.pmf(numbers)))
        positions = np.ones(n) if self.prior_position is None else np.array(self.prior_position)
        if len(positions) != n:
            raise InputError(
                f"prior_position has {len(positions)} weights, but there are {n} periods. "
                "Give one weight a period; the first is not used."
            )
        return Prior(observed, min_length, counts, positions)

    def _describe(self) -> str:
        return f"reports changes of probability {self.threshold:g} or more"

    def _run(self, scores: Scores, observed: Bools, min_length: int, work: Work) -> Outcome:
        posterior = self._posterior(scores, observed, min_length, work)
        return Outcome(
            locate(posterior, self.threshold, observed),
            posterior,
            max(1.0 - float(posterior.count_probabilities[0]), 0.0),
            posterior.change_probabilities,
            posterior.count_probabilities,
            pruned=self._prunes(scores, observed, min_length),
        )

    def _posterior(self, scores: Scores, observed: Bools, min_length: int, work: Work) -> Posterior:
        scorer = (
            Remembered(scores) if (prunes := self._prunes(scores, observed, min_length)) else scores
        )
        if prunes:
            prior = self._prior(observed, min_length)
            space = grow(prior, lambda space: Posterior.mix(*explore(scorer, space, work)))
        else:
            space = self._space(observed, min_length)
        mixture = explore(scorer, space, work)
        return (
            corrected(scores, *mixture, work)
            if isinstance(scores, Correctable)
            else Posterior.mix(*mixture)
        )

    def _prunes(self, scores: Scores, observed: Bools, min_length: int) -> bool:
        long = observed.sum() > getattr(scores, "exact_up_to", math.isqrt(2 * MAX_SEGMENTS))
        return (
            bool(long if self.prune is None else self.prune)
            and self._prior(observed, min_length).most > 1
        )


def checked_weights(name: str, values: Any) -> tuple[float, ...]:
    try:
        weights: Floats = np.asarray(values, dtype=float)
    except (TypeError, ValueError):
        weights = np.array(np.nan)
    if (
        weights.ndim != 1
        or not np.isfinite(weights).all()
        or (weights < 0).any()
        or not weights.any()
    ):
        raise InputError(f"{name} must be a list of finite, non-negative weights, not all zero.")
    return tuple(weights.tolist())
