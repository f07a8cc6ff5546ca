"""Read a model for the sparse engine from the structure of a PyMC graph.

The graph is cut at our terms' variables and at plain normals. The log mean must be linear in each,
and may multiply each by one unknown scale. PyMC's own density then checks what was read.
"""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pymc as pm
import pytensor.scalar as ps
import pytensor.tensor as pt
from pytensor.graph.basic import Variable
from pytensor.graph.traversal import io_toposort
from scipy import sparse

from bayescpt.core.errors import InputError
from bayescpt.core.types import Floats, Ints
from bayescpt.models.priors.tabulated import PyMCPrior
from bayescpt.models.pymc import linear
from bayescpt.models.pymc.gaussians import parameters_of
from bayescpt.models.pymc.latents import marks_of
from bayescpt.models.pymc.linear import NotLinear
from bayescpt.models.pymc.normalise import has_own_transform
from bayescpt.models.pymc.observed import Unrecognised, counted, likelihood_of
from bayescpt.models.pymc.program import Program, evaluate, roots_of
from bayescpt.models.terms import temporal
from bayescpt.models.terms.spatial import precision_priors
from bayescpt.numerics.inference.affine import Affine
from bayescpt.numerics.inference.latent_model import Effect, LatentModel, Spatial

_MAX_BORDER = 500
_FACTOR = math.e  # a scale is set to this, to see which effects it multiplies and how often


@dataclass(frozen=True, eq=False)
class Piece:
    """One cut of the graph. The engine's effect is ``scale × (variable − centre)``.

    Attributes
    ----------
    role
        The effect's index in the border, or ``"error"`` or ``"field"``.
    """

    variable: Any
    centre: Floats
    scale: Any
    design: sparse.csr_array
    role: int | str = 0


class Reading:
    """A PyMC model as a `LatentModel`. Raises `Unrecognised` if it is not one.

    Attributes
    ----------
    used
        The observed values whose mean is not zero.
    hyperpriors
        Those that are tied to a variable of the model.
    """

    def __init__(self, model: pm.Model) -> None:
        self.model, self.marks, self._likelihood = model, marks_of(model), likelihood_of(model)
        roots = roots_of(self._likelihood.log_mean, model, self.marks)
        self._taken = {v for root in roots if root in self.marks for v in self.marks[root].own}
        if self._taken & set(roots):
            raise Unrecognised("it uses a term's inner variables directly")
        latents = sorted((v for v in roots if self._is_latent(v)), key=lambda v: v.name)
        while True:
            try:
                offset, pieces = self._follow(latents, [v for v in roots if v not in latents])
                break
            except NotLinear as cause:
                bent = [v for v in latents if self._blocks[v] in cause.blocks]
                if not cause.monotone or not bent or any(v.ndim for v in bent):
                    raise Unrecognised("it is not linear in its Gaussian variables") from None
                latents = [v for v in latents if v not in bent]
        self._taken |= set(latents)
        self.hyperpriors: list[PyMCPrior] = []
        self.layout: Any = None
        self.latent = LatentModel(self._likelihood.counts.ravel()[self.used], offset, ())
        if (alpha := self._likelihood.alpha) is not None:
            self.latent = replace(self.latent, error=self._precision(alpha), gamma_error=True)
        self.pieces = [replace(piece, role=self._add(piece)) for piece in pieces]
        if sum(effect.size for effect in self.latent.effects) > _MAX_BORDER:
            raise Unrecognised(f"it has more than {_MAX_BORDER} effects outside its spatial field")
        if obstacle := self.latent.obstacle():
            raise Unrecognised(obstacle)

    def _is_latent(self, v: Any) -> bool:
        if v in self.marks:
            return True
        if not isinstance(v.owner.op, pm.Normal) or has_own_transform(v, self.model):
            return False
        if roots_of(parameters_of(v)[0], self.model):
            raise Unrecognised(f"the prior mean of {v.name!r} is itself unknown")
        return True

    def _follow(self, latents: list[Any], others: list[Any]) -> tuple[Floats, list[Piece]]:
        centres, cuts, first = {}, {}, 0
        self._blocks: dict[Variable, slice] = {}
        for v in latents:
            shape = self.marks[v].shape if v in self.marks else evaluate(v).shape
            centres[v] = np.full(shape, 0.0 if v in self.marks else evaluate(parameters_of(v)[0]))
            self._blocks[v] = slice(first, first := first + math.prod(shape))
            cuts[v] = Affine.variable(self._blocks[v], shape) + centres[v]
        scales = _scales(self._likelihood.log_mean, latents, others)
        program = Program(scales, [self._likelihood.log_mean], cuts, linear.rule)

        def at(raised: Variable | None) -> Affine:
            (value,) = program(*(np.full((1,) * s.ndim, _FACTOR ** (s is raised)) for s in scales))
            return linear.affine(value).broadcast(self._likelihood.counts.shape).flat()

        plain = at(None)
        self.used = counted(plain.offset, self._likelihood.counts)
        designs = {v: _design(plain, self._blocks[v], self.used) for v in latents}
        products: dict[Variable, Any] = dict.fromkeys(latents, 1.0)
        for scale in scales:
            if not np.array_equal((raised := at(scale)).offset, plain.offset):
                raise Unrecognised("a scale multiplies more than effects of mean zero")
            for v in latents:
                if power := _power(designs[v], _design(raised, self._blocks[v], self.used)):
                    products[v] *= scale.squeeze() ** float(power)
        pieces = [Piece(v, centres[v], products[v], designs[v]) for v in latents]
        return plain.offset[self.used], pieces

    def _tied(self, prior: Any) -> Any:
        """Tie a prior that is a function of a model's variable to that variable."""
        if not isinstance(prior, PyMCPrior) or not (roots := roots_of(prior.variable, self.model)):
            return prior
        root = roots[0]
        parents = [r for p in root.owner.inputs for r in roots_of(p, self.model)]
        alone = len(roots) == 1 and root not in self._taken and not parents
        if not alone or root.ndim or root.dtype != "float64" or has_own_transform(root, self.model):
            raise Unrecognised(f"{root.name!r} is not a scalar hyperparameter of one term alone")
        self._taken.add(root)
        prior = replace(prior, root=root, transform=self.model.rvs_to_transforms[root])
        try:
            prior.support  # noqa: B018
        except InputError:
            raise Unrecognised(f"a precision is not one-to-one in {root.name!r}") from None
        self.hyperpriors.append(prior)
        return prior

    def _precision(self, value: Any) -> Any:
        """A number, or a prior."""
        if roots_of(value := pt.as_tensor(value), self.model):
            return self._tied(PyMCPrior(value))
        if not 0 < (number := float(evaluate(value))) < math.inf:
            raise Unrecognised("it has a precision that is not positive and finite")
        return number

    def _add(self, piece: Piece) -> int | str:
        found, design, mark = self.latent, piece.design, self.marks.get(piece.variable)
        picks = (np.diff(design.indptr) == 1).all() and len(design.data) > 0
        if mark is None:
            effect = self._normal(piece)
            own = picks and (design.data == 1).all() and np.bincount(design.indices).max() == 1
            if own and design.shape[0] > 1 and effect.root is None and found.error is None:
                self.latent = replace(found, error=effect.precision)
                return "error"
        elif mark.layout is None:
            if isinstance(piece.scale, Variable):
                raise Unrecognised("it scales a temporal term")
            priors = {k: self._tied(v) for k, v in vars(mark.term).items()}
            effect = temporal.effect(replace(mark.term, **priors), design, design.shape[1])
        elif found.spatial is None and picks and design.data.max() == design.data.min() > 0:
            self.layout, scale = mark.layout, piece.scale * float(design.data[0])
            spatial = Spatial(
                self.layout.field,
                self.layout.problem,
                tuple(map(self._tied, precision_priors(mark.term))),
                self.layout.position[design.indices],
                None if isinstance(scale, float) and scale == 1 else self._precision(scale**-2.0),
            )
            self.latent = replace(found, spatial=spatial)
            return "field"
        else:
            raise Unrecognised("it does not add exactly one spatial field to each log mean")
        self.latent = replace(found, effects=(*found.effects, effect))
        return len(found.effects)

    def _normal(self, piece: Piece) -> Effect:
        sd = parameters_of(piece.variable)[1]
        if roots_of(sd, self.model):
            if not all(sd.type.broadcastable):
                raise Unrecognised(f"the entries of {piece.variable.name!r} have different scales")
            return Effect(piece.design, self._precision((piece.scale * sd.squeeze()) ** -2.0))
        sds = np.full(piece.centre.shape, evaluate(sd), float).ravel()
        if np.ptp(sds) == 0:
            return Effect(piece.design, self._precision((piece.scale * sds[0]) ** -2.0))
        if len(sds) > _MAX_BORDER:
            raise Unrecognised(f"it has more than {_MAX_BORDER} effects outside its spatial field")
        return Effect(piece.design, self._precision(piece.scale**-2.0), root=np.diag(sds))


def _scales(log_mean: Variable, latents: list[Variable], others: list[Variable]) -> list[Any]:
    """The functions of ``others`` that meet the latent variables. Each must be a scalar factor."""
    linear, unknown, scales = set(latents), set(others), {}
    for node in io_toposort([*latents, *others], [log_mean]):
        met = [v for v in node.inputs if v in unknown]
        if linear.isdisjoint(node.inputs):
            unknown.update(node.outputs if met else ())
            continue
        linear.update(node.outputs)
        multiplies = isinstance(getattr(node.op, "scalar_op", None), ps.Mul | ps.TrueDiv)
        if met and not (multiplies and all(all(v.type.broadcastable) for v in met)):
            raise Unrecognised("an unknown that is not Gaussian is more than a scale")
        scales.update(dict.fromkeys(met))
    if log_mean in unknown:
        raise Unrecognised("an unknown that is not Gaussian is more than a scale")
    return list(scales)


def _design(log_mean: Affine, block: slice, used: Ints) -> sparse.csr_array:
    design = sparse.csr_array((len(used), block.stop - block.start))
    for term in log_mean.terms:
        if term.block == block:
            rows = term.matrix()[used]
            design += rows if term.basis is None else rows @ sparse.csr_array(term.basis)
    return design


def _power(plain: sparse.csr_array, raised: sparse.csr_array) -> int:
    """Of a scale, in a design that it multiplies as a whole."""
    if not plain.nnz and not raised.nnz:
        return 0
    for power in (0, 1, -1, 2, -2):
        if abs(raised - plain * _FACTOR**power).max() <= 1e-12 * abs(raised).max():
            return power
    raise Unrecognised("a scale multiplies only a part of an effect")
