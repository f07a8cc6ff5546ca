"""The LGCP of one segment as a PyMC model: the definition that the engine is tested against."""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayescpt._types import Bools
from bayescpt.data import Counts
from bayescpt.gmrf import bases
from bayescpt.gmrf.field import Field
from bayescpt.gmrf.structures import random_walk
from bayescpt.segments import clustering
from bayescpt.segments.distributions import gmrf
from bayescpt.segments.lgcp import LGCP
from bayescpt.segments.priors import Beta, Gamma
from bayescpt.segments.rate import level_prior
from bayescpt.segments.spatial import SpatialTerm, lay_out, precision_names, precision_priors
from bayescpt.segments.temporal import AR1, IID, RW1, TemporalTerm


def build(spec: LGCP, counts: Counts) -> pm.Model:
    """Unobserved periods and cells outside the window have latent values but no likelihood."""
    exposure = counts.periods.exposure
    seen = np.flatnonzero(exposure)
    with pm.Model(coords={"time": np.arange(len(counts)), "observed_time": seen}) as model:
        log_rate = pm.Normal("level", *level_prior(counts, spec.level_sd)) + pt.zeros(len(counts))
        if spec.temporal is not None:
            log_rate += _temporal_effect(spec.temporal, len(counts))
        rate = pm.Deterministic("rate", pt.exp(log_rate), dims="time")
        if counts.grid is None:
            pm.Poisson(
                "counts",
                exposure[seen] * rate[seen],
                observed=counts.totals[seen],
                dims="observed_time",
            )
            return model

        inside = counts.grid.area > 0
        model.add_coord("cell", np.flatnonzero(inside))
        logits = pt.as_tensor(np.log(counts.grid.area[inside]))
        if spec.spatial is not None and inside.sum() > 1:
            logits += _spatial_effect(model, spec.spatial, inside)
        share = pm.Deterministic("share", pt.special.softmax(logits, axis=0), dims="cell")
        expected, values = exposure[seen] * rate[seen], counts.values[seen][:, inside]
        dims = ("observed_time", "cell")
        if not spec.clustering:
            pm.Poisson("counts", expected[:, None] * share, observed=values, dims=dims)
            return model

        clustered = pm.Bernoulli("clustered", clustering.PROB_CLUSTERED)
        median = np.log(clustering.typical_total(counts.totals))
        alpha = pm.LogNormal("alpha", median, clustering.LOG_ALPHA_SD)
        totals = pm.Poisson("totals", expected, observed=counts.totals[seen], dims="observed_time")
        _cells_given_totals(totals, share, alpha, clustered, observed=values, dims=dims)
    return model


def _hyperparameter(name: str, prior: Gamma | Beta | float) -> Any:
    return (
        prior._to_pymc(pm, name)
        if isinstance(prior, Gamma | Beta)
        else pt.constant(prior, dtype="float64")
    )


def _temporal_effect(term: TemporalTerm, n: int) -> Any:
    """Non-centred: ``temporal_unit`` has precision 1."""
    sd = _hyperparameter("temporal_precision", term.precision) ** -0.5
    if isinstance(term, AR1) and n > 1:
        rho = _hyperparameter("temporal_rho", term.rho)
        start, innovation = pm.Normal.dist(0, 1), pt.sqrt(1 - rho**2)
        effect = sd * pm.AR(
            "temporal_unit", [rho], sigma=innovation, init_dist=start, ar_order=1, dims="time"
        )
    elif isinstance(term, AR1 | IID):
        effect = sd * pm.Normal("temporal_unit", dims="time")
    else:
        field = Field.isotropic(random_walk(n, 1 if isinstance(term, RW1) else 2))
        unit = gmrf("temporal_unit", field, [1.0], "time")
        free = pt.dot(field.null, unit)
        effect = sd * (unit - pt.dot(free, field.null))
        if len(field.null) > 1:
            effect += free[1] * field.null[1]
    if term.prob_absent:
        effect *= pm.Bernoulli("temporal_present", 1 - term.prob_absent)
    return pm.Deterministic("temporal", effect, dims="time")


def _spatial_effect(model: pm.Model, term: SpatialTerm, inside: Bools) -> Any:
    """The field at the cells inside the window, in row-major order."""
    layout = lay_out(term, inside.shape)
    pairs = zip(precision_names(term), precision_priors(term), strict=True)
    precisions = [_hyperparameter(f"spatial_{name}", prior) for name, prior in pairs]
    model.add_coord("coefficient", np.arange(layout.field.size))
    coefficients = gmrf("spatial", layout.field, precisions, "coefficient")
    rows = np.arange(inside.size).reshape(inside.shape, order=layout.order)[inside]
    columns, weights = bases.row_entries(layout.basis)
    return pt.sum(coefficients[columns[rows]] * weights[rows], axis=1)


def _cells_given_totals(totals: Any, share: Any, alpha: Any, clustered: Any, **kwargs: Any) -> Any:
    """Dirichlet-multinomial if ``clustered``, else multinomial."""

    def logp(value: Any, n: Any, p: Any, a: Any, on: Any) -> Any:
        bursty = pm.logp(pm.DirichletMultinomial.dist(n, a[..., None] * p), value)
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
