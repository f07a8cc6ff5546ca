"""The settings of the log-Gaussian Cox process, checked and in words."""

from dataclasses import dataclass, field
from typing import Any, Literal, get_args

import numpy as np

from bayescpt.core.checks import check_between
from bayescpt.core.errors import InputError
from bayescpt.core.settings import added
from bayescpt.data import Counts
from bayescpt.models.lgcp import clustering
from bayescpt.models.lgcp.fitted_scores import Method
from bayescpt.models.local.shares import PROB_WIDE, STEP_MEAN, STEP_SD, WIDE_SD
from bayescpt.models.season import trend
from bayescpt.models.season.candidates import SeasonSetting, check_season, describe_season
from bayescpt.models.terms.error import ErrorTerm
from bayescpt.models.terms.spatial import ICAR, SpatialTerm
from bayescpt.models.terms.temporal import AR1, IID, TemporalTerm

COEFFICIENT_SD = 1.0
"""The prior standard deviation of a covariate's effect, per standard deviation of the covariate."""

Changes = Literal["separate", "both", "rate", "pattern"]

_CHANGES = {
    "separate": "the rate and the pattern change at their own times",
    "both": "the rate and the pattern change together",
    "rate": "only the rate changes",
    "pattern": "only the pattern changes",
}
_LOCAL = [
    "a region's rate may step, for good or for a time, and the whole window's for a time",
    f"log ratio ~ Normal(±{STEP_MEAN:g}, sd={STEP_SD:g}), or with probability {PROB_WIDE:g} "
    f"Normal(0, sd={WIDE_SD:g})",
]


@dataclass(frozen=True)
class Spec:
    """The settings of `LGCP`, which describes them."""

    spatial: SpatialTerm | None = field(default_factory=ICAR)
    temporal: TemporalTerm | None = field(default_factory=AR1)
    clustering: bool = True
    changes: Changes = "separate"
    level_mean: float | None = field(default=None, kw_only=True)
    level_sd: float | None = field(default=None, kw_only=True)
    error: ErrorTerm | None = field(default=None, kw_only=True)
    evidence: Method = field(default="corrected", kw_only=True)
    local: bool = added(True, before=False)
    season: SeasonSetting = added("auto", before=None)
    trend: bool | None = added(None, before=None)

    def __post_init__(self) -> None:
        object.__setattr__(self, "season", check_season(self.season))
        if not isinstance(self.spatial, SpatialTerm | None):
            raise InputError(
                f"spatial must be bc.ICAR(), bc.RW2D(), bc.PSpline() or None, not {self.spatial!r}."
            )
        if not isinstance(self.temporal, TemporalTerm | None):
            raise InputError(
                "temporal must be bc.AR1(), bc.RW1(), bc.RW2(), bc.IID() or None, "
                f"not {self.temporal!r}."
            )
        if not isinstance(self.trend, bool | np.bool_ | None):
            raise InputError(f"trend must be True, False or None, not {self.trend!r}.")
        if self.trend and not self._regresses:
            raise InputError(
                "trend=True needs temporal=bc.AR1(), bc.IID() or None, with shared hyperparameters "
                "and no error term. bc.RW2() is a trend of its own."
            )
        for name in ("clustering", "local"):
            if not isinstance(value := getattr(self, name), bool | np.bool_):
                raise InputError(f"{name} must be True or False, not {value!r}.")
        if self.changes not in get_args(Changes):
            choices = ", ".join(map(repr, _CHANGES))
            raise InputError(f"changes must be one of {choices}, not {self.changes!r}.")
        if not isinstance(self.error, ErrorTerm | None):
            raise InputError(f"error must be bc.ErrorTerm() or None, not {self.error!r}.")
        if self.evidence not in get_args(Method):
            choices = ", ".join(map(repr, get_args(Method)))
            raise InputError(f"evidence must be one of {choices}, not {self.evidence!r}.")
        if self.level_mean is not None:
            check_between("level_mean", self.level_mean, -np.inf)
        if self.level_sd is not None:
            check_between("level_sd", self.level_sd, 0)

    @property
    def _regresses(self) -> bool:
        """Whether the rate's fast engine can add columns to its temporal term."""
        term = self.temporal
        return self.error is None and (
            term is None or (isinstance(term, AR1 | IID) and term.shared)
        )

    @property
    def _trends(self) -> bool:
        """Whether a smooth trend is weighed."""
        if self.trend is not None:
            return bool(self.trend)
        return self.season is not None and self.temporal is not None and self._regresses

    def __str__(self) -> str:
        spread = (
            "max(1, spread of the log rates)" if self.level_sd is None else f"{self.level_sd:g}"
        )
        bursts = [
            f"Dirichlet-multinomial with probability {clustering.PROB_CLUSTERED:g}, else plain",
            f"log alpha ~ Normal(log of a typical period's total, sd={clustering.LOG_ALPHA_SD:g})",
        ]
        centre = "log of the series' mean rate" if self.level_mean is None else self.level_mean
        shared = self.temporal is not None and self.temporal.shared
        owners = "shared by the segments" if shared else "of each segment's own"
        per = None if self.error is None else self.error.per
        sections = {
            "level": [f"Normal({centre}, sd={spread})"],
            "temporal": _lines(self.temporal, f"hyperparameters {owners}"),
            "season": [describe_season(self.season)],
            "trend": [trend.DESCRIPTION if self._trends else "none"],
            "spatial": _lines(self.spatial, "scaled, with each segment's own precision"),
            "clustering": bursts if self.clustering and per != "cell" else ["none"],
            "error": _lines(self.error, f"one for each {per}, with each segment's own precision"),
            "covariates": [
                f"each ~ Normal(0, sd={COEFFICIENT_SD:g}) per standard deviation, if any"
            ],
            "changes": [_CHANGES[self.changes]],
            "local": _LOCAL if self.local and self.changes != "both" else ["none"],
        }
        body = [f"  {name:<12}" + ("\n" + " " * 14).join(rows) for name, rows in sections.items()]
        return "\n".join(["Log-Gaussian Cox process", *body])

    def _describe(self, counts: Counts) -> str:
        terms = {"space": self.spatial if counts.grid else None, "time": self.temporal}
        held = [f"{type(term).__name__} in {name}" for name, term in terms.items() if term]
        held += [f"an error in each {self.error.per}"] if self.error else []
        held += [f"the covariate {name}" for name in counts.covariates]
        sampled = "" if self.evidence == "corrected" else f"; evidence by {self.evidence}"
        return f"LGCP with {', '.join(held) or 'a constant intensity'}{sampled}"

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        printer.text(str(self))


def _lines(term: SpatialTerm | TemporalTerm | ErrorTerm | None, remark: str) -> list[str]:
    return ["none"] if term is None else [f"{type(term).__name__}, {remark}", *term._lines()]
