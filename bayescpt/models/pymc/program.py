"""Evaluate a PyTensor graph with NumPy. A model is built for each segment, so none is compiled."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from operator import itemgetter
from typing import Any

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from pytensor.compile import SharedVariable
from pytensor.compile.builders import OpFromGraph
from pytensor.graph import vectorize_graph
from pytensor.graph.basic import Apply, Constant, Variable
from pytensor.graph.op import HasInnerGraph
from pytensor.graph.traversal import ancestors, io_toposort
from pytensor.tensor.blockwise import Blockwise
from pytensor.tensor.random.op import RandomVariable

from bayescpt.models.pymc.batched import PICKING, SETTING, Batched, Step
from bayescpt.models.pymc.steps import function_of, performed

Rule = Callable[[Apply, Step], Step]
"""Extends a node's step to values that are not arrays."""


@dataclass(frozen=True)
class _Single:
    """A step with one output, which a `Program` may get without the list around it."""

    function: Callable[..., Any]

    def __call__(self, *values: Any) -> list[Any]:
        return [self.function(*values)]


class Program:
    """A function from ``inputs`` to ``outputs``. What depends on no input is worked out once.

    A random variable that is not an input evaluates to NaN (or 0, if discrete) in its shape, or
    with ``rng`` to a draw.
    A failed check of a distribution's parameters gives a log density of −∞.

    Parameters
    ----------
    fixed
        The values of further variables.
    seeded
        Draw each random variable with the generator that the graph gives it.
    """

    def __init__(
        self,
        inputs: Sequence[Variable],
        outputs: Sequence[Variable],
        fixed: Mapping[Variable, Any] | None = None,
        rule: Rule | None = None,
        rng: np.random.Generator | None = None,
        seeded: bool = False,
    ) -> None:
        self._seeded = seeded
        self._inputs, self._outputs, self._rule, self._rng = inputs, outputs, rule, rng
        self._known, self._steps = dict(fixed or {}), []
        varying = set(inputs)
        for node in io_toposort([*inputs, *self._known], outputs):
            self._load(node.inputs, varying)
            step = self._step(node)
            if varying.isdisjoint(node.inputs) and not (rng and is_random(node)):
                with np.errstate(all="ignore"):
                    results = step(*(self._known[v] for v in node.inputs))
                self._known.update(zip(node.outputs, results, strict=True))
            else:
                varying.update(node.outputs)
                self._steps.append((node, step))
        self._load(outputs, varying)

    def __call__(self, *arguments: Any) -> list[Any]:
        start, plan, outputs = self._plan
        values = [*arguments, *start]
        with np.errstate(all="ignore"):
            for function, inputs, slot in plan:
                values[slot] = function(*inputs(values))
        return [values[i] for i in outputs]

    @cached_property
    def _plan(self) -> tuple[list[Any], list[Any], list[int]]:
        """Every value has a place in one list, which the inputs lead."""
        start = list(self._known.values())
        places = {v: i for i, v in enumerate([*self._inputs, *self._known])}
        plan = []
        for node, step in self._steps:
            first, given = len(self._inputs) + len(start), [places[v] for v in node.inputs]
            start += [None] * len(node.outputs)
            places.update({v: first + i for i, v in enumerate(node.outputs)})
            inputs = (
                itemgetter(*given) if len(given) > 1 else itemgetter(slice(given[0], given[0] + 1))
            )
            function = getattr(step, "function", None)
            slot = first if function else slice(first, first + len(node.outputs))
            plan.append((function or step, inputs, slot))
        return start, plan, [places[v] for v in self._outputs]

    @property
    def varying(self) -> list[Apply]:
        """The nodes that depend on an input."""
        return [node for node, _ in self._steps]

    def _load(self, variables: Sequence[Variable], varying: set[Variable]) -> None:
        for v in variables:
            if v not in self._known and v not in varying:
                if not isinstance(v, Constant | SharedVariable):
                    raise ValueError(f"The graph has an input without a value: {v}")
                self._known[v] = v.data if isinstance(v, Constant) else v.get_value(borrow=True)

    def _step(self, node: Apply) -> Step:
        op = node.op
        if isinstance(op, RandomVariable | pm.AR) and not self._seeded:
            return partial(_random, node, self._rng)
        if isinstance(op, OpFromGraph):
            return Program(
                op.inner_inputs, op.inner_outputs, None, self._rule, self._rng, self._seeded
            )
        return self._rule(node, _numeric(node)) if self._rule else _numeric(node)


def evaluate(variable: Variable) -> Any:
    """The value of a variable that depends on nothing random; or NaN, in its shape."""
    return Program([], [variable])()[0]


def roots_of(variable: Any, model: pm.Model, stops: Iterable[Variable] = ()) -> list[Any]:
    """The model's random variables, and the ``stops``, that a variable depends on directly."""
    ends = {*model.basic_RVs, *stops}
    return [v for v in ancestors([variable], ends) if v in ends]


def is_random(node: Apply) -> bool:
    return isinstance(node.op, RandomVariable | pm.SymbolicRandomVariable)


def _numeric(node: Apply) -> Step:
    op: Any = node.op
    if function := function_of(node):
        return _Single(function)
    if isinstance(op, Blockwise):
        core = op.core_op.make_node(*_core_inputs(node))
        if isinstance(core.op, OpFromGraph):
            inputs = [v.type() for v in node.inputs]
            inner = dict(zip(core.op.inner_inputs, inputs, strict=True))
            return Program(inputs, vectorize_graph(list(core.op.inner_outputs), inner))
        indexes = isinstance(core.op, PICKING + SETTING)
        return Batched(core, performed(core) if indexes else _numeric(core), op.batch_ndim(node))
    if isinstance(op, HasInnerGraph):
        inputs = [v.type() for v in node.inputs]
        outputs = node.op.make_node(*inputs).outputs
        return pytensor.function(inputs, outputs, "FAST_COMPILE", on_unused_input="ignore")
    return performed(node)


def _core_inputs(node: Apply) -> list[Variable]:
    n = node.outputs[0].type.ndim - len(node.op.outputs_sig[0])  # type: ignore[attr-defined]
    return [pt.tensor(dtype=v.type.dtype, shape=v.type.shape[n:]) for v in node.inputs]


def _random(node: Apply, rng: np.random.Generator | None, *values: Any) -> list[Any]:
    """PyMC cannot draw an ICAR, and draws an AR only by compiling. Both get standard normals."""
    op: Any = node.op
    state = next(value for value in values if isinstance(value, np.random.Generator))
    if isinstance(op, pm.AR):
        shape = (*values[2].shape[:-1], int(values[3]) + op.ar_order)
        return [state, np.full(shape, np.nan) if rng is None else rng.standard_normal(shape)]
    size, parameters = None if values[1] is None else tuple(values[1].tolist()), values[2:]
    if rng is not None and not isinstance(op, pm.ICAR):
        return [state, np.asarray(op.rng_fn(rng, *parameters, size))]
    if not set(op.output_sig) <= {name for names in op.inputs_sig for name in names}:
        usable = (np.nan_to_num(value, nan=1.0) for value in parameters)
        return [state, np.nan * op.rng_fn(np.random.default_rng(0), *usable, size)]
    batches, lengths = [], dict[str, int]()
    for value, names in zip(parameters, op.inputs_sig, strict=True):
        cut = np.ndim(value) - len(names)
        batches.append(np.shape(value)[:cut])
        lengths.update(zip(names, np.shape(value)[cut:], strict=True))
    batch = np.broadcast_shapes(*batches) if size is None else size
    shape = (*batch, *(lengths[name] for name in op.output_sig))
    unknown = np.nan if op.dtype.startswith("float") else 0
    return [state, np.full(shape, unknown) if rng is None else rng.standard_normal(shape)]
