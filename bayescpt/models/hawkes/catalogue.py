"""Events as the likelihood sees them: on a span of length 1, with rounding undone."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from bayescpt.core.types import Bools, Floats, Ints
from bayescpt.data.processes import Processes
from bayescpt.models.hawkes.magnitudes import missed_after_large


@dataclass(frozen=True, eq=False)
class Catalogue:
    """Events in order of time.

    Attributes
    ----------
    order
        Each event's position in ``data``. They differ only within a unit of rounded times.
    magnitudes
        Less the smallest, or None. An unknown one is taken as the median.
    scored
        Whether the likelihood counts each event with the gap before it, and then the last gap.
        An event that is not scored still triggers others.
    """

    data: Processes
    order: Ints
    times: Floats
    magnitudes: Floats | None
    scored: Bools

    def __len__(self) -> int:
        return len(self.times)

    @cached_property
    def gaps(self) -> Floats:
        """Before each event, and then to the span's end."""
        return np.diff(self.times, prepend=0.0, append=1.0)

    @property
    def rows(self) -> Ints:
        """Each event's row in the user's input."""
        return self.data.rows[self.order]

    def watched(self, times: Floats) -> Floats:
        """The length of the scored gaps up to each time."""
        totals = np.append(0.0, np.cumsum(self.gaps * self.scored))
        return np.interp(times, np.concatenate([[0.0], self.times, [1.0]]), totals)


def as_catalogue(data: Processes, rng: np.random.Generator) -> Catalogue:
    """Spread rounded times at random over their unit, with its largest event first."""
    lefts, rights = data.covers
    times = np.sort(lefts + (rights - lefts) * rng.random(len(data)))
    times = (times - data.start) / data.length
    order, scored = np.arange(len(data)), np.ones(len(data) + 1, bool)
    if data.marks is None:
        return Catalogue(data, order, times, None, scored)
    magnitudes = np.where(np.isnan(data.marks), np.nanmedian(data.marks), data.marks)
    magnitudes -= magnitudes.min()
    order = np.lexsort([-magnitudes, lefts])
    if data.resolution is None or np.mean(np.diff(lefts) == 0) < 0.01:
        scored[:-1] = ~missed_after_large(times, magnitudes[order])
    return Catalogue(data, order, times, magnitudes[order], scored)
