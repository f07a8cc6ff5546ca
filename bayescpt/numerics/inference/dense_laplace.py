"""Laplace's method for a `DenseModel`, and expectation propagation from it (Minka, 2001)."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.linalg import lapack
from scipy.special import gammaln

from bayescpt.core.types import Floats
from bayescpt.numerics.inference.dense_model import DenseModel

_TOLERANCE = 1e-4  # on the squared Newton decrement
_MAX_ITERATIONS = 200
_REACH = 3.0  # the first step moves no log mean by more than this

# Standard scores for each count's integrals. The long tail is on the left.
_SCORES = np.arange(-7.2, 5.5, 0.4)[:, None]
_LOG_WEIGHTS = -0.5 * _SCORES**2 + math.log(0.4 / math.sqrt(2 * math.pi))
_SETTLED = 2e-3  # on the moments' summed mismatch
_MAX_SWEEPS = 80


@dataclass(frozen=True, eq=False)
class Gaussian:
    """An approximation to the posterior. ``factor`` is its precision's upper Cholesky factor."""

    mean: Floats
    factor: Floats
    log_evidence: float

    def colour(self, white: Floats) -> Floats:
        """From standard normals, in a vector or in rows, draws."""
        return self.mean + _solve(self.factor, white.T).T

    def whiten(self, gradient: Floats) -> Floats:
        """A gradient, in the coordinates of `colour`."""
        return _solve(self.factor, gradient, transposed=True)

    @property
    def log_volume(self) -> float:
        """Minus the log density at the mean."""
        return _log_volume(self.factor)


def find_mode(model: DenseModel, start: Floats) -> Gaussian:
    """Newton's method. Raises FloatingPointError if it does not converge."""
    precision, pull = model.prior()

    def evaluate(x: Floats) -> tuple[Floats, Floats, float]:
        eta = model.log_means(x)
        sites = model.sites(eta)
        return eta, sites, float(sites[0].sum() + model.log_prior(x))

    x, (eta, sites, value), reach = start, evaluate(start), _REACH
    if start.any() and not value > -1e8 and not value > (fresh := evaluate(0 * start))[2]:
        x, (eta, sites, value) = 0 * start, fresh
    for _ in range(_MAX_ITERATIONS if math.isfinite(value) else 0):
        tangent, hessian, gradient = model.tangent(x), precision.copy(), pull - precision @ x
        tangent.add_pull(sites[1], gradient)
        tangent.add_gram(sites[2], hessian)
        factor = _bent_factor(model, x, sites[1], hessian)
        white = _solve(factor, gradient, transposed=True)
        decrement, step = float(white @ white), _solve(factor, white)
        if decrement < _TOLERANCE:
            value += 0.5 * decrement - gammaln(model.counts + 1.0).sum()
            return Gaussian(x + step, factor, value + _log_volume(factor))
        largest = float(np.abs(tangent.at(x + step) - eta).max(initial=reach))
        length, floor = reach / largest, value - 1e-8 - 1e-12 * abs(value)
        while not (trial := evaluate(x + length * step))[2] >= floor:
            if not (length := 0.4 * length) > 1e-12:
                raise FloatingPointError("Newton's method did not converge")
        x, (eta, sites, value) = x + length * step, trial
        reach = max(_REACH, 2.0 * length * largest)
    raise FloatingPointError("Newton's method did not converge")


def _bent_factor(model: DenseModel, x: Floats, slopes: Floats, hessian: Floats) -> Floats:
    """Far from the mode, a normaliser's own curvature can make the Hessian indefinite."""
    if model.normalisers:
        model.add_bend(x, slopes, bent := hessian.copy())
        try:
            return _factorise(bent)
        except FloatingPointError:
            pass
    return _factorise(hessian)


def propagate(model: DenseModel, mode: Gaussian) -> tuple[Gaussian, Floats]:
    """The Gaussian whose sites match each count's skewed marginal, from Laplace's.

    Also gives, for each count, the log of its mean under that marginal over that under the
    Gaussian. Raises FloatingPointError if the sites do not settle.
    """
    tangent = model.tangent(mode.mean)
    eta = tangent.at(mode.mean)
    base, *taylor = model.sites(eta)
    laplace = mode.factor.T @ mode.factor

    # Sites are held as changes from Laplace's, in each log mean's shift from the mode.
    changes, damping, previous = np.zeros((2, len(eta))), 0.8, math.inf
    for _ in range(_MAX_SWEEPS):
        hessian, pull = laplace.copy(), np.zeros(model.size)
        tangent.add_pull(changes[0], pull)
        tangent.add_gram(changes[1], hessian)
        factor = _factorise(hessian)
        covariance = _inverse(factor)
        shift = covariance @ pull
        mean = tangent.at(mode.mean + shift) - eta
        sd = np.sqrt(np.maximum(tangent.variances(covariance), 1e-12))

        u, (slope, curvature) = np.minimum(mean + sd * _SCORES, 200.0), taylor + changes
        logs = model.sites(eta + u)[0] - base - (slope - 0.5 * curvature * u) * u + _LOG_WEIGHTS
        top = logs.max(axis=0)
        weights = np.exp(logs - top)
        total = weights.sum(axis=0)
        centre = _SCORES[:, 0] @ weights / total
        spread = np.maximum(_SCORES[:, 0] ** 2 @ weights / total - centre**2, 0.05)
        mismatch = float(np.sum(centre**2 + 0.5 * np.log(spread) ** 2))
        if mismatch < _SETTLED:
            gain = 0.5 * (shift @ pull) + np.sum(top + np.log(total))
            gain += _log_volume(factor) - mode.log_volume
            skew = np.log(np.sum(weights * np.exp(u - mean), axis=0) / total) - 0.5 * sd**2
            return Gaussian(mode.mean + shift, factor, mode.log_evidence + float(gain)), skew
        damping = min(1.1 * damping, 0.9) if mismatch < previous else 0.5 * damping
        bend, previous = (1.0 / spread - 1.0) / sd**2, mismatch
        changes += damping * np.array([bend * mean + centre / (spread * sd), bend])
        changes[1] = np.maximum(changes[1], -taylor[1])
    raise FloatingPointError("expectation propagation did not settle")


def _factorise(matrix: Floats) -> Floats:
    factor, failed = lapack.dpotrf(matrix.T, overwrite_a=True)
    if failed or not np.isfinite(factor.diagonal()).all():
        raise FloatingPointError("its posterior precision is not positive definite")
    return factor


def _solve(factor: Floats, right: Floats, transposed: bool = False) -> Floats:
    return lapack.dtrtrs(factor, right, trans=int(transposed))[0] if len(factor) else right


def _inverse(factor: Floats) -> Floats:
    upper = lapack.dpotri(factor)[0] if len(factor) else factor
    return upper + np.triu(upper, 1).T


def _log_volume(factor: Floats) -> float:
    return 0.5 * len(factor) * math.log(2 * math.pi) - float(np.log(factor.diagonal()).sum())
