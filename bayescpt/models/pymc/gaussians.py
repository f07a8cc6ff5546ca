"""PyMC's Gaussian distributions, as quadratic penalties with their normalising constants."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import Any

import numpy as np
import pymc as pm
from pytensor.graph.basic import Variable
from scipy import linalg, sparse
from scipy.sparse import csgraph

from bayescpt.core.errors import InputError
from bayescpt.core.types import Floats, Ints
from bayescpt.models.pymc.linear import affine, known
from bayescpt.models.pymc.program import evaluate
from bayescpt.numerics.gmrf.field import Field
from bayescpt.numerics.inference.affine import Affine
from bayescpt.numerics.inference.dense_model import Penalty

Density = tuple[list[Penalty], float]
"""The penalties, and the log of the normalising constant."""

_LOG_TAU = math.log(2 * math.pi)


@dataclass(frozen=True, eq=False)
class GaussianPrior:
    """``density`` takes the variable, then the values of ``parameters``.

    With ``basis``, the variable is that matrix times its coordinates.
    """

    parameters: list[Variable]
    density: Callable[..., Density]
    basis: Floats | None = None


def parameters_of(variable: Any) -> list[Any]:
    return list(variable.owner.op.dist_params(variable.owner))


def gaussian_prior(variable: Any) -> GaussianPrior | None:
    """None if the variable's distribution is not one of these."""
    op, inputs = variable.owner.op, variable.owner.inputs
    if isinstance(op, pm.Normal):
        return GaussianPrior(parameters_of(variable), _normal)
    if isinstance(op, pm.MvNormal):
        return GaussianPrior(parameters_of(variable), _multivariate)
    if isinstance(op, pm.ZeroSumNormal):
        shape = evaluate(variable).shape
        split = len(shape) - op.ndim_supp
        basis = np.eye(math.prod(shape[:split]))
        for n in shape[split:]:
            basis = np.kron(basis, linalg.helmert(n).T)
        density = partial(_zero_sum, basis.shape[1])
        return GaussianPrior(parameters_of(variable)[:1], density, basis)
    if isinstance(op, pm.RandomWalk) and all(map(_is_normal, inputs[:2])):
        return GaussianPrior([*parameters_of(inputs[0]), *parameters_of(inputs[1])], _walk)
    if isinstance(op, pm.AR) and _is_normal(inputs[2]):
        density = partial(_autoregression, op.ar_order, op.constant_term)
        return GaussianPrior([*inputs[:2], *parameters_of(inputs[2])], density)
    if isinstance(op, pm.ICAR):
        return GaussianPrior(parameters_of(variable)[1:], partial(_intrinsic, graph_of(variable)))
    if isinstance(op, pm.CAR):
        mean, _, alpha, tau, _ = parameters_of(variable)
        return GaussianPrior([mean, alpha, tau], partial(_conditional, graph_of(variable)))
    return None


def field_prior(coefficients: Any, field: Field) -> GaussianPrior:
    """Of the coefficients of one of our own spatial terms."""
    return GaussianPrior(parameters_of(coefficients)[:1], partial(_field, field))


@dataclass(frozen=True, eq=False)
class Graph:
    """A CAR's or an ICAR's neighbours, each pair once.

    Attributes
    ----------
    spectrum
        For a CAR, the eigenvalues of ``D⁻¹W``. For an ICAR, the positive ones of ``D − W``.
    """

    rows: Ints
    columns: Ints
    weights: Floats
    degrees: Floats
    spectrum: Floats


def graph_of(variable: Any) -> Graph:
    intrinsic = isinstance(variable.owner.op, pm.ICAR)
    given = evaluate(parameters_of(variable)[0 if intrinsic else 1])
    adjacency = np.asarray(given.toarray() if sparse.issparse(given) else given, float)
    name, n = variable.name, adjacency.shape[-1]
    if intrinsic and variable.ndim > 1:
        raise InputError(f"PyMC has no density for several ICARs in one, as in {name!r}.")
    return _graph(name, adjacency.tobytes(), n, intrinsic)


@lru_cache(maxsize=4)
def _graph(name: str, entries: bytes, n: int, intrinsic: bool) -> Graph:
    adjacency = np.frombuffer(entries).reshape(n, n)
    degrees, (rows, columns) = adjacency.sum(axis=1), np.nonzero(np.triu(adjacency, 1))
    parts = csgraph.connected_components(sparse.csr_array(adjacency))[0]
    if parts > 1 if intrinsic else not degrees.all():
        raise InputError(
            f"The neighbours of {name!r} fall into {parts} separate groups, so its prior is "
            "improper and the model has no evidence. Join the groups in W, or use "
            "bc.ICAR().to_pymc, which gives each group a proper level.",
            code="improper-prior",
        )
    if intrinsic:
        spectrum = np.linalg.eigvalsh(np.diag(degrees) - adjacency)[1:]
    else:
        spectrum = np.linalg.eigvalsh(adjacency / np.sqrt(np.outer(degrees, degrees)))
    return Graph(rows, columns, adjacency[rows, columns], degrees, spectrum)


def icar_constant(graph: Graph, sd: Any, zero_sum_sd: Any, log: Any = np.log) -> Any:
    """The log density at zero. Pass PyTensor's ``log`` for symbolic parameters."""
    n = len(graph.degrees)
    fixed = 0.5 * (np.log(graph.spectrum).sum() - math.log(n) - n * _LOG_TAU)
    return fixed - (n - 1) * log(sd) - log(zero_sum_sd)


def car_constant(graph: Graph, alpha: float, tau: float) -> float:
    """The log density at the mean."""
    logs = np.log(tau * graph.degrees) + np.log1p(-alpha * graph.spectrum) - _LOG_TAU
    return 0.5 * float(logs.sum())


def _is_normal(variable: Any) -> bool:
    return isinstance(variable.owner.op, pm.Normal)


def _penalty(residual: Affine, precision: Any) -> Penalty:
    return Penalty(residual.flat(), np.full(residual.shape, precision, float).ravel())


def _normal(x: Affine, mean: Any, sd: Any) -> Density:
    sds = np.full(x.shape, known(sd))
    return [_penalty(x - affine(mean), sds**-2)], -float(np.sum(np.log(sds) + 0.5 * _LOG_TAU))


def _both(first: Density, second: Density) -> Density:
    return first[0] + second[0], first[1] + second[1]


def _multivariate(x: Affine, mean: Any, covariance: Any) -> Density:
    whitener = np.linalg.inv(np.linalg.cholesky(known(covariance)))
    logs = np.log(np.diagonal(whitener, axis1=-2, axis2=-1)) - 0.5 * _LOG_TAU
    residual = (x - affine(mean))[..., None].times(whitener)
    return [_penalty(residual, 1.0)], float(np.full(x.shape, logs).sum())


def _zero_sum(freedom: int, x: Affine, sd: Any) -> Density:
    sds = np.full(x.shape, known(sd))
    coordinates = Affine.variable(x.terms[0].block, (freedom,))
    own = sds.ravel()[np.arange(freedom) * sds.size // freedom]  # constant along zero-sum axes
    return _normal(coordinates, 0.0, own)


def _walk(x: Affine, first_mean: Any, first_sd: Any, drift: Any, sd: Any) -> Density:
    """The parameters have time on their first axis."""
    x = x.rearranged(lambda a: np.moveaxis(a, -1, 0))
    return _both(_normal(x[:1], first_mean, first_sd), _normal(x[1:] - x[:-1], drift, sd))


def _autoregression(
    order: int, constant: bool, x: Affine, rho: Any, sd: Any, first_mean: Any, first_sd: Any
) -> Density:
    rho, rest = known(rho)[..., None], x[..., order:]
    for lag in range(1, order + 1):
        rest -= x[..., order - lag : -lag] * rho[..., lag - 1 + constant, :]
    later = _normal(rest, rho[..., 0, :] * constant, known(sd)[..., None])
    return _both(_normal(x[..., :order], first_mean, first_sd), later)


def _intrinsic(graph: Graph, x: Affine, sd: Any, zero_sum_sd: Any) -> Density:
    sd, zero_sum_sd = known(sd), known(zero_sum_sd)
    penalties = [
        _penalty(x[graph.rows] - x[graph.columns], sd**-2),
        _penalty(x.summed((0,)), (zero_sum_sd * x.shape[0]) ** -2),
    ]
    return penalties, float(icar_constant(graph, sd, zero_sum_sd))


def _conditional(graph: Graph, x: Affine, mean: Any, alpha: Any, tau: Any) -> Density:
    """``D − αW`` is ``α (D − W) + (1 − α) D``."""
    alpha, tau, x = known(alpha).item(), known(tau).item(), x - affine(mean)
    penalties = [
        _penalty(x[..., graph.rows] - x[..., graph.columns], tau * alpha * graph.weights),
        _penalty(x, tau * (1 - alpha) * graph.degrees),
    ]
    constant = car_constant(graph, alpha, tau) if abs(alpha) < 1 else math.nan
    return penalties, math.prod(x.shape[:-1]) * constant


def _field(field: Field, x: Affine, precisions: Any) -> Density:
    """A penalty's rows sum to zero, so it is a weighted sum of squared differences."""
    penalties = [_penalty(x[:, None].times(field.null), field.null_precisions[:, None])]
    for tau, pairs in zip(known(precisions), _pairs(field), strict=True):
        penalties.append(_penalty(x[pairs.row] - x[pairs.col], -tau * pairs.data))
    return penalties, 0.5 * (field.log_determinant(known(precisions)) - field.size * _LOG_TAU)


@lru_cache(maxsize=4)
def _pairs(field: Field) -> list[sparse.coo_array]:
    return [sparse.coo_array(sparse.triu(matrix, 1)) for matrix in field.penalties]
