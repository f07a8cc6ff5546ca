"""Follow latent variables through a graph, by the operations that keep it linear in them.

An operation that has no rule here is taken as not linear, whatever values pass through it.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial, reduce
from typing import Any

import numpy as np
import pytensor.scalar as ps
from pytensor.compile.ops import ViewOp
from pytensor.graph.basic import Apply
from pytensor.raise_op import CheckAndRaise
from pytensor.tensor import basic
from pytensor.tensor.elemwise import DimShuffle, Elemwise
from pytensor.tensor.extra_ops import CumOp, Repeat
from pytensor.tensor.math import Sum
from pytensor.tensor.shape import Reshape, Shape, Shape_i, SpecifyShape

from bayescpt.models.pymc.batched import PICKING, SETTING, Step
from bayescpt.models.pymc.steps import is_matmul
from bayescpt.numerics.inference.affine import Affine

_COPYING = (DimShuffle, Repeat, Reshape, basic.Alloc, *PICKING)  # entries of the first input
_MONOTONE = (ps.Sigmoid, ps.Tanh, ps.Softplus, ps.Erf)


@dataclass(frozen=True, eq=False)
class Exponential:
    """``exp(log)``."""

    log: Affine


Latent = Affine | Exponential


class NotLinear(Exception):
    """Some blocks of the latent vector are not used linearly.

    If ``monotone``, they pass through a smooth rising function, as a log standard deviation does.
    """

    def __init__(self, *values: object, monotone: bool = False) -> None:
        held = (v.log if isinstance(v, Exponential) else v for v in values)
        self.blocks = [t.block for v in held if isinstance(v, Affine) for t in v.terms]
        self.monotone = monotone


def known(value: Any) -> np.ndarray:
    """A value that may depend on the hyperparameters alone."""
    if isinstance(value, Latent):
        raise NotLinear(value, monotone=isinstance(value, Exponential))
    return np.asarray(value, float)


def affine(value: Any) -> Affine:
    if isinstance(value, Exponential):
        raise NotLinear(value, monotone=True)
    return Affine.of(value)


def rule(node: Apply, step: Step) -> Step:
    """For `Program`."""

    def extended(*values: Any) -> Any:
        for value in values:
            if isinstance(value, Latent):
                return [_apply(node, step, values)]
        return step(*values)

    return extended


def _apply(node: Apply, step: Step, values: tuple[Any, ...]) -> Any:
    op, first = node.op, values[0]
    if isinstance(op, Elemwise):
        return _elementwise(op.scalar_op, values)
    if isinstance(op, Shape | Shape_i):
        return step(_log(first).offset)[0]
    if isinstance(op, ViewOp | CheckAndRaise | SpecifyShape):
        return first
    if isinstance(op, _COPYING):
        moved = _inner(first).rearranged(lambda array: step(array, *values[1:])[0])
        return Exponential(moved) if isinstance(first, Exponential) else moved
    if isinstance(op, (basic.Join, basic.MakeVector, *SETTING)):
        return _assembled(node, step, values)
    if isinstance(op, Sum):
        summed = affine(first)
        return summed.summed(tuple(range(len(summed.shape))) if op.axis is None else op.axis)
    if isinstance(op, CumOp) and op.mode == "add":
        array, axis = (affine(first), op.axis) if op.axis is not None else (affine(first).flat(), 0)
        columns = array.rearranged(lambda a: np.moveaxis(a, axis, -1)[..., None])
        sums = columns.times(np.tri(array.shape[axis]))
        return sums.rearranged(lambda a: np.moveaxis(a[..., 0], -1, axis))
    if is_matmul(op) and not isinstance(first, Latent):
        return affine(values[1]).times(np.asarray(first, float))
    if is_matmul(op) and not isinstance(values[1], Latent):
        turn = partial(np.swapaxes, axis1=-1, axis2=-2)
        return affine(first).rearranged(turn).times(turn(values[1])).rearranged(turn)
    raise _not_linear(values)


def _not_linear(values: tuple[Any, ...]) -> NotLinear:
    positive = [value for value in values if isinstance(value, Exponential)]
    return NotLinear(*(positive or values), monotone=bool(positive))


def _inner(value: Latent) -> Affine:
    return value.log if isinstance(value, Exponential) else value


def _log(value: Any) -> Affine:
    return _inner(value) if isinstance(value, Latent) else Affine.of(np.log(known(value)))


def _elementwise(op: ps.ScalarOp, values: tuple[Any, ...]) -> Any:
    first, last = values[0], values[-1]
    linear = [value for value in values if isinstance(value, Affine)]
    if isinstance(op, ps.Identity) or (isinstance(op, ps.Cast) and op.o_type.dtype == "float64"):
        return first
    if isinstance(op, ps.Second):
        whole = np.broadcast_shapes(*(_log(value).shape for value in values))
        if isinstance(last, Exponential):
            return Exponential(last.log.broadcast(whole))
        return last.broadcast(whole) if isinstance(last, Affine) else np.full(whole, last)
    if isinstance(op, ps.Switch) and not isinstance(first, Latent):
        return _either(lambda a, b: np.asarray(np.where(first, a, b)), values[1:], bool(linear))
    if not linear:
        return _of_exponentials(op, values)
    if any(isinstance(value, Exponential) for value in values):
        raise _not_linear(values)
    if isinstance(op, ps.Add):
        return reduce(Affine.__add__, values[1:], Affine.of(first))
    if isinstance(op, ps.Sub):
        return Affine.of(first) - last
    if isinstance(op, ps.Neg):
        return first * -1.0
    if isinstance(op, ps.Mul) and len(linear) == 1:
        return reduce(Affine.__mul__, [v for v in values if v is not linear[0]], linear[0])
    if isinstance(op, ps.TrueDiv) and not isinstance(last, Affine):
        return first * (1.0 / known(last))
    if isinstance(op, ps.Exp):
        return Exponential(first)
    if isinstance(op, ps.Pow) and not isinstance(first, Affine):
        return Exponential(last * np.log(known(first)))
    raise NotLinear(*values, monotone=isinstance(op, _MONOTONE))


def _of_exponentials(op: ps.ScalarOp, values: tuple[Any, ...]) -> Latent:
    """A negative factor gives NaN, which whoever reads the result refuses."""
    first, last = values[0], values[-1]
    if isinstance(op, ps.Log):
        return first.log
    if isinstance(op, ps.Mul):
        return Exponential(reduce(Affine.__add__, map(_log, values)))
    if isinstance(op, ps.TrueDiv):
        return Exponential(_log(first) - _log(last))
    if isinstance(op, ps.Pow) and not isinstance(last, Latent):
        return Exponential(first.log * known(last))
    raise _not_linear(values)


def _assembled(node: Apply, step: Step, values: tuple[Any, ...]) -> Latent:
    """Joined arrays, or one with some entries set or added to."""
    op: Any = node.op
    has_axis = isinstance(op, basic.Join) and node.inputs[0].type.ndim == 0
    held = slice(0, 2) if isinstance(op, SETTING) else slice(int(has_axis), len(values))

    def join(*arrays: np.ndarray) -> np.ndarray:
        return step(*values[: held.start], *arrays, *values[held.stop :])[0]

    adds = isinstance(op, SETTING) and not op.set_instead_of_inc
    return _either(join, values[held], adds or any(isinstance(v, Affine) for v in values))


def _either(join: Callable[..., np.ndarray], values: tuple[Any, ...], linear: bool) -> Latent:
    """``join`` puts each operand's entries in their places. It is run on their positions."""
    operands = [affine(value) if linear else _log(value) for value in values]
    result = Affine(np.asarray(join(*(operand.offset for operand in operands)), float))
    zeros = [np.zeros(operand.shape) for operand in operands]
    for i, operand in enumerate(operands):
        if not operand.terms:
            continue
        positions = np.arange(operand.offset.size, dtype=float).reshape(operand.shape)
        uses, sources = (join(*zeros[:i], a, *zeros[i + 1 :]) for a in (zeros[i] + 1, positions))
        if uses.max(initial=0) > 1:
            raise NotLinear(operand)
        moved = Affine(zeros[i], operand.terms).flat()[sources.astype(int)]
        result += moved * uses
    return result if linear else Exponential(result)
