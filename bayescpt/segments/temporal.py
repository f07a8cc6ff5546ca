"""Temporal terms: priors for the log rate's fluctuations within a segment.

Their hyperparameters are shared by all segments. A precision τ means a marginal standard deviation
of about ``1/√τ`` over the whole series.
"""

import math
from dataclasses import dataclass, field
from functools import lru_cache
from typing import ClassVar

from bayescpt._checks import check_between
from bayescpt.gmrf.field import TREND_SD
from bayescpt.gmrf.structures import random_walk, scaling
from bayescpt.inference import series_laplace as series
from bayescpt.inference.lattice import Node, Stratum
from bayescpt.segments.priors import Beta, Gamma, check_precision, describe

LOG_PRECISION, ATANH_RHO = "temporal_log_precision", "temporal_atanh_rho"

# Puts the effect's standard deviation above 0.1 with probability 0.98, with a heavy upper tail.
# Smaller effects are left to `prob_absent`: between the two, they would absorb small real changes.
_DEFAULT_PRECISION = Gamma(1, 0.04)
_DEFAULT_RHO = Beta(4, 2)


@dataclass(frozen=True)
class TemporalTerm:
    """What the temporal terms share."""

    precision: Gamma | float = _DEFAULT_PRECISION
    prob_absent: float = field(default=0.5, kw_only=True)

    _kind: ClassVar[int] = series.AUTOREGRESSIVE

    def __post_init__(self) -> None:
        check_precision(type(self).__name__, self.precision)
        check_between("prob_absent", self.prob_absent, 0, 1, from_low=True)

    def _lines(self) -> list[str]:
        absent = [f"absent with probability {self.prob_absent:g}"] if self.prob_absent else []
        return [*absent, describe("precision", self.precision)]

    def _present(self) -> Stratum:
        """The prior of the hyperparameters, given that the effect is there."""
        if isinstance(self.precision, Gamma):
            return Stratum(axes=(self.precision._axis(LOG_PRECISION),))
        return Stratum(fixed={LOG_PRECISION: math.log(self.precision)})


@dataclass(frozen=True)
class IID(TemporalTerm):
    """Independent noise in each period's log rate.

    Parameters
    ----------
    precision
        A `Gamma` prior, or a fixed number.
    prob_absent
        The prior probability that there is no such effect.
    """


@dataclass(frozen=True)
class AR1(TemporalTerm):
    """A stationary first-order autoregression, begun afresh in each segment.

    Parameters
    ----------
    precision
        The marginal precision: a `Gamma` prior, or a fixed number.
    rho
        The correlation of neighbouring periods: a `Beta` prior on ``(1 + ρ)/2``, or a fixed number.
    prob_absent
        The prior probability that there is no such effect.
    """

    rho: Beta | float = _DEFAULT_RHO

    def __post_init__(self) -> None:
        super().__post_init__()
        if not isinstance(self.rho, Beta):
            check_between("AR1's rho, if not a bc.Beta,", self.rho, -1, 1)

    def _lines(self) -> list[str]:
        return [*super()._lines(), describe("rho", self.rho)]

    def _present(self) -> Stratum:
        if isinstance(self.rho, Beta):
            return super()._present() * Stratum(axes=(self.rho._axis(ATANH_RHO),))
        return super()._present() * Stratum(fixed={ATANH_RHO: math.atanh(self.rho)})


@dataclass(frozen=True)
class RW1(TemporalTerm):
    """A random walk that sums to zero in each segment, for a rate that drifts.

    Parameters
    ----------
    precision
        A `Gamma` prior, or a fixed number.
    prob_absent
        The prior probability that there is no such effect.
    """

    _kind: ClassVar[int] = series.WALK


@dataclass(frozen=True)
class RW2(TemporalTerm):
    """A second-order random walk with a slope in each segment, for a smooth trend.

    Parameters
    ----------
    precision
        A `Gamma` prior, or a fixed number.
    prob_absent
        The prior probability that there is no such effect, slope included.
    """

    _kind: ClassVar[int] = series.SECOND_WALK

    def _lines(self) -> list[str]:
        slope = f"slope ~ Normal(0, sd={TREND_SD:g}), as a root mean square over the whole series"
        return [*super()._lines(), slope]


def strata(term: TemporalTerm | None) -> list[Stratum]:
    """The prior of the shared hyperparameters. An absent effect has infinite precision."""
    absent = {LOG_PRECISION: math.inf}
    if term is None:
        return [Stratum(fixed=absent)]
    present = Stratum(math.log1p(-term.prob_absent)) * term._present()
    return [Stratum(math.log(term.prob_absent), absent), present] if term.prob_absent else [present]


def series_prior(
    term: TemporalTerm | None, node: Node, level_sd: float, n_periods: int
) -> series.SeriesPrior:
    """The log rate's prior at one node, for segments of a series of ``n_periods``."""
    level, precision = level_sd**-2.0, math.exp(node[LOG_PRECISION])
    if term is None or precision == math.inf:
        return series.SeriesPrior(series.CONSTANT, level, 1.0, 0.0, 1.0)
    if term._kind == series.AUTOREGRESSIVE:
        rho = math.tanh(max(-9.0, min(node.get(ATANH_RHO, 0.0), 9.0)))
        return series.SeriesPrior(term._kind, level, precision, rho, 1.0)
    scale = _walk_scale(n_periods, 1 if term._kind == series.WALK else 2)
    slope = max(n_periods**2 - 1, 1) / (12.0 * TREND_SD**2)
    return series.SeriesPrior(term._kind, level, precision * scale, 0.0, slope)


@lru_cache(maxsize=16)
def _walk_scale(n: int, order: int) -> float:
    return scaling(random_walk(n, order))[0]
