"""Quick fits of a whole series of totals, with its plain steps, from which cycles are learnt."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from bayescpt.core.errors import FitError
from bayescpt.core.hyperparameters import Node, Stratum
from bayescpt.core.types import Floats
from bayescpt.models.season import trend
from bayescpt.models.terms import temporal
from bayescpt.models.terms.temporal import LOG_PRECISION, TemporalTerm
from bayescpt.numerics.gmrf.banded import from_band
from bayescpt.numerics.inference import series_regression as regression
from bayescpt.numerics.inference.exploration import Exploration

_MOST_STEPS = 8
_MOST_PERIODS = 1000  # in which steps and trends are sought
_SHORTEST = 2  # observed periods between steps


@dataclass(frozen=True, eq=False)
class Pilot:
    """A model of the totals: a level between steps, a trend, further columns and a temporal term.

    Attributes
    ----------
    base
        Each period's expected count when every term is zero.
    covariates, cycles : ndarray, shape (k, T)
        Columns, each scaled by its prior standard deviation.
    loading
        What scales the temporal term in each period.
    """

    totals: Floats
    base: Floats
    level_sd: float
    term: TemporalTerm | None
    covariates: Floats
    cycles: Floats
    loading: Floats
    steps: tuple[int, ...] = ()
    trend_terms: int = 0

    def design(self) -> Floats:
        """The cycles' columns come last."""
        n = len(self.totals)
        segment = np.searchsorted(self.steps, np.arange(n), side="right")
        levels = self.level_sd * (segment == np.arange(len(self.steps) + 1)[:, None])
        drift = trend.columns(self.trend_terms, n, self.level_sd)
        return np.ascontiguousarray(np.vstack([levels, drift, self.covariates, self.cycles]))

    def pooled(self, size: int) -> "Pilot":
        """With so many periods taken as one."""
        firsts = np.arange(0, len(self.totals), size)
        lengths = np.diff(firsts, append=len(self.totals))
        totals, base, covariates, cycles, loading = (
            np.add.reduceat(x, firsts, axis=-1)
            for x in (self.totals, self.base, self.covariates, self.cycles, self.loading)
        )
        means = covariates / lengths, cycles / lengths, loading / lengths
        return Pilot(totals, base, self.level_sd, self.term, *means)

    def fit(self, near: Node | None = None, fixed: bool = False) -> "Fitted":
        """At the best hyperparameters, sought from ``near``; or at ``near`` if ``fixed``."""
        design, n = self.design(), len(self.totals)
        states = {absent: regression.make_state(len(design), n) for absent in (True, False)}

        def evidence(node: Node) -> float:
            precision, rho = math.exp(node[LOG_PRECISION]), temporal.correlation(node)
            model = regression.Regression(
                self.totals, self.base, design, self.loading, precision, rho
            )
            value = regression.fit(model, 0, n, states[precision == math.inf])
            if math.isnan(value):
                raise FitError(
                    "The whole series' rate could not be fitted, so its season and trend are "
                    "unknown. Use bc.LGCP(season=None)."
                )
            return value

        strata = [_centred(stratum, near or {}) for stratum in temporal.strata(self.term)]
        if near is not None and fixed:
            node, value = near, evidence(near)
        else:
            peaks = zip(Exploration(strata, evidence).peaks, strata, strict=True)
            weighed = [(at, evidence(at) + _log_prior(stratum, at)) for at, stratum in peaks]
            node, value = max(weighed, key=lambda pair: pair[1])
        value += math.log(trend.PRIORS[self.trend_terms]) - len(self.steps) * math.log(n)
        return Fitted(self, node, value, states[node[LOG_PRECISION] == math.inf])


@dataclass(frozen=True, eq=False)
class Fitted:
    """A pilot at its mode. ``log_weight`` is about its log posterior, up to a constant."""

    pilot: Pilot
    node: Node
    log_weight: float
    state: regression.State

    def but(self, **changes: object) -> "Fitted":
        """The fit of a pilot that differs in these fields."""
        return replace(self.pilot, **changes).fit(self.node)  # type: ignore[arg-type]

    def cycles(self) -> tuple[Floats, Floats]:
        """The mean and the precision of the cycles' coefficients, with all else integrated out."""
        first = len(self.state.beta) - len(self.pilot.cycles)
        root = np.tril(from_band(self.state.schur).toarray())[first:, first:]
        return self.state.beta[first:].copy(), root @ root.T

    def with_steps(self) -> "Fitted":
        """Add the likeliest step while that pays, looking one step ahead for an episode's end."""
        best = current = self
        while len(current.pilot.steps) <= min(len(best.pilot.steps) + 1, _MOST_STEPS - 1):
            steps = current.pilot.steps
            tried = [
                current.but(steps=tuple(sorted([*steps, at]))) for at in current._step_places()
            ]
            if not tried:
                break
            current = max(tried, key=weight)
            if current.log_weight < best.log_weight - math.log(len(self.pilot.totals)):
                break
            best = max(best, current, key=weight)
        return best

    def _step_places(self) -> set[int]:
        """Where the residuals' running sum peaks: as it is, and over its Poisson spread."""
        pilot, means = self.pilot, self.state.means
        n, edges = len(means), np.array([0, *pilot.steps, len(means)])
        sums, mass, seen = (
            np.append(0.0, np.cumsum(x)) for x in (pilot.totals - means, means, pilot.base > 0)
        )
        segment = np.searchsorted(edges, np.arange(n), side="right")
        a, b = edges[segment - 1], edges[segment]
        room = np.minimum(seen[:-1] - seen[a], seen[b] - seen[:-1])
        if not (allowed := (room >= _SHORTEST) & (pilot.base > 0)).any():
            return set()
        before, after = mass[:-1] - mass[a] + 1.0, mass[b] - mass[:-1] + 1.0
        rise = np.abs(sums[:-1] - sums[a] - (sums[b] - sums[a]) * before / (before + after))
        scores = rise, rise * np.sqrt(1 / before + 1 / after)
        return {int(np.where(allowed, score, -1.0).argmax()) for score in scores}


def weight(fitted: Fitted) -> float:
    return fitted.log_weight


def by_trend(fitted: Fitted, kinds: Sequence[int]) -> list[Fitted]:
    """For each kind of trend, the pilot with its own steps. The cycles are held at their mode."""
    pilot = fitted.pilot
    held = replace(
        pilot,
        base=pilot.base * np.exp(fitted.cycles()[0] @ pilot.cycles),
        cycles=pilot.cycles[:0],
        steps=(),
    )
    pooled = held.pooled(block(held))
    return [replace(pooled, trend_terms=terms).fit(fitted.node).with_steps() for terms in kinds]


def block(pilot: Pilot) -> int:
    """How many periods `by_trend` pools into one. Its pilots' steps are in those units."""
    return -(-len(pilot.totals) // _MOST_PERIODS)


def _centred(stratum: Stratum, near: Node) -> Stratum:
    """Start each axis at a node's value, if the axis is on the node's own scale."""
    axes = [
        replace(axis, centre=near[axis.name])
        if axis.value is float and math.isfinite(near.get(axis.name, math.inf))
        else axis
        for axis in stratum.axes
    ]
    return replace(stratum, axes=tuple(axes))


def _log_prior(stratum: Stratum, node: Node) -> float:
    """Each hyperparameter's posterior is taken to be about one unit wide."""
    own = (axis for axis in stratum.axes if axis.value is float)
    return stratum.log_prior + sum(float(a.log_density(np.array(node[a.name]))) for a in own)
