"""One border effect's hyperparameters, integrated under a Gaussian stand-in for the likelihood.

Given the stand-in, one eigendecomposition for each correlation gives the evidence at every
precision, so a fine lattice costs less than two fits.
"""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy import linalg

from bayescpt.core.types import Floats
from bayescpt.numerics.inference.latent_laplace import Gaussian
from bayescpt.numerics.inference.latent_model import Effect
from bayescpt.numerics.inference.nested import CEILING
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

    @property
    def log_value(self) -> float:
        return float(np.logaddexp.reduce(self.log_priors + self.log_ratios))

    @property
    def weights(self) -> Floats:
        return np.exp(self.log_priors + self.log_ratios - self.log_value)

    def node(self, i: int) -> tuple[float, float]:
        return float(self.log_precisions[i]), float(self.rhos[i])

    def strata(self, n: int) -> list[int]:
        """The middles of ``n`` equally likely strata, in order of precision."""
        chosen = np.searchsorted(np.cumsum(self.weights), (np.arange(n) + 0.5) / n)
        return np.minimum(chosen, len(self.rhos) - 1).tolist()


def integrate_border(fit: Gaussian, node: tuple[float, float]) -> BorderIntegral:
    """Integrate the inner effect's hyperparameters around a fit made at ``node``."""
    model = fit.at.model
    assert model.inner is not None
    effect, first = model.effects[model.inner], sum(e.size for e in model.effects[: model.inner])
    own = slice(first, first + effect.size)
    others = fit.at.hyper.root.copy()
    others[own] = 0.0
    information, pull, _ = _absorb(
        fit.information, fit.at.score + fit.information @ fit.at.border, others
    )
    information, pull = information[own, own], pull[own]
    here = _absorb(information, pull, effect.covariance_root(*node))[2]
    sloped = 0.0
    if effect.slope is not None:
        information, pull, sloped = _absorb(information, pull, effect.slope[:, None])

    u_priors: Floats
    rho_priors: Floats
    if isinstance(effect.precision, float | int):
        u, u_priors = np.log([effect.precision]), np.zeros(1)
    else:
        u, u_priors = _lattice(effect.precision, *_PRECISIONS)
    if isinstance(effect.rho, float | int | None):
        rhos, rho_priors = np.array([effect.rho or 0.0]), np.zeros(1)
    else:
        rhos, rho_priors = _lattice(effect.rho, *_CORRELATIONS)
        rhos = np.tanh(rhos)

    roots = np.array([effect.unit_root(rho) for rho in rhos])
    values, vectors = np.linalg.eigh(roots.mT @ information @ roots)
    squares = ((pull @ roots)[:, None, :] @ vectors)[:, 0] ** 2
    values, tau = np.maximum(values, 0.0), np.exp(u)[:, None, None]
    ratios = sloped + 0.5 * np.sum(squares / (tau + values) - np.log1p(values / tau), axis=2)
    priors = u_priors[:, None] + rho_priors + math.log1p(-effect.prob_absent)
    absent = math.log(effect.prob_absent) if effect.prob_absent else -math.inf
    return BorderIntegral(
        np.append(np.repeat(u, len(rhos)), math.inf),
        np.append(np.tile(rhos, len(u)), 0.0),
        np.append(priors, absent),
        np.append(ratios, 0.0) - here,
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
    values, vectors = linalg.eigh(root.T @ information @ root, check_finite=False)
    root = root @ vectors / np.sqrt(1.0 + np.maximum(values, 0.0))
    gain, shift = information @ root, pull @ root
    constant = 0.5 * (shift @ shift - np.log1p(np.maximum(values, 0.0)).sum())
    return information - gain @ gain.T, pull - gain @ shift, float(constant)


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
