"""Give a model's priors the constants that PyMC leaves out, or say that they may be missing.

Sampling does not need them. An evidence does: a constant that is missing counts once a segment, and
so acts as a prior on the number of changes.
"""

import math
from functools import lru_cache
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.custom import CustomDistRV
from pymc.distributions.multivariate import LKJCorrRV
from pytensor.graph.traversal import ancestors
from scipy.special import betaln

from bayescpt.core.errors import InputError
from bayescpt.core.notes import Note, caution, listing
from bayescpt.models.pymc.gaussians import (
    Graph,
    car_constant,
    graph_of,
    icar_constant,
    parameters_of,
)
from bayescpt.models.pymc.program import evaluate
from bayescpt.models.terms.whitening import Whitened

_EFFECT = (
    "If exp(c) is the factor that this leaves out of a segment's prior, each further change has "
    "its Bayes factor multiplied by exp(−c)."
)


def normalise(model: pm.Model) -> list[Note]:
    """Add a potential, ``<name>_normaliser``, to each prior that needs one.

    Returns warnings of what may still be missing. Raises `InputError` if a prior is improper.
    """
    doubtful = []
    for variable in model.free_RVs:
        _check_proper(variable, model)
        if normaliser_name(variable, model) in model.named_vars:
            continue
        if (constant := _missing(variable)) is not None:
            name = model.name_of(normaliser_name(variable, model))
            pm.Potential(name, pt.as_tensor(constant), model=model)
        elif has_own_transform(variable, model) or _is_custom(variable):
            doubtful.append(repr(variable.name))
    notes = []
    if doubtful:
        text = (
            f"The prior of {listing(doubtful)} has a density or a transform of its own, which is "
            f"taken to integrate to 1. {_EFFECT}"
        )
        notes.append(caution(text, "unnormalised-prior"))
    if potentials := [repr(p.name) for p in potentials_of(model)]:
        text = (
            f"The Potential {listing(potentials)} is added to each segment's log density as it is. "
            "If it is a normalised log likelihood, all is well. If it is a constraint or a "
            f"penalty, the prior no longer integrates to 1. {_EFFECT} Write it as a distribution."
        )
        notes.append(caution(text, "potential"))
    return notes


def normaliser_name(variable: Any, model: pm.Model) -> str:
    return model.name_for(f"{variable.name}_normaliser")


def potentials_of(model: pm.Model) -> list[Any]:
    """The user's own."""
    ours = {normaliser_name(variable, model) for variable in model.free_RVs}
    return [potential for potential in model.potentials if potential.name not in ours]


def has_own_transform(variable: Any, model: pm.Model) -> bool:
    """Whether its transform is not its distribution's, and so may cut off a part of its prior."""
    if (transform := model.rvs_to_transforms[variable]) is None or isinstance(transform, Whitened):
        return False
    blank, copy = pm.Model(model=None), variable.owner.clone().outputs[variable.index]
    return type(transform) is not type(blank.rvs_to_transforms[blank.register_rv(copy, "copy")])


def _is_custom(variable: Any) -> bool:
    return isinstance(variable.owner.op, CustomDistRV) and not hasattr(
        variable.tag, "bayescpt_field"
    )


def _check_proper(variable: Any, model: pm.Model) -> None:
    """A flat prior may also be the start of a walk, or a part of a mixture."""
    parents = [v for v in model.basic_RVs if v is not variable]
    for part in ancestors([variable], parents):
        if isinstance(getattr(part.owner, "op", None), pm.Flat | pm.HalfFlat):
            raise InputError(
                f"{variable.name!r} has an improper prior, so the model has no evidence. "
                "Give it a proper one.",
                code="improper-prior",
            )
        if isinstance(getattr(part.owner, "op", None), pm.Censored | pm.DiracDelta):
            raise InputError(
                f"The prior of {variable.name!r} puts probability on single values, which PyMC "
                "cannot sample. Use pm.Truncated, or a scalar pm.Bernoulli as a switch.",
                code="point-mass",
            )


def _missing(variable: Any) -> Any:
    """The right log density at one point less PyMC's, which holds whatever PyMC includes."""
    op = variable.owner.op
    if isinstance(op, pm.ICAR):
        graph = graph_of(variable)
        _, sd, zero_sum_sd = parameters_of(variable)
        right = icar_constant(graph, sd, zero_sum_sd, pt.log)
        return right - pm.logp(variable, np.zeros(len(graph.degrees)))
    if isinstance(op, pm.CAR):
        return math.prod(evaluate(variable).shape[:-1]) * _car_shortfall(graph_of(variable))
    if isinstance(op, LKJCorrRV | type(_covariance(2, 1.0).owner.op)):
        n, eta = (evaluate(p).item() for p in parameters_of(variable)[:2])
        return _lkj_shortfall(isinstance(op, LKJCorrRV), n, eta) or None
    return None


@lru_cache(maxsize=4)
def _car_shortfall(graph: Graph) -> float:
    zeros = np.zeros(len(graph.degrees))
    adjacency = np.diag(zeros)
    adjacency[graph.rows, graph.columns] = graph.weights
    theirs = pm.logp(pm.CAR.dist(zeros, adjacency + adjacency.T, 0.0, 1.0), zeros)
    return car_constant(graph, 0.0, 1.0) - evaluate(theirs).item()


@lru_cache(maxsize=16)
def _covariance(n: int, eta: float) -> Any:
    return pm.LKJCholeskyCov.dist(eta, n, pm.Exponential.dist(1.0), compute_corr=False)


@lru_cache(maxsize=16)
def _lkj_shortfall(correlation: bool, n: int, eta: float) -> float:
    """At the identity matrix. The constant is from Lewandowski, Kurowicka and Joe (2009), (16)."""
    k = np.arange(1, n)
    shape = eta + (k - 1) / 2
    right = -float(k @ ((2 * shape - 1) * math.log(2) + betaln(shape, shape)))
    if correlation:
        unit = pm.LKJCorr.dist(n=n, eta=eta)
        identity = np.eye(n) if unit.ndim == 2 else np.zeros(n * (n - 1) // 2)
    else:
        unit, identity, right = _covariance(n, eta), np.eye(n)[np.tril_indices(n)], right - n
    return round(right - evaluate(pm.logp(unit, identity)).item(), 9)
