"""Record a graph on a `Tape`, for a small graph that is run many thousands of times."""

from collections.abc import Sequence
from functools import reduce
from typing import Any

import numpy as np
import pytensor.scalar as ps
from pytensor.compile.builders import OpFromGraph
from pytensor.compile.ops import DeepCopyOp, ViewOp
from pytensor.graph.basic import Apply, Constant, Variable
from pytensor.graph.traversal import io_toposort
from pytensor.raise_op import Assert
from pytensor.tensor import basic
from pytensor.tensor.elemwise import CAReduce, DimShuffle, Elemwise
from pytensor.tensor.shape import Reshape, Shape, Shape_i, SpecifyShape

from bayescpt.core.types import Ints
from bayescpt.models.pymc.batched import PICKING, SETTING
from bayescpt.models.pymc.program import Program
from bayescpt.models.pymc.steps import is_matmul, performed, picker_of
from bayescpt.numerics.inference.tape import OPERATIONS, Tape

_MAX_LENGTH = 1_500_000  # operations, beyond which NumPy is as fast
_SAME = (Assert, DeepCopyOp, ViewOp, SpecifyShape, basic.ScalarFromTensor, basic.TensorFromScalar)
_MOVING = (DimShuffle, Reshape, basic.Alloc, basic.Split, *PICKING)


class Recorded:
    """Like a `Program`, for inputs of the shapes of ``values``.

    Raises NotImplementedError if the graph is large, or has an operation that a tape lacks.
    """

    def __init__(
        self, inputs: Sequence[Variable], outputs: Sequence[Variable], values: Sequence[Any]
    ) -> None:
        if not all(isinstance(value, np.ndarray | np.generic) for value in values):
            raise NotImplementedError
        self._tape = Tape()
        self._inputs = [self._tape.store(value) for value in values]
        results = self._follow(inputs, outputs, [_At(at) for at in self._inputs])
        self._outputs = [self._at(result) for result in results]
        self._tape.finish()

    def suits(self, values: Sequence[Any]) -> bool:
        return all(at.shape == value.shape for at, value in zip(self._inputs, values, strict=True))

    def __call__(self, *values: Any) -> list[Any]:
        memory = self._tape.memory
        for at, value in zip(self._inputs, values, strict=True):
            memory[at] = value
        self._tape.replay()
        return [memory[at] for at in self._outputs]

    def _at(self, value: Any) -> Ints:
        return value.addresses if isinstance(value, _At) else self._tape.store(value)

    def _follow(self, inputs: Any, outputs: Any, values: list[Any]) -> list[Any]:
        known = dict(zip(inputs, values, strict=True))
        for node in io_toposort(inputs, outputs):
            given = [v.data if isinstance(v, Constant) else known[v] for v in node.inputs]
            if isinstance(node.op, OpFromGraph):
                results = self._follow(node.op.inner_inputs, node.op.inner_outputs, given)
            elif not any(isinstance(value, _At) for value in given):
                results = Program([], node.outputs, dict(zip(node.inputs, given, strict=True)))()
            elif isinstance(node.op, Shape | Shape_i):
                results = list(performed(node)(given[0].addresses))
            else:
                results = [_At(np.asarray(at, np.int64)) for at in self._record(node, given)]
            known.update(zip(node.outputs, results, strict=True))
            if self._tape.length > _MAX_LENGTH:
                raise NotImplementedError
        return [v.data if isinstance(v, Constant) else known[v] for v in outputs]

    def _record(self, node: Apply, given: list[Any]) -> Sequence[Ints]:
        op: Any = node.op
        tape = self._tape
        if isinstance(op, _SAME):
            return [self._at(given[0])]
        if isinstance(op, Elemwise):
            return self._scalar(op.scalar_op, np.broadcast_arrays(*map(self._at, given)))
        if isinstance(op, CAReduce):
            return [self._reduced(_name(op.scalar_op), self._at(given[0]), op.axis)]
        if is_matmul(op):
            return [self._product(*map(self._at, given))]
        if type(op).__name__ == "Softmax":
            x, axis = self._at(given[0]), op.axis
            axes = (axis,) if isinstance(axis, int) else axis or tuple(range(x.ndim))
            top = np.expand_dims(self._reduced("maximum", x, axes), axes)
            x = tape.apply("exp", tape.apply("sub", x, top))
            return [tape.apply("truediv", x, np.expand_dims(self._reduced("add", x, axes), axes))]
        if isinstance(op, basic.MakeVector):
            return [np.array([self._at(value) for value in given])]
        held = range(2 if isinstance(op, SETTING) else 1)
        if isinstance(op, basic.Join):
            held = range(int(node.inputs[0].type.ndim == 0), len(given))
        others = [value for i, value in enumerate(given) if i not in held]
        if not isinstance(op, (*_MOVING, *SETTING, basic.Join)) or _At in map(type, others):
            raise NotImplementedError
        given = [self._at(value) if i in held else value for i, value in enumerate(given)]
        if isinstance(op, SETTING) and not op.set_instead_of_inc:
            total = tape.copy(given[0])
            (at,) = performed(picker_of(node))(total, *others)
            tape.apply("add", at, given[1], out=at)
            return [total]
        return performed(node)(*given)

    def _scalar(self, op: Any, operands: Sequence[Ints]) -> list[Ints]:
        if isinstance(op, ps.Composite):
            known = dict(zip(op.inputs, operands, strict=True))
            for node in io_toposort(op.inputs, op.outputs):
                given = [known[v] if v in known else self._at(v.data) for v in node.inputs]  # type: ignore[attr-defined]
                known.update(zip(node.outputs, self._scalar(node.op, given), strict=True))
            return [np.broadcast_to(known[v], operands[0].shape) for v in op.outputs]
        if isinstance(op, ps.Second | ps.Identity):
            return [operands[-1]]
        if isinstance(op, ps.Cast) and op.o_type.dtype == "float64":
            return [operands[0]]
        if (name := _name(op)) in ("add", "mul", "and", "or", "maximum", "minimum"):
            return [reduce(lambda a, b: self._tape.apply(name, a, b), operands)]
        return [self._tape.apply(name, *operands)]

    def _reduced(self, name: str, x: Ints, axes: tuple[int, ...] | None) -> Ints:
        axes = tuple(range(x.ndim)) if axes is None or not x.ndim else axes
        if not x.size:
            return self._tape.store(np.full(np.sum(x, axes).shape, name in ("mul", "and")))
        rows = np.moveaxis(x, axes, range(len(axes)))
        rows = rows.reshape(-1, *rows.shape[len(axes) :])
        total = self._tape.copy(rows[0])
        return self._tape.apply(name, total, rows[1:], out=total)

    def _product(self, left: Ints, right: Ints) -> Ints:
        if min(left.ndim, right.ndim) < 2 or left.size * right.shape[-1] > _MAX_LENGTH:
            raise NotImplementedError
        total = self._tape.copy(self._tape.store(np.zeros((left @ right).shape)))
        at = total[..., :, None, :]
        self._tape.apply("muladd", at, left[..., None], right[..., None, :, :], out=at)
        return total


class _At:
    """A value that depends on the inputs."""

    def __init__(self, addresses: Ints) -> None:
        self.addresses = addresses


def _name(op: Any) -> str:
    if (name := type(op).__name__.lower().removeprefix("scalar")) not in OPERATIONS:
        raise NotImplementedError(name)
    return name
