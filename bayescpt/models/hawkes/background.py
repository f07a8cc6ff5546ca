"""The background's changes and levels, summed out for a given triggered intensity.

Given the triggered intensity g at each event, a segment of length Δ has the likelihood
``Π (μ + g) exp(−μ Δ)`` in its level μ. Levels lie on a grid, and changes on nodes.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import chebyshev

from bayescpt.core.errors import InputError
from bayescpt.core.types import Floats, Ints
from bayescpt.models.hawkes import kernels
from bayescpt.models.hawkes.catalogue import Catalogue
from bayescpt.models.poisson.nodes import Nodes
from bayescpt.models.poisson.recursion import closing_weights

_DEGREE = 47  # Σ log(μ + g) is smooth in log μ, so is found at few levels and interpolated
_RUN = 10  # factors in a product, which must not overflow
_SPACING = 1.5  # of the levels, in posterior standard deviations
DEGREES_OF_FREEDOM = 2


class Levels:
    """A grid of background rates, in events a span, fine enough for any segment of ``n`` events.

    A segment's log rate has a Student t prior of scale ``spread``, centred on the rate that fits
    the whole span.
    """

    def __init__(self, n: int, spread: float) -> None:
        low, high = math.log(0.02), math.log(n) + 7
        fine = np.linspace(low, high, 2_000)
        events = np.minimum(np.exp(fine), n * np.minimum(1, 2 * n / np.exp(fine)))
        density = np.maximum(np.sqrt(events) / _SPACING, 2.0)
        density = np.maximum(density, (events > 1) / spread)
        index = np.cumsum(density) * (fine[1] - fine[0])
        self.logs = np.interp(np.arange(index[0], index[-1]), index, fine)
        self.widths, self.rates, self._spread = np.gradient(self.logs), np.exp(self.logs), spread

        points = chebyshev.chebpts1(_DEGREE + 1)
        self.anchors = np.exp(low + (points + 1) / 2 * (high - low))
        wanted = chebyshev.chebvander(2 * (self.logs - low) / (high - low) - 1, _DEGREE)
        self.interpolation = np.linalg.solve(chebyshev.chebvander(points, _DEGREE).T, wanted.T)

    def prior(self, whole: Floats) -> Floats:
        """The probability of each level, given their log likelihoods over the whole span."""
        fit = np.exp(whole - whole.max()) * self.widths * self.rates
        z = (self.logs - fit @ self.logs / fit.sum()) / self._spread
        mass = self.widths * (1 + z**2 / DEGREES_OF_FREEDOM) ** -((DEGREES_OF_FREEDOM + 1) / 2)
        return mass / mass.sum()


@dataclass(frozen=True, eq=False)
class Paths:
    """Draws of the background, a row a segment: its draw, its nodes and its events a span."""

    draws: Ints
    starts: Ints
    ends: Ints
    rates: Floats

    def mean_rates(self, n_nodes: int) -> Floats:
        """From each node to the next."""
        up, down = (np.bincount(nodes, self.rates, n_nodes) for nodes in (self.starts, self.ends))
        return np.cumsum(up - down)[:-1] / np.count_nonzero(self.starts == 0)


class Background:
    """The posterior when ``weights[k]`` is the prior of k changes, and positions are uniform.

    ``shortest`` is the least length of a segment, as a share of the span.
    """

    def __init__(
        self, catalogue: Catalogue, levels: Levels, nodes: Nodes, weights: Floats, shortest: float
    ) -> None:
        self.levels, self.nodes, self._scored = levels, nodes, catalogue.scored[:-1]
        self.at = (nodes.cuts.places - catalogue.data.start) / catalogue.data.length
        shortest *= 1 - 1e-9
        self._closing = closing_weights(nodes, self.at, shortest, nodes.log_weights, weights)
        following = np.arange(1, len(nodes))
        self._ready = np.maximum(self.at.searchsorted(self.at[:-1] + shortest), following)
        self._delayed = bool((self._ready > following).any())
        self._costs = np.outer(np.diff(catalogue.watched(self.at)), levels.rates)

        ranks = np.append(0, np.cumsum(self._scored))[nodes.cuts.ranks]
        bounds = np.concatenate([ranks, np.arange(_RUN, ranks[-1], _RUN)])
        order = np.argsort(bounds, kind="stable")
        self._runs, self._first_runs = bounds[order], np.flatnonzero(order < len(nodes) - 1)

    def log_likelihoods(self, triggered: Floats) -> Floats:
        """Of each level, from each node to the next."""
        runs = kernels.products(triggered[self._scored], self.levels.anchors, self._runs)
        cells = np.add.reduceat(np.log(runs, out=runs), self._first_runs)
        return cells @ self.levels.interpolation - self._costs

    def by_count(self, triggered: Floats) -> Floats:
        """The log of the evidence times the prior, for each number of changes."""
        states = np.empty((1, len(self._closing), len(self.levels.rates)))
        return self._forward(self.log_likelihoods(triggered), states)[-1] + self._closing

    def draw(self, triggered: Floats, size: int, rng: np.random.Generator) -> Paths:
        cells, levels = self.log_likelihoods(triggered), self.levels
        states = np.empty((len(self.nodes), len(self._closing), len(levels.rates)))
        evidence = self._forward(cells, states)
        by_count = evidence[-1] + self._closing
        if not np.isfinite(by_count.max()):
            raise InputError(
                "No background with so few changes can describe these events. Allow more changes."
            )
        chances = np.exp(by_count - by_count.max())
        counts = rng.choice(len(chances), size, p=chances / chances.sum())
        uniforms = rng.random((counts.sum() + size, 2))
        starts, ends, level = kernels.backward(
            evidence, states, _running(cells), self._ready, self.nodes.log_weights, counts, uniforms
        ).T
        logs = levels.logs[level] + levels.widths[level] * rng.uniform(-0.5, 0.5, len(level))
        return Paths(np.repeat(np.arange(size), counts + 1), starts, ends, np.exp(logs))

    def event_rates(self, triggered: Floats, rng: np.random.Generator) -> Floats:
        """About the posterior mean of the rate at each event."""
        rates = self.draw(triggered, 50, rng).mean_rates(len(self.nodes))
        return np.repeat(rates, np.diff(self.nodes.cuts.ranks))

    def _forward(self, cells: Floats, states: Floats) -> Floats:
        steps = openings = _scaled(cells)
        if self._delayed:
            sums = _running(cells)
            openings = _scaled(sums[np.minimum(self._ready, len(cells))] - sums[:-1])
        first = openings[0] * self.levels.prior(cells.sum(axis=0))
        return kernels.forward(
            *steps, first, openings[1], self._ready, self.nodes.log_weights, states
        )


def _running(cells: Floats) -> Floats:
    return np.vstack([np.zeros(cells.shape[1]), np.cumsum(cells, axis=0)])


def _scaled(logs: Floats) -> tuple[Floats, Floats]:
    """Rows whose largest entry is 1, and the logarithm of each one's scale."""
    scales = logs.max(axis=1)
    rows = logs - scales[:, None]
    return np.exp(np.maximum(rows, -680.0, out=rows), out=rows), scales
