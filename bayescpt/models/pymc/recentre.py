"""Take the funnel out of a hierarchical prior, without changing the model.

An effect whose scale is unknown narrows to nothing with it, and a sampler then misses that part of
the posterior. Each is sampled relative to the width that its prior and the counts give it together.
"""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.logprob.transforms import Transform
from pytensor.graph.basic import Apply

from bayescpt.models.pymc.gaussians import parameters_of
from bayescpt.models.pymc.normalise import has_own_transform
from bayescpt.models.pymc.observed import data_of
from bayescpt.models.pymc.program import evaluate, roots_of
from bayescpt.models.terms.whitening import Whitened

_LOCATED = (pm.Normal, pm.Laplace, pm.Cauchy, pm.Logistic, pm.Gumbel, pm.LogNormal, pm.StudentT)


def recentred(model: pm.Model) -> pm.Model:
    """The same model, with a `Relative` transform for each effect of unknown scale."""
    events = max(np.abs(data_of(model, v)).sum() for v in model.observed_RVs)
    changes = {
        v.name: Relative(v.owner.op, model.rvs_to_transforms[v], events / evaluate(v).size)
        for v in model.free_RVs
        if (found := _width(v.owner)) is not None
        and roots_of(found[1], model)
        and not isinstance(model.rvs_to_transforms[v], Whitened)
        and not has_own_transform(v, model)
    }
    if changes:
        model = model.copy()
        model.rvs_to_transforms.update({model[name]: new for name, new in changes.items()})
    return model


def _width(node: Any) -> tuple[Any, Any] | None:
    """A distribution's location and scale, on the scale on which PyMC samples it."""
    op = node.op
    if isinstance(op, _LOCATED):
        return tuple(op.dist_params(node)[-2:])
    if isinstance(op, pm.ZeroSumNormal) and op.ndim_supp == 1:
        return 0.0, pt.mean(op.dist_params(node)[0])
    if isinstance(op, pm.MvNormal):
        mean, covariance = op.dist_params(node)
        return mean, pt.sqrt(pt.mean(pt.diagonal(covariance, axis1=-2, axis2=-1)))
    if isinstance(op, pm.CAR):
        return op.dist_params(node)[0], pt.mean(op.dist_params(node)[3]) ** -0.5
    if isinstance(op, pm.ICAR):
        return None, pt.mean(op.dist_params(node)[1])
    if isinstance(op, pm.RandomWalk) and isinstance(node.inputs[1].owner.op, _LOCATED):
        return None, pt.mean(parameters_of(node.inputs[1])[-1])
    return None


class Relative(Transform):
    """Divides by ``(scale⁻² + information)^-½``. Without a location, the mean is left alone."""

    name = "relative"

    def __init__(self, op: Any, first: Any, information: float) -> None:
        self._op, self._first, self._information = op, first, information

    def _line(self, value: Any, inputs: tuple[Any, ...]) -> tuple[Any, Any, Any]:
        """The point that stays fixed, where it goes, and the factor."""
        location, scale = _width(Apply(self._op, inputs, [])) or (0.0, 1.0)
        share = 1.0 / (1.0 + self._information * scale**2)
        if location is None:
            mean = value.mean(axis=-1, keepdims=True)
            return mean, mean, scale * pt.sqrt(share)
        return 0.0, location * share, scale * pt.sqrt(share)

    def forward(self, value: Any, *inputs: Any) -> Any:
        value = self._first.forward(value, *inputs) if self._first else value
        inner, outer, factor = self._line(value, inputs)
        return pt.specify_shape(inner + (value - outer) / factor, value.type.shape)

    def _stretched(self, value: Any, inputs: tuple[Any, ...]) -> Any:
        inner, outer, factor = self._line(value, inputs)
        return pt.specify_shape(outer + (value - inner) * factor, value.type.shape)

    def backward(self, value: Any, *inputs: Any) -> Any:
        value = self._stretched(value, inputs)
        return self._first.backward(value, *inputs) if self._first else value

    def log_jac_det(self, value: Any, *inputs: Any) -> Any:
        inner, _, factor = self._line(value, inputs)
        logs = pt.log(factor) * pt.ones_like(value)
        if self._op.ndim_supp:
            logs = (logs if isinstance(inner, float) else logs[..., 1:]).sum(axis=-1)
        if self._first:
            logs += self._first.log_jac_det(self._stretched(value, inputs), *inputs)
        return logs
