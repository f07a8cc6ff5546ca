"""One segment of a regression, as a PyMC model in the data's units."""

import math
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayescpt.core.types import Floats, Ints
from bayescpt.data.series import Measurements
from bayescpt.models.priors.base import Beta, Gamma
from bayescpt.models.regression.design import BEND_SDS, Design
from bayescpt.models.regression.shared import learn
from bayescpt.models.regression.spec import Spec
from bayescpt.models.regression.variants import LOG_PRECISION_SD, WANDERING, Variant
from bayescpt.models.season.cycles import spectrum
from bayescpt.models.season.gaussian import Cycles

_DEGREES = (math.log(4.0), 1.0)  # the mean and sd of the log of Student's degrees of freedom


def build(model: Spec, series: Measurements) -> pm.Model:
    """See `Regression.to_pymc`. What the fast path estimates has a prior here."""
    shared = learn(series, model, len(series))
    variant = shared.pilots[0].variant
    design, y = variant.design, series.values[variant.design.positions]
    with pm.Model(coords={"covariate": design.names[1:]} if design.names[1:] else None) as built:
        mean = _mean(design) + _season(shared.cycles, design.positions, float(y.std()))
        near, far, share = _predictors(variant)
        errors, rows = y - mean, np.arange(len(y))
        mean += near * errors[(rows - 1) % len(y)] + far * errors[(rows - 2) % len(y)]
        sd = (share * (1.0 / _precision(design) + design.least_variance)) ** 0.5
        if variant.growth is not None:
            sd *= pm.math.exp(pm.Normal("growth", 0.0, 0.5) * variant.growth / variant.growth.std())
        if model.robust is True or variant.degrees < math.inf:
            degrees = pm.LogNormal("degrees", *_DEGREES)
            pm.StudentT("value", nu=degrees, mu=mean, sigma=sd, observed=y)
        else:
            pm.Normal("value", mean, sd, observed=y)
    return built


def _mean(design: Design) -> Any:
    model, p = design.model, len(design.names)
    x, bends = np.hsplit(design.matrix[design.positions, 1:], [p - 1])
    spread, fitted = design.spread * design.scale, design.fitted[:p]
    slopes, sds, middle = fitted[1:], spread / design.sds[1:], design.means
    if design.rise:
        first, last = design.positions[[0, -1]]
        sds[0], middle = design.rise * spread / (last - first), middle.copy()
        middle[1] = (first + last) / 2
    if x.size:
        sd = sds if model.slope_sd is None else model.slope_sd
        slopes = pm.Normal("slopes", slopes * (model.slope_sd is None), sd, dims="covariate")
    if model.intercept_sd is None:
        level = pm.Normal("level", fitted[0] + middle @ fitted, spread)
        intercept = pm.Deterministic("intercept", level - (middle[1:] * slopes).sum())
    elif model.intercept_sd == math.inf:
        intercept = pm.Flat("intercept")
    else:
        intercept = pm.Normal("intercept", 0.0, model.intercept_sd)
    mean = intercept + (x * slopes).sum(axis=1)
    return mean + _smooth("curve", bends, BEND_SDS, design.scale) if bends.size else mean


def _season(cycles: Cycles, positions: Ints, spread: float) -> Any:
    total: Any = 0.0
    for cycle, (means, _) in cycles.found.items():
        harmonics, name = means.shape[1] // 2, f"season_{cycle.name.replace(' ', '_')}"
        total += _smooth(name, cycle.basis(harmonics)[positions], spectrum(harmonics), spread)
    return total


def _smooth(name: str, basis: Floats, sds: Floats, typical: float) -> Any:
    size = pm.LogNormal(f"{name}_sd", math.log(typical), 1.5)
    return pt.dot(basis, pm.Normal(name, 0.0, size * sds, shape=len(sds)))


def _precision(design: Design) -> Any:
    prior = design.model.precision
    if prior is None:
        return pm.LogNormal("precision", design.typical_log_precision, LOG_PRECISION_SD)
    return prior._to_pymc(pm, "precision") if isinstance(prior, Gamma) else prior


def _predictors(variant: Variant) -> tuple[Any, Any, Any]:
    """As `evidence.predictors`: the weights of the last two errors, and the variance left."""
    model, positions = variant.design.model, variant.design.positions
    rho: Any = model.rho
    if variant.wanders:
        rho = pm.Deterministic("rho", pm.math.tanh(pm.Normal("atanh_rho", *WANDERING)))
    elif isinstance(model.rho, Beta):
        rho = model.rho._to_pymc(pm, "rho")
        if model.prob_independent:
            rho = rho * pm.Bernoulli("autocorrelated", 1.0 - model.prob_independent)
    rows, gaps = np.arange(len(positions)), np.append(1, np.diff(positions))
    if not variant.partial:
        near = (rows > 0) * rho**gaps
        return near, 0.0, (1.0 - near**2) / (1.0 - rho**2)

    partial = pm.Uniform("partial", -1.0, 1.0)
    step = pt.stack([pt.stack([rho * (1.0 - partial), partial]), np.array([1.0, 0.0])])
    state = pt.stack([rho, 1.0])[
        :, None
    ]  # a column for each lag: the next correlation, and its own
    while state.type.shape[1] <= 2 * gaps.max():
        state, step = pt.concatenate([state, step @ state], axis=1), step @ step
    r, earlier = state[1], np.roll(gaps, 1)
    near, link = (rows > 0) * r[gaps], r[earlier]
    far = (rows > 1) * (r[gaps + earlier] - near * link) / (1.0 - link**2)
    share = (1.0 - near**2 - far**2 * (1.0 - link**2)) / (1.0 - rho**2) / (1.0 - partial**2)
    return near - far * link, far, share
