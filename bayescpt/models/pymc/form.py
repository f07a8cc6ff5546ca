"""Read a latent Gaussian model of counts from the structure of a PyMC graph.

The Gaussian variables that the log mean is linear in are the latent vector. All else must be a few
hyperparameters and switches. PyMC's own density then checks what was read.
"""

import itertools
import math
from collections.abc import Iterator
from functools import cached_property
from typing import Any

import numpy as np
import pymc as pm
import pytensor.scalar as ps
from pytensor.graph.basic import Variable

from bayescpt.core.types import Floats
from bayescpt.models.pymc import linear
from bayescpt.models.pymc.density import Density, compare
from bayescpt.models.pymc.latents import Latents
from bayescpt.models.pymc.linear import NotLinear
from bayescpt.models.pymc.observed import Unrecognised, counted, likelihood_of
from bayescpt.models.pymc.program import Program, roots_of
from bayescpt.models.pymc.unbounded import switches_of
from bayescpt.numerics.inference import poisson_sites
from bayescpt.numerics.inference.dense_evidence import Switches, prior_mode
from bayescpt.numerics.inference.dense_model import DenseModel

MAX_HYPERPARAMETERS, MAX_LATENT = 8, 4000
_MANY = (
    60  # latent values, beyond which the engine is worth keeping for a mean that is not Gaussian
)
_JAGGED = (ps.Sin, ps.Cos, ps.Tan, ps.Floor, ps.Ceil, ps.Mod, ps.IntDiv, ps.RoundHalfToEven)
_STEPS = (ps.LT, ps.GT, ps.LE, ps.GE)


class Form:
    """A PyMC model as a `Family` of dense models. Raises `Unrecognised` if it is not one."""

    def __init__(self, model: pm.Model) -> None:
        self.model, self._likelihood, self._density = model, likelihood_of(model), Density(model)
        self._switches = switches = switches_of(model)
        self.settings = list(itertools.product((0, 1), repeat=len(switches)))

        # An autoregression's coefficients are hyperparameters, whatever their prior.
        lagging = (v.owner.inputs[0] for v in model.free_RVs if isinstance(v.owner.op, pm.AR))
        self._lags = {root for rho in lagging for root in roots_of(rho, model)}
        self._bent: set[Variable] = set()
        while True:
            self.latents = Latents(model, self._lags | self._bent, self._likelihood.counts.size)
            try:
                self._read()
                break
            except NotLinear as cause:
                bent = self.latents.owners(cause.blocks)
                if not cause.monotone or not bent:
                    names = " and ".join(repr(v.name) for v in bent) or "its spatial field"
                    raise Unrecognised(f"it is not linear in {names}") from None
                self._bent.update(bent)
        self._check_roles()

    def _read(self) -> None:
        latents, likelihood = self.latents, self._likelihood
        self._hyper = [v for v in self.model.free_RVs if v not in latents.blocks]
        self._priors, self._shapes = [], {}
        for i, v in enumerate(self._hyper):
            program, shape = self._density.unbounded(v, self._hyper[:i])
            self._priors.append(program)
            if v not in self._switches:
                self._shapes[v] = shape
        self.n_hyperparameters = sum(map(math.prod, self._shapes.values()))
        if self.n_hyperparameters > MAX_HYPERPARAMETERS:
            largest = max(self._shapes, key=lambda v: math.prod(self._shapes[v]))
            raise Unrecognised(
                f"it has more than {MAX_HYPERPARAMETERS} values that are not Gaussian effects, "
                f"such as {largest.name!r}"
            )
        outputs = [likelihood.log_mean, *([] if likelihood.alpha is None else [likelihood.alpha])]
        outputs += [p for prior in latents.priors.values() for p in prior.parameters]
        self._program = Program(self._hyper, outputs, latents.values, linear.rule)
        self.start = prior_mode(self, self.settings[-1])
        log_mean = self._program(*self._natural(self.start, self.settings[-1])[0])[0]
        offset = np.full(likelihood.counts.shape, linear.affine(log_mean).offset).ravel()
        self.used = counted(offset, likelihood.counts)
        self._first = self.at(self.start, self.settings[-1], whole=True)
        if self.at(self.start, self.settings[-1]).size > MAX_LATENT:
            raise Unrecognised(
                f"it has more than {MAX_LATENT:,} Gaussian values. Only a field from "
                "bc.ICAR().to_pymc or its like, beside simple effects, may be larger"
            )

    def _check_roles(self) -> None:
        """A hyperparameter that shifts the mean, or acts in steps, can have many narrow modes."""
        for node in self._program.varying:
            op = getattr(node.op, "scalar_op", None)
            if isinstance(op, _JAGGED) or (
                isinstance(op, _STEPS) and not all(node.outputs[0].type.broadcastable)
            ):
                names = " and ".join(repr(v.name) for v in roots_of(node.outputs[0], self.model))
                raise Unrecognised(f"it is periodic or has steps in {names}")
        if self.latents.size > _MANY:
            return
        owners = [v for v, shape in self._shapes.items() for _ in range(math.prod(shape))]
        for v in (v for v in self._shapes if v not in self._lags):
            nudge = 0.1 * np.array([owner is v for owner in owners])
            other = self.at(self.start + nudge, self.settings[-1], whole=True)
            shifts, scales = (
                any(not np.array_equal(a, b) for a, b in zip(p(self._first), p(other), strict=True))
                for p in (_offsets, _scales)
            )
            if shifts and not scales:
                if v in self._bent:
                    raise Unrecognised(f"it is not linear in {v.name!r}")
                raise Unrecognised(f"{v.name!r} enters the mean but is not Gaussian")

    def _natural(self, theta: Floats, switches: Switches) -> tuple[list[Floats], float]:
        """The hyperparameters' and switches' values, in the model's order, and their log prior."""
        values: list[Floats] = []
        first, log_prior = 0, 0.0
        for v, program in zip(self._hyper, self._priors, strict=True):
            if v in self._shapes:
                last = first + math.prod(self._shapes[v])
                own, first = theta[first:last].reshape(self._shapes[v]), last
            else:
                own = np.array(switches[self._switches.index(v)])
            value, logp = program(*values, own)
            values, log_prior = [*values, value], log_prior + float(logp)
        return values, log_prior

    def log_prior(self, theta: Floats, switches: Switches) -> float:
        return self._natural(theta, switches)[1]

    def at(self, theta: Floats, switches: Switches, whole: bool = False) -> DenseModel:
        """See `Family`."""
        (natural, log_prior), likelihood = self._natural(theta, switches), self._likelihood
        if not math.isfinite(log_prior):
            raise FloatingPointError("its hyperparameters have no prior density there")
        try:
            with np.errstate(all="ignore"):
                results = iter(self._program(*natural))
                log_mean = linear.affine(next(results)).broadcast(likelihood.counts.shape).flat()
                variance = 0.0 if likelihood.alpha is None else 1 / linear.known(next(results))
                penalties, constant = self.latents.density(results)
        except ValueError as cause:  # as SciPy refuses a matrix that is not finite
            raise FloatingPointError(cause) from None
        if not (math.isfinite(constant) and 0 <= variance < math.inf):
            raise FloatingPointError("its priors are not proper at these hyperparameters")
        model = DenseModel(
            likelihood.counts.ravel()[self.used],
            log_mean if len(self.used) == likelihood.counts.size else log_mean[self.used],
            poisson_sites.sites(float(variance), True),
            self.latents.size,
            penalties,
            log_prior + constant,
            self.latents.normalisers,
        )
        errors = None if whole else self.latents.errors
        return (errors and model.without_errors(errors)) or model

    def pymc_density(self, theta: Floats, switches: Switches, x: Floats) -> float:
        """What PyMC gives for ``at(theta, switches, whole=True).log_joint(x)``."""
        natural, log_prior = self._natural(theta, switches)
        point = dict(zip(self._hyper, natural, strict=True)) | self.latents.natural(x)
        # The log prior above is PyMC's too, and holds the transforms' Jacobians.
        terms = self._joint(*(point[v] for v in self.model.free_RVs))
        return log_prior + float(sum(map(np.sum, terms)))

    @cached_property
    def _joint(self) -> Program:
        return self._density.joint(self.model.free_RVs, self._hyper)

    def guard(self, theta: Floats, switches: Switches, mode: Floats) -> None:
        """Compare the two densities at a fitted mode, and far from it on every side."""
        rng = np.random.default_rng(0)
        mode = np.pad(mode, (0, self.latents.size - len(mode)))  # errors that were integrated out
        points = [(theta, switches, mode), (theta, switches, -mode)]
        for setting in self.settings:
            shift, away = rng.normal(0.0, 1.0, len(theta)), rng.normal(0.0, 1.0, len(mode))
            moved = self._first.log_means(away) - self._first.log_means(0 * away)
            away *= min(6.0 / np.abs(moved).max(initial=1e-9), 3.0)
            points += [(theta + sign * shift, setting, mode + sign * away) for sign in (1, -1)]
        for point in points:
            try:
                model = self.at(*point[:2], whole=True)
            except FloatingPointError:
                continue
            compare(model.log_joint(point[2]), self.pymc_density(*point), model.log_means(point[2]))


def _offsets(model: DenseModel) -> Iterator[Floats]:
    yield model.log_mean.offset
    yield from (penalty.residual.offset for penalty in model.penalties)


def _scales(model: DenseModel) -> Iterator[Any]:
    yield model.error.variance
    yield from (penalty.precision for penalty in model.penalties)
    for array in (model.log_mean, *(penalty.residual for penalty in model.penalties)):
        yield from (part for term in array.terms for part in (term.weight, term.basis))
