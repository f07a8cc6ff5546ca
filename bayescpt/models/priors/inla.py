"""The hyperpriors of R-INLA beyond Gamma and Beta, each made proper."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from bayescpt.core.checks import check_between
from bayescpt.core.errors import InputError
from bayescpt.core.hyperparameters import Hyperparameter
from bayescpt.core.settings import Setting
from bayescpt.core.types import Floats
from bayescpt.models.priors.base import Prior, bounded_axis

_LOG_ROOT_TAU = 0.5 * math.log(2 * math.pi)


def _log(p: float) -> float:
    return math.log(p) if p > 0 else -math.inf


@dataclass(frozen=True)
class PenalisedComplexity(Prior, Setting):
    """An exponential prior on an effect's standard deviation (Simpson et al., 2017).

    The standard deviation exceeds ``sd`` with probability ``prob``.
    """

    sd: float = 1.0
    prob: float = 0.01

    def __post_init__(self) -> None:
        check_between("PenalisedComplexity's sd", self.sd, 0)
        check_between("PenalisedComplexity's prob", self.prob, 0, 1)

    @property
    def _rate(self) -> float:
        return -math.log(self.prob) / self.sd

    def log_density(self, u: Floats) -> Floats:
        return math.log(self._rate / 2) - u / 2 - self._rate * np.exp(-u / 2)

    def log_tails(self, u: float) -> tuple[float, float]:
        below = -self._rate * math.exp(-u / 2)
        return below, _log(-math.expm1(below))

    def _theta(self, pm: Any, name: str) -> Any:
        return -2 * pm.math.log(pm.Exponential(f"{name}_sd", self._rate))


@dataclass(frozen=True)
class TruncatedNormal(Prior, Setting):
    """A normal prior, cut at zero, on an effect's standard deviation."""

    mean: float = 0.0
    sd: float = 1.0

    def __post_init__(self) -> None:
        check_between("TruncatedNormal's mean", self.mean, 0, from_low=True)
        check_between("TruncatedNormal's sd", self.sd, 0)

    def log_density(self, u: Floats) -> Floats:
        score, kept = (np.exp(-u / 2) - self.mean) / self.sd, special.log_ndtr(self.mean / self.sd)
        return -0.5 * score**2 - _LOG_ROOT_TAU - math.log(2 * self.sd) - u / 2 - kept

    def log_tails(self, u: float) -> tuple[float, float]:
        below = special.log_ndtr((self.mean - math.exp(-u / 2)) / self.sd)
        below -= special.log_ndtr(self.mean / self.sd)
        return below, _log(-math.expm1(below))

    def _theta(self, pm: Any, name: str) -> Any:
        return -2 * pm.math.log(pm.TruncatedNormal(f"{name}_sd", self.mean, self.sd, lower=0))


@dataclass(frozen=True)
class Gaussian(Prior, Setting):
    """A normal prior on a log precision, or on ``log((1 + ρ)/(1 − ρ))``."""

    mean: float
    sd: float

    def __post_init__(self) -> None:
        check_between("Gaussian's mean", self.mean, -math.inf)
        check_between("Gaussian's sd", self.sd, 0)

    def log_density(self, u: Floats) -> Floats:
        return -0.5 * ((u - self.mean) / self.sd) ** 2 - _LOG_ROOT_TAU - math.log(self.sd)

    def log_tails(self, u: float) -> tuple[float, float]:
        score = (u - self.mean) / self.sd
        return special.log_ndtr(score), special.log_ndtr(-score)

    def _theta(self, pm: Any, name: str) -> Any:
        return pm.Normal(f"{name}_theta", self.mean, self.sd)


@dataclass(frozen=True)
class Uniform(Prior, Setting):
    """A uniform prior on a log precision, or on ``log((1 + ρ)/(1 − ρ))``.

    A flat prior needs bounds, or Bayes factors are arbitrary. For a precision, the default ones
    allow standard deviations from 0.007 to 12.
    """

    low: float = -5.0
    high: float = 10.0

    def __post_init__(self) -> None:
        check_between("Uniform's low", self.low, -math.inf)
        check_between("Uniform's high", self.high, self.low)

    @property
    def support(self) -> tuple[float, float]:
        return self.low, self.high

    def log_density(self, u: Floats) -> Floats:
        return np.where(
            (self.low <= u) & (u <= self.high), -math.log(self.high - self.low), -np.inf
        )

    def log_tails(self, u: float) -> tuple[float, float]:
        below = min(max((u - self.low) / (self.high - self.low), 0.0), 1.0)
        return _log(below), _log(1.0 - below)

    def _theta(self, pm: Any, name: str) -> Any:
        return pm.Uniform(f"{name}_theta", self.low, self.high)


@dataclass(frozen=True)
class LogitBeta(Prior, Setting):
    """A Beta prior on ``τ/(1 + τ)`` for a precision τ, or on ``(1 + ρ)/2``."""

    a: float
    b: float

    def __post_init__(self) -> None:
        check_between("LogitBeta's a", self.a, 0)
        check_between("LogitBeta's b", self.b, 0)

    def log_density(self, u: Floats) -> Floats:
        kernel = self.a * special.log_expit(u) + self.b * special.log_expit(-u)
        return kernel - special.betaln(self.a, self.b)

    def log_tails(self, u: float) -> tuple[float, float]:
        below = special.betainc(self.a, self.b, special.expit(u))
        return _log(below), _log(special.betainc(self.b, self.a, special.expit(-u)))

    def _theta(self, pm: Any, name: str) -> Any:
        return pm.math.logit(pm.Beta(f"{name}_unit", self.a, self.b))


@dataclass(frozen=True)
class OnCorrelation:
    """A prior on θ, seen as one on ``atanh(ρ) = θ/2``: the scale on which ρ is integrated."""

    prior: Prior

    def __post_init__(self) -> None:
        if isinstance(self.prior, PenalisedComplexity | TruncatedNormal):
            raise InputError(
                f"{type(self.prior).__name__} is a prior on a standard deviation. For rho, use "
                "bc.Beta, bc.Gaussian, bc.Uniform, a PyMC distribution or a number."
            )

    @property
    def support(self) -> tuple[float, float]:
        return self.prior.support[0] / 2, self.prior.support[1] / 2

    def log_density(self, u: Floats) -> Floats:
        return self.prior.log_density(2 * u) + math.log(2.0)

    def log_tails(self, u: float) -> tuple[float, float]:
        return self.prior.log_tails(2 * u)

    def _axis(self, name: str) -> Hyperparameter:
        return bounded_axis(name, self, 0.5, 9.0)
