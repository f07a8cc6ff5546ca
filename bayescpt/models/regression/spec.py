"""The settings of a regression, checked and in words."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayescpt.core.checks import check_between
from bayescpt.core.errors import InputError
from bayescpt.data.series import Measurements
from bayescpt.models.priors.base import Beta, Gamma, check_precision, describe

_DEFAULT_RHO = Beta(4, 2)


@dataclass(frozen=True, kw_only=True)
class Spec:
    """The settings of `Regression`, which describes them."""

    trend: bool = False
    rho: Beta | float = _DEFAULT_RHO
    prob_independent: float = 0.5
    precision: Gamma | float | None = None
    intercept_sd: float | None = None
    slope_sd: float | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.trend, bool | np.bool_):
            raise InputError(f"trend must be True or False, not {self.trend!r}.")
        if not isinstance(self.rho, Beta):
            check_between("rho, if not a bc.Beta,", self.rho, -1, 1)
        check_between("prob_independent", self.prob_independent, 0, 1, from_low=True)
        if self.precision is not None:
            check_precision("Regression", self.precision)
        if self.intercept_sd not in (None, math.inf):
            check_between("intercept_sd", self.intercept_sd, 0)
        if self.slope_sd is not None:
            check_between("slope_sd", self.slope_sd, 0)

    def __str__(self) -> str:
        def normal(sd: float | None, per: str) -> str:
            if sd is None:
                times = "2 × " if self.trend else ""
                return f"Normal(the whole series' fit, sd={times}residual sd{per})"
            return "flat" if sd == math.inf else f"Normal(0, sd={sd:g})"

        noise = "log precision ~ Normal(1 − log(residual variance), sd=3)"
        rho = describe("rho", self.rho)
        if isinstance(self.rho, Beta) and self.prob_independent:
            rho = f"independent with probability {self.prob_independent:g}, else {rho}"
        lines = {
            "intercept": normal(self.intercept_sd, ", at the covariates' means"),
            "slopes": normal(self.slope_sd, " / the covariate's sd"),
            "noise": noise if self.precision is None else describe("precision", self.precision),
            "errors": rho,
        }
        title = "Linear regression" + (" with a trend" if self.trend else "")
        return "\n".join([title, *(f"  {name:<12}{line}" for name, line in lines.items())])

    def _repr_pretty_(self, printer: Any, cycle: bool) -> None:
        printer.text(str(self))

    def _describe(self, series: Measurements) -> str:
        terms = [*(["a trend"] if self.trend else []), *series.covariate_names]
        mean = f"Regression on {', '.join(terms)}" if terms else "A mean"
        if isinstance(self.rho, Beta) and self.prob_independent:
            return f"{mean} in each segment, with independent or AR(1) errors"
        return f"{mean} in each segment, with {'AR(1)' if self.rho else 'independent'} errors"
