"""The evidence of any PyMC model, by annealed importance sampling from a fitted Gaussian."""

import itertools
import logging
import math
from collections.abc import Callable
from typing import Any

import numpy as np
import pymc as pm
import pytensor
from scipy import optimize

from bayescpt.core.errors import InputError
from bayescpt.core.types import Floats
from bayescpt.numerics.inference.annealing import Annealer, Excess, estimate
from bayescpt.numerics.inference.nested import choose

_MAX_SWITCHES = 3
_MAX_HESSIAN = 40  # dimensions up to which the mode is tried before NUTS
_GOOD_ENOUGH = 0.15  # a standard error that needs no better start

_Density = Callable[[Floats], tuple[float, Floats]]


class SampledEvidence:
    """One segment's model. Scalar Bernoulli switches are summed over; the rest is continuous."""

    def __init__(self, model: pm.Model, rng: np.random.Generator) -> None:
        switches = [v for v in model.free_RVs if v.dtype != "float64"]
        if len(switches) > _MAX_SWITCHES or any(
            v.ndim or not isinstance(v.owner.op, pm.Bernoulli) for v in switches
        ):
            raise InputError(
                f"The evidence cannot be sampled with the discrete variables {switches}. Up to "
                f"{_MAX_SWITCHES} scalar Bernoulli variables can be; marginalise the others."
            )
        for variable in model.free_RVs:
            if isinstance(variable.owner.op, pm.Flat | pm.HalfFlat):
                raise InputError(
                    f"{variable.name!r} has an improper prior, so the model has no evidence. "
                    "Give it a proper one."
                )
        self._model, self._rng, self._start = model, rng, model.initial_point(0)
        self._names = [v.name for v in model.continuous_value_vars]
        logp = model.logp()
        slopes: Any = pytensor.grad(logp, model.continuous_value_vars, disconnected_inputs="ignore")
        outputs = [
            logp,
            *slopes,
        ]
        self._evaluate = model.compile_fn(
            outputs, inputs=model.value_vars, on_unused_input="ignore", point_fn=False
        )
        self._cases, estimates = [], []
        for setting in itertools.product((0, 1), repeat=len(switches)):
            case, found = self._case(
                {v.name: np.array(on) for v, on in zip(switches, setting, strict=True)}
            )
            self._cases.append(case)
            estimates.append(found)
        values = np.array([found.value for found in estimates])
        self.log_evidence = float(np.logaddexp.reduce(values))
        self._weights = np.exp(values - self.log_evidence)
        self.standard_error = float(
            np.linalg.norm(self._weights * [e.standard_error for e in estimates])
        )

    def correction(self) -> float:
        return 0.0

    def particles(self) -> Callable[[Annealer], float]:
        def particle(annealer: Annealer) -> float:
            i, log_chance = choose(self._weights, annealer.rng)
            return annealer.log_weight(*self._cases[i]) - log_chance

        return particle

    def _case(self, setting: dict[str, Any]) -> tuple[tuple[Excess, int], Any]:
        shapes = [self._start[name].shape for name in self._names]
        cuts = np.cumsum([math.prod(shape) for shape in shapes])[:-1]
        order = [v.name for v in self._model.value_vars]

        def density(x: Floats) -> tuple[float, Floats]:
            parts = (
                part.reshape(shape) for part, shape in zip(np.split(x, cuts), shapes, strict=False)
            )
            point = setting | dict(zip(self._names, parts, strict=True))
            value, *slopes = self._evaluate(*(point[name] for name in order))
            return float(value), np.concatenate([np.zeros(0), *map(np.ravel, slopes)])

        start = np.concatenate([np.zeros(0), *(self._start[name].ravel() for name in self._names)])
        if len(start) <= _MAX_HESSIAN and (gaussian := _at_mode(density, start)):
            case = _excess(density, *gaussian)
            found = estimate(lambda annealer: annealer.log_weight(*case), self._rng)
            if found.standard_error < _GOOD_ENOUGH:
                return case, found
        case = _excess(density, *self._from_nuts(setting))
        return case, estimate(lambda annealer: annealer.log_weight(*case), self._rng)

    def _from_nuts(self, setting: dict[str, Any]) -> tuple[Floats, Floats]:
        """The draws' mean and a root of their covariance, shrunk towards its diagonal."""
        model, logger = (
            pm.do(self._model, setting) if setting else self._model,
            logging.getLogger("pymc"),
        )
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
        draws = np.hstack([posterior[name].to_numpy().reshape(1000, -1) for name in self._names])
        covariance, weight = np.atleast_2d(np.cov(draws.T)), draws.shape[1] / (draws.shape[1] + 500)
        shrunk = (1 - weight) * covariance + weight * np.diag(np.diag(covariance) + 1e-12)
        return draws.mean(axis=0), np.linalg.cholesky(shrunk)


def _at_mode(density: _Density, start: Floats) -> tuple[Floats, Floats] | None:
    """The mode and a root of the inverse Hessian, widened a little, if there is a proper mode."""
    if not len(start):
        return start, np.zeros((0, 0))
    with np.errstate(all="ignore"):
        mode = optimize.minimize(lambda x: tuple(-part for part in density(x)), start, jac=True).x
        hessian = np.array(
            [density(mode - h)[1] - density(mode + h)[1] for h in 1e-5 * np.eye(len(mode))]
        )
    if not np.isfinite(hessian).all():
        return None
    values, vectors = np.linalg.eigh((hessian + hessian.T) / 4e-5)
    return (mode, 1.1 * vectors / np.sqrt(values)) if values[0] > 0 else None


def _excess(density: _Density, centre: Floats, root: Floats) -> tuple[Excess, int]:
    constant = np.linalg.slogdet(root)[1] + 0.5 * len(centre) * math.log(2 * math.pi)

    def excess(w: Floats) -> tuple[float, Floats]:
        value, gradient = density(centre + root @ w)
        return value + constant + 0.5 * (w @ w), gradient @ root + w

    return excess, len(centre)
