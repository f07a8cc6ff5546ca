"""A `LatentModel`'s evidence, with every hyperparameter integrated out.

The outer precisions are integrated by nested quadrature on Laplace fits. The inner effect's
hyperparameters are integrated on the border, and that result is checked against a few fits. With a
spatial field the two groups are taken as independent: one describes the period totals, the other
the cells.
"""

import math
import weakref
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy.linalg import lapack
from scipy.special import gammaln

from bayescpt.core.types import Floats
from bayescpt.numerics.inference import dense_laplace, faint_errors, poisson_sites
from bayescpt.numerics.inference.affine import Affine
from bayescpt.numerics.inference.annealing import Annealer
from bayescpt.numerics.inference.border_integral import BorderIntegral, first_node, integrate_border
from bayescpt.numerics.inference.dense_model import DenseModel, Penalty
from bayescpt.numerics.inference.latent_laplace import (
    Evaluation,
    Gaussian,
    Hyper,
    find_mode,
    unit_factor,
)
from bayescpt.numerics.inference.latent_model import LatentModel
from bayescpt.numerics.inference.nested import Nested, Point, choose
from bayescpt.numerics.inference.propagation import draw_shares, propagate

_CHECKS = 4  # fits against which a border integral is checked
_AGREED = 0.05  # nats between the outer two, within which the others are spared
_CHECKED_TO = 1e-3  # the squared Newton decrement of those fits
_STRATA = 5  # precisions at which a pattern is drawn

_Node = tuple[float, float]  # the inner effect's log precision and correlation


class LatentEvidence:
    """Fits one segment. Every method raises FloatingPointError if a fit does not converge.

    Parameters
    ----------
    after
        A similar segment's fit, to start from.
    hints
        Or the outer log precisions to start from.
    """

    def __init__(
        self,
        model: LatentModel,
        after: "LatentEvidence | None" = None,
        hints: list[float] | None = None,
    ) -> None:
        self.model, self._constant = model, -float(gammaln(model.counts + 1.0).sum())
        self._roots: dict[tuple[Point, _Node], Floats] = {}
        self._modes: dict[Point, tuple[Floats, Floats, Floats]] = {}
        self._last: tuple[tuple[Point, _Node], Gaussian] | None = None
        self._sound: dict[tuple[Point, _Node], float] = {}  # error variances that passed a check
        self._field: Floats = np.zeros(model.spatial.field.size if model.spatial else 0)
        self._hints = hints or [
            math.log(p) if isinstance(p, float | int) else 2.0 for p in model.outer
        ]
        self._node = (0.0, 0.0) if model.inner is None else first_node(model.effects[model.inner])
        if after and (len(after._hints), len(after._field)) == (len(self._hints), len(self._field)):
            self._hints, self._field = list(after._hints), after._field
        joint = model.spatial is None
        own = weakref.proxy(self)  # A cycle would keep the arrays until a garbage collection.

        def log_likelihood(point: Point) -> float:
            return own._integrated(point) if joint else own._fit(point).log_evidence

        if after and after.model.inner == model.inner and model.inner is not None:
            self._node = after._node
        if not joint and model.inner is not None:
            self._border(tuple(self._hints))
        smooth: Callable[[Point], float] = log_likelihood
        if not isinstance(model.error, float | int | None):
            axis = len(model.effects) - (model.inner is not None)
            smooth = faint_errors.interpolated(log_likelihood, axis, model.counts)
        self._nested = Nested(smooth, model.outer, self._hints)
        self.log_evidence = self._nested.log_value + self._constant
        if not joint and model.inner is not None:
            point = tuple(self._hints)
            self.log_evidence -= self._fit(point).log_evidence
            self.log_evidence += self._integrated(point)

    @cached_property
    def typical(self) -> Gaussian:
        """The fit at the hyperparameters' medians."""
        point = self._nested.median()
        if self.model.inner is not None:
            integral = self._border(point)[1]
            self._node = integral.node(integral.strata(1)[0])
        return self._fit(point)

    def mode(self) -> tuple[Gaussian, Point, _Node]:
        """The fit at the most probable hyperparameters found, and those hyperparameters."""
        point = tuple(self._hints)
        return self._fit(point), point, self._node

    def border_correction(self) -> float:
        """What expectation propagation on the border adds, in a model without a field."""

        def gain(point: Point) -> float:
            nodes: list[_Node | None] = [None]
            if self.model.inner is not None:
                integral = self._border(point)[1]
                nodes = [integral.node(i) for i in integral.strata(_CHECKS)]
            gains = [_border_gain(self._fit(point, node).at) for node in nodes]
            return float(np.logaddexp.reduce(gains)) - math.log(len(gains))

        with np.errstate(all="ignore"):
            return self._nested.tilt(gain)

    def correction(self) -> float:
        """What expectation propagation on the field adds to the log evidence."""
        if self.model.spatial is None:
            return 0.0
        return self._nested.tilt(lambda point: propagate(self._fit(point).at.expansion())[0])

    def draw_field(self, size: int, rng: np.random.Generator) -> Floats:
        """``(size, cells)`` draws of the normalised field."""
        sizes = map(len, np.array_split(np.arange(size), _STRATA))
        fits = (self._fit(point).at for point in self._nested.spread(_STRATA))
        parts = [
            at.hyper.scale * draw_shares(at.expansion(), n, rng)
            for at, n in zip(fits, sizes, strict=True)
        ]
        return rng.permutation(np.concatenate(parts))

    def draw_border(self, size: int, rng: np.random.Generator) -> Floats:
        """``(size, border)`` draws of the effects, over the inner effect's hyperparameters."""
        if self.model.inner is None:
            return self.typical.at.border + self.typical.draw_border(size, rng)
        point = self._nested.median()
        integral = self._border(point)[1]
        nodes, sizes = np.unique(rng.choice(integral.strata(2 * _STRATA), size), return_counts=True)
        fits = (self._fit(point, integral.node(i)) for i in nodes)
        parts = [
            fit.at.border + fit.draw_border(n, rng) for fit, n in zip(fits, sizes, strict=True)
        ]
        return rng.permutation(np.concatenate(parts))

    def new_log_means(self, rng: np.random.Generator) -> Floats:
        """The typical fit, with each count's error and each effect of unknown size drawn afresh."""
        at, first = self.typical.at, 0
        shift, fresh = np.zeros(len(at.border)), at.hyper.root @ rng.standard_normal(len(at.w))
        for i, effect in enumerate(self.model.effects):
            own, first = slice(first, first + effect.size), first + effect.size
            if i == self.model.inner or not isinstance(effect.precision, float | int):
                shift[own] = fresh[own] - at.border[own]
        errors = at.hyper.error.draw(len(at.eta), rng)
        return at.eta + self.model.design @ shift + errors

    def particles(self) -> Callable[[Annealer], float]:
        """A function that gives the log of one unbiased estimate of the evidence."""

        def particle(annealer: Annealer) -> float:
            point, log_ratio = self._nested.propose(annealer.rng)
            node = None
            if self.model.inner is not None:
                integral = self._border(point)[1]
                i, log_chance = choose(integral.weights, annealer.rng)
                node, log_ratio = integral.node(i), log_ratio + integral.log_priors[i] - log_chance
            excess = self._fit(point, node).excess()
            return self._constant + log_ratio + annealer.log_weight(*excess)

        return particle

    def _integrated(self, point: Point) -> float:
        """The log likelihood of the outer precisions."""
        if self.model.inner is None:
            return self._fit(point).log_evidence
        fit, integral = self._border(point)
        others, variance = point[: len(self.model.effects) - 1], fit.at.hyper.error.variance
        if variance > self._sound.get((others, self._node), math.inf):
            return integral.log_value + fit.log_evidence  # More error only makes it more Gaussian.

        def error(i: int) -> float:
            root = self._root(others, integral.node(i))
            start = Evaluation(self.model, replace(fit.at.hyper, root=root), *fit.mode_under(root))
            return find_mode(start, _CHECKED_TO).log_evidence - integral.log_ratios[i]

        first, *middle, last = integral.strata(_CHECKS)
        errors = [error(first), error(last)]
        if abs(errors[0] - errors[1]) > _AGREED:
            errors += map(error, middle)
        elif max(abs(e - fit.log_evidence) for e in errors) < 0.5 * _AGREED:
            self._sound[others, self._node] = variance
        return integral.log_value + float(np.logaddexp.reduce(errors)) - math.log(len(errors))

    def _border(self, point: Point) -> tuple[Gaussian, BorderIntegral]:
        """Refit at the inner hyperparameters' median until that is near the last fit."""
        for _ in range(4):
            fit = self._fit(point)
            integral = integrate_border(fit, self._node)
            (median,) = integral.strata(1)
            if abs(integral.log_ratios[median]) < 3.0:
                break
            self._node = integral.node(median)
        return fit, integral

    def _fit(self, point: Point, node: _Node | None = None) -> Gaussian:
        model, spatial = self.model, self.model.spatial
        if self._last and self._last[0] == (point, node or self._node):
            return self._last[1]
        n_effects = len(model.effects) - (model.inner is not None)
        root = self._root(point[:n_effects], node or self._node)
        variance = 0.0 if model.error is None else math.exp(-point[n_effects])
        error = poisson_sites.sites(variance, model.gamma_error)
        precisions, scale = np.exp(point[n_effects + (model.error is not None) :]), 1.0
        if spatial and spatial.scale is not None:
            precisions, scale = precisions[:-1], precisions[-1] ** -0.5
        nearest = min(self._modes, key=lambda other: math.dist(point, other), default=None)
        z = self._field
        if nearest is None:
            w = _nearest_allowed(root, model.first_border())
        else:
            z, w, last = self._modes[nearest]
            if scale != 1.0:  # no larger an effect than the neighbour's
                z = z * min(math.exp(0.5 * (point[-1] - nearest[-1])), 1.0)
            if last is not root:
                w = _nearest_allowed(root, last @ w)
        fit = find_mode(Evaluation(model, Hyper(root, error, precisions, scale), z, w))
        self._field, self._modes[point] = fit.at.z, (fit.at.z, fit.at.w, root)
        self._last = (point, node or self._node), fit
        return fit

    def _root(self, others: Point, node: _Node) -> Floats:
        if (others, node) not in self._roots:
            rest = iter(others)
            roots = [
                effect.covariance_root(*node)
                if i == self.model.inner
                else effect.covariance_root(next(rest), first_node(effect)[1])
                for i, effect in enumerate(self.model.effects)
            ]
            if len(self._roots) > 16:
                self._roots.clear()
            self._roots[others, node] = _block_diagonal(roots)
        return self._roots[others, node]


def _nearest_allowed(root: Floats, border: Floats) -> Floats:
    """The standard coordinates of the effects nearest to ``border`` that a prior allows."""
    return lapack.dpotrs(unit_factor(1e3 * root.T @ root), 1e3 * border @ root)[0]


def _block_diagonal(blocks: list[Floats]) -> Floats:
    """With a last column of zeros, so it is never empty. SciPy's takes 15 times as long."""
    whole = np.zeros((sum(b.shape[0] for b in blocks), sum(b.shape[1] for b in blocks) + 1))
    row = column = 0
    for block in blocks:
        whole[row : (row := row + len(block)), column : (column := column + block.shape[1])] = block
    return whole


def _border_gain(at: Evaluation) -> float:
    """The border's standard normal coordinates are a dense model's latent vector."""
    n, block = len(at.w), slice(0, len(at.w))
    effects = Affine.variable(block, at.eta.shape, at.model.design @ at.hyper.root)
    prior = Penalty(Affine.variable(block, (n,)), np.ones(n))
    model = DenseModel(at.model.counts, effects + at.model.offset, at.hyper.error, n, (prior,), 0.0)
    mode = dense_laplace.find_mode(model, at.w)
    return dense_laplace.propagate(model, mode)[0].log_evidence - mode.log_evidence
