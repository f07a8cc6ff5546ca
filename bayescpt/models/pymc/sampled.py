"""The evidence and the posterior of any PyMC model, by sampling its own density.

A small model is tempered from its prior's range. A large one is annealed from
Gaussians that are fitted to its modes or to draws from NUTS.
"""

import logging
import math
from collections.abc import Callable
from functools import partial

import numpy as np
import pymc as pm
import scipy
from scipy.special import softmax

from bayescpt.core.types import Floats
from bayescpt.models.pymc.numpy_mode import uncompiled
from bayescpt.models.pymc.unbounded import Switches, Unbounded
from bayescpt.numerics.inference.annealing import Estimate
from bayescpt.numerics.inference.mixture import Component, anneal
from bayescpt.numerics.inference.tempering import Tempering

_MAX_TEMPERED, _MAX_VALUES = 60, 600  # unknowns, and observed values
_MAX_HESSIAN = 60  # unknowns up to which the modes are tried before NUTS
_STARTS, _DRAWS = 12, 500
_GOOD_ENOUGH = 0.15  # a standard error that needs no better start

_Density = Callable[[Floats], tuple[float, Floats]]


def is_small(density: Unbounded) -> bool:
    """Whether its evidence takes only seconds."""
    return (
        density.size <= _MAX_TEMPERED and density.n_observed <= _MAX_VALUES and density.vectorises
    )


class SampledEvidence:
    """One segment's model. Scalar Bernoulli switches are summed over.

    Attributes
    ----------
    points
        Draws from the posterior, for `Unbounded.natural`.
    """

    def __init__(self, density: Unbounded, rng: np.random.Generator) -> None:
        self._density, self._rng, self._prior = density, rng, density.prior_draws(40, rng)
        sample = self._tempered if is_small(density) else self._annealed
        with uncompiled():
            estimates, draws = zip(*map(sample, density.settings), strict=True)
        values = np.array([found.value for found in estimates])
        if not np.isfinite(total := np.logaddexp.reduce(values)):
            raise FloatingPointError("its density is zero or undefined")
        weights = softmax(values)
        error = np.linalg.norm(weights * [found.standard_error for found in estimates])
        self.estimate = Estimate(float(total), float(error))
        self.points = [
            (density.settings[i], draws[i][rng.integers(len(draws[i]))].copy())
            for i in rng.choice(len(weights), _DRAWS, p=weights)
        ]

    def _tempered(self, switches: Switches) -> tuple[Estimate, Floats]:
        density = partial(self._density.many, switches)
        if not self._density.size:
            return Estimate(float(density(point := np.zeros((1, 0)))[0][0]), 0.0), point
        low, centre, high = np.quantile(self._prior, [0.16, 0.5, 0.84], axis=0)
        scale = np.where(high - low > 1e-9, 0.55 * (high - low), 1.0)
        if switches and not np.isfinite(density(self._prior)[0]).any():
            return Estimate(-math.inf, 0.0), self._prior  # the data rule this setting out
        size = 1024 if self._density.size * self._density.n_observed < 200 else 512
        found = Tempering(density, centre, scale, size, self._rng)
        return found.estimate, found.draws

    def _annealed(self, switches: Switches) -> tuple[Estimate, Floats]:
        density = partial(self._density.one, switches)
        if self._density.size <= _MAX_HESSIAN:
            starts = [np.median(self._prior, axis=0), *self._prior[:_STARTS]]
            if modes := _modes(density, starts):
                found = anneal(density, modes, self._rng)
                if found[0].standard_error < _GOOD_ENOUGH:
                    return found
        draws = self._nuts(switches)
        covariance, weight = np.atleast_2d(np.cov(draws.T)), draws.shape[1] / (draws.shape[1] + 500)
        shrunk = (1 - weight) * covariance + weight * np.diag(np.diag(covariance) + 1e-12)
        start = Component(draws.mean(axis=0), np.linalg.cholesky(shrunk), 0.0)
        return anneal(density, [start], self._rng)[0], draws

    def _nuts(self, switches: Switches) -> Floats:
        model, logger = self._density.model, logging.getLogger("pymc")
        if switches:
            fixed = zip(self._density.switches, switches, strict=True)
            model = pm.do(model, {v.name: np.array(on) for v, on in fixed})
        level = logger.level
        logger.setLevel(logging.ERROR)
        try:
            posterior = pm.sample(
                1000,
                tune=600,
                chains=1,
                model=model,
                random_seed=self._rng,
                progressbar=False,
                nuts_sampler="pymc",
                compute_convergence_checks=False,
                idata_kwargs={"include_transformed": True},
            )["posterior"]
        finally:
            logger.setLevel(level)
        values = self._density.values
        return np.hstack([posterior[v.name].to_numpy().reshape(1000, -1) for v in values])


def _modes(density: _Density, starts: list[Floats]) -> list[Component]:
    """A Gaussian, widened a little, at each distinct mode that the starts lead to."""
    if not len(start := starts[0]):
        return [Component(start, np.zeros((0, 0)), 0.0)]
    modes: list[Component] = []
    with np.errstate(all="ignore"):
        for start in starts:
            found = scipy.optimize.minimize(
                lambda x: tuple(-p for p in density(x)), start, jac=True
            )
            if any(np.linalg.norm(mode.whiten(found.x)) < 1.0 for mode in modes):
                continue
            steps = 1e-5 * np.eye(len(start))
            hessian = np.array([density(found.x - h)[1] - density(found.x + h)[1] for h in steps])
            if np.isfinite(hessian).all() and math.isfinite(found.fun):
                values, vectors = np.linalg.eigh((hessian + hessian.T) / 4e-5)
                if values[0] > 0:
                    mass = -found.fun - 0.5 * np.log(values).sum()
                    modes.append(Component(found.x, 1.1 * vectors / np.sqrt(values), mass))
    return [mode for mode in modes if mode.log_mass > max(m.log_mass for m in modes) - 10.0]
