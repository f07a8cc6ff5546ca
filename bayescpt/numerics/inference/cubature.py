"""Integrate a costly density over a few unbounded hyperparameters, which need not be independent.

One or two go on a lattice. More go by adaptive importance sampling on Sobol points (Cornuet et
al., 2012). Both start from every peak that a scan along each axis reveals.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import scipy
from scipy import linalg
from scipy.special import softmax

from bayescpt.core.types import Floats

LogDensity = Callable[[Floats], float]
"""It gives NaN where it cannot be computed."""

_CUT = 6.5  # nats below the peak, beyond which a lattice does not spread
_STEP = 1.25  # a lattice's step, in standard deviations along each axis
_EVEN = 5.0  # steps from the peak, beyond which they lengthen
_SCAN = (-16.0, -12.0, -9.0, -7.0, -5.0, -3.0, -1.5)  # distances, which are mirrored
_MAX_NODES = 4000
_BATCH, _TARGET, _FREEDOM = 64, 0.06, 5.0  # Sobol points err by a third of this standard error


@dataclass(frozen=True, eq=False)
class Nodes:
    """Points in rows, with log masses that sum to the integral."""

    points: Floats
    log_masses: Floats

    @property
    def log_value(self) -> float:
        return float(np.logaddexp.reduce(self.log_masses))

    @property
    def weights(self) -> Floats:
        return softmax(self.log_masses)


@dataclass(frozen=True, eq=False)
class Proposal:
    """Independent Student variables along the columns of ``root``."""

    centre: Floats
    root: Floats

    @classmethod
    def around(cls, nodes: Nodes, least: Floats | float = 1e-3) -> "Proposal":
        centre = nodes.weights @ nodes.points
        shifts = nodes.points - centre
        covariance = (shifts.T * nodes.weights) @ shifts + np.eye(len(centre)) * least**2
        return cls(centre, np.linalg.cholesky(covariance))

    def quantiles(self, uniforms: Floats) -> Floats:
        return self.centre + scipy.stats.t.ppf(uniforms, _FREEDOM) @ self.root.T

    def log_density(self, points: Floats) -> Floats:
        if not len(self.centre):
            return np.zeros(len(points))
        white = linalg.solve_triangular(self.root, (points - self.centre).T, lower=True)
        return (
            scipy.stats.t.logpdf(white, _FREEDOM).sum(axis=0) - np.log(self.root.diagonal()).sum()
        )


@dataclass(frozen=True, eq=False)
class _Peak:
    point: Floats
    value: float
    widths: Floats  # the standard deviation along each axis, with the others held


def integrate(log_density: LogDensity, log_prior: LogDensity, start: Floats) -> Nodes:
    """The integral of ``exp(log_density)``. ``log_prior`` is the cheap part of it.

    Raises
    ------
    FloatingPointError
        If it does not settle, or cannot be computed where it has mass.
    """
    if not len(start):
        if not math.isfinite(value := log_density(start)):
            raise FloatingPointError("Newton's method did not converge")
        return Nodes(start[None], np.array([value]))
    known: dict[bytes, float] = {}

    def density(point: Floats) -> float:
        if (key := point.tobytes()) not in known:
            if len(known) > _MAX_NODES:
                raise FloatingPointError("the integral over its hyperparameters did not settle")
            known[key] = log_density(point)
        return known[key]

    peaks = _peaks(lambda point: float(np.fmax(density(point), -np.inf)), log_prior, start)
    return _lattice(density, peaks) if len(start) <= 2 else _sampled(density, peaks)


def _climb(density: LogDensity, point: Floats) -> _Peak:
    """Parabolic steps along each axis in turn, until none gains much."""
    value, widths = density(point), np.ones(len(point))
    for _ in range(60):
        before, resolved = value, True
        for axis, unit in enumerate(np.eye(len(point))):
            h = widths[axis]
            tries = [point - h * unit, point + h * unit]
            low, high = map(density, tries)
            bend = 2 * value - low - high
            if 0 < bend < math.inf:
                widths[axis] = min(max(h / math.sqrt(bend), h / 4), 2 * h, 2.0)
                if abs(shift := np.clip(0.5 * (high - low) / bend, -4, 4)) > 0.3:
                    tries.append(point + shift * h * unit)
            else:
                widths[axis] = h / 4 if bend > 0 else min(2 * h, 2.0)
            resolved &= bool(widths[axis] > 0.6 * h)
            point = max([point, *tries], key=density)
            value = density(point)
        if not math.isfinite(value):
            break
        if resolved and value - before < 0.3:
            return _Peak(point, value, widths)
    raise FloatingPointError("its hyperparameters have no clear mode")


def _peaks(density: LogDensity, log_prior: LogDensity, start: Floats) -> list[_Peak]:
    """A prior can make a mode where an effect is absent, across a valley from the data's mode."""
    peaks = [first := _climb(density, start)]
    for unit in np.eye(len(start)):
        for sign in (1, -1):
            points, values, fits = [first.point], [first.value], [-math.inf]
            for distance in _SCAN[::-1]:
                points.append(point := first.point + sign * distance * unit)
                prior = log_prior(point)
                values.append(density(point) if prior > log_prior(first.point) - 1e3 else -math.inf)
                fits.append(values[-1] - prior)
                if not fits[-1] > max(*fits, first.value - log_prior(first.point)) - 2 * _CUT:
                    break  # the likelihood itself has fallen away
            for i in range(1, len(values)):
                if values[i] > max([values[i - 1], *values[i + 1 : i + 2]]):
                    peak = _climb(density, points[i])
                    if all((np.abs(peak.point - p.point) > 2 * p.widths).any() for p in peaks):
                        peaks.append(peak)
    top = max(peak.value for peak in peaks)
    return sorted((p for p in peaks if p.value > top - _CUT), key=lambda p: -p.value)


def _lattice(density: LogDensity, peaks: list[_Peak]) -> Nodes:
    """Around a lone peak the steps lengthen, as a hyperbolic sine does, to cross long tails."""
    centre = peaks[0].point
    steps = np.minimum(_STEP * np.min([peak.widths for peak in peaks], axis=0), 1.0)
    even = _EVEN if len(peaks) == 1 else 1e3
    waiting = [tuple(np.rint((peak.point - centre) / steps).astype(int)) for peak in peaks[::-1]]
    nodes: dict[tuple[int, ...], tuple[Floats, float]] = {}
    top = peaks[0].value + np.log(steps).sum()
    near = dict.fromkeys(waiting, top)
    while waiting:
        v = np.array(index := waiting.pop()) / even
        point = centre + steps * even * np.sinh(v)
        mass = density(point) + np.log(steps * np.cosh(v)).sum()
        if math.isnan(mass) and near[index] > top - _CUT + 2.0:
            raise FloatingPointError("it cannot be fitted at some likely hyperparameters")
        nodes[index], top = (point, np.fmax(mass, -np.inf)), np.fmax(top, mass)
        if mass > top - _CUT:
            for move in np.vstack([np.eye(len(v), dtype=int), -np.eye(len(v), dtype=int)]):
                if (beside := tuple(index + move)) not in near:
                    waiting.append(beside)
                    near[beside] = mass
    return Nodes(*map(np.array, zip(*nodes.values(), strict=True)))


def _sampled(density: LogDensity, peaks: list[_Peak]) -> Nodes:
    """Each batch comes from a proposal fitted to those before, and all are weighed together."""
    widths = peaks[0].widths
    sobol = scipy.stats.qmc.Sobol(len(widths), seed=0)
    proposals, points, values = [], np.zeros((0, len(widths))), np.zeros(0)
    waiting = [Proposal(peak.point, np.diag(1.3 * peak.widths)) for peak in peaks]
    while True:
        for proposal in waiting:
            new = proposal.quantiles(sobol.random(_BATCH))
            points, values = np.vstack([points, new]), np.append(values, [*map(density, new)])
        proposals += waiting
        mixture = np.logaddexp.reduce([p.log_density(points) for p in proposals], axis=0)
        nodes = Nodes(points, np.fmax(values, -np.inf) - mixture - math.log(_BATCH))
        variance = float(nodes.weights @ nodes.weights)
        if np.isnan(values).mean() > 0.05:
            raise FloatingPointError("it cannot be fitted at some likely hyperparameters")
        if len(proposals) > len(peaks) + 1 and variance - 1 / len(points) < _TARGET**2:
            return nodes
        # While few points carry the weight, their spread understates the posterior's.
        waiting = [Proposal.around(nodes, widths * min(1.0, 0.3 + 5 * variance))]
