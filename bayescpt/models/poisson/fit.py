"""The live part of a result in continuous time, and the draws from its posterior."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from bayescpt.core.types import Floats
from bayescpt.models.poisson.contrast import Contrast, Cuts
from bayescpt.models.poisson.locate import territories
from bayescpt.models.poisson.optimum import Optima
from bayescpt.models.poisson.recursion import OnNodes, Recursion, Segments
from bayescpt.results.arviz_data import N_DRAWS

_CHUNK = 200_000  # segments at a time


@dataclass(frozen=True, eq=False)
class Drawn(ABC):
    """Summaries of a posterior. Rates are events per span, as ``(..., places, processes)``."""

    posterior: OnNodes
    seed: int

    @property
    @abstractmethod
    def segments(self) -> Segments:
        """Those of `N_DRAWS` segmentations, in order of draw and then of time."""

    @property
    @abstractmethod
    def _rates(self) -> Floats:
        """A draw of each process's rate in each of `segments`."""

    @abstractmethod
    def mean_rates(self, places: Floats) -> Floats: ...

    def _node_before(self, places: Floats) -> np.ndarray:
        return self.posterior.nodes.cuts.places[:-1].searchsorted(places, "right") - 1

    def rates(self, places: Floats) -> Floats:
        size, drawn = len(self.posterior.nodes), self.segments
        wanted = size * np.arange(N_DRAWS)[:, None] + self._node_before(places)
        return self._rates[(size * drawn.values + drawn.starts).searchsorted(wanted, "right") - 1]

    def positions(self, changes: Floats) -> Floats:
        """Draws of each change's place, given that it happened: the nearest in its territory."""
        rng, drawn = np.random.default_rng([self.seed, 2]), self.segments
        positions = np.tile(changes, (N_DRAWS, 1))
        ranges = territories(self.posterior, changes)
        for column, change, (first, last) in zip(positions.T, changes, ranges, strict=True):
            inside = np.flatnonzero((drawn.starts >= first) & (drawn.starts <= last))
            places = self.posterior.nodes.cuts.places[drawn.starts[inside]]
            order = np.argsort(np.abs(places - change), kind="stable")
            draws, nearest = np.unique(drawn.values[inside][order], return_index=True)
            if len(draws):
                column[:] = rng.choice(places[order][nearest], N_DRAWS)
                column[draws] = places[order][nearest]
        return positions


@dataclass(frozen=True, eq=False)
class ConjugateDrawn(Drawn):
    """Of a Poisson process, whose rates have Gamma posteriors."""

    posterior: Recursion

    @cached_property
    def segments(self) -> Segments:
        return self.posterior.draw(N_DRAWS, np.random.default_rng([self.seed, 0]))

    @cached_property
    def _rates(self) -> Floats:
        cuts, drawn = self.posterior.nodes.cuts, self.segments
        shape, rate = self.posterior.contrast.rate_posterior(cuts[drawn.starts], cuts[drawn.ends])
        return np.random.default_rng([self.seed, 1]).gamma(shape, 1 / rate)

    def mean_rates(self, places: Floats) -> Floats:
        """By the recursion, without draws."""
        nodes, contrast, s = self.posterior.nodes, self.posterior.contrast, self.posterior.segments
        cuts = nodes.cuts
        steps = np.zeros((len(contrast.rates), len(cuts)))
        for low in range(0, len(s.starts), _CHUNK):
            starts, ends, chances = (a[low : low + _CHUNK] for a in (s.starts, s.ends, s.values))
            rates = np.divide(*contrast.rate_posterior(cuts[starts], cuts[ends]))
            for row, shares in zip(steps, rates.T * chances, strict=True):
                row += np.bincount(starts, shares, len(cuts)) - np.bincount(ends, shares, len(cuts))
        after = steps.cumsum(axis=1)[:, :-1]  # the mean just past each node's interval
        if contrast.data.resolution is not None:
            return after.T[self._node_before(places)]
        return np.column_stack([np.interp(places, nodes.rights[:-1], row) for row in after])


@dataclass(frozen=True, eq=False)
class TimesFit:
    """The reported segmentation, and whatever else its search gave.

    Attributes
    ----------
    certainty
        A row a change: its probability, and its interval's ends.
    coarse
        The share of the posterior's changes in cells that span several gaps between events.
    """

    contrast: Contrast
    path: Cuts
    optima: Optima | None = None
    curve: pd.DataFrame | None = None
    drawn: Drawn | None = None
    certainty: Floats | None = None
    coarse: float = 0.0
