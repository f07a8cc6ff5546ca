"""A model's observed variables: where their values lie among the counts, and their means."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import permutations
from typing import Any

import numpy as np
import pymc as pm
import pytensor.scalar as ps
import pytensor.tensor as pt
from pymc.distributions.moments.means import mean
from pymc.exceptions import UndefinedMomentException
from pytensor.graph.basic import Variable
from pytensor.tensor.elemwise import DimShuffle

from bayescpt.core.types import Floats, Ints
from bayescpt.data import Counts
from bayescpt.models.pymc.gaussians import parameters_of
from bayescpt.models.pymc.normalise import potentials_of
from bayescpt.models.pymc.program import Program, evaluate


class Unrecognised(Exception):
    """Why a model does not suit an engine, as a clause."""


@dataclass(frozen=True, eq=False)
class Observed:
    """The variables that hold the counts, and each value's row-major position among them."""

    variables: list[Any]
    entries: Ints


def data_of(model: pm.Model, variable: Variable) -> Floats:
    return np.asarray(evaluate(model.rvs_to_values[variable]), float)


def locate(model: pm.Model, segment: Counts) -> Observed | None:
    """The counts may be in any order of axes, and may leave out cells or periods not observed."""
    values, seen = segment.values.ravel(), segment.exposure > 0
    positions = np.arange(values.size).reshape(seen.shape)
    orders = [positions.transpose(axes).ravel() for axes in permutations(range(seen.ndim))]
    orders.append(np.moveaxis(positions, 0, -1).ravel())
    masks = [seen | True, seen, seen.any(axis=0) | seen]
    masks.append(seen.any(axis=tuple(range(1, seen.ndim)), keepdims=True) | seen)
    for variables in (list(model.observed_RVs), *([v] for v in model.observed_RVs)):
        y = np.concatenate([data_of(model, v).ravel() for v in variables])
        for order in orders:
            for mask in masks:
                if np.array_equal(values[entries := order[mask.ravel()[order]]], y):
                    return Observed(variables, entries)
    return None


def holds_counts(model: pm.Model, segment: Counts) -> bool:
    """Whether the model's evidence is a probability of the counts, and of nothing else."""
    if (found := locate(model, segment)) is None:
        return False
    others = [data_of(model, v).ravel() for v in model.observed_RVs if v not in found.variables]
    # Counts given their totals, times the totals, are the counts.
    totals = segment.totals[segment.exposure.reshape(len(segment), -1).any(axis=1)]
    given = len(others) == 1 and np.array_equal(others[0], totals)
    given &= all(v.owner.op.ndim_supp == 1 for v in found.variables)
    return (given or not others) and all(v.dtype.startswith("int") for v in found.variables)


def means_of(model: pm.Model, observed: Observed) -> Callable[[list[Any]], Floats] | None:
    """From the free variables' values, the mean of each count. None if it cannot be had."""
    data = {v: data_of(model, v).astype(v.dtype) for v in model.observed_RVs}
    means = []
    for v in observed.variables:
        try:
            means.append(pt.broadcast_to(mean(v), data[v].shape))
        except (NotImplementedError, UndefinedMomentException):
            if not v.dtype.startswith("int") or v.owner.op.ndim_supp:
                return None
            top = 4 * int(data[v].max(initial=0)) + 40
            values = np.arange(0, top, 1 + top // 2000).reshape(-1, *[1] * v.ndim)
            logs = pm.logp(v, np.broadcast_to(values, (len(values), *data[v].shape)))
            means.append((pt.special.softmax(logs, axis=0) * values).sum(axis=0))
    program = Program(model.free_RVs, means, data)
    return lambda point: np.concatenate([np.ravel(part) for part in program(*point)])


@dataclass(frozen=True, eq=False)
class Likelihood:
    """Poisson counts, or with ``alpha`` negative binomial ones."""

    counts: Floats
    log_mean: Variable
    alpha: Variable | None


def likelihood_of(model: pm.Model) -> Likelihood:
    if potentials_of(model):
        raise Unrecognised("it has a Potential")
    if len(model.observed_RVs) != 1:
        raise Unrecognised("it has more than one observed variable")
    (observed,) = model.observed_RVs
    counts = data_of(model, observed)
    if isinstance(observed.owner.op, pm.Poisson):
        return Likelihood(counts, pt.log(parameters_of(observed)[0]), None)
    if not isinstance(observed.owner.op, pm.NegativeBinomial):
        raise Unrecognised("its likelihood is neither Poisson nor negative binomial")
    alpha, p = map(_unpadded, parameters_of(observed))
    if not all(alpha.type.broadcastable):
        raise Unrecognised("its negative binomial has more than one alpha")
    return Likelihood(counts, _log_mean(alpha, p), alpha.squeeze())


def counted(offset: Floats, counts: Floats) -> Ints:
    """The positions whose mean is not zero, from the log means at zero effects."""
    used = np.flatnonzero(offset > -np.inf)
    if not (offset < np.inf).all() or np.delete(counts, used).any():
        raise Unrecognised("its mean is not the exponential of a linear predictor")
    return used


def _log_mean(alpha: Any, p: Any) -> Any:
    """PyMC keeps ``p``: as ``α / (μ + α)``, or as ``sigmoid(log α − log μ)``."""
    if _operands(p, ps.TrueDiv)[:1] == [alpha]:
        mean, *rest = _operands(_operands(p, ps.TrueDiv)[1], ps.Add) or [p]
        if rest == [alpha]:
            return pt.log(mean)
    for logit in _operands(p, ps.Sigmoid):
        if (parts := _operands(logit, ps.Sub)) and _operands(parts[0], ps.Log) == [alpha]:
            return parts[1]
        return pt.log(alpha) - logit
    raise Unrecognised("its negative binomial is not given by a mean or by log odds")


def _operands(variable: Any, kind: type) -> list[Any]:
    """Of an elementwise operation of this kind. Empty for any other."""
    scalar_op = getattr(getattr(variable.owner, "op", None), "scalar_op", None)
    return [_unpadded(v) for v in variable.owner.inputs] if isinstance(scalar_op, kind) else []


def _unpadded(variable: Any) -> Any:
    """Without the leading axes that broadcasting adds."""
    op = getattr(variable.owner, "op", None)
    if isinstance(op, DimShuffle) and op.is_left_expand_dims:
        return _unpadded(variable.owner.inputs[0])
    return variable
