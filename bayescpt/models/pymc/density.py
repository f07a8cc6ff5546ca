"""PyMC's own log densities, each as a function of its variable's and its parents' values."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
import pymc as pm
from pytensor.graph.basic import Variable
from pytensor.graph.replace import clone_replace

from bayescpt.core.types import Floats
from bayescpt.models.pymc.normalise import normaliser_name
from bayescpt.models.pymc.observed import Unrecognised, data_of
from bayescpt.models.pymc.program import Program, evaluate


class Density:
    """Like ``model.logp``, on the variables' natural scales and at a tenth of its cost.

    The ``cuts`` are further variables of the graph, which are given values of their own.
    """

    def __init__(self, model: pm.Model, cuts: Sequence[Variable] = ()) -> None:
        self._model = model
        self.values = {v: v.type() for v in (*model.basic_RVs, *cuts)}
        graphs = [*model.potentials, *(p for v in model.basic_RVs for p in v.owner.inputs)]
        copies = iter(clone_replace(graphs, self.values))
        self._potentials = {p.name: next(copies) for p in model.potentials}
        self._nodes = {
            v: v.owner.clone_with_new_inputs([next(copies) for _ in v.owner.inputs])
            for v in model.basic_RVs
        }

    def _term(self, variable: Any, value: Variable) -> Any:
        logp = pm.logp(self._nodes[variable].outputs[variable.index], value).sum()
        constant = self._potentials.get(normaliser_name(variable, self._model))
        return logp if constant is None else logp + constant

    def unbounded(self, variable: Any, given: list[Variable]) -> tuple[Program, tuple[int, ...]]:
        """A function, and the shape of its last argument.

        From the values of ``given`` and an unbounded value, it gives the variable's natural value
        and the unbounded one's log prior.
        """
        transform, inputs = self._model.rvs_to_transforms[variable], self._nodes[variable].inputs
        arguments = [self.values[v] for v in given]
        if transform is None:
            value = variable.type()
            outputs = [value, self._term(variable, value)]
            return Program([*arguments, value], outputs), evaluate(variable).shape
        forward = transform.forward(variable, *variable.owner.inputs)
        natural = transform.backward(value := forward.type(), *inputs)
        logp = self._term(variable, natural) + transform.log_jac_det(value, *inputs).sum()
        return Program([*arguments, value], [natural, logp]), evaluate(forward).shape

    def joint(self, given: Sequence[Variable], without: Sequence[Variable]) -> Program:
        """From the values of ``given``, the log joint density's terms but those of ``without``."""
        model = self._model
        terms = [self._term(v, self.values[v]) for v in model.basic_RVs if v not in without]
        data = {self.values[v]: data_of(model, v).astype(v.dtype) for v in model.observed_RVs}
        return Program([self.values[v] for v in given], terms, data)


def compare(ours: float, theirs: float, log_means: Floats) -> None:
    """Require the engine's log density to be PyMC's. Rounding spoils both at absurd means."""
    sound = log_means.min(initial=0.0) > -200.0 and log_means.max(initial=0.0) < 25.0
    size = float(np.exp(log_means).sum()) if sound else 0.0
    if sound and not math.isclose(ours, theirs, rel_tol=1e-7, abs_tol=2e-3 + 1e-7 * size):
        raise Unrecognised("the density that was read from its graph is not PyMC's own")
