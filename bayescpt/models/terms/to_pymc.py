"""Fields as PyMC variables, normalised and with prior draws."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from scipy import sparse

from bayescpt.core.types import Floats
from bayescpt.models.priors.accepted import PrecisionPrior, precision_to_pymc
from bayescpt.models.terms import whitening
from bayescpt.models.terms.field_layout import Layout
from bayescpt.numerics.gmrf import bases
from bayescpt.numerics.gmrf.field import Field


@dataclass(frozen=True, eq=False)
class Mark:
    """Left on a term's variable, so that `from_pymc` knows it. ``own`` are its free variables."""

    term: Any
    own: tuple[Any, ...]
    shape: tuple[int, ...]
    layout: Layout | None = None


def spatial_effect(
    name: str,
    term: Any,
    priors: dict[str, PrecisionPrior],
    layout: Layout,
    area: Floats,
    events: float,
) -> Any:
    if layout.field is None:
        return pt.zeros(area.shape)
    model = pm.modelcontext(None)
    before = len(model.free_RVs)
    precisions = [precision_to_pymc(pm, f"{name}_{part}", prior) for part, prior in priors.items()]
    coefficients = gmrf(f"{name}_coefficients", layout.field, precisions, events)
    columns, weights = (entries[layout.position] for entries in bases.row_entries(layout.basis))
    plain = columns.shape[1] == 1 and (weights == 1).all()
    x = coefficients[columns[:, 0]] if plain else pt.sum(coefficients[columns] * weights, axis=1)
    inside = np.flatnonzero(area)
    x -= pm.math.logsumexp(x[inside] + np.log(area.ravel()[inside] / area.sum()))
    effect = pm.Deterministic(name, x.reshape(area.shape))
    effect.tag.bayescpt = Mark(term, tuple(model.free_RVs[before:]), area.shape, layout)
    return effect


def gmrf(name: str, field: Field, precisions: Sequence[Any], events: float) -> Any:
    """A random variable with the field's density. ``events`` only helps NUTS to sample it."""
    entries = [sparse.coo_array(matrix) for matrix in field.penalties]

    def logp(value: Any, taus: Any) -> Any:
        square = pt.sum(field.null_precisions * pt.dot(value, field.null.T) ** 2, axis=-1)
        for i, k in enumerate(entries):
            square += taus[i] * pt.sum(k.data * value[..., k.row] * value[..., k.col], axis=-1)
        return 0.5 * (field.log_determinant(taus, pt.log) - square - field.size * np.log(2 * np.pi))

    def random(taus: Floats, _: Floats, rng: np.random.Generator, size: Any) -> Floats:
        batch = taus.shape[:-1] if size is None else tuple(size)
        rows = np.broadcast_to(taus, (*batch, len(entries))).reshape(-1, len(entries))
        return np.array([field.draw(row, rng) for row in rows]).reshape(*batch, field.size)

    # The second parameter only tells PyMC the length of a draw.
    variable = pm.CustomDist(
        name,
        pt.stack([pt.as_tensor(tau).astype("float64") for tau in precisions]),
        np.zeros(field.size),
        logp=lambda value, taus, _: logp(value, taus),
        random=random,
        support_point=lambda rv, size, taus, zeros: pt.zeros_like(rv),
        signature="(k),(n)->(n)",
        default_transform=whitening.of_field(field, events),
    )
    variable.tag.bayescpt_field = field
    return variable
