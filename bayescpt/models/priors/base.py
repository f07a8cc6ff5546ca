"""Hyperpriors. Each is integrated on an unbounded scale, on which ``log_density`` is normalised."""

import math
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from scipy import special

from bayescpt.core.checks import check_between
from bayescpt.core.errors import InputError
from bayescpt.core.hyperparameters import Hyperparameter
from bayescpt.core.settings import Setting
from bayescpt.core.types import Floats


@dataclass(frozen=True)
class Gamma(Setting):
    """A Gamma prior on a precision, with mean ``shape / rate``.

    Examples
    --------
    >>> import bayescpt as bc
    >>> bc.ICAR(precision=bc.Gamma(2, 0.5))
    ICAR(precision=Gamma(shape=2, rate=0.5))
    """

    shape: float
    rate: float

    def __post_init__(self) -> None:
        check_between("Gamma's shape", self.shape, 0)
        check_between("Gamma's rate", self.rate, 0)

    def log_density(self, u: Floats) -> Floats:
        """The log density of ``u = log(precision)``."""
        scaled = u + math.log(self.rate)
        return self.shape * scaled - np.exp(scaled) - math.lgamma(self.shape)

    def log_tails(self, u: float) -> tuple[float, float]:
        """The log probabilities that ``log(precision)`` lies below and above ``u``."""
        x = self.rate * math.exp(u)
        tails = special.gammainc(self.shape, x), special.gammaincc(self.shape, x)
        # Where a tail underflows, the density is a bound on it.
        below, above = (
            math.log(p) if p > 0 else float(self.log_density(np.array(u))) for p in tails
        )
        return below, above

    def _axis(self, name: str) -> Hyperparameter:
        return Hyperparameter(name, self.log_density, math.log(self.shape / self.rate), 1.0)

    def _to_pymc(self, pm: Any, name: str) -> Any:
        return pm.Gamma(name, alpha=self.shape, beta=self.rate)


@dataclass(frozen=True)
class Beta(Setting):
    """A Beta prior on ``(1 + ρ) / 2``, for an autocorrelation ρ between −1 and 1."""

    a: float
    b: float

    def __post_init__(self) -> None:
        check_between("Beta's a", self.a, 0)
        check_between("Beta's b", self.b, 0)

    def log_density(self, u: Floats) -> Floats:
        """The log density of ``u = atanh(ρ)``."""
        kernel = self.a * special.log_expit(2 * u) + self.b * special.log_expit(-2 * u)
        return kernel + math.log(2.0) - special.betaln(self.a, self.b)

    def _axis(self, name: str) -> Hyperparameter:
        return Hyperparameter(name, self.log_density, 0.5 * math.log(self.a / self.b), 0.5)

    def _to_pymc(self, pm: Any, name: str) -> Any:
        return pm.Deterministic(name, 2.0 * pm.Beta(f"{name}_unit", self.a, self.b) - 1.0)


def check_precision(term: str, precision: object) -> None:
    """Require a Gamma prior or a fixed positive number."""
    if isinstance(precision, Gamma):
        return
    try:
        check_between("precision", precision, 0)
    except InputError:
        raise InputError(
            f"{term}'s precision must be a bc.Gamma(shape, rate) or a positive number, "
            f"not {precision!r}."
        ) from None


def describe(name: str, prior: object) -> str:
    """One line of a printed model."""
    if isinstance(prior, Beta):
        return f"(1 + {name})/2 ~ {prior}"
    return f"{name} = {prior:g}" if isinstance(prior, float | int) else f"{name} ~ {prior}"


@dataclass(frozen=True)
class Prior:
    """A prior on θ: a log precision, or ``log((1 + ρ)/(1 − ρ))`` for a correlation."""

    @property
    def support(self) -> tuple[float, float]:
        return -math.inf, math.inf

    def log_density(self, u: Floats) -> Floats:
        """The log density of θ."""
        raise NotImplementedError

    def log_tails(self, u: float) -> tuple[float, float]:
        """The log probabilities that θ lies below and above ``u``."""
        raise NotImplementedError

    def _theta(self, pm: Any, name: str) -> Any:
        """θ as a PyMC variable."""
        raise NotImplementedError

    def _to_pymc(self, pm: Any, name: str) -> Any:
        return pm.Deterministic(name, pm.math.exp(self._theta(pm, name)))

    def _axis(self, name: str) -> Hyperparameter:
        return bounded_axis(name, self, 1.0, 16.0)


def bounded_axis(name: str, prior: Any, step: float, limit: float) -> Hyperparameter:
    """An axis that bends smoothly into a prior's support. Its values stop at ``limit``."""
    low, high = prior.support
    grid = np.linspace(max(low, -limit), min(high, limit), 201)[1:-1]
    centre = grid[np.argmax(prior.log_density(grid) - 1e-9 * grid**2)]
    return Hyperparameter(
        name, partial(_bent_density, prior), float(centre), step, partial(_bent_value, prior, limit)
    )


def _bend(prior: Any, v: Floats) -> Floats:
    low, high = prior.support
    u = v if low == -math.inf else low + np.logaddexp(0, v - low)
    return u if high == math.inf else u - np.logaddexp(0, v - high)


def _bent_value(prior: Any, limit: float, v: float) -> float:
    return float(np.clip(_bend(prior, np.array(v)), -limit, limit))


def _bent_density(prior: Any, v: Floats) -> Floats:
    low, high = prior.support
    slope = (
        special.log_expit(v - low) + special.log_expit(high - v) + math.log(-math.expm1(low - high))
    )
    return prior.log_density(np.clip(_bend(prior, v), low, high)) + slope
