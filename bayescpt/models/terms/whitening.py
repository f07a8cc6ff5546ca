"""The scale on which NUTS samples a field or a temporal effect.

As it stands, an effect narrows to a funnel where its precision is high. Divided by its prior scale,
it does so where the counts are many. Here each of its modes is divided by the width that the prior
and the counts give it together, which suits both cases. The model is the same.
"""

from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np
import pytensor.tensor as pt
import scipy
from pymc.logprob.transforms import Transform

from bayescpt.core.types import Floats
from bayescpt.numerics.gmrf.field import Field

_MAX_SIZE = 1024  # the modes are held as a dense matrix


class Whitened(Transform):
    """``precisions`` takes the variable's inputs, and gives one for each column of ``modes``."""

    name = "white"

    def __init__(self, modes: Floats, precisions: Callable[..., Any]) -> None:
        self._modes, self._precisions = modes, precisions

    def _scaled(self, value: Any, factors: Any) -> Any:
        scaled = pt.dot(pt.dot(value, self._modes) * factors, self._modes.T)
        return pt.specify_shape(scaled, value.type.shape)

    def forward(self, value: Any, *inputs: Any) -> Any:
        return self._scaled(value, pt.sqrt(self._precisions(*inputs)))

    def backward(self, value: Any, *inputs: Any) -> Any:
        return self._scaled(value, 1.0 / pt.sqrt(self._precisions(*inputs)))

    def log_jac_det(self, value: Any, *inputs: Any) -> Any:
        return -0.5 * pt.log(self._precisions(*inputs)).sum()


def of_field(field: Field, events: float) -> Whitened | None:
    """For a variable whose last two inputs are its penalties' precisions and a vector."""
    if field.size > _MAX_SIZE:
        return None
    modes, spectra, rest = _modes(field)
    known = rest + events / field.size * (np.arange(field.size) > 0)
    return Whitened(modes, lambda *inputs: pt.dot(inputs[-2], spectra) + known)


@lru_cache(maxsize=4)
def _modes(field: Field) -> tuple[Floats, Floats, Floats]:
    """The eigenvectors, the constant first; each penalty's eigenvalues; and the null space's."""
    n_null = len(field.null)
    mixed = sum(np.sqrt(i + 1.0) * k.toarray() for i, k in enumerate(field.penalties))
    modes = np.linalg.eigh(mixed - field.null.T @ field.null)[1]
    modes[:, :n_null] = field.null.T
    spectra = np.array([np.sum(modes * (k @ modes), axis=0) for k in field.penalties])
    spectra[:, :n_null] = 0.0
    return modes, spectra, np.pad(field.null_precisions, (0, field.rank))


def of_series(n: int, information: float, correlated: bool) -> Whitened | None:
    """For a stationary ``pm.AR``, or else a ``pm.Normal``. Their modes are nearly cosines.

    ``information`` is about a period's events. A level takes up what they say of the mean.
    """
    if n > _MAX_SIZE:
        return None
    cosines, known = np.cos(np.pi * np.arange(n) / n), information * (np.arange(n) > 0)

    def precisions(*inputs: Any) -> Any:
        rho, sd = (inputs[0][0], inputs[1]) if correlated else (0.0, inputs[-1])
        ends = 2 * rho * (1 - rho) / n * (np.arange(n) == 0)
        return (1 + rho**2 - 2 * rho * cosines + ends) / sd**2 + known

    return Whitened(scipy.fft.dct(np.eye(n), norm="ortho"), precisions)
