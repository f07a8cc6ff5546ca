"""Eight floats held in vector registers, for kernels whose loops are too short to vectorise.

LLVM lowers these to whatever the processor has. Positions count from the start of a C-contiguous
array of any shape, and are not checked: all eight must lie inside it.
"""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, models, register_model

LANES = 8

_VECTOR = ir.VectorType(ir.DoubleType(), LANES)
_INDICES = ir.Constant(ir.VectorType(ir.IntType(32), LANES), list(range(LANES)))


class _Lanes(types.Type):
    def __init__(self) -> None:
        super().__init__("Lanes")


@register_model(_Lanes)
class _Model(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: _Lanes) -> None:
        super().__init__(manager, kind, _VECTOR)


_LANES, _FLOAT, _INT = _Lanes(), types.float64, types.int64


def _emitted(signature: Any, emit: Callable[..., Any]) -> tuple[Any, Callable[..., Any]]:
    """``emit`` takes the builder and the arguments, with each array as a pointer to its data."""

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        plain = [
            context.make_array(kind)(context, builder, value).data
            if isinstance(kind, types.Array)
            else value
            for kind, value in zip(signature.args, values, strict=True)
        ]
        return emit(builder, *plain)

    for kind in signature.args:
        if isinstance(kind, types.Array) and (kind.layout, kind.dtype) != ("C", _FLOAT):
            raise TypeError("Banded algebra needs C-contiguous arrays of float64.")
    return signature, generate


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
def load(_: Any, array: Any, position: Any) -> Any:
    """The eight floats from a position on."""
    return _emitted(_LANES(array, _INT), lambda b, data, at: b.load(_address(b, data, at), align=8))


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
def scaled(_: Any, lanes: Any, factor: Any) -> Any:
    return _emitted(_LANES(lanes, _FLOAT), lambda b, x, factor: b.fmul(x, _repeat(b, factor)))


@intrinsic
def less(_: Any, lanes: Any, x: Any, y: Any) -> Any:
    """``lanes − x y``, for one float ``y``."""

    def emit(b: Any, lanes: Any, x: Any, y: Any) -> Any:
        product = b.fmul(x, _repeat(b, y), flags=["contract"])
        return b.fsub(lanes, product, flags=["contract"])

    return _emitted(_LANES(lanes, x, _FLOAT), emit)
