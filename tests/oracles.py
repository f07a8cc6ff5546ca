"""Slow, plain versions of the mathematics, written without the package's own algebra."""

from itertools import combinations, pairwise

import numpy as np
from scipy import optimize, stats
from scipy.special import gammaln, logsumexp

EXACT = 1e-9  # the same sum in another order
SAME_FIT = 1e-5  # the same solver from another start
SAME_LAPLACE = 5e-3  # the same approximation, solved to another tolerance
QUADRATURE = 0.05  # Laplace's method against the true integral


def differences(n, order):
    d = np.diff(np.eye(n), order, axis=0)
    return d.T @ d


def scale(matrix):
    return np.exp(np.log(np.diag(np.linalg.pinv(matrix, 1e-11, hermitian=True))).mean())


def log_rate_covariance(kind, n, level_sd, precision, rho=0.0, series_length=None):
    """The prior covariance of a segment's log rates."""
    t, whole = np.arange(n), series_length or n
    if kind in ("AR1", "IID"):
        return level_sd**2 + rho ** np.abs(t[:, None] - t) / precision
    order = {"RW1": 1, "RW2": 2}[kind]
    structure = differences(n, order) * scale(differences(whole, order)) * precision
    slope = (t - t.mean()) / np.arange(whole).std() * (order == 2)
    return level_sd**2 + np.linalg.pinv(structure, 1e-11, hermitian=True) + np.outer(slope, slope)


def cell_log_likelihood(y, p, alpha):
    """``log p(cells | totals)`` for ``(T, S)`` counts and ``(..., S)`` probabilities."""
    n = y.sum(axis=1)
    value = (gammaln(n + 1) - gammaln(y + 1).sum(axis=1)).sum()
    if alpha == np.inf:
        return value + np.log(p) @ y.sum(axis=0)
    w = alpha * p[..., None, :]
    value += (gammaln(alpha) - gammaln(alpha + n)).sum()
    return value + (gammaln(w + y) - gammaln(w)).sum(axis=(-1, -2))


def laplace(log_likelihood, covariance):
    """Laplace's method by a generic optimiser and finite differences, in whitened coordinates."""
    root = np.linalg.cholesky(covariance)
    n, h = len(root), 1e-3

    def cost(z):
        return 0.5 * z @ z - log_likelihood(root @ z)

    mode = optimize.minimize(cost, np.zeros(n), jac="3-point", options={"gtol": 1e-7}).x
    steps = h * np.eye(n)
    hessian = np.array(
        [
            [
                cost(mode + a + b) - cost(mode + a - b) - cost(mode - a + b) + cost(mode - a - b)
                for a in steps
            ]
            for b in steps
        ]
    )
    return -cost(mode) - 0.5 * np.linalg.slogdet(hessian / (4 * h * h))[1]


def gamma_nodes(shape, rate, n=60):
    """Precisions and log weights that integrate against a Gamma prior."""
    prior = stats.gamma(shape, scale=1 / rate)
    u = np.linspace(*np.log(prior.ppf([1e-8, 1 - 1e-8])), n)
    return np.exp(u), prior.logpdf(np.exp(u)) + u + np.log(u[1] - u[0])


def enumerate_posterior(log_likelihood, observed, min_length, count_weights, position_weights):
    """The probability of every segmentation, as a dictionary, and the log evidence."""
    n, priors = len(observed), {}
    for k, weight in enumerate(count_weights):
        allowed = {
            changes: np.prod([position_weights[c] for c in changes])
            for changes in combinations(np.flatnonzero(observed[1:]) + 1, k)
            if all(observed[a:b].sum() >= min_length for a, b in pairwise((0, *changes, n)))
        }
        total = sum(allowed.values())
        priors |= {c: weight * w / total for c, w in allowed.items() if weight * w > 0}
    logs = np.array([np.log(p) + log_likelihood(c) for c, p in priors.items()])
    evidence = logsumexp(logs) - np.log(sum(priors.values()))
    return dict(zip(priors, np.exp(logs - logsumexp(logs)), strict=True)), evidence
