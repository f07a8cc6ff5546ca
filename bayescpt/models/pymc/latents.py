"""A model's Gaussian variables, laid end to end in one latent vector."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pymc as pm
from pytensor.graph.basic import Variable

from bayescpt.core.types import Floats
from bayescpt.models.pymc.gaussians import GaussianPrior, field_prior, gaussian_prior
from bayescpt.models.pymc.normalise import has_own_transform
from bayescpt.models.pymc.program import evaluate, roots_of
from bayescpt.models.terms.to_pymc import Mark
from bayescpt.numerics.gmrf import bases
from bayescpt.numerics.inference.affine import Affine
from bayescpt.numerics.inference.dense_model import Normaliser, Penalty

_FEW_ERRORS = 40  # errors that cost less to keep in the latent vector than to integrate out


def marks_of(model: pm.Model) -> dict[Variable, Mark]:
    """The variables that our terms added. A mark that was copied from another model is void."""
    marks = {v: v.tag.bayescpt for v in model.deterministics if hasattr(v.tag, "bayescpt")}
    return {v: mark for v, mark in marks.items() if set(mark.own) <= set(model.free_RVs)}


class Latents:
    """Every Gaussian variable but the ``excluded`` ones and the parents of hyperparameters.

    Attributes
    ----------
    values
        Each variable, and each of our normalised fields, as a function of the latent vector.
    errors
        The last block, if it may be an error for each of ``n_counts`` counts.
    """

    def __init__(self, model: pm.Model, excluded: set[Variable], n_counts: int) -> None:
        fields = {v: mark for v, mark in marks_of(model).items() if mark.layout is not None}
        priors = _priors(model, excluded, list(fields.values()))
        shapes = {v: evaluate(v).shape for v in priors}

        def is_errors(v: Any) -> bool:
            size = np.prod(shapes[v])
            return bool(isinstance(v.owner.op, pm.Normal) and size >= n_counts > _FEW_ERRORS)

        self.priors = {v: priors[v] for v in sorted(priors, key=is_errors)}
        self.blocks: dict[Variable, slice] = {}
        self.values: dict[Variable, Affine] = {}
        self.size, self.errors = 0, None
        for v, prior in self.priors.items():
            n = int(np.prod(shapes[v])) if prior.basis is None else prior.basis.shape[1]
            self.blocks[v], self.size = slice(self.size, self.size + n), self.size + n
            self.values[v] = Affine.variable(self.blocks[v], shapes[v], prior.basis)
            self.errors = self.blocks[v] if is_errors(v) else None
        self.normalisers: tuple[Normaliser, ...] = ()
        for v, mark in fields.items():
            if mark.own[-1] in self.blocks:
                self.values[v] = self._normalised(mark)

    def _normalised(self, mark: Mark) -> Affine:
        layout, first = mark.layout, self.size + len(self.normalisers)
        assert layout is not None
        matrix, slot = bases.to_matrix(layout.basis), slice(first, first + 1)
        basis = None if matrix.nnz == matrix.shape[1] == matrix.shape[0] else matrix.toarray()
        cells = Affine.variable(self.blocks[mark.own[-1]], layout.area.shape, basis)
        inside = np.flatnonzero(layout.area)
        self.normalisers += (Normaliser(slot, cells[inside] + np.log(layout.area[inside])),)
        return cells[layout.position.reshape(mark.shape)] - Affine.variable(slot, ())

    def owners(self, blocks: list[slice]) -> list[Variable]:
        return [v for v, block in self.blocks.items() if block in blocks]

    def density(self, parameters: Iterator[Any]) -> tuple[tuple[Penalty, ...], float]:
        """From the values of every prior's parameters in turn."""
        penalties, constant = list[Penalty](), 0.0
        for v, prior in self.priors.items():
            own = prior.density(self.values[v], *(next(parameters) for _ in prior.parameters))
            penalties, constant = penalties + own[0], constant + own[1]
        return tuple(penalties), constant

    def natural(self, x: Floats) -> dict[Variable, Floats]:
        return {v: self.values[v].at(x) for v in self.blocks}


def _priors(
    model: pm.Model, excluded: set[Variable], fields: list[Mark]
) -> dict[Variable, GaussianPrior]:
    ours = {
        mark.own[-1]: field_prior(mark.own[-1], mark.layout.field)
        for mark in fields
        if mark.layout is not None and mark.layout.field is not None
    }
    priors, excluded = {}, set(excluded)
    for v in reversed(model.free_RVs):
        plain = v not in excluded and not has_own_transform(v, model)
        if plain and (prior := ours.get(v) or gaussian_prior(v)):
            priors[v] = prior
        else:
            excluded.update(root for p in v.owner.inputs for root in roots_of(p, model))
    return dict(reversed(priors.items()))
