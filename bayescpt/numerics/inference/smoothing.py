"""Penalised least squares from cross-products, with smoothing chosen by GCV or REML.

Fits run in batches. The penalty on the coefficients is diagonal: ``shapes @ exp(rho)``, with a
column of ``shapes`` and a log smoothing parameter ``rho`` for each term.
"""

from dataclasses import dataclass

import numpy as np

from bayescpt.core.types import Bools, Floats, Ints

# Both criteria can have several minima. Newton's method runs from each of these.
_STARTS = np.array(
    [[-6, -6, -6, -6], [-2, -2, -2, -2], [1, 1, 1, 1], [-2, -2, 4, -6], [4, -2, -6, 4]], dtype=float
)
_RANGE = 18.0
_MAX_STEP = 3.0
_TOLERANCE = 1e-3  # on the scale of twice a log-likelihood
_ITERATIONS = 200


@dataclass(frozen=True, eq=False)
class Problems:
    """For each fit, X'X, X'y, y'y and the rows; and the least RSS that is not rounding error."""

    gram: Floats
    moment: Floats
    squares: Floats
    rows: Floats
    floor: Floats

    def __getitem__(self, which: Ints) -> "Problems":
        return Problems(*(array[which] for array in vars(self).values()))

    def rss(self, coefficients: Floats) -> Floats:
        pull = np.matmul(self.gram, coefficients[..., None])[..., 0] - 2 * self.moment
        return np.maximum(self.squares + np.sum(coefficients * pull, axis=-1), self.floor)

    def solve(self, penalty: Floats | None = None) -> Floats:
        matrix = self.gram if penalty is None else self.gram + _diagonal(penalty)
        return np.linalg.solve(matrix, self.moment[..., None])[..., 0]


def choose(problems: Problems, shapes: Floats, method: str) -> tuple[Floats, Bools]:
    """Each fit's best penalty, shape (n, p), and whether its search converged."""
    n, n_terms = len(problems.rows), shapes.shape[-1]
    each = np.repeat(np.arange(n), len(_STARTS))
    problems, shapes = problems[each], shapes[each]
    sizes = np.einsum("nii,nij->nj", problems.gram, shapes > 0) / shapes.sum(axis=1)
    shapes = shapes * sizes[:, None]
    rho = np.tile(_STARTS[:, :n_terms], (n, 1))
    value, step = np.full(len(rho), np.inf), np.zeros(rho.shape)
    active = np.arange(len(rho))
    for _ in range(_ITERATIONS):
        trial = np.clip(rho[active] + step[active], -_RANGE, _RANGE)
        found, slope, bend = criterion(problems[active], shapes[active], trial, method)
        better = found < value[active]
        moved = active[better]
        rho[moved], value[moved] = trial[better], found[better]
        slope[(np.abs(trial) == _RANGE) & (slope * trial < 0)] = 0.0
        step[active] /= 2
        step[moved] = _newton(slope[better], bend[better])
        level = better & (np.abs(slope).max(axis=1) < _TOLERANCE)
        active = active[~level & (np.abs(step[active]).max(axis=1) > 1e-4)]
        if not len(active):
            break
    best = value.reshape(n, -1).argmin(axis=1) + len(_STARTS) * np.arange(n)
    penalty = np.einsum("nij,nj->ni", shapes[best], np.exp(rho[best]))
    return penalty, np.isfinite(value[best]) & ~np.isin(best, active)


def criterion(
    problems: Problems, shapes: Floats, rho: Floats, method: str
) -> tuple[Floats, Floats, Floats]:
    """N log GCV, or minus twice the restricted log-likelihood, up to a constant; with its
    gradient and Hessian in ``rho``."""
    terms = shapes * np.exp(rho)[:, None]
    penalty, rows = terms.sum(axis=2), problems.rows
    matrix = problems.gram + _diagonal(penalty)
    inverse = np.linalg.inv(matrix)
    beta = inverse @ problems.moment[..., None]
    rss, pushes = problems.rss(beta[..., 0]), terms * beta
    shifts = inverse @ pushes  # minus the derivatives of beta
    if method == "gcv":
        back = inverse @ pushes.sum(axis=2, keepdims=True)
        slope, mixed = 2 * (back * pushes).sum(axis=1), (terms * back).mT @ shifts
        bend = 2 * (shifts.mT @ problems.gram @ shifts - mixed - mixed.mT) + _diagonal(slope)
        fit = _log(rss, slope, bend, rows)
        influence = inverse @ problems.gram
        spread = influence @ inverse
        slope = np.einsum("nii,nij->nj", spread, terms)
        bend = _diagonal(slope) - 2 * terms.mT @ (inverse * spread) @ terms
        size = _log(rows - np.trace(influence, axis1=1, axis2=2), slope, bend, -2 * rows)
    else:
        slope, free = (beta * pushes).sum(axis=1), penalty == 0
        bend = _diagonal(slope) - 2 * pushes.mT @ shifts
        fit = _log(rss + slope.sum(axis=1), slope, bend, rows - free.sum(axis=1))
        shares = terms / (penalty + free)[..., None]
        slope = np.einsum("nii,nij->nj", inverse, terms) - shares.sum(axis=1)
        size = (
            np.linalg.slogdet(matrix)[1] - np.log(penalty + free).sum(axis=1),
            slope,
            _diagonal(slope) - terms.mT @ inverse**2 @ terms + shares.mT @ shares,
        )
    return fit[0] + size[0], fit[1] + size[1], fit[2] + size[2]


def _log(value: Floats, slope: Floats, bend: Floats, by: Floats) -> tuple[Floats, Floats, Floats]:
    """A multiple of a function's logarithm, with derivatives."""
    slope = slope / value[:, None]
    bend = bend / value[:, None, None] - slope[:, None] * slope[..., None]
    return by * np.log(value), by[:, None] * slope, by[:, None, None] * bend


def _newton(slope: Floats, bend: Floats) -> Floats:
    """A step downhill, whatever the curvature's signs."""
    curvatures, axes = np.linalg.eigh(bend)
    along = np.einsum("nji,nj->ni", axes, slope) / np.maximum(np.abs(curvatures), 1e-5)
    return -np.einsum("nij,nj->ni", axes, np.clip(along, -_MAX_STEP, _MAX_STEP))


def _diagonal(values: Floats) -> Floats:
    return values[..., None] * np.eye(values.shape[-1])
