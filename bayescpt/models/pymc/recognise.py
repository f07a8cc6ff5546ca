"""Read a latent Gaussian model of Poisson counts out of a PyMC model.

The graph is cut at the terms' variables and at plain normals. The log mean is then probed as a
function of those, so any way of writing a linear predictor is understood, and nothing else is.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
from pytensor.graph.replace import graph_replace
from scipy import sparse

from bayescpt.core.errors import InputError
from bayescpt.core.types import Floats
from bayescpt.data import Counts
from bayescpt.models.lgcp.latent_scores import Placed
from bayescpt.models.priors.tabulated import PyMCPrior, roots_of
from bayescpt.models.terms import temporal
from bayescpt.models.terms.spatial import precision_priors
from bayescpt.numerics.inference.latent_model import Effect, LatentModel, Spatial

_MAX_BORDER = 500
_PYTHON = pytensor.compile.mode.Mode("py", "None")


class Unrecognised(Exception):
    """Why a model does not suit the sparse engine, as a clause."""


def recognise(model: pm.Model, segment: Counts) -> Placed:
    """The model for the general engine. Raises `Unrecognised` if it is of another form."""
    if model.potentials:
        raise Unrecognised("it has a Potential")
    if len(model.observed_RVs) != 1 or not isinstance(model.observed_RVs[0].owner.op, pm.Poisson):
        raise Unrecognised("its likelihood is not a single Poisson")
    (observed,) = model.observed_RVs
    y = _value(model.rvs_to_values[observed])
    marked = [v for v in model.deterministics if hasattr(v.tag, "bayescpt")]
    mean = _parameters(observed)[0]
    latents = sorted(roots_of(mean, model, marked), key=lambda v: v.name)
    reader = _Priors(model, latents)
    centres = [reader.centre(v) for v in latents]

    inputs = [v.type() for v in latents]
    log_mean = (
        graph_replace(pt.log(mean), dict(zip(latents, inputs, strict=True)))
        if latents
        else pt.log(mean)
    )
    function = pytensor.function(inputs, log_mean, mode=_PYTHON, on_unused_input="ignore")

    def evaluate(shifts: dict[int, Floats]) -> Floats:
        values = [
            c + shifts[i].reshape(c.shape) if i in shifts else c for i, c in enumerate(centres)
        ]
        with np.errstate(all="ignore"):
            return np.broadcast_to(function(*values), y.shape).ravel()

    offset = evaluate({})
    used = np.flatnonzero(offset > -np.inf)
    if np.isnan(offset).any() or np.delete(y.ravel(), used).any():
        raise Unrecognised("its mean is not the exponential of a linear predictor")
    designs = [
        _design(lambda z, i=i: evaluate({i: z})[used] - offset[used], c.size, v.name)  # type: ignore[misc]
        for i, (v, c) in enumerate(zip(latents, centres, strict=True))
    ]
    probe = {
        i: np.random.default_rng(i).normal(0, _scale(d), d.shape[1]) for i, d in enumerate(designs)
    }
    linear = offset[used] + sum(designs[i] @ z for i, z in probe.items())
    if not np.allclose(evaluate(probe)[used], linear, rtol=0, atol=1e-7):
        raise Unrecognised("its log mean is not linear in its Gaussian variables")

    found = LatentModel(y.ravel()[used].astype(float), offset[used], ())
    layout = None
    for variable, design in zip(latents, designs, strict=True):
        found = reader.add(found, variable, design)
        layout = layout or getattr(getattr(variable.tag, "bayescpt", None), "layout", None)
    if sum(effect.size for effect in found.effects) > _MAX_BORDER:
        raise Unrecognised(f"it has more than {_MAX_BORDER} effects outside its spatial field")
    if obstacle := found.obstacle():
        raise Unrecognised(obstacle)
    return Placed(found, _entries(segment, y.ravel(), used), layout)


def _entries(segment: Counts, y: Floats, used: Any) -> Any:
    """Where the model's counts lie among the segment's: all of them, or the observed ones."""
    values = segment.values.ravel()
    for entries in (np.arange(len(values)), np.flatnonzero(segment.exposure)):
        if np.array_equal(values[entries], y):
            return entries[used]
    return np.zeros(0, np.int64)


def _value(variable: Any) -> Floats:
    return np.asarray(variable.eval(mode=_PYTHON))


def _parameters(variable: Any) -> list[Any]:
    return variable.owner.op.dist_params(variable.owner)


def _scale(design: sparse.csr_array) -> float:
    return 1.0 / max(np.abs(design.data).max(initial=0.0), 1.0)


def _design(shifted: Callable[[Floats], Floats], size: int, name: str) -> sparse.csr_array:
    """The matrix of a linear function. Three probes find it if each count uses one entry."""
    step = 2.0**-10
    weights, coded = (
        shifted(np.full(size, step)) / step,
        shifted(step * np.linspace(1, 2, size)) / step,
    )
    held = np.flatnonzero(np.abs(weights) > 1e-9)
    index = np.rint((coded[held] / weights[held] - 1) * (size - 1))
    if np.isfinite(weights).all() and ((index >= 0) & (index < size)).all():
        design = sparse.csr_array(
            (weights[held], (held, index.astype(int))), shape=(len(weights), size)
        )
        z = np.random.default_rng(0).normal(0, step, size)
        if np.allclose(shifted(z), design @ z, rtol=1e-6, atol=1e-10):
            design.data = np.where(np.abs(design.data - 1) < 1e-9, 1.0, design.data)
            return design
    if size > _MAX_BORDER:
        raise Unrecognised(f"a count depends on several entries of {name!r}, or not linearly")
    return sparse.csr_array(np.column_stack([shifted(step * row) / step for row in np.eye(size)]))


class _Priors:
    """Reads each latent variable's prior, and sees that no hyperparameter serves twice."""

    def __init__(self, model: pm.Model, latents: list[Any]) -> None:
        marks = [v.tag.bayescpt for v in latents if hasattr(v.tag, "bayescpt")]
        inner = {variable for mark in marks for variable in mark.own}
        if inner & set(latents):
            raise Unrecognised("it uses a term's inner variables directly")
        self._model, self._taken = model, inner | set(latents)

    def centre(self, variable: Any) -> Floats:
        if hasattr(variable.tag, "bayescpt"):
            return np.zeros(variable.tag.bayescpt.shape)
        shape = variable.type.shape
        if None in shape:
            shape = tuple(variable.shape.eval(mode="FAST_COMPILE"))
        if not isinstance(variable.owner.op, pm.Normal):
            raise Unrecognised(f"{variable.name!r} enters the mean but is not Gaussian")
        mean = _parameters(variable)[0]
        if roots_of(mean, self._model):
            raise Unrecognised(f"the prior mean of {variable.name!r} is itself unknown")
        return np.broadcast_to(_value(mean), shape).astype(float)

    def _hyperprior(self, prior: Any) -> Any:
        """Tie a prior that is a function of a model's variable to that variable."""
        if not isinstance(prior, PyMCPrior) or not (roots := roots_of(prior.variable, self._model)):
            return prior
        root = roots[0]
        parents = [r for p in root.owner.inputs for r in roots_of(p, self._model)]
        if len(roots) > 1 or root in self._taken or parents or root.ndim or root.dtype != "float64":
            raise Unrecognised(f"{root.name!r} is not a scalar hyperparameter of one term alone")
        self._taken.add(root)
        prior = replace(prior, root=root, transform=self._model.rvs_to_transforms[root])
        try:
            prior.support  # noqa: B018
        except InputError:
            raise Unrecognised(
                f"the precision or correlation is not one-to-one in {root.name!r}"
            ) from None
        return prior

    def add(self, found: LatentModel, variable: Any, design: sparse.csr_array) -> LatentModel:
        picks = (np.diff(design.indptr) == 1).all() and (design.data == 1).all()
        if (mark := getattr(variable.tag, "bayescpt", None)) is None:
            effect = self._normal(variable, design)
            own = (
                picks and len(np.unique(design.indices)) == design.shape[0] and design.shape[0] > 1
            )
            if own and effect.root is None and found.error is None:
                return replace(found, error=effect.precision)
        elif mark.layout is None:
            settled = {
                k: self._hyperprior(v)
                for k, v in vars(mark.term).items()
                if k in ("precision", "rho")
            }
            effect = temporal.effect(replace(mark.term, **settled), design, design.shape[1])
        elif found.spatial is None and picks:
            layout, priors = mark.layout, tuple(map(self._hyperprior, precision_priors(mark.term)))
            return replace(
                found,
                spatial=Spatial(
                    layout.field, layout.problem, priors, layout.position[design.indices]
                ),
            )
        else:
            raise Unrecognised("it does not add exactly one spatial field to each log mean")
        return replace(found, effects=(*found.effects, effect))

    def _normal(self, variable: Any, design: sparse.csr_array) -> Effect:
        sd = _parameters(variable)[1]
        if roots_of(sd, self._model):
            if not all(sd.type.broadcastable):
                raise Unrecognised(
                    f"the entries of {variable.name!r} have different unknown scales"
                )
            return Effect(design, self._hyperprior(PyMCPrior(sd.squeeze() ** -2.0)))
        values = np.broadcast_to(_value(sd), self.centre(variable).shape).ravel()
        if np.ptp(values) == 0:
            return Effect(design, float(values[0]) ** -2.0)
        return Effect(design * values, 1.0)
