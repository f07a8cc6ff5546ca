"""Penalised selection of the number of changes."""

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from bayescpt._checks import check_between
from bayescpt._types import Bools, Ints
from bayescpt._work import Work
from bayescpt.errors import InputError
from bayescpt.search.outcome import Located, Outcome
from bayescpt.search.partition import Partitions
from bayescpt.search.posterior import Conditional, Posterior
from bayescpt.search.scores import Scores
from bayescpt.search.space import Space

_NAMED = ("bic", "aic", "mbic")


@dataclass(frozen=True)
class PELT:
    """The segmentation of least cost plus a penalty for each change (Killick et al., 2012).

    A segment's cost is minus twice its log-likelihood, or its log evidence. For event times it is
    half that, and so are the named penalties. The search gives no probabilities and no intervals.

    Parameters
    ----------
    penalty
        A number, or a name. With p parameters a segment and N rows in all, ``"bic"`` is
        (p + 1) log N, ``"aic"`` is 2 (p + 1) and ``"mbic"`` is (p + 2) log N.
    prune
        Stop considering starts that have fallen far behind, where the model allows it.
        ``False`` considers every segment, which checks the pruned answer.

    Examples
    --------
    >>> import bayescpt as bc
    >>> bc.PELT("BIC")
    PELT(penalty='bic', prune=True)
    """

    penalty: str | float = "bic"
    prune: bool = True

    def __post_init__(self) -> None:
        if not isinstance(self.penalty, str):
            check_between("penalty", self.penalty, 0, from_low=True)
            object.__setattr__(self, "penalty", float(self.penalty))
        elif self.penalty.lower() in _NAMED:
            object.__setattr__(self, "penalty", self.penalty.lower())
        else:
            raise InputError(
                f"penalty must be 'bic', 'aic', 'mbic' or a number, not {self.penalty!r}."
            )
        if not isinstance(self.prune, bool):
            raise InputError(f"prune must be True or False, not {self.prune!r}.")

    def _per_change(self, scores: object) -> float:
        """The penalty as a number. A name needs the model's ``n_parameters`` and ``n_rows``."""
        if not isinstance(self.penalty, str):
            return self.penalty
        p, n = getattr(scores, "n_parameters", None), getattr(scores, "n_rows", None)
        if p is None or n is None:
            raise InputError(
                f"The penalty {self.penalty!r} counts a segment's parameters, and this model "
                "integrates them out. Give a number, as in bc.PELT(penalty=10), or use bc.Exact()."
            )
        if self.penalty == "aic":
            return 2.0 * (p + 1)
        return (p + (1 if self.penalty == "bic" else 2)) * math.log(n)

    def _describe(self) -> str:
        penalty = self.penalty.upper() if isinstance(self.penalty, str) else f"{self.penalty:g}"
        return f"minimises the cost, with penalty {penalty}" + ("" if self.prune else ", unpruned")

    def _run(self, scores: Scores, observed: Bools, min_length: int, work: Work) -> Outcome:
        partitions = Partitions(scores, observed, min_length, work)
        penalty = self._per_change(scores)
        boundaries, cost = partitions.best(penalty, self.prune)
        indices = boundaries[1:-1].tolist()
        cuts = [1, *((a + b) // 2 + 1 for a, b in pairwise(indices)), len(observed)]
        changes = [
            Located(index, math.nan, math.nan, index, index, (first, after - 1))
            for index, (first, after) in zip(indices, pairwise(cuts), strict=False)
        ]
        posterior = (
            None if getattr(scores, "maximised", False) else _given(scores, boundaries, work)
        )
        return Outcome(changes, posterior, cost=cost + penalty * len(indices))


def _given(scores: Scores, boundaries: Ints, work: Work) -> Posterior:
    """The posterior that holds one segmentation, for drawing fitted values."""
    starts, ends, node = boundaries[:-1], boundaries[1:], scores.strata[0].fixed
    space = Space(starts, ends, np.zeros(len(starts)), np.append(np.full(len(starts), -np.inf), 0))
    only = Conditional(space, node, scores.score(node, starts, ends, work))
    return Posterior.mix([only], np.array([only.log_evidence]))
