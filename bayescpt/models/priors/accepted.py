"""Which priors a term's precision and correlation accept."""

from numbers import Real
from typing import Any

from bayescpt.core.checks import check_between
from bayescpt.core.errors import InputError
from bayescpt.models.priors.base import Beta, Gamma, Prior
from bayescpt.models.priors.inla import LogitBeta, OnCorrelation
from bayescpt.models.priors.tabulated import PyMCPrior, is_variable

PrecisionPrior = Gamma | Prior | float
CorrelationPrior = Beta | Prior | float


def as_precision(term: str, value: Any) -> PrecisionPrior:
    if isinstance(value, Gamma | Prior):
        return value
    if is_variable(value):
        return PyMCPrior(value)
    if isinstance(value, Real):
        check_between(f"{term}'s precision", value, 0)
        return float(value)
    raise InputError(
        f"{term}'s precision must be a bc.Gamma, bc.PenalisedComplexity, bc.TruncatedNormal, "
        f"bc.Gaussian, bc.Uniform, bc.LogitBeta, a PyMC distribution or a number, not {value!r}."
    )


def as_correlation(value: Any) -> CorrelationPrior:
    if is_variable(value):
        return PyMCPrior(value, correlation=True)
    if not isinstance(value, Beta | Prior):
        check_between("AR1's rho, if not a prior such as bc.Beta,", value, -1, 1)
        return float(value)
    on_atanh(value)
    return value


def on_atanh(rho: CorrelationPrior) -> OnCorrelation | float:
    """A correlation's prior on the engine's scale."""
    if isinstance(rho, Beta):
        return OnCorrelation(LogitBeta(rho.a, rho.b))
    return OnCorrelation(rho) if isinstance(rho, Prior) else rho


def precision_to_pymc(pm: Any, name: str, prior: PrecisionPrior) -> Any:
    return (
        pm.math.constant(prior, dtype="float64")
        if isinstance(prior, float)
        else prior._to_pymc(pm, name)
    )


def correlation_to_pymc(pm: Any, name: str, prior: CorrelationPrior) -> Any:
    if isinstance(prior, Prior) and not isinstance(prior, PyMCPrior):
        return pm.Deterministic(name, pm.math.tanh(prior._theta(pm, name) / 2))
    return precision_to_pymc(pm, name, prior)  # type: ignore[arg-type]
