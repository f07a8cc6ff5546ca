"""The NumPy function for each of PyTensor's common operations. They are faster than its own."""

from collections.abc import Callable
from functools import lru_cache, partial, reduce
from typing import Any

import numpy as np
import pytensor.scalar as ps
from pymc.logprob.utils import CheckParameterValue
from pytensor.graph.basic import Apply, Constant
from pytensor.tensor.blockwise import Blockwise
from pytensor.tensor.elemwise import DimShuffle, Elemwise
from pytensor.tensor.math import All, Dot, Max, Sum
from scipy import special

from bayescpt.models.pymc.batched import PICKING, SETTING, Step

Function = Callable[..., Any]

_UNNAMED: dict[type, Function] = {
    ps.Cast: np.asarray,
    ps.Clip: np.clip,
    ps.Identity: np.asarray,
    ps.Second: lambda shaped, value: np.full(np.broadcast(shaped, value).shape, value),
    ps.Softplus: partial(np.logaddexp, 0.0),
}
_REDUCTIONS: dict[type, np.ufunc] = {Sum: np.add, Max: np.maximum, All: np.logical_and}


def is_matmul(op: object) -> bool:
    return isinstance(op.core_op if isinstance(op, Blockwise) else op, Dot)


def performed(node: Apply) -> Step:
    """The operation's own Python code."""
    is_array = [hasattr(v.type, "broadcastable") and v.type.ndim == 0 for v in node.inputs]

    def perform(*values: Any) -> list[Any]:
        storage = [[None] for _ in node.outputs]
        given = [np.asarray(v) if wrap else v for v, wrap in zip(values, is_array, strict=True)]
        node.op.perform(node, given, storage)
        return [cell[0] for cell in storage]

    return perform


def function_of(node: Apply) -> Function | None:
    """From the inputs' values to the one output's, which may be a NumPy scalar. None if unknown."""
    op: Any = node.op
    if isinstance(op, Elemwise):
        return _elementwise(node, function) if (function := _ufunc(op.scalar_op)) else None
    if type(op) in _REDUCTIONS and node.inputs[0].type.ndim:
        return partial(_REDUCTIONS[type(op)].reduce, axis=op.axis)
    if isinstance(op, Sum):
        return np.asarray
    if isinstance(op, DimShuffle) and list(op.shuffle) == list(range(node.inputs[0].type.ndim)):
        key = tuple(None if axis == "x" else slice(None) for axis in op.new_order)
        return lambda value: np.asarray(value)[key]
    if is_matmul(op):
        return np.matmul
    if isinstance(op, CheckParameterValue):
        return lambda value, *conditions: np.where(all(conditions), value, -np.inf)
    n = 1 if isinstance(op, PICKING) else 2
    if isinstance(op, PICKING + SETTING) and all(isinstance(v, Constant) for v in node.inputs[n:]):
        return _picking(node) if n == 1 else _adding(node)
    return None


def _elementwise(node: Apply, function: Function) -> Function:
    given, dtype = [v.type.dtype for v in node.inputs], np.dtype(node.outputs[0].type.dtype)
    if dtype.kind == "f" and set(given[function is np.where :]) == {"float64"}:
        return function
    if dtype.kind == "f":
        return lambda *values: function(*[np.asarray(v, float) for v in values])
    if dtype.kind != "b" and set(given) == {"bool"}:
        return lambda *values: function(*[np.asarray(v, dtype) for v in values])
    return lambda *values: np.asarray(function(*values), dtype)


def _ufunc(op: Any) -> Function | None:
    if type(op) in _UNNAMED or not getattr(op, "nfunc_spec", None):
        return _UNNAMED.get(type(op))
    name, arity, _ = op.nfunc_spec
    function = getattr(special if name.startswith("scipy.") else np, name.split(".")[-1], None)
    if function is None or arity != 2 or not isinstance(op, ps.Add | ps.Mul | ps.AND | ps.OR):
        return function
    return lambda *values: reduce(function, values)  # sums and products take any number


def _picking(node: Apply) -> Function:
    """Constant indices pick the same positions from every array of one shape."""
    perform, indices = performed(node), [v.data for v in node.inputs[1:]]  # type: ignore[attr-defined]

    @lru_cache(maxsize=2)
    def positions(shape: tuple[int, ...]) -> np.ndarray:
        return np.array(perform(np.arange(np.prod(shape, dtype=int)).reshape(shape), *indices)[0])

    return lambda value, *_: value.take(positions(value.shape))


def picker_of(node: Apply) -> Apply:
    """The node that picks the entries which this one sets or adds to."""
    op: Any = node.op
    picks: Any = next(p for p, s in zip(PICKING, SETTING, strict=True) if isinstance(op, s))
    settings = [node.op.idx_list] if "idx_list" in picks.__props__ else []  # type: ignore[attr-defined]
    return picks(*settings).make_node(node.inputs[0], *node.inputs[2:])


def _adding(node: Apply) -> Function | None:
    """For ``x[key] += y``, as a gradient of picking is. The positions are those that it picks."""
    op: Any = node.op
    if op.set_instead_of_inc or getattr(op, "ignore_duplicates", False):
        return None
    if node.outputs[0].type.dtype != "float64":
        return None
    pick = _picking(picker_of(node))

    @lru_cache(maxsize=2)
    def positions(shape: tuple[int, ...]) -> np.ndarray:
        return np.asarray(pick(np.arange(np.prod(shape, dtype=int)).reshape(shape)))

    def add(x: np.ndarray, y: np.ndarray, *_: Any) -> np.ndarray:
        places = positions(x.shape)
        y = y if y.shape == places.shape else np.broadcast_to(y, places.shape)
        return x + np.bincount(places.ravel(), y.ravel(), x.size).reshape(x.shape)

    return add
