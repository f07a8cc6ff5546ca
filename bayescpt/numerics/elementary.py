"""Elementary functions for kernels, of floats or of `lanes`, with no call and no branch.

A loop that calls the C library's ``exp`` or ``log`` cannot be vectorised. With these it can, and is
several times as fast. They are good to a few units in the last place. Numbers below 1e-307 count as
zero in ``exp``, and lose their accuracy in ``log``.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from llvmlite import ir
from numba.core.cgutils import get_or_insert_function
from numba.extending import intrinsic

from bayescpt.core.jit import kernel
from bayescpt.numerics.lanes import elementwise

_EXACT = {"flags": ["contract"]}  # any flag keeps Numba from allowing these sums to be reordered
_LOG_2_HIGH, _LOG_2_LOW = 0.6931471803691238, 1.9082149292705877e-10
_ROUNDER = 1.5 * 2.0**52  # adding it leaves a whole number in the lowest bits
_LOG_ROOT_TAU = 0.5 * math.log(math.tau)
_ROOT_HALF = int(np.float64(math.sqrt(0.5)).view(np.int64))


def _integers(x: Any, bits: int) -> Any:
    kind = ir.IntType(bits)
    return ir.VectorType(kind, x.type.count) if isinstance(x.type, ir.VectorType) else kind


def _constant(kind: Any, value: float) -> Any:
    return kind([value] * kind.count) if isinstance(kind, ir.VectorType) else kind(value)


def _polynomial(b: Any, x: Any, coefficients: Sequence[float]) -> Any:
    """From the lowest power up. Pairs are joined first, so few operations wait for each other."""
    terms = [_constant(x.type, c) for c in coefficients]
    while len(terms) > 1:
        pairs = zip(terms[::2], terms[1::2], strict=False)
        joined = [b.fadd(low, b.fmul(high, x, **_EXACT), **_EXACT) for low, high in pairs]
        terms, x = joined + terms[2 * len(joined) :], b.fmul(x, x, **_EXACT)
    return terms[0]


def _unless(b: Any, value: Any, x: Any, test: str, limit: float, other: float) -> Any:
    chosen = b.fcmp_ordered(test, x, _constant(x.type, limit), **_EXACT)
    return b.select(chosen, _constant(x.type, other), value)


def _exp(b: Any, x: Any) -> Any:
    whole, rounder = _integers(x, 64), _constant(x.type, _ROUNDER)
    shifted = b.fadd(b.fmul(x, _constant(x.type, 1 / math.log(2)), **_EXACT), rounder, **_EXACT)
    twos, rest = b.fsub(shifted, rounder, **_EXACT), x
    for part in (_LOG_2_HIGH, _LOG_2_LOW):
        rest = b.fsub(rest, b.fmul(twos, _constant(x.type, part), **_EXACT), **_EXACT)
    power = b.shl(b.add(b.bitcast(shifted, whole), _constant(whole, 1023)), _constant(whole, 52))
    series = _polynomial(b, rest, [1 / math.factorial(k) for k in range(13)])
    value = b.fmul(series, b.bitcast(power, x.type), **_EXACT)
    return _unless(b, _unless(b, value, x, "<", -707.0, 0.0), x, ">", 709.0, math.inf)


def _log(b: Any, x: Any) -> Any:
    whole, one = _integers(x, 64), _constant(x.type, 1.0)
    bits = b.bitcast(x, whole)
    above = b.sub(bits, _constant(whole, _ROOT_HALF))
    near_one = b.bitcast(b.sub(bits, b.and_(above, _constant(whole, -(1 << 52)))), x.type)
    high = b.trunc(b.lshr(above, _constant(whole, 32)), _integers(x, 32))
    twos = b.sitofp(b.ashr(high, _constant(high.type, 20)), x.type)
    s = b.fdiv(b.fsub(near_one, one, **_EXACT), b.fadd(near_one, one, **_EXACT), **_EXACT)
    series = _polynomial(b, b.fmul(s, s, **_EXACT), [2 / k for k in range(1, 21, 2)])
    value = b.fmul(twos, _constant(x.type, math.log(2)), **_EXACT)
    value = b.fadd(value, b.fmul(s, series, **_EXACT), **_EXACT)
    value = b.select(b.fcmp_ordered("<", x, _constant(x.type, math.inf), **_EXACT), value, x)
    return _unless(b, _unless(b, value, x, "==", 0.0, -math.inf), x, "<", 0.0, math.nan)


def _sqrt(b: Any, x: Any) -> Any:
    name = f"llvm.sqrt.{f'v{x.type.count}' if isinstance(x.type, ir.VectorType) else ''}f64"
    return b.call(get_or_insert_function(b.module, ir.FunctionType(x.type, [x.type]), name), [x])


@intrinsic
def exp(_: Any, x: Any) -> Any:
    return elementwise(_exp, x)


@intrinsic
def log(_: Any, x: Any) -> Any:
    return elementwise(_log, x)


@intrinsic
def sqrt(_: Any, x: Any) -> Any:
    return elementwise(_sqrt, x)


@intrinsic
def if_below(_: Any, x: Any, limit: Any, then: Any, otherwise: Any) -> Any:
    """``then if x < limit else otherwise``."""

    def emit(b: Any, x: Any, limit: Any, then: Any, otherwise: Any) -> Any:
        return b.select(b.fcmp_ordered("<", x, limit, **_EXACT), then, otherwise)

    return elementwise(emit, x, limit, then, otherwise)


@kernel
def log_gamma(x: float) -> float:
    """For positive ``x``, to 1e-11: Stirling's series at ``x + 8``."""
    y = x + 8.0
    pairs = x * (x + 7.0)  # and (x + 1)(x + 6) is this plus 6, and so on
    below, r = pairs * (pairs + 6.0) * (pairs + 10.0) * (pairs + 12.0), 1.0 / (y * y)
    series = (1 / 12 - r * (1 / 360 - r * (1 / 1260 - r * (1 / 1680)))) / y
    return (y - 0.5) * log(y) - y + _LOG_ROOT_TAU + series - log(below)
