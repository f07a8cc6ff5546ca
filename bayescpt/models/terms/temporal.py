"""Temporal terms: priors for the log rate's fluctuations within a segment.

By default all segments share their hyperparameters. A precision τ means a marginal standard
deviation of about ``1/√τ`` over the whole series.
"""

import math
from dataclasses import dataclass, field
from functools import lru_cache
from itertools import pairwise
from typing import Any, ClassVar

import numpy as np
from scipy import sparse

from bayescpt.core.checks import check_between
from bayescpt.core.hyperparameters import Node, Stratum
from bayescpt.core.settings import Setting
from bayescpt.core.types import Floats, Ints
from bayescpt.models.priors.accepted import (
    CorrelationPrior,
    PrecisionPrior,
    as_correlation,
    as_precision,
    correlation_to_pymc,
    on_atanh,
    precision_to_pymc,
)
from bayescpt.models.priors.base import Beta, Gamma, describe
from bayescpt.numerics.gmrf.field import TREND_SD
from bayescpt.numerics.gmrf.structures import random_walk, scaling
from bayescpt.numerics.inference import series_laplace as series
from bayescpt.numerics.inference.latent_model import Effect

LOG_PRECISION, ATANH_RHO = "temporal_log_precision", "temporal_atanh_rho"

# Puts the effect's standard deviation above 0.1 with probability 0.98, with a heavy upper tail.
# Smaller effects are left to `prob_absent`: between the two, they would absorb small real changes.
_DEFAULT_PRECISION = Gamma(1, 0.04)
_DEFAULT_RHO = Beta(4, 2)


@dataclass(frozen=True)
class TemporalTerm:
    """What the temporal terms share."""

    precision: PrecisionPrior = _DEFAULT_PRECISION
    prob_absent: float = field(default=0.5, kw_only=True)
    shared: bool = field(default=True, kw_only=True)

    _kind: ClassVar[int] = series.AUTOREGRESSIVE

    def __post_init__(self) -> None:
        object.__setattr__(self, "precision", as_precision(type(self).__name__, self.precision))
        check_between("prob_absent", self.prob_absent, 0, 1, from_low=True)

    def _lines(self) -> list[str]:
        absent = [f"absent with probability {self.prob_absent:g}"] if self.prob_absent else []
        return [*absent, describe("precision", self.precision)]

    def _present(self) -> Stratum:
        """The prior of the hyperparameters, given that the effect is there."""
        if isinstance(self.precision, float):
            return Stratum(fixed={LOG_PRECISION: math.log(self.precision)})
        return Stratum(axes=(self.precision._axis(LOG_PRECISION),))

    def to_pymc(self, name: str, counts: Any) -> Any:
        """Add this effect to the PyMC model on the context stack. It has a value a period."""
        return temporal_effect(name, self, [0, len(counts)], getattr(counts, "totals", None))


@dataclass(frozen=True)
class IID(TemporalTerm, Setting):
    """Independent noise in each period's log rate.

    Parameters
    ----------
    precision
        A prior, or a fixed number.
    prob_absent
        The prior probability that there is no such effect.
    shared
        False gives each segment its own hyperparameters.
    """


@dataclass(frozen=True)
class AR1(TemporalTerm, Setting):
    """A stationary first-order autoregression, begun afresh in each segment.

    Parameters
    ----------
    precision
        The marginal precision: a prior, or a fixed number.
    rho
        The correlation of neighbouring periods: a prior such as `Beta`, or a fixed number.
    prob_absent
        The prior probability that there is no such effect.
    shared
        False gives each segment its own hyperparameters.
    """

    rho: CorrelationPrior = _DEFAULT_RHO

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "rho", as_correlation(self.rho))

    def _lines(self) -> list[str]:
        return [*super()._lines(), describe("rho", self.rho)]

    def _present(self) -> Stratum:
        rho = self.rho if isinstance(self.rho, Beta) else on_atanh(self.rho)
        if isinstance(rho, float):
            return super()._present() * Stratum(fixed={ATANH_RHO: math.atanh(rho)})
        return super()._present() * Stratum(axes=(rho._axis(ATANH_RHO),))


@dataclass(frozen=True)
class RW1(TemporalTerm, Setting):
    """A random walk that sums to zero in each segment, for a rate that drifts.

    Parameters
    ----------
    precision
        A prior, or a fixed number.
    prob_absent
        The prior probability that there is no such effect.
    shared
        False gives each segment its own hyperparameters.
    """

    _kind: ClassVar[int] = series.WALK


@dataclass(frozen=True)
class RW2(TemporalTerm, Setting):
    """A second-order random walk with a slope in each segment, for a smooth trend.

    Parameters
    ----------
    precision
        A prior, or a fixed number.
    prob_absent
        The prior probability that there is no such effect, slope included.
    shared
        False gives each segment its own hyperparameters.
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


def correlation(node: Node) -> float:
    """An autoregression's ρ at a node: 0 for independent periods."""
    return math.tanh(max(-9.0, min(node.get(ATANH_RHO, 0.0), 9.0)))


def series_prior(
    term: TemporalTerm | None, node: Node, level_sd: float, n_periods: int
) -> series.SeriesPrior:
    """The log rate's prior at one node, for segments of a series of ``n_periods``."""
    level, precision = level_sd**-2.0, math.exp(node[LOG_PRECISION])
    if term is None or precision == math.inf:
        return series.SeriesPrior(series.CONSTANT, level, 1.0, 0.0, 1.0)
    if term._kind == series.AUTOREGRESSIVE:
        return series.SeriesPrior(term._kind, level, precision, correlation(node), 1.0)
    scale = _walk_scale(n_periods, 1 if term._kind == series.WALK else 2)
    slope = max(n_periods**2 - 1, 1) / (12.0 * TREND_SD**2)
    return series.SeriesPrior(term._kind, level, precision * scale, 0.0, slope)


@lru_cache(maxsize=16)
def _walk_scale(n: int, order: int) -> float:
    return scaling(random_walk(n, order))[0]


def effect(term: TemporalTerm, design: sparse.csr_array, n_periods: int) -> Effect:
    """The term for the general engine, in a segment of a series of ``n_periods``."""
    rho, root, slope = on_atanh(term.rho) if isinstance(term, AR1) else None, None, None
    if isinstance(term, RW1 | RW2):
        root, slope = walk_roots(term, design.shape[1], n_periods)
    return Effect(design, term.precision, rho, root, slope, term.prob_absent)


def walk_roots(term: TemporalTerm, n: int, n_periods: int) -> tuple[Floats, Floats | None]:
    """A square root of a walk's covariance at precision 1, and of its slope's."""
    order = 1 if isinstance(term, RW1) else 2
    values, vectors = np.linalg.eigh(random_walk(n, order).matrix.toarray())
    root = vectors[:, order:] / np.sqrt(values[order:] * _walk_scale(n_periods, order))
    slope = (np.arange(n) - (n - 1) / 2) * TREND_SD * math.sqrt(12.0 / max(n_periods**2 - 1, 1))
    return root if n > order else np.zeros((n, 1)), slope if order == 2 else None


def temporal_effect(
    name: str, term: TemporalTerm, boundaries: list[int], totals: Ints | None
) -> Any:
    """Begun afresh at each boundary. The periods' ``totals`` only help NUTS to sample it."""
    import pymc as pm
    import pytensor.tensor as pt

    from bayescpt.models.terms.to_pymc import Mark
    from bayescpt.models.terms.whitening import of_series

    model = pm.modelcontext(None)
    before, parts = len(model.free_RVs), []
    for k, (start, end) in enumerate(pairwise(boundaries)):
        own, n = name if len(boundaries) == 2 else f"{name}{k}", end - start
        if k == 0 or not term.shared:
            owner = name if term.shared else own
            sd = precision_to_pymc(pm, f"{owner}_precision", term.precision) ** -0.5
            rho = (
                correlation_to_pymc(pm, f"{owner}_rho", term.rho) if isinstance(term, AR1) else 0.0
            )
            on = pm.Bernoulli(f"{owner}_present", 1 - term.prob_absent) if term.prob_absent else 1.0
        information = 0.0 if totals is None else float(totals[start:end].mean())
        if totals is not None and term.prob_absent and totals[start:end].var() < 2 * information:
            information = 0.0  # the effect is small, or absent
        if isinstance(term, AR1) and n > 1:
            part = pm.AR(
                f"{own}_values",
                [rho],
                sigma=sd * pt.sqrt(1 - rho**2),
                init_dist=pm.Normal.dist(0, sd),
                ar_order=1,
                shape=n,
                default_transform=of_series(n, information, True),
            )
        elif isinstance(term, AR1 | IID):
            whitened = of_series(n, information, False)
            part = pm.Normal(f"{own}_values", 0, sd, shape=n, default_transform=whitened)
        else:
            root, slope = walk_roots(term, n, boundaries[-1] if term.shared else n)
            widths = pt.sqrt(1 + information * np.sum(root**2, axis=0) * sd**2)
            part = pt.dot(root, pm.Normal(f"{own}_modes", 0, widths) * (sd / widths))
            part += 0.0 if slope is None else slope * pm.Normal(f"{own}_slope")
        parts.append(on * part)
    effect = pm.Deterministic(name, pt.concatenate(parts))
    effect.tag.bayescpt = Mark(term, tuple(model.free_RVs[before:]), (boundaries[-1],))
    return effect
