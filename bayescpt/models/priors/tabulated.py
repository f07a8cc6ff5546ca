"""A PyMC distribution as a hyperprior. The engine reads its density from a table."""

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from bayescpt.core.errors import InputError
from bayescpt.core.types import Floats
from bayescpt.models.priors.base import Prior

_GRID = np.linspace(-30.0, 30.0, 12001)


class _Table(NamedTuple):
    """By rising θ: its log density, the variable's value, and the log of that value's slope."""

    theta: Floats
    density: Floats
    values: Floats
    log_slopes: Floats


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
    def _key(self) -> object:
        """Equal priors share the engine's caches, so equality rests on the density's numbers."""
        try:
            return self.correlation, self._table.theta.tobytes(), self._table.density.tobytes()
        except InputError:
            return self.variable

    def __hash__(self) -> int:
        return hash(self._key)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, PyMCPrior) and self._key == other._key

    def __repr__(self) -> str:
        from bayescpt.models.pymc.program import evaluate

        op: Any = getattr(self.variable.owner, "op", None)
        if self.variable.name or not hasattr(op, "dist_params"):
            return self.variable.name or "a function of a PyMC variable"
        # PyTensor's own parameters: a Gamma's second is its scale.
        values = (np.ravel(evaluate(p)) for p in op.dist_params(self.variable.owner))
        listed = ", ".join(f"{value:g}" for entries in values for value in entries)
        return f"PyMC {type(op).__name__.removesuffix('RV')}({listed})"

    @cached_property
    def _table(self) -> _Table:
        import pymc as pm
        import pytensor.tensor as pt
        from pytensor.graph.replace import vectorize_graph

        from bayescpt.models.pymc.program import Program, is_random

        root = self.variable if self.root is None else self.root
        if root.owner is None or not is_random(root.owner) or root.dtype != "float64":
            raise self._unfit()
        if self.root is None:
            values = pt.as_tensor(np.tanh(_GRID / 2) if self.correlation else np.exp(_GRID))
        elif self.transform is None:
            values = pt.as_tensor(_GRID)
        else:
            values = self.transform.backward(pt.as_tensor(_GRID), *root.owner.inputs)
        natural = vectorize_graph(self.variable, {root: values})
        h, x, logp = Program([], [values, natural, pm.logp(root, values)])()
        with np.errstate(all="ignore"):
            theta = 2 * np.arctanh(x) if self.correlation else np.log(x)
            log_slopes = np.log(np.abs(np.gradient(h) / np.gradient(theta)))
            density = logp + log_slopes
            kept = np.flatnonzero(np.isfinite(density) & np.isfinite(theta))
            steps = np.diff(x[kept])
            masses = np.exp(logp[kept]) * np.abs(np.gradient(h))[kept]
        if len(kept) < 2 or steps.min() < 0 < steps.max():
            raise self._unfit()
        # Mass may be missing only beyond a far end of the table, where `log_tails` puts it.
        far = (np.abs(theta[kept[[0, -1]]]) > 25) & (masses[[0, -1]] > 1e-9)
        if self.root is None:
            draws = Program([], [root], rng=np.random.default_rng(0))
            lowest, highest = (-1, 1) if self.correlation else (0, np.inf)
            lost = np.mean([not lowest <= draws()[0] <= highest for _ in range(200)])
        else:
            lost = np.exp(logp[~np.isfinite(theta)]) @ np.abs(np.gradient(h))[~np.isfinite(theta)]
        if lost > 1e-3 or (masses.sum() < 0.97 and not far.any()):
            raise self._unfit()
        kept = kept[np.argsort(theta[kept])]
        return _Table(theta[kept], density[kept], h[kept], log_slopes[kept])

    def _unfit(self) -> InputError:
        allowed = "between -1 and 1" if self.correlation else "above 0"
        return InputError(
            f"The hyperprior {self!r} must be continuous, lie {allowed}, and be a "
            "one-to-one function of a single variable. Use a distribution with that support."
        )

    def nearest(self, theta: float) -> tuple[float, float, float]:
        """A θ of the table, the variable's value there, and the log of its slope in θ."""
        table, i = self._table, np.abs(self._table.theta - theta).argmin()
        return float(table.theta[i]), float(table.values[i]), float(table.log_slopes[i])

    @cached_property
    def support(self) -> tuple[float, float]:  # type: ignore[override]
        theta = self._table[0]
        return float(theta[0]), float(theta[-1])

    def log_density(self, u: Floats) -> Floats:
        return np.interp(u, *self._table[:2], left=-np.inf, right=-np.inf)

    @cached_property
    def _tails(self) -> tuple[Floats, Floats]:
        theta, density = self._table[:2]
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
        from bayescpt.models.pymc.program import roots_of

        model = pm.modelcontext(None)
        if roots_of(self.variable, model):
            return self.variable
        copy = self.variable.owner.clone().default_output()
        return model.register_rv(pm.distributions.shape_utils.change_dist_size(copy, ()), name)
