"""The triggering parameters, their priors, and the intensity that they give in time.

Times are shares of the span. Every prior is written as a map from a standard normal variable.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy.special import gammaln

from bayescpt.core.types import Floats
from bayescpt.models.hawkes import kernels
from bayescpt.models.hawkes.catalogue import Catalogue

Values = dict[str, Any]
"""Each parameter's value, or an array of its draws."""

_Map = Callable[[Any, Any], Any]  # of the variable, and NumPy or a module like it

_BRIEFEST = 1e-9
_UNSTABLE = 0.25  # the scale of the log branching ratio above 0
_STEP = 0.6  # between the logarithms of the exponentials' rates
_RATES = 1e-3 * np.exp(_STEP * np.arange(53))  # up to 35 / _BRIEFEST


def _normal(mean: float, sd: float) -> _Map:
    return lambda u, using: mean + sd * u


def _log_normal(median: float, sd: float, above: float = 0.0) -> _Map:
    return lambda u, using: above + median * using.exp(sd * u)


def _flat(low: float, high: float) -> _Map:
    """Nearly uniform: the logistic function of 1.7 u is within 0.01 of Φ(u)."""
    return lambda u, using: low + (high - low) / (1 + using.exp(-1.7 * u))


def _log_flat(low: float, high: float) -> _Map:
    return lambda u, using: using.exp(_flat(math.log(low), math.log(high))(u, using))


_PRIORS = {
    "offspring": _log_normal(0.3, 1.2),  # of an average event, within one span's length
    "c": _log_flat(_BRIEFEST, 1e-2),
    "p": _log_normal(0.2, 1.0, above=1.0),
    "delay": _log_flat(_BRIEFEST, 1 / 30),  # anything slower is a matter for the background
    "history": _flat(0.0, 1.3),  # the rate before the span, over that in its first fifth
    "alpha": _normal(1.3, 1.0),
    "d": _log_flat(1e-5, 0.2),  # as a share of the window's diameter
    "q": _log_normal(0.6, 0.7, above=1.0),
    "gamma": _normal(1.0, 0.6),
    "inherited": _log_flat(1e-3, 1.5),  # as a share of the events
    "age": _log_flat(1e-7, 0.1),
    "inherited_p": _log_normal(1.1, 0.25),
    "extent": _log_flat(1e-4, 0.5),  # the inherited sequence's d
}


@dataclass(frozen=True)
class Form:
    """Which terms a model has. With ``inherited``, a sequence is under way as the span starts."""

    kernel: str
    magnitudes: bool
    spatial: bool = False
    inherited: bool = False

    @cached_property
    def names(self) -> list[str]:
        names = ["offspring", *(["c", "p", "history"] if self.kernel == "omori" else ["delay"])]
        names += ["alpha"] * self.magnitudes
        names += (["d", "q"] + ["gamma"] * self.magnitudes) * self.spatial
        return (
            names
            + (["inherited", "age", "inherited_p"] + ["extent"] * self.spatial) * self.inherited
        )

    def values(self, u: Any, using: Any = np) -> Values:
        """The parameters at ``u``, whose last axis follows `names`."""
        return {name: _PRIORS[name](u[..., i], using) for i, name in enumerate(self.names)}


class Triggered(NamedTuple):
    """At each event, the intensity due to earlier ones; in each gap, the number expected."""

    intensity: Floats
    expected: Floats


class Triggering:
    """Triggering in time alone."""

    spatial, diameter, length_unit = False, 1.0, ""

    def __init__(self, catalogue: Catalogue) -> None:
        self.catalogue = catalogue

    def __call__(self, values: Values) -> Triggered:
        intensity, expected = zip(*self.sources(values).values(), strict=True)
        return Triggered(np.add.reduce(intensity), np.add.reduce(expected))

    def sources(self, values: Values) -> dict[str, Triggered]:
        """What comes from the catalogue's own events, and from those before its span."""
        found = {"events": self._from_events(values)}
        for name, (intensity, so_far) in before_span(self.catalogue, values).items():
            found[name] = Triggered(intensity[:-1], np.diff(so_far, prepend=0.0))
        return found

    def sizes(self, values: Values) -> Floats:
        """Each event's expected number of direct offspring, over all time."""
        mean = branching_ratio(values)
        if self.catalogue.magnitudes is None:
            return np.full(len(self.catalogue), mean)
        relative = np.exp(values["alpha"] * self.catalogue.magnitudes)
        return relative * (mean / relative.mean())

    def log_places(self, values: Values) -> float:
        """The log likelihood's term for the density by which intensities were divided."""
        return 0.0

    def _from_events(self, values: Values) -> Triggered:
        return self._in_time(values, self.sizes(values))

    def _in_time(self, values: Values, sizes: Floats) -> Triggered:
        gaps = self.catalogue.gaps
        if "delay" in values:
            rates, shares = np.array([1 / values["delay"]]), np.array([1.0])
            decays = _decays(gaps, rates)
        else:
            rates, shares, decays = _RATES, _omori_shares(values["c"], values["p"]), self._decays
        intensity, expected = kernels.cascade(gaps, decays, sizes, rates, shares)
        return Triggered(intensity[:-1], expected)

    @cached_property
    def _decays(self) -> Floats:
        return _decays(self.catalogue.gaps, _RATES)


def branching_ratio(values: Values, using: Any = np) -> Any:
    """The mean number of direct offspring of an event, however late they come."""
    if "delay" in values:
        return values["offspring"]
    return values["offspring"] / -using.expm1((1 - values["p"]) * using.log1p(1 / values["c"]))


def log_stability(values: Values, using: Any = np) -> Any:
    """A factor of the prior. A process with a branching ratio well over 1 would explode.

    Without it, a tail that never ends can pass for a rising background.
    """
    return -0.5 * (using.maximum(using.log(branching_ratio(values, using)), 0.0) / _UNSTABLE) ** 2


def log_delay_density(lags: Any, values: Values, using: Any = np) -> Any:
    """Of the time from an event to its offspring: Omori's law (Ogata, 1988), or exponential."""
    if "delay" in values:
        return -lags / values["delay"] - using.log(values["delay"])
    c, p = values["c"], values["p"]
    return using.log(p - 1) + (p - 1) * using.log(c) - p * using.log(lags + c)


def before_span(
    catalogue: Catalogue, values: Values, using: Any = np
) -> dict[str, tuple[Any, Any]]:
    """The intensity from unseen earlier events, and its integral, at each event and the span's end.

    The "history" is a steady stream of them that lasted as long as the span. The "inherited"
    sequence follows Omori's law from a mainshock that came ``age`` before the span.
    """
    times, found = np.append(catalogue.times, 1.0), {}

    def power_law(at: Any, scale: Any, exponent: Any) -> tuple[Any, Any]:
        logs, rise = using.log1p(at / scale), 1 - exponent + 1e-13
        return using.exp(-exponent * logs), scale * using.expm1(rise * logs) / rise

    if "history" in values:
        rate = values["history"] * 5 * times.searchsorted(0.2) * branching_ratio(values, using)
        near, far, first = (
            power_law(at, values["c"], values["p"] - 1) for at in (times, times + 1, 1.0)
        )
        found["history"] = rate * (near[0] - far[0]), rate * (near[1] - far[1] + first[1])
    if "inherited" in values:
        intensity, so_far = power_law(times, values["age"], values["inherited_p"])
        scale = values["inherited"] * len(catalogue) / so_far[-1]
        found["inherited"] = scale * intensity, scale * so_far
    return found


def _decays(gaps: Floats, rates: Floats) -> Floats:
    exponents = np.multiply.outer(-gaps, rates)
    return np.exp(np.maximum(exponents, -200.0, out=exponents), out=exponents)


def _omori_shares(c: float, p: float) -> Floats:
    """Omori's delay is exponential with a Gamma(p − 1, c) rate. This is the trapezoid rule for it.

    Slower terms than the first are flat over the span, so their intensity is added to its own.
    """
    shares = _STEP * np.exp((p - 1) * np.log(_RATES * c) - _RATES * c - gammaln(p - 1))
    shares[0] /= -math.expm1(-p * _STEP)
    return shares
