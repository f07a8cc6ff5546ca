"""Expectation propagation for a field whose likelihood is a product over cells (Minka, 2001).

In a cell with few events the posterior of the log intensity is skewed, and Laplace's method is
low by a few hundredths of a nat. Over a sparse, rough field that adds up to several nats. Here each
cell's Gaussian site matches the moments of its own skewed marginal, all cells at once.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from bayescpt.core.types import Floats
from bayescpt.numerics.gmrf import bases
from bayescpt.numerics.inference.field_gaussian import FieldGaussian
from bayescpt.numerics.inference.field_laplace import Problem, prior_product

# Standard scores for each cell's integrals. The long tail is on the left.
_SCORES = np.arange(-7.5, 5.5, 0.3)[:, None]
_LOG_WEIGHTS = -0.5 * _SCORES**2 + np.log(0.3 / np.sqrt(2 * np.pi))
_SETTLED = 5e-3  # on the moments' summed mismatch, which bounds the evidence's error
_MAX_SWEEPS = 60


@dataclass(frozen=True, eq=False)
class Expansion:
    """A field's mode, and its likelihood there as a function of each cell's shift.

    Attributes
    ----------
    sites
        Maps ``(points, cells)`` shifts to changes in the cells' log likelihoods.
    taylor
        ``(2, cells)``: the sites' slopes and minus their second derivatives, at no shift.
    """

    problem: Problem
    precisions: Floats
    mode: Floats
    sites: Callable[[Floats], Floats]
    taylor: Floats


class Approximation:
    """The Gaussian that one set of sites gives, and each cell's tilted marginal under it."""

    def __init__(self, at: Expansion, natural: Floats) -> None:
        self.at, self.natural = at, natural
        basis, (slope, curvature) = at.problem.basis, natural
        self.gaussian = FieldGaussian(at.problem, at.precisions, curvature)
        pull = prior_product(at.problem, at.precisions, at.mode)
        white = self.gaussian.whiten(bases.collect(basis, slope) - pull)
        self.shift = self.gaussian.colour(white)
        self.log_gaussian = 0.5 * float(white @ white - self.gaussian.log_det)

        self._mean = bases.expand(basis, self.shift)
        self._sd = np.sqrt(np.maximum(self.gaussian.cell_variances(), 1e-30))
        x = np.clip(self._mean + self._sd * _SCORES, -1e4, 300.0)
        logs = at.sites(x) - (slope - 0.5 * curvature * x) * x + _LOG_WEIGHTS
        top = logs.max(axis=0)
        weights = np.exp(logs - top)
        total = weights.sum(axis=0)
        self._tilted = weights / total
        self.log_evidence = float(self.log_gaussian + np.sum(top + np.log(total)))
        self._centre = _SCORES[:, 0] @ self._tilted
        self._spread = np.maximum(_SCORES[:, 0] ** 2 @ self._tilted - self._centre**2, 0.05)
        self.mismatch = float(np.sum(self._centre**2 + 0.5 * np.log(self._spread) ** 2))

    def update(self) -> Floats:
        """The change of sites that would match each cell's moments, were it made alone."""
        curvature = (1.0 / self._spread - 1.0) / self._sd**2
        slope = curvature * self._mean + self._centre / (self._spread * self._sd)
        return np.array([slope, curvature])

    def draw(self, size: int, rng: np.random.Generator) -> Floats:
        """``(size, cells)`` draws with the tilted marginals and the Gaussian's dependence."""
        basis, noise = self.at.problem.basis, rng.standard_normal((size, len(self.shift)))
        draws = np.array([bases.expand(basis, z) for z in self.gaussian.colour_rows(noise)])
        draws /= self._sd
        below = np.cumsum(self._tilted, axis=0) - 0.5 * self._tilted
        normal = ndtri(np.clip(below, 1e-14, 1 - 1e-14))
        by_cell, normal = np.ascontiguousarray(draws.T), np.ascontiguousarray(normal.T)
        for row, knots, held in zip(by_cell, normal, (self._tilted > 1e-12).T, strict=True):
            row[:] = np.interp(row, knots[held], _SCORES[:, 0][held])
        draws = np.ascontiguousarray(by_cell.T)
        return bases.expand(basis, self.at.mode) + self._mean + self._sd * draws


def propagate(at: Expansion, start: Floats | None = None) -> tuple[float, Approximation]:
    """The log evidence's gain over Laplace's, and the approximation that gives it.

    ``start`` is a similar problem's final sites less its Taylor sites.

    Raises
    ------
    FloatingPointError
        If the sites do not settle.
    """
    current = Approximation(at, at.taylor)
    laplace, damping = current.log_gaussian, 0.8
    update = current.update() if start is None else start / damping
    for _ in range(_MAX_SWEEPS):
        if current.mismatch < _SETTLED:
            return current.log_evidence - laplace, current
        try:
            proposed = Approximation(at, current.natural + damping * update)
        except FloatingPointError:
            proposed = None
        if proposed is not None and proposed.mismatch < 1.5 * current.mismatch:
            damping = (
                min(1.15 * damping, 0.9) if proposed.mismatch < current.mismatch else 0.6 * damping
            )
            current = proposed
        else:
            damping *= 0.5
        update = current.update()
    raise FloatingPointError("expectation propagation did not settle")


def draw_shares(at: Expansion, size: int, rng: np.random.Generator) -> Floats:
    """``(size, cells)`` draws of each cell's log intensity, relative to the window's mean.

    Where propagation does not settle, the marginals are tilted once, from Laplace's Gaussian.
    """
    try:
        approximation = propagate(at)[1]
    except FloatingPointError:
        approximation = Approximation(at, at.taylor)
    draws, area = approximation.draw(size, rng), at.problem.area
    draws -= draws[:, area > 0].max(axis=1, keepdims=True)
    return draws - np.log(np.exp(draws[:, area > 0]) @ area[area > 0] / area.sum())[:, None]
