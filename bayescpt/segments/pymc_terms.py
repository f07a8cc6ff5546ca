"""The spatial and temporal terms as PyMC variables."""

from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from bayescpt.data import as_counts
from bayescpt.errors import InputError
from bayescpt.gmrf import bases
from bayescpt.segments.distributions import gmrf
from bayescpt.segments.hyperpriors import correlation_to_pymc, precision_to_pymc
from bayescpt.segments.layout import Layout, lay_out
from bayescpt.segments.spatial import precision_names, precision_priors
from bayescpt.segments.temporal import AR1, IID, TemporalTerm, walk_roots


@dataclass(frozen=True, eq=False)
class Mark:
    """Left on a term's variable, so that `from_pymc` knows it. ``own`` are its free variables."""

    term: Any
    own: tuple[Any, ...]
    shape: tuple[int, ...]
    layout: Layout | None = None


def spatial_effect(name: str, term: Any, counts: Any) -> Any:
    grid, model = as_counts(counts).grid, pm.modelcontext(None)
    if grid is None:
        raise InputError(f"{type(term).__name__} needs counts in cells or areas, not totals alone.")
    layout, before = lay_out(term, grid), len(model.free_RVs)
    if layout.field is None:
        return pt.zeros(grid.shape)
    pairs = zip(precision_names(term), precision_priors(term), strict=True)
    precisions = [precision_to_pymc(pm, f"{name}_{part}", prior) for part, prior in pairs]
    coefficients = gmrf(f"{name}_coefficients", layout.field, precisions)
    columns, weights = (entries[layout.position] for entries in bases.row_entries(layout.basis))
    x = pt.sum(coefficients[columns] * weights, axis=1)
    inside = np.flatnonzero(grid.area)
    x -= pm.math.logsumexp(x[inside] + np.log(grid.area.ravel()[inside] / grid.area.sum()))
    effect = pm.Deterministic(name, x.reshape(grid.shape))
    effect.tag.bayescpt = Mark(term, tuple(model.free_RVs[before:]), grid.shape, layout)
    return effect


def temporal_effect(name: str, term: TemporalTerm, boundaries: list[int]) -> Any:
    """Non-centred, and begun afresh at each boundary."""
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
        if isinstance(term, AR1) and n > 1:
            first, innovation = pm.Normal.dist(0, 1), pt.sqrt(1 - rho**2)
            part = sd * pm.AR(
                f"{own}_unit", [rho], sigma=innovation, init_dist=first, ar_order=1, shape=n
            )
        elif isinstance(term, AR1 | IID):
            part = sd * pm.Normal(f"{own}_unit", shape=n)
        else:
            root, slope = walk_roots(term, n, boundaries[-1] if term.shared else n)
            part = sd * pt.sum(root * pm.Normal(f"{own}_unit", shape=root.shape[1]), axis=1)
            part += 0.0 if slope is None else slope * pm.Normal(f"{own}_slope")
        parts.append(on * part)
    effect = pm.Deterministic(name, pt.concatenate(parts))
    effect.tag.bayescpt = Mark(term, tuple(model.free_RVs[before:]), (boundaries[-1],))
    return effect
