"""The settings of a regression, checked and in words."""

import math
from dataclasses import dataclass, replace
from typing import Any, Literal, Self

import numpy as np

from bayescpt.core.checks import check_between
from bayescpt.core.errors import InputError
from bayescpt.core.settings import added
from bayescpt.data.series import Measurements
from bayescpt.models.priors.base import Beta, Gamma, check_precision, describe
from bayescpt.models.season.candidates import SeasonSetting, check_season, describe_season

Choice = bool | Literal["auto"]

_DEFAULT_RHO = Beta(4, 2)
_CHOICES = ("trend", "robust", "variance_changes")


@dataclass(frozen=True, kw_only=True)
class Spec:
    """The settings of `Regression`, which describes them."""

    trend: Choice = "auto"
    rho: Beta | float = _DEFAULT_RHO
    prob_independent: float = 0.5
    precision: Gamma | float | None = None
    intercept_sd: float | None = None
    slope_sd: float | None = None
    season: SeasonSetting = added("auto", before=None)
    robust: Choice = added("auto", before=False)
    variance_changes: Choice = added("auto", before=False)

    def __post_init__(self) -> None:
        for name in _CHOICES:
            if isinstance(value := getattr(self, name), bool | np.bool_):
                object.__setattr__(self, name, bool(value))
            elif not (isinstance(value, str) and value == "auto"):
                raise InputError(f'{name} must be True, False or "auto", not {value!r}.')
        object.__setattr__(self, "season", check_season(self.season))
        if not isinstance(self.rho, Beta):
            check_between("rho, if not a bc.Beta,", self.rho, -1, 1)
        check_between("prob_independent", self.prob_independent, 0, 1, from_low=True)
        if self.precision is not None:
            check_precision("Regression", self.precision)
        if self.intercept_sd not in (None, math.inf):
            check_between("intercept_sd", self.intercept_sd, 0)
        if self.slope_sd is not None:
            check_between("slope_sd", self.slope_sd, 0)

    def _options(self, name: str) -> tuple[bool, ...]:
        """What the evidence may choose among, for one of the settings that can be "auto"."""
        if (value := getattr(self, name)) != "auto":
            return (value,)
        return (False,) if self._has_own_priors else (False, True)

    def _allows(self, name: str) -> bool:
        return True in self._options(name)

    @property
    def _has_own_priors(self) -> bool:
        """Priors in the data's units are written for one model, so "auto" adds nothing to it."""
        return (self.precision, self.intercept_sd, self.slope_sd) != (None, None, None)

    @property
    def _seasons(self) -> SeasonSetting:
        return None if self.season == "auto" and self._has_own_priors else self.season

    def _without_auto(self) -> Self:
        """With only what the user asked for by name."""
        off: dict[str, Any] = {name: False for name in _CHOICES if getattr(self, name) == "auto"}
        return replace(self, **off, season=None if self.season == "auto" else self.season)

    @property
    def _is_plain(self) -> bool:
        """Whether the segments have one shape, and Gaussian errors of one variance."""
        return len(self._options("trend")) == 1 and not any(map(self._allows, _CHOICES[1:]))

    def __str__(self) -> str:
        def normal(sd: float | None, per: str) -> str:
            if sd is None:
                times = "2 × " if self.trend is True else ""
                return f"Normal(the whole series' fit, sd={times}residual sd{per})"
            return "flat" if sd == math.inf else f"Normal(0, sd={sd:g})"

        def either(name: str, without: str, feature: str) -> str:
            return " or ".join(feature if on else without for on in self._options(name))

        noise = "log precision ~ Normal(1 − log(residual variance), sd=3)"
        rho = describe("rho", self.rho)
        if isinstance(self.rho, Beta) and self.prob_independent:
            rho = f"independent with probability {self.prob_independent:g}, else {rho}"
        trend = "a line" if self.trend is True else "a line or a smooth curve"
        lines = {
            "segments": either("trend", "a level", trend),
            "intercept": normal(self.intercept_sd, ", at the covariates' means"),
            "slopes": normal(self.slope_sd, " / the covariate's sd"),
            "noise": noise if self.precision is None else describe("precision", self.precision),
            "variance": either("variance_changes", "shared", "each segment's own"),
            "errors": rho,
            "tails": either("robust", "Gaussian", "Student's t, with outliers set aside"),
            "season": describe_season(self._seasons),
        }
        title = "Linear regression" + (" with a trend" if self.trend is True else "")
        return "\n".join([title, *(f"  {name:<12}{line}" for name, line in lines.items())])

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        printer.text(str(self))

    def _describe(self, series: Measurements) -> str:
        terms = [*(["a trend"] if self.trend is True else []), *series.covariate_names]
        mean = f"Regression on {', '.join(terms)}" if terms else "A mean"
        if len(self._options("trend")) > 1:
            mean += ", with or without a trend,"
        if isinstance(self.rho, Beta) and self.prob_independent:
            return f"{mean} in each segment, with independent or AR(1) errors"
        return f"{mean} in each segment, with {'AR(1)' if self.rho else 'independent'} errors"
