"""The density in space of background events, at each event, learnt from all the others.

It is a mixture of averaged shifted histograms (Scott, 1985), from the whole box down to cells far
smaller than the events' spacing. Some are kept apart by stretches of time, so that the pattern can
change. The mixture's weights are those under which the events best predict each other.
"""

import math

import numpy as np

from bayescpt.core.types import Floats
from bayescpt.models.hawkes.places import Places

_SHIFTS = ((np.arange(8)[:, None] + 0.5) * [1, 3, 5] / 8) % 1  # in x, y and time
_EPOCH = 1 / 3  # of the span
_STEPS = 30


class _Histogram:
    """Square cells of one ``width``, in stretches of time of one length."""

    def __init__(self, places: Places, times: Floats, width: float, epoch: float) -> None:
        self._shifted = []
        for shift in _SHIFTS:
            offset, size = shift[:2, None], places.size[:, None]
            index = np.floor(places.flat / width + offset)
            lows = (index - offset) * width
            areas = (np.minimum(lows + width, size) - np.maximum(lows, 0)).prod(axis=0)
            epochs = np.floor(times / epoch + shift[2])
            across = math.ceil(1 / width) + 2
            keys = (epochs * across + index[0]) * across + index[1]
            cells = np.unique(keys, return_inverse=True)[1]
            areas = np.maximum(areas, 1e-3 * width**2).astype(np.float32)
            self._shifted.append((cells.astype(np.int32), epochs.astype(np.int8), areas))

    def __call__(self, weights: Floats) -> Floats:
        """At each event, the density of the others. Each stretch has one more, placed nowhere."""
        total = np.zeros(len(weights))
        for cells, epochs, areas in self._shifted:
            near, every = (np.bincount(key, weights)[key] - weights for key in (cells, epochs))
            total += np.maximum(near, 0) / ((every + 1) * areas)
        return total / len(self._shifted)


class Density:
    """Per unit of area of `Places`."""

    def __init__(self, places: Places, times: Floats) -> None:
        bulk = np.ptp(np.quantile(places.flat, [0.02, 0.98], axis=1), axis=0).max()
        halvings = math.log(8 * len(times), 4) + max(int(math.log2(places.size.max() / bulk)), 0)
        widths = places.size.max() / 2.0 ** np.arange(1, halvings)  # a far stray widens the box
        self._even = np.full(len(times), 1 / places.size.prod())
        self._parts = [_Histogram(places, times, width, math.inf) for width in widths]
        self._parts += [_Histogram(places, times, width, _EPOCH) for width in widths[:-2]]

    def __call__(self, weights: Floats) -> Floats:
        """Of events that belong to it with these probabilities."""
        parts = np.array([self._even, *(part(weights) for part in self._parts)])
        shares = np.full(len(parts), 1 / len(parts))
        for _ in range(_STEPS):
            shares *= parts @ (weights / (shares @ parts))
            shares[0] += 1
            shares /= shares.sum()
        return shares @ parts
