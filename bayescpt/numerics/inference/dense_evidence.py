"""A dense model's evidence, with its hyperparameters and switches integrated out."""

import math
from collections.abc import Callable, Iterator
from functools import cached_property
from typing import Protocol

import numpy as np
import scipy
from scipy.special import softmax

from bayescpt.core.types import Floats
from bayescpt.numerics.inference import cubature
from bayescpt.numerics.inference.annealing import Annealer
from bayescpt.numerics.inference.cubature import Nodes, Proposal
from bayescpt.numerics.inference.dense_laplace import Gaussian, find_mode, propagate
from bayescpt.numerics.inference.dense_model import DenseModel
from bayescpt.numerics.inference.nested import choose

Switches = tuple[int, ...]

_STRATA, _FEWER, _LARGE = 40, 10, 200  # hyperparameters to draw at, for a small and a large vector


class Family(Protocol):
    """Dense models, by their unbounded hyperparameters and the settings of their switches."""

    @property
    def n_hyperparameters(self) -> int: ...

    @property
    def settings(self) -> list[Switches]: ...

    def log_prior(self, theta: Floats, switches: Switches) -> float: ...

    def at(self, theta: Floats, switches: Switches, whole: bool = False) -> DenseModel:
        """Unless ``whole``, the counts' own errors may have been integrated out."""


class DenseEvidence:
    """Fits one segment. Every method raises FloatingPointError if a fit does not converge."""

    def __init__(self, family: Family) -> None:
        self.family = family
        self._starts: dict[tuple[Switches, int], tuple[list[Floats], list[Floats]]] = {}
        with np.errstate(all="ignore"):
            self._cases = [(switches, self._integrate(switches)) for switches in family.settings]
        self.log_evidence = float(np.logaddexp.reduce([n.log_value for _, n in self._cases]))

    def fit(
        self, theta: Floats, switches: Switches, whole: bool = False
    ) -> tuple[DenseModel, Gaussian]:
        """Laplace's approximation, begun from the nearest one made so far."""
        model = self.family.at(theta, switches, whole)
        thetas, modes = self._starts.setdefault((switches, model.size), ([], []))
        start = np.zeros(model.size)
        if modes:
            start = modes[scipy.spatial.distance.cdist([theta], thetas).argmin()]
        mode = find_mode(model, start)
        thetas.append(theta)
        modes.append(mode.mean)
        return model, mode

    @property
    def peak(self) -> tuple[Floats, Switches]:
        switches, nodes = max(self._cases, key=lambda case: case[1].log_value)
        return nodes.points[nodes.log_masses.argmax()], switches

    def _integrate(self, switches: Switches) -> Nodes:
        def log_prior(theta: Floats) -> float:
            return self.family.log_prior(theta, switches)

        def log_density(theta: Floats) -> float:
            try:
                return self.fit(theta, switches)[1].log_evidence
            except (FloatingPointError, np.linalg.LinAlgError):
                return -math.inf if log_prior(theta) == -math.inf else math.nan

        return cubature.integrate(log_density, log_prior, prior_mode(self.family, switches))

    @cached_property
    def _corrected(self) -> list[tuple[Switches, Nodes]]:
        """Propagation's gain is smooth, so it is found at a few nodes and interpolated."""
        cases = []
        for switches, nodes in self._cases:
            if nodes.log_value < self.log_evidence - 15.0:
                continue
            scaled = nodes.points / np.linalg.norm(Proposal.around(nodes).root, axis=1)
            chosen = _scattered(scaled, nodes.weights, 3 + 5 * scaled.shape[1])
            fits = (self.fit(nodes.points[i], switches) for i in chosen)
            gains = np.array([propagate(*f)[0].log_evidence - f[1].log_evidence for f in fits])
            if len(chosen) > 1:
                through = scipy.interpolate.RBFInterpolator(scaled[chosen], gains, kernel="linear")
                gains = through(scaled)
            cases.append((switches, Nodes(nodes.points, nodes.log_masses + gains)))
        return cases

    def correction(self) -> float:
        """What expectation propagation adds to the log evidence."""
        with np.errstate(all="ignore"):
            values = [nodes.log_value for _, nodes in self._corrected]
        return float(np.logaddexp.reduce(values)) - self.log_evidence

    def draw(
        self, size: int, rng: np.random.Generator, whole: bool = False
    ) -> Iterator[tuple[DenseModel, Floats]]:
        """Batches of posterior draws of the log means, each with its model: ``size`` in all."""
        nodes = [(point, switches) for switches, n in self._cases for point in n.points]
        weights = softmax(np.concatenate([n.log_masses for _, n in self._cases]))
        strata = _STRATA if self.family.at(*self.peak, whole).size < _LARGE else _FEWER
        middles = np.searchsorted(np.cumsum(weights), (np.arange(strata) + rng.random()) / strata)
        picks = rng.choice(np.minimum(middles, len(nodes) - 1), size)
        for i, n in zip(*np.unique(picks, return_counts=True), strict=True):
            model, gaussian = self.fit(nodes[i][0], nodes[i][1], whole)
            tangent = model.tangent(gaussian.mean)
            skew: Floats = np.zeros(1)
            try:
                with np.errstate(all="ignore"):
                    gaussian, skew = propagate(model, gaussian)
            except FloatingPointError:
                pass  # the search has warned of it
            yield model, tangent.at(gaussian.colour(rng.standard_normal((n, model.size)))) + skew

    def particles(
        self, target: Callable[[Floats, Switches, Floats], float] | None = None
    ) -> Callable[[Annealer], float]:
        """A function that gives the log of one unbiased estimate of the evidence.

        With ``target``, a log joint density of the hyperparameters, the switches and the whole
        latent vector, the estimate is of its integral. This model then only guides the sampler.
        """
        proposals = [Proposal.around(nodes) for _, nodes in self._cases]
        weights = softmax([nodes.log_value for _, nodes in self._cases])

        def particle(annealer: Annealer) -> float:
            i, log_chance = choose(weights, annealer.rng)
            switches, proposal = self._cases[i][0], proposals[i]
            (theta,) = proposal.quantiles(annealer.rng.random((1, len(proposal.centre))))
            try:
                model, mode = self.fit(theta, switches, whole=target is not None)
            except (FloatingPointError, np.linalg.LinAlgError):
                return -math.inf  # far in the proposal's tail
            precision, pull = model.prior()

            def excess(white: Floats) -> tuple[float, Floats]:
                x = mode.colour(white)
                value = target(theta, switches, x) if target else model.log_joint(x)
                gradient = pull - precision @ x
                model.tangent(x).add_pull(model.sites(model.log_means(x))[1], gradient)
                return value + mode.log_volume + 0.5 * float(white @ white), mode.whiten(
                    gradient
                ) + white

            log_chance += float(proposal.log_density(theta[None])[0])
            return annealer.log_weight(excess, model.size) - log_chance

        return particle


def prior_mode(family: Family, switches: Switches) -> Floats:
    """Roughly: it is only where a search begins."""
    if not len(start := np.zeros(family.n_hyperparameters)):
        return start
    with np.errstate(all="ignore"):
        found = scipy.optimize.minimize(lambda t: -family.log_prior(t, switches), start, tol=0.2)
    return found.x if np.isfinite(found.fun) else start


def _scattered(points: Floats, weights: Floats, most: int) -> list[int]:
    """The heaviest point, and then those that are heavy and far from all chosen before."""
    chosen, distances = [int(weights.argmax())], np.full(len(points), np.inf)
    while len(chosen) < most:
        distances = np.minimum(distances, np.linalg.norm(points - points[chosen[-1]], axis=1))
        worth = distances * (weights / weights.max()) ** 0.25
        if not worth.max() > 0.2:
            break
        chosen.append(int(worth.argmax()))
    return chosen
