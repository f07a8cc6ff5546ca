"""The PyMC form of `Hawkes`, given its changes. It sums over every pair of events."""

import numpy as np
import pymc as pm
import pytensor.tensor as pt
import scipy

from bayescpt.core.errors import InputError
from bayescpt.core.types import Floats
from bayescpt.models.hawkes.background import DEGREES_OF_FREEDOM
from bayescpt.models.hawkes.space import (
    SpatialTriggering,
    log_distance_density,
    share_inside,
    squared_reach,
)
from bayescpt.models.hawkes.triggering import (
    Form,
    Triggering,
    Values,
    before_span,
    branching_ratio,
    log_delay_density,
    log_stability,
)

_MOST_EVENTS = 5_000


def check_size(n: int) -> None:
    if n > _MOST_EVENTS:
        raise InputError(
            f"The PyMC form sums over all pairs, so takes up to {_MOST_EVENTS:,} events, not "
            f"{n:,}. Keep the larger ones with where=, or a shorter span.",
            code="too-many-events",
        )


def build(
    triggering: Triggering, form: Form, changes: Floats, centre: float, scale: float
) -> pm.Model:
    """The span has length 1. ``centre`` and ``scale`` are of the log background rates' prior."""
    catalogue = triggering.catalogue
    segment = changes.searchsorted(catalogue.times, "right")
    watched = np.diff(catalogue.watched(np.concatenate([[0.0], changes, [1.0]])))
    with pm.Model(coords={"parameter": form.names, "segment": range(len(watched))}) as model:
        standard = pm.Normal("standard", dims="parameter")
        values = {name: pm.Deterministic(name, v) for name, v in form.values(standard, pt).items()}
        pm.Deterministic("mean_offspring", branching_ratio(values, pt))
        pm.Potential("stability", log_stability(values, pt))
        log_rates = pm.StudentT(
            "log_background", nu=DEGREES_OF_FREEDOM, mu=centre, sigma=scale, dims="segment"
        )
        rates = pm.Deterministic("background", pt.exp(log_rates), dims="segment")
        intensity, expected = _triggered(triggering, values)
        logs = pt.log(rates[segment] + intensity) * catalogue.scored[:-1]
        total = logs.sum() + triggering.log_places(values)
        pm.Potential("likelihood", total - (rates * watched).sum() - expected)
    return model


def _triggered(
    triggering: Triggering, values: Values
) -> tuple[pt.TensorVariable, pt.TensorVariable]:
    """The triggered intensity at each event, and its integral over the scored gaps."""
    catalogue = triggering.catalogue
    times, sizes = catalogue.times, pt.ones(len(catalogue)) * branching_ratio(values, pt)
    if catalogue.magnitudes is not None:
        relative = pt.exp(values["alpha"] * catalogue.magnitudes)
        sizes *= relative / relative.mean()
    lags = times[:, None] - times
    pairs = pt.exp(log_delay_density(np.maximum(lags, 0.0), values, pt)) * (lags > 0)
    pairs *= sizes
    if isinstance(triggering, SpatialTriggering):
        places, inverse = triggering.places, 1 / squared_reach(catalogue, values, pt)
        squares = scipy.spatial.distance.cdist(places.points.T, places.points.T, "sqeuclidean")
        pairs *= pt.exp(log_distance_density(squares, inverse, values["q"], pt))
        pairs /= triggering.focus_of(values).background[:, None]
        sizes *= share_inside(places, inverse, values["q"], pt)
    intensity = pairs.sum(axis=1)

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
