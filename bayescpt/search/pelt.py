"""Penalised selection of the number of changes."""

import math
from dataclasses import dataclass

from bayescpt.core.checks import check_between
from bayescpt.core.errors import InputError
from bayescpt.core.protocols import Axis, Counted, Outcome, Scores
from bayescpt.core.settings import Setting
from bayescpt.search.partition import Partitions

_NAMED = ("bic", "aic", "mbic")


@dataclass(frozen=True)
class PELT(Setting):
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
        if not isinstance(scores, Counted):
            raise InputError(
                f"The penalty {self.penalty!r} counts a segment's parameters, and this model "
                "integrates them out. Give a number, as in bc.PELT(penalty=10), or use bc.Exact()."
            )
        p, n = scores.n_parameters, scores.n_rows
        if self.penalty == "aic":
            return 2.0 * (p + 1)
        return (p + (1 if self.penalty == "bic" else 2)) * math.log(n)

    def describe(self) -> str:
        penalty = self.penalty.upper() if isinstance(self.penalty, str) else f"{self.penalty:g}"
        return f"minimises the cost, with penalty {penalty}" + ("" if self.prune else ", unpruned")

    def run(self, scores: Scores, axis: Axis) -> Outcome:
        partitions = Partitions(scores, axis)
        penalty = self._per_change(scores)
        boundaries, cost = partitions.best(penalty, self.prune)
        return Outcome.at(boundaries[1:-1], axis, cost + penalty * (len(boundaries) - 2))
