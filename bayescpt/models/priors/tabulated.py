"""A PyMC distribution as a hyperprior. The engine reads its density from a table."""

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from bayescpt.core.errors import InputError
from bayescpt.core.types import Floats
from bayescpt.models.priors.base import Prior

_GRID = np.linspace(-30.0, 30.0, 12001)
_TABLES: dict[str, tuple[Floats, Floats]] = {}  # by graph, since a model is built for each segment


def is_variable(value: object) -> bool:
    """Whether this is a PyTensor variable, without importing PyTensor."""
    return type(value).__module__.startswith("pytensor")


@dataclass(frozen=True, eq=False, repr=False)
class PyMCPrior(Prior):
    """The prior of a precision, or of a correlation.

    Attributes
    ----------
    variable
        An unnamed distribution, or a monotone function of ``root``, a model's free variable.
    transform
        The model's map from ``root`` to an unbounded scale.
    """

    variable: Any
    correlation: bool = False
    root: Any = field(default=None, kw_only=True)
    transform: Any = field(default=None, kw_only=True)

    def __post_init__(self) -> None:
        if self.variable.ndim:
            raise InputError("A PyMC hyperprior must be a scalar. Leave out its shape.")

    @cached_property
    def _signature(self) -> str:
        import pytensor

        graph = str(pytensor.dprint(self.variable, file="str")).splitlines()
        steps = (
            line.split(" [id")[0] for line in graph if "RNG" not in line and "Generator" not in line
        )
        return f"{self.correlation} {self.root is None} " + "".join(steps)

    def __hash__(self) -> int:
        return hash(self._signature)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, PyMCPrior) and self._signature == other._signature

    def __repr__(self) -> str:
        op: Any = getattr(self.variable.owner, "op", None)
        if self.variable.name or not hasattr(op, "dist_params"):
            return self.variable.name or "a function of a PyMC variable"
        parameters = (p.eval(mode="FAST_COMPILE") for p in op.dist_params(self.variable.owner))
        # PyTensor's own parameters: a Gamma's second is its scale.
        return f"PyMC {op._print_name[0]}({', '.join(f'{float(p):g}' for p in parameters)})"

    @cached_property
    def _table(self) -> tuple[Floats, Floats]:
        if self._signature not in _TABLES:
            _TABLES[self._signature] = self._tabulate()
        return _TABLES[self._signature]

    def _tabulate(self) -> tuple[Floats, Floats]:
        import pymc as pm
        import pytensor.tensor as pt
        from pytensor.graph.replace import vectorize_graph

        root = self.variable if self.root is None else self.root
        if self.root is None:
            values = pt.as_tensor(np.tanh(_GRID / 2) if self.correlation else np.exp(_GRID))
        elif self.transform is None:
            values = pt.as_tensor(_GRID)
        else:
            values = self.transform.backward(pt.as_tensor(_GRID), *root.owner.inputs)
        natural = vectorize_graph(self.variable, {root: values})
        with np.errstate(all="ignore"):
            h, x, logp = (
                v.eval(mode="FAST_COMPILE") for v in (values, natural, pm.logp(root, values))
            )
            theta = 2 * np.arctanh(x) if self.correlation else np.log(x)
            density = logp + np.log(np.abs(np.gradient(h) / np.gradient(theta)))
        kept = np.flatnonzero(np.isfinite(density) & np.isfinite(theta))
        kept = kept[np.argsort(theta[kept])]
        one_way = len(kept) > 1 and np.abs(np.diff(np.sign(np.diff(x[np.sort(kept)])))).max() < 2
        lost = np.exp(logp[~np.isfinite(theta)]) @ np.abs(np.gradient(h))[~np.isfinite(theta)]
        if self.root is None:
            lost = self._mass_outside(pm)
        if not one_way or lost > 1e-3:
            allowed = "between -1 and 1" if self.correlation else "above 0"
            raise InputError(
                f"The hyperprior {self!r} must be continuous, lie {allowed}, and be a "
                "one-to-one function of a single variable. Use a distribution with that support."
            )
        return theta[kept], density[kept]

    def _mass_outside(self, pm: Any) -> float:
        draws = pm.draw(self.variable, 200, random_seed=0, mode="FAST_COMPILE")
        outside = np.abs(draws) > 1 if self.correlation else draws < 0
        return 1.0 if draws.dtype.kind != "f" else float(outside.mean())

    @cached_property
    def support(self) -> tuple[float, float]:  # type: ignore[override]
        theta = self._table[0]
        return float(theta[0]), float(theta[-1])

    def log_density(self, u: Floats) -> Floats:
        return np.interp(u, *self._table, left=-np.inf, right=-np.inf)

    @cached_property
    def _tails(self) -> tuple[Floats, Floats]:
        theta, density = self._table
        masses = np.diff(theta) * np.exp((density[1:] + density[:-1]) / 2)
        edges = np.exp(density[[0, -1]] - density[[0, -1]].max())
        beyond = max(1.0 - masses.sum(), 0.0) * edges / edges.sum() * (np.abs(theta[[0, -1]]) > 25)
        below, above = (
            np.append(0.0, np.cumsum(masses)),
            np.append(np.cumsum(masses[::-1])[::-1], 0.0),
        )
        return beyond[0] + below, beyond[1] + above

    def log_tails(self, u: float) -> tuple[float, float]:
        below, above = (float(np.interp(u, self._table[0], tail)) for tail in self._tails)
        return math.log(below) if below else -math.inf, math.log(above) if above else -math.inf

    def _to_pymc(self, pm: Any, name: str) -> Any:
        """The variable itself if it belongs to the model, and otherwise a named copy."""
        model = pm.modelcontext(None)
        if roots_of(self.variable, model):
            return self.variable
        copy = self.variable.owner.clone().default_output()
        return model.register_rv(pm.distributions.shape_utils.change_dist_size(copy, ()), name)


def roots_of(variable: Any, model: Any, stops: Any = ()) -> list[Any]:
    """The model's random variables, and the ``stops``, that a variable depends on directly."""
    ends = {*model.basic_RVs, *stops}
    found, seen, waiting = [], set(), [variable]
    while waiting:
        if (node := waiting.pop()) not in seen:
            seen.add(node)
            if node in ends:
                found.append(node)
            elif node.owner is not None:
                waiting += node.owner.inputs
    return found
