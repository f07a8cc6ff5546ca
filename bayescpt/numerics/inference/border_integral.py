"""One border effect's hyperparameters, integrated under a Gaussian stand-in for the likelihood.

Given the stand-in, one tridiagonal reduction for each correlation gives the evidence at every
precision, so a fine lattice costs as much as a few fits.
"""

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np
from scipy.linalg import lapack

from bayescpt.core.jit import kernel
from bayescpt.core.types import Floats
from bayescpt.numerics.gmrf.banded import dot
from bayescpt.numerics.inference.latent_laplace import Gaussian, unit_factor
from bayescpt.numerics.inference.latent_model import Effect
from bayescpt.numerics.inference.nested import CEILING, Precision
from bayescpt.numerics.inference.quadrature import Hyperprior, cells

_PRECISIONS = (-10.0, CEILING, 0.25)  # the lattice of log precisions: from, to, step
_CORRELATIONS = (-4.5, 4.5, 0.3)  # and of atanh(ρ)


@dataclass(frozen=True, eq=False)
class BorderIntegral:
    """Nodes with their log prior mass, and their log likelihood relative to the fitted node's."""

    log_precisions: Floats
    rhos: Floats
    log_priors: Floats
    log_ratios: Floats

    @cached_property
    def _masses(self) -> tuple[float, Floats]:
        top = (logs := self.log_priors + self.log_ratios).max()
        return float(top), np.exp(np.maximum(logs - top, -300.0))

    @property
    def log_value(self) -> float:
        return self._masses[0] + math.log(self._masses[1].sum())

    @property
    def weights(self) -> Floats:
        return self._masses[1] / self._masses[1].sum()

    def node(self, i: int) -> tuple[float, float]:
        return float(self.log_precisions[i]), float(self.rhos[i])

    def strata(self, n: int) -> list[int]:
        """The middles of ``n`` equally likely strata, in order of precision."""
        chosen = self.weights.cumsum().searchsorted((np.arange(n) + 0.5) / n)
        return np.minimum(chosen, len(self.rhos) - 1).tolist()


def integrate_border(fit: Gaussian, node: tuple[float, float]) -> BorderIntegral:
    """Integrate the inner effect's hyperparameters around a fit made at ``node``."""
    model = fit.at.model
    assert model.inner is not None
    effect, first = model.effects[model.inner], sum(e.size for e in model.effects[: model.inner])
    own = slice(first, first + effect.size)
    others = fit.at.hyper.root.copy()
    others[own] = 0.0
    others = others[:, others.any(axis=0)]
    information, pull, _ = _absorb(
        fit.information, fit.at.score + fit.information @ fit.at.border, others
    )
    information, pull = information[own, own].copy(), pull[own]
    sloped = 0.0
    if effect.slope is not None:
        information, pull, sloped = _absorb(information, pull, effect.slope[:, None])
    if effect.rho is None:
        root = effect.unit_root(0.0)
        information, pull = root.T @ information @ root, pull @ root

    def ratios(rhos: Floats, u: Floats) -> Floats:
        return sloped + _log_ratios(information, pull, rhos, np.exp(-u)).ravel()

    axes, u, rhos, log_priors = _nodes(effect.precision, effect.rho, effect.prob_absent)
    here = 0.0
    if node[0] < math.inf:
        (here,) = ratios(np.array([0.0 if effect.rho is None else node[1]]), np.array(node[:1]))
    return BorderIntegral(u, rhos, log_priors, np.append(ratios(*axes), 0.0) - here)


@lru_cache(maxsize=64)
def _nodes(
    precision: Precision, rho: Hyperprior | float | None, prob_absent: float
) -> tuple[tuple[Floats, Floats], Floats, Floats, Floats]:
    """The lattice's two axes, and each node's log precision, correlation and log prior mass.

    The last node is the effect's absence.
    """
    u_priors: Floats
    rho_priors: Floats
    if isinstance(precision, float | int):
        u, u_priors = np.log([precision]), np.zeros(1)
    else:
        u, u_priors = _lattice(precision, *_PRECISIONS)
    if isinstance(rho, float | int | None):
        rhos, rho_priors = np.array([rho or 0.0]), np.zeros(1)
    else:
        rhos, rho_priors = _lattice(rho, *_CORRELATIONS)
        rhos = np.tanh(rhos)
    priors = u_priors[:, None] + rho_priors + math.log1p(-prob_absent)
    return (
        (rhos, u),
        np.append(np.repeat(u, len(rhos)), math.inf),
        np.append(np.tile(rhos, len(u)), 0.0),
        np.append(priors, math.log(prob_absent) if prob_absent else -math.inf),
    )


def first_node(effect: Effect) -> tuple[float, float]:
    """Where to fit before anything is known: a loose prior, which lets the data show."""
    fixed = isinstance(effect.precision, float | int)
    rho = effect.rho if isinstance(effect.rho, float | int) else 0.5
    return math.log(effect.precision) if fixed else 2.0, rho  # type: ignore[arg-type]


def _absorb(information: Floats, pull: Floats, root: Floats) -> tuple[Floats, Floats, float]:
    """Add an independent ``N(0, root rootᵀ)`` to a likelihood ``exp(pullᵀb − ½ bᵀ information b)``.

    Returns the new likelihood's two parts, and the log of its constant.
    """
    if not root.size:
        return information, pull, 0.0
    gain = information @ root
    factor = unit_factor(root.T @ gain)
    white = lapack.dtrtrs(factor, np.vstack([gain, pull @ root]).T, trans=1)[0]
    gain, shift = white[:, :-1], white[:, -1]
    constant = 0.5 * (shift @ shift) - np.log(factor.diagonal()).sum()
    return information - gain.T @ gain, pull - shift @ gain, float(constant)


@kernel
def _log_ratios(information: Floats, pull: Floats, rhos: Floats, variances: Floats) -> Floats:
    """The log evidence of an AR(1) effect against none, as ``(variances, rhos)``.

    With the information as a tridiagonal T, elimination in ``I + v T`` gives the determinant and
    the quadratic form. No pivot is below 1 but by rounding.
    """
    m, n = len(variances), len(pull)
    ratios, matrix = np.zeros((m, len(rhos))), np.zeros((n + 1, n + 1))
    for k in range(len(rhos)):
        _whiten(information, pull, rhos[k], matrix)
        _tridiagonalise(matrix)
        carried, product = np.zeros(m), np.ones(m)
        for i in range(n):
            diagonal, tie = matrix[i, i], matrix[i + 1, i] ** 2
            for j in range(m):
                pivot = max(1.0 + variances[j] * (diagonal - carried[j]), 1.0)
                carried[j], product[j] = variances[j] * tie / pivot, product[j] * pivot
            if i % 8 == 7:
                for j in range(m):
                    if product[j] > 1e100:
                        ratios[j, k], product[j] = ratios[j, k] - 0.5 * math.log(product[j]), 1.0
        for j in range(m):
            ratios[j, k] += 0.5 * (carried[j] - math.log(product[j]))
    return ratios


@kernel
def _whiten(information: Floats, pull: Floats, rho: float, out: Floats) -> None:
    """``Rᵀ information R`` for an AR(1)'s root R, and ``Rᵀ pull`` in a last row."""
    n, scale = len(pull), math.sqrt(1.0 - rho * rho)
    for j in range(n):
        out[n - 1, j], out[n, j] = information[n - 1, j], pull[j]
    for i in range(n - 2, -1, -1):
        row, below, own = out[i], out[i + 1], information[i]
        for j in range(n):
            row[j] = own[j] + rho * below[j]
            below[j] *= scale
    for j in range(n - 2, -1, -1):
        for i in range(n + 1):
            out[i, j] += rho * out[i, j + 1]
            out[i, j + 1] *= scale


@kernel
def _tridiagonalise(matrix: Floats) -> None:
    """Householder's reduction of all but the last coordinate. Its lower band is the result."""
    q = np.empty(len(matrix))
    for n in range(len(matrix) - 1, 1, -1):
        v = matrix[n]
        square = dot(v[:n], v)
        if square < 1e-200:
            continue
        norm = math.copysign(math.sqrt(square), v[n - 1])
        half = square + v[n - 1] * norm
        v[n - 1] += norm
        for i in range(n):
            q[i] = dot(v[:n], matrix[i]) / half
        along = 0.5 * dot(v[:n], q) / half
        for i in range(n):
            q[i] -= along * v[i]
        for i in range(n):
            row, a, b = matrix[i], v[i], q[i]
            for j in range(n):
                row[j] -= a * q[j] + b * v[j]
        v[n - 1] = norm


@lru_cache(maxsize=64)
def _lattice(prior: Hyperprior, low: float, high: float, step: float) -> tuple[Floats, Floats]:
    """Nodes at the prior's centre of mass in each step. The end nodes hold the tails."""
    n, fine = round((high - low) / step), 20
    points, masses = cells(prior, np.linspace(low, high, n * fine + 1))
    masses = np.exp(masses)
    masses[[0, -1]] += np.exp([prior.log_tails(low)[0], prior.log_tails(high)[1]])
    totals, moments = (
        masses.reshape(n, fine).sum(axis=1),
        (masses * points).reshape(n, fine).sum(axis=1),
    )
    kept = totals > 1e-13
    return moments[kept] / totals[kept], np.log(totals[kept])
