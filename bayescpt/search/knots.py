"""The periods at which a long series may change: a coarse grid, made fine where that matters.

Each knot stands for the periods nearest to it and takes their prior weight, as in a quadrature.
"""

import math
from dataclasses import dataclass, replace

import numpy as np
import scipy

from bayescpt.core.hyperparameters import Node
from bayescpt.core.protocols import Scores
from bayescpt.core.types import Floats, Ints
from bayescpt.search.space import Prior, Space

_GRID, _FEW = 32, 128  # the first grid's intervals; and so few boundaries that all are knots
_HEAVY, _HEAVIEST = 0.03, 0.12  # a knot's probability, beside one expected change and beside many
_SLACK = 2.5  # nats by which a local split may fall short of a change's prior cost
_SPLITS = 3, 600  # the fewest and the most local splits that become knots in one round


@dataclass(frozen=True, eq=False)
class Knots:
    """``chosen`` are places in the prior's boundaries, and include the first and the last."""

    prior: Prior
    chosen: Ints

    @classmethod
    def first(cls, prior: Prior) -> "Knots":
        """An even grid, which closes up towards each end."""
        last = len(prior.boundaries) - 1
        if last <= _FEW:
            return cls(prior, np.arange(last + 1))
        near = 2 ** np.arange((last // _GRID).bit_length())
        even = np.linspace(0, last, _GRID + 1).round().astype(int)
        return cls(prior, np.unique(np.concatenate([even, near, last - near])))

    def __len__(self) -> int:
        return len(self.chosen)

    @property
    def periods(self) -> Ints:
        return self.prior.boundaries[self.chosen]

    @property
    def complete(self) -> bool:
        return len(self) == len(self.prior.boundaries)

    def holding(self, periods: Ints) -> "Knots":
        places = np.searchsorted(self.prior.boundaries, periods)
        return replace(self, chosen=np.union1d(self.chosen, places))

    def space(self, segments: Ints, most: int) -> Space:
        """Of segments that run between knots."""
        space, inner = self.prior.over(segments, most), self.chosen[1:-1]
        if self.complete:
            return space
        own = self.prior.position_weights[self.prior.boundaries[1:-1]]
        cuts, places = (inner[:-1] + inner[1:]) / 2, np.arange(1, len(own) + 1)
        # A period midway between two knots is shared by them.
        held = sum(np.bincount(np.searchsorted(cuts, places + x), own / 2) for x in (-0.1, 0.1))
        weights = np.ones(len(self.prior.observed))
        weights[self.periods[1:-1]] = held
        return replace(space, log_weights=np.log(weights[space.starts]))

    def refined(self, probabilities: Floats) -> "Knots":
        """With the gaps beside each heavy knot halved, or cut in four if it is very heavy."""
        held = np.append(probabilities[self.periods[:-1]], 0.0)
        beside, left, right = np.maximum(held[:-1], held[1:]), self.chosen[:-1], self.chosen[1:]
        cuts = np.linspace(left, right, 5).round().astype(int)
        heavy = np.clip(_HEAVY * held.sum(), _HEAVY, _HEAVIEST)
        new = np.append(cuts[2, beside > heavy], cuts[:, beside > 2 * _HEAVIEST])
        return replace(self, chosen=np.union1d(self.chosen, new))

    def screened(self, scores: Scores, node: Node) -> "Knots":
        """With the places where a window too short for the grid is best cut in two."""
        points, found = self.prior.boundaries, []
        last, reach = len(points) - 1, max(self.prior.min_length, 2)
        while reach <= 2 * last // _GRID:
            at = np.arange(reach, last - reach + 1, reach // 2)
            a, t, b = points[at - reach], points[at], points[at + reach]
            gain = scores.score(node, a, t) + scores.score(node, t, b) - scores.score(node, a, b)
            peaks = gain == scipy.ndimage.maximum_filter1d(gain, 3)
            found.append(np.column_stack([gain, at, np.full(len(at), reach // 2)])[peaks])
            reach *= 2
        if not found:
            return self
        rows = np.concatenate(found)
        clear = np.count_nonzero(rows[:, 0] > math.log(last) - _SLACK)
        kept = np.argsort(-rows[:, 0], kind="stable")[: np.clip(clear, *_SPLITS)]
        at, step = rows[kept, 1:].T.astype(int)
        return replace(self, chosen=np.union1d(self.chosen, [at - step, at, at + step]))
