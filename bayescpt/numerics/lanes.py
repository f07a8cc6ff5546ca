"""Eight floats held in vector registers, for kernels whose loops the compiler cannot vectorise.

In a kernel they take ``+ - * /`` with each other and with floats. LLVM lowers that to whatever the
processor has. Positions count from the start of a C-contiguous array of any shape, and are not
checked: all eight must lie inside it.
"""

import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

LANES = 8

_VECTOR = ir.VectorType(ir.DoubleType(), LANES)
_INDICES = ir.Constant(ir.VectorType(ir.IntType(32), LANES), list(range(LANES)))


class _Lanes(types.Type):
    def __init__(self) -> None:
        super().__init__("Lanes")


class _Rows(types.Type):
    def __init__(self) -> None:
        super().__init__("Rows")


register_model(_Lanes)(lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR))
register_model(_Rows)(
    lambda manager, kind: models.PrimitiveModel(manager, kind, _VECTOR.as_pointer())
)

_LANES, _ROWS, _FLOAT, _INT = _Lanes(), _Rows(), types.float64, types.int64


def _emitted(signature: Any, emit: Callable[..., Any]) -> tuple[Any, Callable[..., Any]]:
    """``emit`` takes the builder and the arguments, with each array as a pointer to its data."""

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        plain = [
            context.data_model_manager[kind].get(builder, value, "data")
            if isinstance(kind, types.Array)
            else value
            for kind, value in zip(signature.args, values, strict=True)
        ]
        return emit(builder, *plain)

    for kind in signature.args:
        _check(kind)
    return signature, generate


def _check(kind: Any) -> None:
    if isinstance(kind, types.Array) and (kind.layout, kind.dtype) != ("C", _FLOAT):
        raise TypeError("Lanes need C-contiguous arrays of float64.")


def _repeat(builder: Any, value: Any) -> Any:
    empty = ir.Constant(ir.VectorType(value.type, LANES), None)
    first = builder.insert_element(empty, value, ir.IntType(32)(0))
    return builder.shuffle_vector(first, empty, ir.Constant(_INDICES.type, None))


def _address(builder: Any, data: Any, position: Any) -> Any:
    return builder.bitcast(builder.gep(data, [position]), _VECTOR.as_pointer())


def _inside(builder: Any, first: Any, width: Any) -> Any:
    first, width = (_repeat(builder, builder.trunc(n, ir.IntType(32))) for n in (first, width))
    return builder.icmp_unsigned("<", builder.add(first, _INDICES), width)


@intrinsic
def entry(_: Any, array: Any, position: Any) -> Any:
    """The float at a position."""
    return _emitted(_FLOAT(array, _INT), lambda b, data, at: b.load(b.gep(data, [at])))


@intrinsic
def put(_: Any, array: Any, position: Any, value: Any) -> Any:
    """The inverse of `entry`."""

    def emit(b: Any, data: Any, at: Any, value: Any) -> None:
        b.store(value, b.gep(data, [at]))

    return _emitted(types.void(array, _INT, _FLOAT), emit)


@intrinsic
def load(_: Any, array: Any, position: Any) -> Any:
    """The eight floats from a position on."""
    return _emitted(_LANES(array, _INT), lambda b, data, at: b.load(_address(b, data, at), align=8))


@intrinsic
def store(_: Any, array: Any, position: Any, lanes: Any) -> Any:
    """The inverse of `load`."""

    def emit(b: Any, data: Any, at: Any, lanes: Any) -> None:
        b.store(lanes, _address(b, data, at), align=8)

    return _emitted(types.void(array, _INT, lanes), emit)


@intrinsic
def load_run(_: Any, array: Any, start: Any, first: Any, width: Any) -> Any:
    """Items ``first`` and on of the ``width`` items at ``start``; zero outside those."""

    def emit(b: Any, data: Any, start: Any, first: Any, width: Any) -> Any:
        held = b.load(_address(b, data, b.add(start, first)), align=8)
        return b.select(_inside(b, first, width), held, ir.Constant(_VECTOR, None))

    return _emitted(_LANES(array, _INT, _INT, _INT), emit)


@intrinsic
def store_run(_: Any, array: Any, start: Any, first: Any, width: Any, lanes: Any) -> Any:
    """The inverse of `load_run`. Items outside the run keep their values."""

    def emit(b: Any, data: Any, start: Any, first: Any, width: Any, lanes: Any) -> None:
        at = _address(b, data, b.add(start, first))
        b.store(b.select(_inside(b, first, width), lanes, b.load(at, align=8)), at, align=8)

    return _emitted(types.void(array, _INT, _INT, _INT, lanes), emit)


@intrinsic
def lane(_: Any, lanes: Any, index: Any) -> Any:
    """One of the eight."""
    return _emitted(_FLOAT(lanes, _INT), lambda b, lanes, i: b.extract_element(lanes, i))


@intrinsic
def total(_: Any, lanes: Any) -> Any:
    """The sum of the eight."""

    def emit(b: Any, x: Any) -> Any:
        for half in (4, 2, 1):
            kind = ir.VectorType(ir.IntType(32), half)
            x = b.fadd(*(b.shuffle_vector(x, x, kind([*range(k, k + half)])) for k in (0, half)))
        return b.extract_element(x, ir.IntType(32)(0))

    return _emitted(_FLOAT(lanes), emit)


@intrinsic
def every(_: Any, value: Any) -> Any:
    """One float in all eight."""
    return _emitted(_LANES(_FLOAT), _repeat)


@intrinsic
def rows(_: Any, array: Any, index: Any) -> Any:
    """``array[index]``, of shape ``(n, 8)``, as a sequence of lanes to read and to write."""

    def generate(context: Any, b: Any, signature: Any, values: Any) -> Any:
        held = context.make_array(signature.args[0])(context, b, values[0])
        size = b.mul(b.extract_value(held.shape, 1), ir.IntType(64)(LANES))
        return _address(b, held.data, b.mul(values[1], size))

    _check(array)
    return _ROWS(array, _INT), generate


@type_callable(operator.getitem)
def _(_: Any) -> Any:
    return lambda held, at: _LANES if held == _ROWS else None


@type_callable(operator.setitem)
def _(_: Any) -> Any:
    return lambda held, at, value: types.none if (held, value) == (_ROWS, _LANES) else None


@lower_builtin(operator.getitem, _Rows, types.Integer)
def _(context: Any, b: Any, signature: Any, values: Any) -> Any:
    return b.load(b.gep(values[0], [values[1]]), align=8)


@lower_builtin(operator.setitem, _Rows, types.Integer, _Lanes)
def _(context: Any, b: Any, signature: Any, values: Any) -> Any:
    b.store(values[2], b.gep(values[0], [values[1]]), align=8)


def _widened(builder: Any, kinds: Any, values: Any) -> list[Any]:
    """Floats and lanes as they are, if all are floats; otherwise all as lanes."""
    if _LANES not in kinds:
        return list(values)
    pairs = zip(kinds, values, strict=True)
    return [value if kind == _LANES else _repeat(builder, value) for kind, value in pairs]


def elementwise(emit: Callable[..., Any], *kinds: Any) -> tuple[Any, Callable[..., Any]]:
    """What an intrinsic returns for a function of floats, of lanes or of both."""
    kinds = tuple(kind if kind == _LANES else _FLOAT for kind in kinds)
    signature = (_LANES if _LANES in kinds else _FLOAT)(*kinds)
    return signature, lambda _, b, __, values: emit(b, *_widened(b, kinds, values))


def _arithmetic(function: Any, instruction: str) -> None:
    pairs = (_LANES, _LANES), (_LANES, _FLOAT), (_FLOAT, _LANES)

    def generate(_: Any, b: Any, signature: Any, values: Any) -> Any:
        return getattr(b, instruction)(*_widened(b, signature.args, values), flags=["contract"])

    type_callable(function)(lambda _: lambda a, b: _LANES if (a, b) in pairs else None)
    for pair in pairs:
        lower_builtin(function, *pair)(generate)


for _name, _instruction in (("add", "fadd"), ("sub", "fsub"), ("mul", "fmul"), ("truediv", "fdiv")):
    _arithmetic(getattr(operator, _name), _instruction)
    _arithmetic(getattr(operator, "i" + _name), _instruction)
