"""The prior on when an effect starts and ends."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bayescpt.core.protocols import Axis
from bayescpt.core.types import Bools, Floats, Ints
from bayescpt.results.effects import Timing

_LASTING = 0.6  # the prior probability that an effect lasts, and is no episode
_EVERY_LENGTH = 6  # in a scan, longer episodes are thinned
_STEP = 1.3  # each scanned length over the last, beyond that
_NEAR = 30  # the most periods by which refining moves a start or an end


@dataclass(frozen=True, eq=False)
class Intervals:
    """Intervals ``[start, end)`` of periods, with their prior.

    An effect that lasts may start wherever a change may. An episode of ``L`` observed periods has
    a weight proportional to ``1/L²``. Long episodes are thinned, and each then carries the weight
    of those that it stands for; `near` restores them.

    Parameters
    ----------
    axis
    positions
        The prior weight of a start at each period.
    lasting
        Whether an effect may last.
    longest
        The most observed periods in an episode. By default, as many as fit.
    """

    axis: Axis
    positions: Floats
    lasting: bool = True
    longest: int | None = None

    @cached_property
    def _periods(self) -> Ints:
        """The observed periods, and the end."""
        return np.append(np.flatnonzero(self.axis.observed), len(self.axis))

    @cached_property
    def _weights(self) -> Floats:
        """Of a start at each observed period."""
        weights, least = self.positions[self._periods[:-1]].astype(float), self.axis.min_length
        weights[:least] = weights[len(weights) - least + 1 :] = 0.0
        return weights

    @cached_property
    def _lengths(self) -> Ints:
        most = len(self._weights) - self.axis.min_length - 1
        most = most if self.longest is None else min(most, self.longest)
        return np.arange(self.axis.min_length, most + 1)

    def prior(self, first: Ints, after: Ints) -> Floats:
        """Of intervals given as ranks among the observed periods."""
        n, before = len(self._weights), np.append(0.0, np.cumsum(self._weights))
        episodes = float(np.sum(before[n - self._lengths] / self._lengths**2.0))
        lasting = 0.0 if not self.lasting else _LASTING if episodes else 1.0
        ended = np.isin(after - first, self._lengths) * (1 - lasting) / (episodes or 1.0)
        weights = np.where(after == n, lasting / (before[-1] or 1.0), ended / (after - first) ** 2)
        return self._weights[first] * weights

    def _timing(self, first: Ints, after: Ints, weights: Floats) -> Timing:
        kept = weights > 0
        starts, ends = self._periods[first[kept]], self._periods[after[kept]]
        return Timing(starts, ends, weights[kept], self.axis.observed)

    @cached_property
    def scanned(self) -> Timing:
        """The thinned intervals, with prior weights that sum to 1. There may be none."""
        n, lengths = len(self._weights), self._lengths
        rows = [(np.arange(n), np.full(n, n), self.prior(np.arange(n), np.full(n, n)))]
        classes = np.where(
            lengths <= _EVERY_LENGTH, lengths, -np.floor(np.log(lengths) / np.log(_STEP))
        )
        for group in (lengths[classes == c] for c in np.unique(classes)):
            length = int(group[len(group) // 2])
            first = np.arange(n - length)
            weights = self.prior(first, first + length) * length**2 * np.sum(group**-2.0)
            stride = 1 if length <= _EVERY_LENGTH else length // 4
            blocks = np.append(weights, np.full(-len(first) % stride, -1.0)).reshape(-1, stride)
            lowest = np.arange(0, len(first), stride)
            blocks[np.arange(len(blocks)), np.minimum(len(first) - lowest, stride) // 2] *= 2
            first = lowest + blocks.argmax(axis=1)  # the middle stands in, unless it is unlikely
            rows.append((first, first + length, np.add.reduceat(weights, lowest)))
        first, after, weights = map(np.concatenate, zip(*rows, strict=True))
        return self._timing(first, after, weights / (weights.sum() or 1.0))

    def near(self, start: int, end: int) -> Timing:
        """Every interval that lasts, and every episode close to this one, with its prior."""
        n = len(self._weights)
        a, b = np.searchsorted(self._periods, [start, end])
        reach = max(_NEAR, (b - a) // 3 if b - a < 10 * _NEAR else 0)
        starts, ends = np.meshgrid(
            np.arange(max(a - reach, 0), min(a + reach + 1, n)),
            np.arange(max(b - reach, 1), min(b + reach + 1, n)),
        )
        first = np.append(starts[starts < ends], np.arange(n))
        after = np.append(ends[starts < ends], np.full(n, n))
        return self._timing(first, after, self.prior(first, after))

    @cached_property
    def bursts(self) -> Timing:
        """The intervals too short to be a change, with weights that sum to 1."""
        n, lengths = len(self._weights), np.arange(1, min(self.axis.min_length, _EVERY_LENGTH))
        first, length = (grid.ravel() for grid in np.meshgrid(np.arange(n), lengths))
        fits: Bools = first + length <= n
        weights = fits / length**2.0
        return self._timing(first, np.minimum(first + length, n), weights / (weights.sum() or 1.0))
