"""Rules that decide whether a stretch of the series holds a change."""

import math
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

import numpy as np

from bayescpt.core import work
from bayescpt.core.checks import check_between, check_whole
from bayescpt.core.errors import InputError
from bayescpt.core.settings import Setting
from bayescpt.search.scan import Scan

# Jeffreys' scale: the Bayes factor above which each word applies.
JEFFREYS = {"slight": 1, "substantial": 3, "strong": 10, "very strong": 30, "decisive": 100}

_LEVEL = 0.05


class Verdict(NamedTuple):
    """A rule's decision on one position, with its columns of ``result.tests()``."""

    position: int
    accepted: bool
    columns: dict[str, Any]


def jeffreys(log_factor: float) -> str:
    """The strength of the evidence for a change, in a word."""
    passed = [word for word, factor in JEFFREYS.items() if log_factor > math.log(factor)]
    return passed[-1] if passed else "negative"


@dataclass(frozen=True)
class BayesFactor(Setting):
    """Accept a change when its Bayes factor against no change is above a threshold.

    Parameters
    ----------
    threshold
        A Bayes factor, not its logarithm; or a step of Jeffreys' scale: "substantial" (3),
        "strong" (10), "very strong" (30) or "decisive" (100).
    form
        ``"sum"`` averages the evidence over the change's position: equation 5 of Altieri et al.
        (2015). ``"max"``, their equation 7, keeps only the largest term, so it is stricter.

    Examples
    --------
    >>> import bayescpt as bc
    >>> search = bc.SingleChange(rule=bc.BayesFactor("substantial"))
    >>> bc.detect([10, 12, 9, 11, 10, 52, 48, 50, 47, 51], search=search).indices
    [5]
    """

    threshold: float | str = 1.0
    form: Literal["max", "sum"] = field(default="max", kw_only=True)

    def __post_init__(self) -> None:
        if not isinstance(self.threshold, str):
            check_between("BayesFactor's threshold", self.threshold, 0)
        elif self.threshold not in JEFFREYS:
            words = ", ".join(map(repr, JEFFREYS))
            raise InputError(
                f"BayesFactor's threshold is a number or one of {words}, not {self.threshold!r}."
            )
        if self.form not in ("max", "sum"):
            raise InputError(
                f"form must be 'sum' (equation 5) or 'max' (equation 7), not {self.form!r}."
            )

    @property
    def _factor(self) -> float:
        return JEFFREYS[self.threshold] if isinstance(self.threshold, str) else self.threshold

    def _describe(self) -> str:
        return f"accepts a Bayes factor above {self._factor:.3g}"

    def _decide(self, scan: Scan, at: int | None) -> Verdict:
        if at is None:
            at = int(scan.curve.argmax())
            log_factor = scan.log_factor() + (math.log(scan.curve[at]) if self.form == "max" else 0)
        else:
            log_factor = scan.log_factor(at)
        columns = {"log_bayes_factor": log_factor, "jeffreys": jeffreys(log_factor)}
        return Verdict(at, log_factor > math.log(self._factor), columns)


@dataclass(frozen=True)
class PosteriorThreshold(Setting):
    """Accept a change when the posterior probability of its position is above a threshold.

    The posterior is over every position of one change, with no change as one more position
    (Altieri et al., 2015). Its peaks flatten as a series grows, so no one threshold suits all.

    Parameters
    ----------
    threshold
        A probability. By default it is calibrated for each stretch that is tested, on data
        simulated from the model's fit without a change.
    level
        The false-alarm rate that a calibrated threshold gives one test; by default 0.05. The rate
        and the pattern are tested apart unless the model ties them, so a series without a change
        then gets a false alarm of one kind or the other at up to twice this rate.
    replicates
        The number of simulations for each test. By default about 5 / level, and at least 99.

    Examples
    --------
    >>> import bayescpt as bc
    >>> search = bc.SingleChange(rule=bc.PosteriorThreshold(0.5))
    >>> bc.detect([10, 12, 9, 11, 10, 52, 48, 50, 47, 51], search=search).indices
    [5]
    """

    threshold: float | None = None
    level: float | None = field(default=None, kw_only=True)
    replicates: int | None = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        if self.threshold is not None:
            check_between("PosteriorThreshold's threshold", self.threshold, 0, 1)
            if self.level is not None or self.replicates is not None:
                raise InputError("Give PosteriorThreshold a threshold or a level, not both.")
            return
        level = _LEVEL if self.level is None else self.level
        check_between("level", level, 0, 1)
        if self.replicates is None:
            object.__setattr__(self, "replicates", max(99, math.ceil(5 / level - 1e-9) - 1))
        least = max(1, math.ceil(1 / level - 1e-9) - 1)
        check_whole(f"For a level of {level:g}, replicates", self.replicates, least)
        object.__setattr__(self, "level", level)

    def _describe(self) -> str:
        if self.threshold is not None:
            return f"accepts a position of posterior probability above {self.threshold:g}"
        return (
            f"accepts a position above a posterior threshold that gives each test, of each kind "
            f"of change, a false-alarm rate of {self.level:g} ({self.replicates} simulations)"
        )

    def _decide(self, scan: Scan, at: int | None) -> Verdict:
        position, height = _log_height(scan, at)
        columns = {"posterior": math.exp(height), "threshold": self.threshold}
        if self.threshold is not None:
            return Verdict(position, height > math.log(self.threshold), columns)

        assert self.level is not None
        assert self.replicates is not None
        rng = work.random(scan.start, scan.end)
        local = None if at is None else at - scan.start
        null = np.sort([_log_height(scan.replicate(rng), local)[1] for _ in range(self.replicates)])
        # The order statistic that makes this a Monte Carlo test: the data count as one draw.
        bar = float(null[-math.floor(self.level * (len(null) + 1) + 1e-9)])
        p_value = (1 + np.count_nonzero(null >= height)) / (len(null) + 1)
        columns |= {"threshold": math.exp(bar), "p_value": p_value}
        return Verdict(position, height > bar, columns)


def _log_height(scan: Scan, at: int | None) -> tuple[int, float]:
    """The peak, or the given position, and its log posterior probability."""
    at = int(scan.curve.argmax()) if at is None else at
    log_odds = scan.log_factor() + math.log(np.count_nonzero(scan.prior))
    with np.errstate(divide="ignore"):
        return at, float(np.log(scan.curve[at]) - np.logaddexp(0.0, -log_odds))


@dataclass(frozen=True)
class LargestEvidence(Setting):
    """Take the position with the largest marginal likelihood, or no change if that is larger.

    This is the rule of Altieri et al. (2016). The probabilities that it reports use their priors:
    a change is as likely as none, and so is each position that leaves ``min_length`` on each side.
    The decision does not, so it is the most liberal of the rules.

    Examples
    --------
    >>> import bayescpt as bc
    >>> bc.detect([1, 1, 1, 50, 50], search=bc.SingleChange(rule=bc.LargestEvidence())).indices
    [3]
    """

    def _describe(self) -> str:
        return "takes the largest marginal likelihood"

    def _decide(self, scan: Scan, at: int | None) -> Verdict:
        if at is None:
            at = int((scan.curve / np.where(scan.prior > 0, scan.prior, 1.0)).argmax())
        change, none = scan.given(at).log_evidence, scan.given().log_evidence
        return Verdict(at, change > none, {"log_evidence": change, "log_evidence_none": none})


Rule = BayesFactor | PosteriorThreshold | LargestEvidence


def check_rule(rule: object) -> None:
    if not isinstance(rule, Rule):
        raise InputError(
            "rule must be bc.BayesFactor(), bc.PosteriorThreshold() or bc.LargestEvidence(), "
            f"not {rule!r}."
        )
