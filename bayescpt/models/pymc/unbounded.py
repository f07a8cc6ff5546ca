"""A PyMC model's own ``logp``, as a function of one unbounded vector."""

import math
from collections.abc import Callable, Iterator
from functools import cached_property
from itertools import product
from typing import Any

import numpy as np
import pymc as pm
import pytensor
import pytensor.scalar as ps
import pytensor.tensor as pt
from pymc.logprob.utils import local_check_parameter_to_ninf_switch
from pytensor.gradient import NullTypeGradError
from pytensor.graph import rewrite_graph, vectorize_graph
from pytensor.graph.basic import Apply, Variable
from pytensor.graph.rewriting.basic import in2out, node_rewriter
from pytensor.graph.traversal import ancestors
from pytensor.tensor.math import Sum

from bayescpt.core.errors import InputError
from bayescpt.core.types import Floats
from bayescpt.models.pymc.batched import Step
from bayescpt.models.pymc.program import Program, evaluate
from bayescpt.models.pymc.recentre import recentred

MAX_SWITCHES = 3
_UNDRAWN = (ArithmeticError, NotImplementedError, TypeError, ValueError)  # as after an absurd draw
Switches = tuple[int, ...]


def switches_of(model: pm.Model) -> list[Variable]:
    """Its discrete variables, which must be a few scalar Bernoulli ones."""
    switches = [v for v in model.free_RVs if not v.dtype.startswith("float")]
    if len(switches) > MAX_SWITCHES or any(
        v.ndim or not isinstance(v.owner.op, pm.Bernoulli) for v in switches
    ):
        raise InputError(
            f"The evidence cannot be sampled with the discrete variables {switches}. Up to "
            f"{MAX_SWITCHES} scalar Bernoulli variables can be; marginalise the others.",
            code="discrete-variables",
        )
    return switches


@node_rewriter([Sum])
def _sum_of_scalar(_: Any, node: Apply) -> list[Variable] | None:
    """PyMC's CAR sums a scalar along an axis, and that cannot be vectorised."""
    return None if node.inputs[0].type.ndim else [pt.cast(node.inputs[0], node.out.type.dtype)]


class Unbounded:
    """The vector holds each continuous variable in turn, on the scale on which PyMC samples it."""

    def __init__(self, model: pm.Model) -> None:
        self.model = model = recentred(model)
        self.switches = switches_of(model)
        self.settings: list[Switches] = list(product((0, 1), repeat=len(self.switches)))
        self._continuous = [v for v in model.free_RVs if v not in self.switches]
        self.values = [model.rvs_to_values[v] for v in self._continuous]
        self._inputs = self.values + [model.rvs_to_values[v] for v in self.switches]
        self._forward = [self._unbounded(v) for v in self._continuous]
        self._shapes = [np.shape(value) for value in Program([], self._forward)()]
        self._cuts = np.cumsum([0, *map(math.prod, self._shapes)])
        self.size = int(self._cuts[-1])

    def _unbounded(self, variable: Any) -> Any:
        transform = self.model.rvs_to_transforms[variable]
        return (
            variable if transform is None else transform.forward(variable, *variable.owner.inputs)
        )

    def _split(self, x: Floats) -> list[Floats]:
        parts = zip(self._cuts, self._cuts[1:], self._shapes, strict=False)
        return [x[..., a:b].reshape((*x.shape[:-1], *shape)) for a, b, shape in parts]

    def prior_draws(self, size: int, rng: np.random.Generator) -> Floats:
        """Rough ones, to show where to look. Any that is not finite is set to zero."""
        program = Program([], self._forward, rng=rng)
        draws = np.zeros((size, self.size))
        for row in draws if self.size else ():
            try:
                row[:] = np.concatenate([np.ravel(part) for part in program()])
            except _UNDRAWN:
                row[:] = rng.standard_normal(self.size)
        return np.clip(np.nan_to_num(draws, nan=0.0, posinf=0.0, neginf=0.0), -1e6, 1e6)

    @cached_property
    def _graph(self) -> list[Variable]:
        """The log density, and its gradient for each variable."""
        logp: Any = self.model.logp()
        for v, value in zip(self._continuous, self.values, strict=True):
            if self.model.rvs_to_transforms[v] is pm.distributions.transforms.circular:
                logp += pt.switch(pt.all(pt.abs(value) <= np.pi), 0.0, -np.inf)  # one turn only
        checks = in2out(local_check_parameter_to_ninf_switch, _sum_of_scalar)
        logp = rewrite_graph(logp, include=(), custom_rewrite=checks, clone=False)
        try:
            slopes: Any = pytensor.grad(logp, self.values, disconnected_inputs="ignore")
        except (NullTypeGradError, NotImplementedError):  # the sampler then walks at random
            slopes = [pt.zeros_like(value) for value in self.values]
        return [logp, *slopes]

    @cached_property
    def _many(self) -> Program:
        batches = [pt.tensor(dtype=v.dtype, shape=(None, *v.type.shape)) for v in self.values]
        outputs = vectorize_graph(self._graph, dict(zip(self.values, batches, strict=True)))
        of_density = set(ancestors(outputs[:1]))

        def rule(node: Apply, step: Step) -> Step:
            """A branch not taken leaves 0/0 in a gradient. PyTensor's compiler would remove it."""
            is_ratio = isinstance(getattr(node.op, "scalar_op", None), ps.TrueDiv)
            if not is_ratio or node.outputs[0] in of_density:
                return step
            return lambda top, bottom: step(top, np.where(bottom == 0, np.inf, bottom))

        return Program(batches + self._inputs[len(batches) :], outputs, rule=rule)

    @cached_property
    def vectorises(self) -> bool:
        """Whether `many` works. It does not with a sparse matrix, for one."""
        try:
            self.many(self.settings[-1], np.zeros((2, self.size)))
        except (AttributeError, IndexError, NotImplementedError, TypeError, ValueError):
            return False
        return True

    def many(self, switches: Switches, x: Floats) -> tuple[Floats, Floats]:
        """The log densities and gradients at points in rows. Nothing is compiled."""
        value, *slopes = self._many(*self._split(x), *map(np.array, switches))
        gradient = np.empty(x.shape)
        for a, b, shape, slope in zip(
            self._cuts, self._cuts[1:], self._shapes, slopes, strict=False
        ):
            gradient[:, a:b] = np.broadcast_to(slope, (len(x), *shape)).reshape(len(x), -1)
        return np.broadcast_to(value, len(x)).astype(float), gradient

    @cached_property
    def _compiled(self) -> Callable[..., Any]:
        return self.model.compile_fn(
            self._graph, inputs=self._inputs, on_unused_input="ignore", point_fn=False
        )

    def one(self, switches: Switches, x: Floats) -> tuple[float, Floats]:
        """The same at one point, in PyTensor's current mode."""
        value, *slopes = self._compiled(*self._split(x), *map(np.array, switches))
        return float(value), np.concatenate([np.zeros(0), *map(np.ravel, slopes)])

    def natural(self, points: list[tuple[Switches, Floats]]) -> Iterator[list[Any]]:
        """At each point, the value of each of the model's free variables."""
        program = Program(self._inputs, self.model.replace_rvs_by_values(self.model.free_RVs))
        return (program(*self._split(x), *map(np.array, on)) for on, x in points)

    @property
    def n_observed(self) -> int:
        return sum(np.size(evaluate(self.model.rvs_to_values[v])) for v in self.model.observed_RVs)
