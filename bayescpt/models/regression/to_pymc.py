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
from bayescpt.models.regression.variants import LOG_PRECISION_SD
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
        rho, rows = _rho(model), np.arange(len(y))
        # Each value given the one before it. The first has none, so its decay is zero.
        decay = (rows > 0) * rho ** np.append(1, np.diff(design.positions))
        mean, share = mean + decay * (y - mean)[rows - 1], (1.0 - decay**2) / (1.0 - rho**2)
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


def _rho(model: Spec) -> Any:
    if not isinstance(model.rho, Beta):
        return model.rho
    rho = model.rho._to_pymc(pm, "rho")
    if model.prob_independent:
        return rho * pm.Bernoulli("autocorrelated", 1.0 - model.prob_independent)
    return rho
