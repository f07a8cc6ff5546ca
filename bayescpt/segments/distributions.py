"""Gaussian Markov random fields as PyMC distributions, normalised and with prior draws."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from scipy import sparse

from bayescpt._types import Floats
from bayescpt.gmrf.field import Field


def gmrf(name: str, field: Field, precisions: Sequence[Any]) -> Any:
    """A random variable with the field's density. Its cost is linear in the field's size."""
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
    return pm.CustomDist(
        name,
        pt.stack([pt.as_tensor(tau).astype("float64") for tau in precisions]),
        np.zeros(field.size),
        logp=lambda value, taus, _: logp(value, taus),
        random=random,
        support_point=lambda rv, size, taus, zeros: pt.zeros_like(rv),
        signature="(k),(n)->(n)",
    )
