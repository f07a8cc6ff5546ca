"""The posterior over all segmentations."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayescpt.core.checks import check_between, check_whole
from bayescpt.core.errors import InputError
from bayescpt.core.protocols import Axis, Costly, Outcome, Scores
from bayescpt.core.settings import Setting, added
from bayescpt.core.types import Floats
from bayescpt.search.correction import corrected
from bayescpt.search.mixture import explore
from bayescpt.search.posterior import Posterior
from bayescpt.search.pruned import grow
from bayescpt.search.reporting import locate
from bayescpt.search.space import MAX_SEGMENTS, Prior, Space

THRESHOLD = 0.75


@dataclass(frozen=True, kw_only=True)
class Exact(Setting):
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
    prune: bool | None = added(None, before=None)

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

    def describe(self) -> str:
        return f"reports changes of probability {self.threshold:g} or more"

    def run(self, scores: Scores, axis: Axis) -> Outcome:
        posterior = self._posterior(scores, axis)
        return Outcome(
            locate(posterior, self.threshold, axis),
            posterior,
            max(1.0 - float(posterior.count_probabilities[0]), 0.0),
            posterior.change_probabilities,
            posterior.count_probabilities,
            pruned=self._prunes(scores, axis),
        )

    def _count_weights(self, limit: int) -> Floats:
        """The prior of 0, 1, ... changes, up to ``limit``, in periods or in continuous time."""
        numbers = np.arange(
            1 + (limit if self.max_changes is None else min(self.max_changes, limit))
        )
        if self.prior_count is None:
            return 0.5**numbers
        if isinstance(self.prior_count, tuple):
            return np.array(self.prior_count[: len(numbers)])
        return np.array(checked_weights("prior_count", self.prior_count.pmf(numbers)))

    def _prior(self, axis: Axis) -> Prior:
        n = len(axis)
        positions = np.ones(n) if self.prior_position is None else np.array(self.prior_position)
        if len(positions) != n:
            raise InputError(
                f"prior_position has {len(positions)} weights, but there are {n} periods. "
                "Give one weight a period; the first is not used."
            )
        return Prior(axis.observed, axis.min_length, self._count_weights(n), positions)

    def _posterior(self, scores: Scores, axis: Axis) -> Posterior:
        if not self._prunes(scores, axis):
            return integrate(scores, self._prior(axis).whole())
        return corrected(scores, *grow(self._prior(axis), scores))

    def _prunes(self, scores: Scores, axis: Axis) -> bool:
        most = scores.exact_up_to if isinstance(scores, Costly) else math.isqrt(2 * MAX_SEGMENTS)
        wanted = axis.observed.sum() > most if self.prune is None else self.prune
        return bool(wanted) and self._prior(axis).most > 1


def integrate(scores: Scores, space: Space) -> Posterior:
    return corrected(scores, *explore(scores, space))


def given(scores: Scores, axis: Axis, changes: Sequence[int] = ()) -> Posterior:
    """The posterior of the shared hyperparameters, given the changes."""
    edges, closing = np.array([0, *changes, len(axis)]), np.full(len(changes) + 2, -np.inf)
    closing[-1] = 0.0
    return integrate(scores, Space(edges[:-1], edges[1:], np.zeros(len(changes) + 1), closing))


def log_evidence(scores: Scores, axis: Axis, changes: Sequence[int] = ()) -> float:
    """The log evidence of one segmentation, with any shared hyperparameters integrated out.

    It lets a search of your own run on every model that has an evidence.
    """
    return given(
        scores, axis, [change.index for change in Outcome.at(changes, axis).changes]
    ).log_evidence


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
