"""The PyMC form of `Hawkes`, given its changes. It sums over every pair of events."""

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayescpt.core.errors import InputError
from bayescpt.core.types import Floats
from bayescpt.models.hawkes.background import DEGREES_OF_FREEDOM
from bayescpt.models.hawkes.catalogue import Catalogue
from bayescpt.models.hawkes.triggering import (
    Form,
    Values,
    before_span,
    branching_ratio,
    log_delay_density,
)

_MOST_EVENTS = 5_000


def build(
    catalogue: Catalogue, form: Form, changes: Floats, centre: float, scale: float
) -> pm.Model:
    """The span has length 1. ``centre`` and ``scale`` are of the log background rates' prior."""
    if len(catalogue) > _MOST_EVENTS:
        raise InputError(
            f"The PyMC form sums over all pairs, so takes up to {_MOST_EVENTS:,} events, not "
            f"{len(catalogue):,}. Keep the larger ones with where=, or a shorter span.",
            code="too-many-events",
        )
    segment = changes.searchsorted(catalogue.times, "right")
    watched = np.diff(catalogue.watched(np.concatenate([[0.0], changes, [1.0]])))
    with pm.Model(coords={"parameter": form.names, "segment": range(len(watched))}) as model:
        standard = pm.Normal("standard", dims="parameter")
        values = {name: pm.Deterministic(name, v) for name, v in form.values(standard, pt).items()}
        pm.Deterministic("branching_ratio", branching_ratio(values, pt))
        log_rates = pm.StudentT(
            "log_background", nu=DEGREES_OF_FREEDOM, mu=centre, sigma=scale, dims="segment"
        )
        rates = pm.Deterministic("background", pt.exp(log_rates), dims="segment")
        intensity, expected = _triggered(catalogue, values)
        logs = pt.log(rates[segment] + intensity) * catalogue.scored[:-1]
        pm.Potential("likelihood", logs.sum() - (rates * watched).sum() - expected)
    return model


def _triggered(catalogue: Catalogue, values: Values) -> tuple[pt.TensorVariable, pt.TensorVariable]:
    """The triggered intensity at each event, and its integral over the scored gaps."""
    times, sizes = catalogue.times, pt.ones(len(catalogue)) * branching_ratio(values, pt)
    if catalogue.magnitudes is not None:
        relative = pt.exp(values["alpha"] * catalogue.magnitudes)
        sizes *= relative / relative.mean()
    lags = times[:, None] - times
    pairs = pt.exp(log_delay_density(np.maximum(lags, 0.0), values, pt)) * (lags > 0)
    intensity = (pairs * sizes).sum(axis=1)

    # The integral up to the end of each run of scored gaps, less that up to its start.
    signs = -np.diff(catalogue.scored.astype(float), append=0.0)
    turns = np.flatnonzero(signs)
    lags = np.maximum(np.append(times, 1.0)[turns, None] - times, 0.0)
    if "delay" in values:
        born = -pt.expm1(-lags / values["delay"])
    else:
        born = -pt.expm1((1 - values["p"]) * pt.log1p(lags / values["c"]))
    so_far = (born * sizes).sum(axis=1)
    for earlier, integral in before_span(catalogue, values, pt).values():
        intensity, so_far = intensity + earlier[:-1], so_far + integral[turns]
    return intensity, (so_far * signs[turns]).sum()
