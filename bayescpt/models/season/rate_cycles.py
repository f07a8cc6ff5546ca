"""Which cycles and trends a series of totals has, learnt together with its steps."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from scipy import linalg
from scipy.special import expit, logit, logsumexp

from bayescpt.core.types import Floats
from bayescpt.models.season import trend
from bayescpt.models.season.cycles import Cycle, Wave
from bayescpt.models.season.rate_pilot import Fitted, Pilot, block, by_trend, weight
from bayescpt.models.terms.temporal import LOG_PRECISION

AMPLITUDES = 0.05 * 2.0 ** np.arange(7)
"""A cycle's prior root mean square, in the log rate. Each is as likely, as is each roughness."""

_ROUNDS = 3
_TREND_MARGIN = 4.0  # nats behind the best pilot, within which the search weighs a trend
_SWAY_STEP, _MOST_SWAY, _SWAY_COST = 0.35, 1.5, 2.0


@dataclass(frozen=True, eq=False)
class RateCycles:
    """What the rate's segments share.

    Attributes
    ----------
    waves
        The cycles that are in the fit, shortest first.
    mean, precision
        The Gaussian posterior of the coefficients of their ``columns``, which are standard normal
        in the prior.
    probabilities
        Of each cycle that was weighed.
    loading
        What scales the temporal term in each period, if it is larger at some seasons.
    trends
        The kinds of trend that the search should weigh, as keys of `trend.PRIORS`.
    """

    waves: tuple[Wave, ...] = ()
    mean: Floats = field(default_factory=lambda: np.zeros(0))
    precision: Floats = field(default_factory=lambda: np.zeros((0, 0)))
    probabilities: dict[str, float] = field(default_factory=dict)
    loading: Floats | None = None
    trends: tuple[int, ...] = (0,)

    @property
    def columns(self) -> Floats:
        return np.vstack([wave.columns for wave in self.waves])

    @property
    def root(self) -> Floats:
        """A triangular root of the posterior covariance."""
        return linalg.inv(linalg.cholesky(self.precision))

    @property
    def log_prior(self) -> float:
        """Of these cycles, with their roughnesses and amplitudes."""
        return sum(_log_prior(wave) + math.log(wave.cycle.prior) for wave in self.waves)

    @property
    def log_cost(self) -> float:
        """What integrating over the cycles adds to an evidence that takes their mean as known."""
        if not self.waves:
            return 0.0
        volume = -0.5 * np.linalg.slogdet(self.precision)[1]
        return float(volume + self.log_prior - 0.5 * self.mean @ self.mean)

    @property
    def log_scale(self) -> float:
        """What is taken off the log cycles, so that each has a mean factor of 1 over a turn."""
        total = 0.0
        for wave, coefficients in self.by_wave(self.mean):
            turn = wave.cycle.one_turn()[1]
            factors = np.exp(turn.basis(wave.harmonics) @ coefficients)
            total += math.log(np.average(factors, weights=np.diff(turn.turns)))
        return total

    def by_wave(self, coefficients: Floats) -> Iterator[tuple[Wave, Floats]]:
        """Each wave with its part of the last axis, as coefficients of its `Cycle.basis`."""
        ends = np.cumsum([2 * wave.harmonics for wave in self.waves])
        for wave, own in zip(self.waves, np.split(coefficients, ends[:-1], axis=-1), strict=True):
            yield wave, own * wave.sds


def learn_rate(pilot: Pilot, cycles: Sequence[Cycle], trends: bool) -> RateCycles:
    """Fit the cycles and the steps by turns, then drop each cycle that the evidence is against."""
    kinds = tuple(trend.PRIORS) if trends else (0,)
    waves = [Wave(cycle, min(3, cycle.roughnesses[-1]), 1.0) for cycle in cycles]
    fitted = replace(pilot, cycles=_columns(pilot, waves)).fit()
    for _ in range(_ROUNDS):
        before = _choices(fitted, waves)
        waves = _best_priors(fitted, waves)
        fitted = _swayed(fitted.but(cycles=_columns(pilot, waves))) if waves else fitted
        rivals = by_trend(fitted, kinds)
        best = max(rivals, key=weight).pilot
        steps = tuple(block(pilot) * at for at in best.steps)
        fitted = fitted.but(steps=steps, trend_terms=best.trend_terms)
        if not waves or _choices(fitted, waves) == before:
            break

    probabilities = {}
    for wave in waves[::-1]:
        others = [other for other in waves if other is not wave]
        without = fitted.but(cycles=_columns(pilot, others))
        gain = fitted.log_weight + _log_prior(wave) - without.log_weight
        probabilities[wave.cycle.name] = float(expit(gain + logit(wave.cycle.prior)))
        if probabilities[wave.cycle.name] < 0.5:
            waves, fitted = others, without
    floor = max(map(weight, rivals)) - _TREND_MARGIN
    kept = tuple(
        k for k, rival in zip(kinds, rivals, strict=True) if not k or weight(rival) > floor
    )
    loading = fitted.pilot.loading if waves and np.ptp(fitted.pilot.loading) else None
    return RateCycles(tuple(waves), *fitted.cycles(), probabilities, loading, kept)


def _log_prior(wave: Wave) -> float:
    """Of one of a cycle's priors, counting the others as far as they fit as well."""
    return -math.log(len(AMPLITUDES) * len(wave.cycle.roughnesses) * wave.share)


def _columns(pilot: Pilot, waves: Sequence[Wave]) -> Floats:
    return np.vstack([pilot.cycles[:0], *(wave.columns for wave in waves)])


def _choices(fitted: Fitted, waves: Sequence[Wave]) -> tuple[object, ...]:
    return fitted.pilot.steps, fitted.pilot.trend_terms, [wave.harmonics for wave in waves]


def _best_priors(fitted: Fitted, waves: Sequence[Wave]) -> list[Wave]:
    """Each cycle's best roughness and amplitude, from one Gaussian fit with every harmonic."""
    if not waves:
        return []
    full = [Wave(w.cycle, w.cycle.roughnesses[-1], max(w.amplitude, 0.2)) for w in waves]
    pilot = replace(fitted.pilot, cycles=_columns(fitted.pilot, full))
    mean, precision = pilot.fit(fitted.node, fixed=True).cycles()
    information, pull = precision - np.eye(len(mean)), precision @ mean

    def evidence(tried: Sequence[Wave]) -> float:
        pairs = zip(tried, full, strict=True)
        scale = np.concatenate(
            [np.pad(a.sds, (0, len(b.sds) - len(a.sds))) / b.sds for a, b in pairs]
        )
        used = np.flatnonzero(scale)
        inner = information[np.ix_(used, used)] * np.outer(scale[used], scale[used])
        root = linalg.cholesky(inner + np.eye(len(used)), lower=True)
        white = linalg.solve_triangular(root, (scale * pull)[used], lower=True)
        return float(0.5 * white @ white - np.log(root.diagonal()).sum())

    chosen = list(waves)
    for i, cycle in enumerate(wave.cycle for wave in waves):
        options = [Wave(cycle, h, a) for h in cycle.roughnesses for a in AMPLITUDES.tolist()]
        values = np.array([evidence([*chosen[:i], wave, *chosen[i + 1 :]]) for wave in options])
        chosen[i] = replace(
            options[values.argmax()], share=math.exp(values.max() - logsumexp(values))
        )
    return chosen


def _swayed(fitted: Fitted) -> Fitted:
    """Let the temporal term grow with the cycle, or shrink with it, if the evidence says so.

    Epidemics differ from year to year, and the months between them do not.
    """
    cycle = fitted.cycles()[0] @ fitted.pilot.cycles
    level = fitted.but(loading=np.ones(len(cycle))) if np.ptp(fitted.pilot.loading) else fitted
    if level.node[LOG_PRECISION] == math.inf or not np.ptp(cycle):
        return level
    best, standard = level, np.clip((cycle - cycle.mean()) / cycle.std(), -2.5, 2.5)
    for direction in (1, -1):
        for sway in np.arange(_SWAY_STEP, _MOST_SWAY, _SWAY_STEP):
            loading = np.exp(direction * sway * standard)
            tried = best.but(loading=loading / np.sqrt(np.mean(loading**2)))
            if tried.log_weight <= best.log_weight:
                break
            best = tried
    return best if best.log_weight > level.log_weight + _SWAY_COST else level
