"""Arithmetic recorded once on the addresses of one array, and replayed by one Numba function."""

import math

import numpy as np
from numpy.typing import ArrayLike

from bayescpt.core.jit import kernel
from bayescpt.core.types import Floats, Ints

OPERATIONS = (
    *("add", "sub", "mul", "truediv", "switch", "muladd", "neg", "sqr", "exp", "log", "sqrt"),
    *("gammaln", "psi", "pow", "lt", "le", "gt", "ge", "eq", "neq", "and", "or", "invert"),
    *("maximum", "minimum", "abs", "sign", "log1p", "expm1", "sigmoid", "softplus", "tanh"),
    *("isinf", "isnan", "reciprocal", "sin", "cos"),
)


class Tape:
    """An array of values is an integer array of their addresses, so moving entries is free."""

    def __init__(self) -> None:
        self._values: list[Floats] = []
        self._blocks: list[Ints] = []
        self._codes: list[int] = []
        self._size = self.length = 0

    def store(self, values: ArrayLike) -> Ints:
        array = np.asarray(values, float)
        self._values.append(array.ravel())
        self._size += array.size
        return np.arange(self._size - array.size, self._size).reshape(array.shape)

    def apply(self, operation: str, *operands: Ints, out: Ints | None = None) -> Ints:
        """Entry by entry, in order. An address may repeat in ``out``, to accumulate."""
        if out is None:
            out = self.store(np.zeros(np.broadcast_shapes(*map(np.shape, operands))))
        columns = np.broadcast_arrays(out, *(operands * 3)[:3])
        self._blocks.append(np.stack(columns, axis=-1).reshape(-1, 4))
        self._codes.append(OPERATIONS.index(operation))
        self.length += len(self._blocks[-1])
        return out

    def copy(self, values: Ints) -> Ints:
        return self.apply("add", values, self.store(0.0))

    def finish(self) -> None:
        """After this, set inputs in ``memory``, `replay`, and read the outputs there."""
        self.memory = np.concatenate(self._values)
        self._ends = np.cumsum([len(block) for block in self._blocks], dtype=np.int64)
        self._rows = np.concatenate([np.zeros((0, 4), int), *self._blocks]).astype(np.uint32)
        self._operations, self._blocks, self._values = np.array(self._codes, np.int64), [], []

    def replay(self) -> None:
        _replay(self.memory, self._operations, self._ends, self._rows)


@kernel
def _replay(memory: Floats, codes: Ints, ends: Ints, rows: np.ndarray) -> None:
    """The branches follow the order of `OPERATIONS`."""
    first = 0
    for k in range(len(codes)):
        code = codes[k]
        for i in range(first, ends[k]):
            a, b, c = memory[rows[i, 1]], memory[rows[i, 2]], memory[rows[i, 3]]
            if code == 0:
                value = a + b
            elif code == 1:
                value = a - b
            elif code == 2:
                value = a * b
            elif code == 3:
                value = a / b
            elif code == 4:
                value = b if a != 0.0 else c
            elif code == 5:
                value = a + b * c
            else:
                value = _function(code, a, b)
            memory[rows[i, 0]] = value
        first = ends[k]


@kernel
def _function(code: int, a: float, b: float) -> float:
    if code < 14:
        if code < 8:
            return -a if code == 6 else a * a
        if code < 11:
            return math.exp(a) if code == 8 else np.log(a) if code == 9 else np.sqrt(a)
        return math.lgamma(a) if code == 11 else _digamma(a) if code == 12 else a**b
    if code < 23:
        tests = (a < b, a <= b, a > b, a >= b, a == b, a != b, a * b != 0, a + b != 0, a == 0)
        return 1.0 if tests[code - 14] else 0.0
    if code < 27:
        return (np.maximum(a, b), np.minimum(a, b), abs(a), np.sign(a))[code - 23]
    if code < 29:
        return np.log1p(a) if code == 27 else math.expm1(a)
    if code == 29:
        return 1.0 / (1.0 + math.exp(-a))
    if code < 32:
        return max(a, 0.0) + math.log1p(math.exp(-abs(a))) if code == 30 else math.tanh(a)
    if code < 34:
        return 1.0 if (math.isinf(a) if code == 32 else math.isnan(a)) else 0.0
    return 1.0 / a if code == 34 else np.sin(a) if code == 35 else np.cos(a)


@kernel
def _digamma(x: float) -> float:
    """By its recurrence, and then its asymptotic series. For positive arguments."""
    if not x > 0.0:
        return math.nan
    total = 0.0
    while x < 8.0:
        total, x = total - 1.0 / x, x + 1.0
    r = 1.0 / (x * x)
    return total + math.log(x) - 0.5 / x - r * (1 / 12 - r * (1 / 120 - r * (1 / 252 - r / 240)))
