"""The LGCP as a PyMC model: the definition that the engine is tested against."""

from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pytensor.tensor import TensorLike

from bayescpt.core.types import Ints
from bayescpt.data import Counts
from bayescpt.models.lgcp import clustering, parts, weighting
from bayescpt.models.lgcp.latent_segments import standardised, varies_in_space
from bayescpt.models.lgcp.rate import level_prior
from bayescpt.models.lgcp.spec import COEFFICIENT_SD, Spec
from bayescpt.models.priors.accepted import precision_to_pymc
from bayescpt.models.season import trend
from bayescpt.models.season.counts import CountSeason
from bayescpt.models.season.to_pymc import pattern_term, rate_term
from bayescpt.models.terms.temporal import AR1, IID, temporal_effect

Extra = Callable[[], TensorLike]
"""Makes a further term of the log intensity, inside the model's context.

The term broadcasts to ``(periods, cells)``, with every cell of the grid in row-major order.
"""


def build(
    spec: Spec,
    counts: Counts,
    rates: list[int] | None = None,
    patterns: list[int] | None = None,
    clustered: bool | None = None,
    extras: Sequence[Extra] = (),
    season: CountSeason | None = None,
    trend_terms: int = 0,
) -> pm.Model:
    """The model given the boundaries of the rate's and the pattern's segments; by default, one.

    ``clustered`` settles whether there are bursts. Cells outside the window and unobserved periods
    have latent values but no likelihood. ``rate`` leaves out the ``extras``, and holds the
    ``season`` and each segment's trend.
    """
    whole = [0, len(counts)]
    model = _build(
        spec,
        counts,
        rates or whole,
        patterns or whole,
        clustered,
        extras,
        season or CountSeason(),
        trend_terms,
    )
    if not (rates or patterns or extras or season or trend_terms) and clustered is None:
        model.observed_RVs[-1].tag.bayescpt_origin = spec, counts, _state(model)
    return model


def origin_of(model: pm.Model) -> tuple[Spec, Counts] | None:
    """What a model of one segment was built from, if it is ours and has not been changed."""
    *origin, state = getattr(model.observed_RVs[-1].tag, "bayescpt_origin", (None,))
    return tuple(origin) if state == _state(model) else None


def _state(model: pm.Model) -> list[Any]:
    """All that decides a model's density. PyTensor's variables are compared by identity."""
    values = [(v, model.rvs_to_values[v], model.rvs_to_transforms.get(v)) for v in model.basic_RVs]
    return [*values, *model.potentials]


def _build(
    spec: Spec,
    counts: Counts,
    rates: list[int],
    patterns: list[int],
    clustered: bool | None,
    extras: Sequence[Extra],
    season: CountSeason,
    trend_terms: int,
) -> pm.Model:
    n = len(counts)
    exposure, values = counts.exposure.reshape(n, -1), counts.values.reshape(n, -1)
    seen, inside = np.flatnonzero(exposure.any(axis=1)), np.flatnonzero(exposure.any(axis=0))
    area = 1.0 if counts.grid is None else counts.grid.area.sum()
    cycle = None if season.rate is None else season.rate[:, None]
    centre, spread = level_prior(weighting.scaled(counts, cycle), spec.level_mean, spec.level_sd)
    with pm.Model(coords={"time": np.arange(n), "observed_time": seen, "cell": inside}) as model:
        log_rate = pt.zeros(n)
        if spec.temporal is not None:
            effect, loading = (
                temporal_effect("temporal", spec.temporal, rates, counts.totals),
                season.of_rate.loading,
            )
            log_rate += effect if loading is None or not spec._regresses else effect * loading

        def level(name: str, a: int, b: int) -> Any:
            if not isinstance(spec.temporal, AR1 | IID):
                return pm.Normal(name, centre + np.log(area), spread) + pt.zeros(b - a)
            # The counts fix the level plus the effect's mean, so that sum is what NUTS samples.
            drift = log_rate[a:b].mean()
            realised = pm.Normal(f"{name}_realised", centre + np.log(area) + drift, spread)
            return pm.Deterministic(name, realised - drift) + pt.zeros(b - a)

        log_rate = log_rate + _each(rates, "level", level)
        if season.of_rate.waves:
            log_rate += rate_term(season.of_rate)
        if trend_terms:
            columns = trend.columns(trend_terms, n, spread).T
            sizes = _each(
                rates,
                "trend",
                lambda name, a, b: pm.Normal(name, shape=trend_terms - 1) + pt.zeros((b - a, 1)),
            )
            log_rate += pt.sum(sizes * columns, axis=1)
        log_pattern = pt.zeros((n, len(inside)))
        if (spatial := spec.spatial) is not None and counts.grid is not None:
            log_pattern += _each(
                patterns,
                "spatial",
                lambda name, a, b: (
                    spatial.to_pymc(name, counts[a:b]).ravel()[inside] + pt.zeros((b - a, 1))
                ),
            )
        for label, (x, _) in standardised(counts).items():
            slope = _each(
                patterns if varies_in_space(x) else rates,
                f"coefficient_{label}",
                lambda name, a, b: pm.Normal(name, 0, COEFFICIENT_SD) + pt.zeros(b - a),
            )
            if varies_in_space(x):
                log_pattern += slope[:, None] * x.reshape(len(x), -1)[:, inside]
            else:
                log_rate += slope * x.ravel()
        if (error := spec.error) is not None:
            by_cell = error.per == "cell" and counts.grid is not None

            def noise(name: str, a: int, b: int) -> Any:
                sd = precision_to_pymc(pm, f"{name}_precision", error.precision) ** -0.5
                return _errors(name, sd, values[a:b, inside] if by_cell else counts.totals[a:b])

            if by_cell:
                log_pattern += _each(patterns, "error", noise)
            else:
                log_rate += _each(rates, "error", noise)
        if season.of_pattern.waves:
            moved = pattern_term(season.of_pattern, counts)[:, inside]
            weights = (exposure[:, inside] + 1e-300) * pt.exp(log_pattern)
            lift = pt.sum(weights * pt.exp(moved), axis=1) / weights.sum(axis=1)
            log_pattern += moved - pt.log(lift)[:, None]
        for extra in extras:
            log_pattern += pt.broadcast_to(extra(), values.shape)[:, inside]

        rate = pm.Deterministic("rate", pt.exp(log_rate), dims="time")
        y, base = values[np.ix_(seen, inside)], exposure[np.ix_(seen, inside)] / area
        means = base * rate[seen, None] * pt.exp(log_pattern[seen])
        if parts.clusters(spec, counts) and clustered is not False:
            on = 1 if clustered else pm.Bernoulli("clustered", clustering.PROB_CLUSTERED)
            median = np.log(clustering.typical_total(counts.totals))
            alpha = pm.LogNormal("alpha", median, clustering.LOG_ALPHA_SD)
            if parts.splits(spec, counts):
                expected = means.sum(axis=1)
                totals = pm.Poisson(
                    "totals", expected, observed=y.sum(axis=1), dims="observed_time"
                )
                dims = ("observed_time", "cell")
                means = pm.Deterministic("expected", means, dims=dims) if clustered else means
                _cells_given_totals(
                    totals, means / expected[:, None], alpha, on, observed=y, dims=dims
                )
                return model
            variance = on * clustering.error_variance(pt.log(alpha), counts, pt)
            sd = on * pt.sqrt(clustering.error_variance(pt.log(alpha), counts, pt))
            means *= pt.exp(_errors("burst", sd, y) - variance / 2)
        if counts.grid is None:
            pm.Poisson("counts", means[:, 0], observed=y[:, 0], dims="observed_time")
        elif base.all():
            pm.Poisson("counts", means, observed=y, dims=("observed_time", "cell"))
        else:
            pm.Poisson("counts", means[np.nonzero(base)], observed=y[base > 0])
    return model


def _each(boundaries: list[int], name: str, make: Callable[[str, int, int], Any]) -> Any:
    """Join one variable a segment along time. ``make`` takes its name, start and end."""
    names = [name] if len(boundaries) == 2 else [f"{name}{k}" for k in range(len(boundaries) - 1)]
    return pt.concatenate(
        [make(own, a, b) for own, (a, b) in zip(names, pairwise(boundaries), strict=True)]
    )


def _errors(name: str, sd: Any, counts: Ints) -> Any:
    """``Normal(0, sd)``, each sampled relative to the width that prior and count give it."""
    widths = pt.sqrt(1.0 + counts * sd**2)
    return pm.Normal(f"{name}_scaled", 0.0, widths, shape=counts.shape) * (sd / widths)


def _cells_given_totals(totals: Any, share: Any, alpha: Any, clustered: Any, **kwargs: Any) -> Any:
    """Dirichlet-multinomial if ``clustered``, else multinomial."""

    def logp(value: Any, n: Any, p: Any, a: Any, on: Any) -> Any:
        bursty = pm.logp(pm.DirichletMultinomial.dist(n, a[..., None] * p), value)
        if isinstance(clustered, int):
            return bursty
        return pt.switch(on, bursty, pm.logp(pm.Multinomial.dist(n, p), value))

    def random(n: Any, p: Any, a: Any, on: Any, rng: np.random.Generator, size: Any) -> Any:
        batch = np.broadcast_shapes(n.shape, p.shape[:-1]) if size is None else tuple(size)
        p = np.array(np.broadcast_to(p, (*batch, p.shape[-1])))
        a, on = np.broadcast_to(a, batch), np.broadcast_to(on, batch)
        for i in np.ndindex(batch):
            if on[i]:
                p[i] = rng.dirichlet(a[i] * p[i])
        return rng.multinomial(np.broadcast_to(n, batch), p)

    return pm.CustomDist(
        "counts",
        totals,
        share,
        alpha,
        clustered,
        logp=logp,
        random=random,
        signature="(),(s),(),()->(s)",
        dtype="int64",
        **kwargs,
    )
