"""One segment of a regression, as a PyMC model in the data's units."""

import math
from typing import Any

import numpy as np
import pymc as pm

from bayescpt.data.series import Measurements
from bayescpt.models.priors.base import Beta, Gamma
from bayescpt.models.regression.design import LOG_PRECISION_SD, Design
from bayescpt.models.regression.spec import Spec


def build(model: Spec, series: Measurements) -> pm.Model:
    """See `Regression.to_pymc`."""
    design = Design(series, model)
    x, y = design.matrix[design.positions, 1:], series.values[design.positions]
    with pm.Model(coords={"covariate": design.names[1:]} if x.size else None) as built:
        mean = _mean(model, design, x)
        if model.precision is None:
            precision = pm.LogNormal("precision", design.typical_log_precision, LOG_PRECISION_SD)
        elif isinstance(model.precision, Gamma):
            precision = model.precision._to_pymc(pm, "precision")
        else:
            precision = model.precision
        rho: Any = model.rho
        if isinstance(model.rho, Beta):
            rho = model.rho._to_pymc(pm, "rho")
            if model.prob_independent:
                rho = rho * pm.Bernoulli("autocorrelated", 1.0 - model.prob_independent)
        # Each value given the one before it. The first has none, so its decay is zero.
        later = np.arange(len(y)) > 0
        decay = later * rho ** np.append(1, np.diff(design.positions))
        variance = (1.0 / precision + design.least_variance) * (1.0 - decay**2) / (1.0 - rho**2)
        previous = (y - mean)[np.arange(len(y)) - 1]
        pm.Normal("value", mean + decay * previous, variance**0.5, observed=y)
    return built


def _mean(model: Spec, design: Design, x: np.ndarray) -> Any:
    spread, slopes = design.spread * design.scale, design.fitted[1:]
    if x.size:
        sd = spread / design.sds[1:] if model.slope_sd is None else model.slope_sd
        slopes = pm.Normal("slopes", slopes * (model.slope_sd is None), sd, dims="covariate")
    if model.intercept_sd is None:
        level = pm.Normal("level", design.fitted[0] + design.means @ design.fitted, spread)
        intercept = pm.Deterministic("intercept", level - (design.means[1:] * slopes).sum())
    elif model.intercept_sd == math.inf:
        intercept = pm.Flat("intercept")
    else:
        intercept = pm.Normal("intercept", 0.0, model.intercept_sd)
    return intercept + (x * slopes).sum(axis=1)
