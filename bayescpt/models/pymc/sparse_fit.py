"""The sparse engine's fit of a user's model, held to PyMC's own density."""

import math

import numpy as np
import scipy
from scipy.special import gammaln

from bayescpt.core.types import Floats
from bayescpt.models.priors.tabulated import PyMCPrior
from bayescpt.models.pymc.density import Density, compare
from bayescpt.models.pymc.program import Program
from bayescpt.models.pymc.to_sparse import Piece, Reading
from bayescpt.numerics.gmrf import bases
from bayescpt.numerics.inference import poisson_sites
from bayescpt.numerics.inference.latent_evidence import LatentEvidence
from bayescpt.numerics.inference.latent_laplace import Evaluation


class SparseFit(LatentEvidence):
    """Raises `Unrecognised` if the two densities differ, at the mode or far from it."""

    def __init__(self, reading: Reading, after: LatentEvidence | None = None) -> None:
        super().__init__(reading.latent, after)
        guard, rng = _Guard(reading), np.random.default_rng(0)
        fit, point, node = self.mode()
        logs = dict(zip(map(id, self.model.outer), point, strict=True))
        if self.model.inner is not None:
            logs[id(self.model.effects[self.model.inner].precision)] = node[0]
        thetas = np.array([logs.get(id(prior), 0.0) for prior in reading.hyperpriors])
        mode = [_fitted(piece, fit.at) for piece in reading.pieces]
        guard.check(thetas, mode)
        guard.check(thetas, [-effect for effect in mode])
        shift, away = rng.normal(0.0, 1.5, len(thetas)), [_far(p, rng) for p in reading.pieces]
        for sign in (1, -1):
            guard.check(
                thetas + sign * shift, [a + sign * b for a, b in zip(mode, away, strict=True)]
            )

    def correction(self) -> float:
        return super().correction() if self.model.spatial else self.border_correction()


def _fitted(piece: Piece, at: Evaluation) -> Floats:
    if isinstance(piece.role, int):
        first = sum(effect.size for effect in at.model.effects[: piece.role])
        return at.border[first : first + piece.design.shape[1]]
    effect, spatial = np.zeros(piece.design.shape[1]), at.model.spatial
    if piece.role == "error":
        effect[piece.design.indices] = at.hyper.error.variance * at.terms[1]
    elif spatial is not None:
        field = bases.expand(spatial.problem.basis, at.z)[spatial.cells] * at.hyper.scale
        effect[piece.design.indices] = (field - field.mean()) / piece.design.data
    return effect


def _far(piece: Piece, rng: np.random.Generator) -> Floats:
    """A shift that moves some log mean by 3."""
    shift = rng.standard_normal(piece.design.shape[1])
    return shift * 3.0 / np.abs(piece.design @ shift).max(initial=1e-2)


class _Guard:
    """The joint density of all that the user wrote. Our own terms enter by their values."""

    def __init__(self, reading: Reading) -> None:
        self._reading, pieces = reading, reading.pieces
        self._roots = [prior.root for prior in reading.hyperpriors]
        free = self._roots + [p.variable for p in pieces]
        marked = [p.variable for p in pieces if p.variable in reading.marks]
        unused = [v for v in reading.model.free_RVs if v not in free]
        self._pymc = Density(reading.model, marked).joint(free, unused)
        self._scales = Program(
            self._roots, [p.scale for p in pieces if not isinstance(p.scale, float)]
        )

    def check(self, thetas: Floats, effects: list[Floats]) -> None:
        reading, model = self._reading, self._reading.latent
        ours, precisions, values = 0.0, {}, list[Floats]()
        for prior, near in zip(reading.hyperpriors, thetas, strict=True):
            theta, value, log_slope = prior.nearest(float(np.clip(near, -8.0, 12.0)))
            ours += float(prior.log_density(np.array(theta))) - log_slope
            precisions[id(prior)], values = math.exp(theta), [*values, np.array(value)]

        def precision(prior: object) -> float:
            return precisions[id(prior)] if isinstance(prior, PyMCPrior) else prior  # type: ignore[return-value]

        eta, scales = model.offset.copy(), iter(self._scales(*values))
        for piece, effect in zip(reading.pieces, effects, strict=True):
            scale = 1.0 if isinstance(piece.scale, float) else float(next(scales))
            values.append(piece.centre + effect.reshape(piece.centre.shape) / scale)
            if piece.role == "field":
                assert model.spatial is not None
                factor = 1.0 if model.spatial.scale is None else precision(model.spatial.scale)
                eta += (effect[reading.layout.order] / scale / factor**0.5)[model.spatial.cells]
                continue
            own = model.effects[piece.role] if isinstance(piece.role, int) else None
            eta += effect[piece.design.indices] if own is None else own.design @ effect
            if piece.variable not in reading.marks:
                sds = 1.0 if own is None or own.root is None else own.root.diagonal()
                sds = sds / math.sqrt(precision(model.error if own is None else own.precision))
                ours += scipy.stats.norm.logpdf(effect / scale, 0.0, sds / abs(scale)).sum()
        sites = poisson_sites.sites(1 / precision(model.error) if model.gamma_error else 0.0, True)
        ours += poisson_sites.evaluate(sites, model.counts, eta, np.empty((3, len(eta))))
        ours -= gammaln(model.counts + 1.0).sum()
        compare(ours, float(sum(map(np.sum, self._pymc(*values)))), eta)
