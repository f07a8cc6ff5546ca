"""Changes that are laid over the segments: in part of the window, or for a time."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from scipy.special import ndtri

from bayescpt.core.protocols import CREDIBILITY, TAILS, Located
from bayescpt.core.types import Bools, Floats, Ints

EVERYWHERE = "whole window"


def likely(probability: Floats) -> Ints:
    """The places that more likely than not took part; or if none did, the likeliest."""
    return np.flatnonzero(probability >= min(0.5, 0.8 * probability.max()))


@dataclass(frozen=True, eq=False)
class Timing:
    """Weights on intervals ``[start, end)`` of periods. One that runs to the last period lasts.

    ``chosen`` is the interval to report, if that is already settled.
    """

    starts: Ints
    ends: Ints
    weights: Floats
    observed: Bools
    chosen: tuple[int, int] | None = None

    @cached_property
    def start_probabilities(self) -> Floats:
        return np.bincount(self.starts, self.weights, len(self.observed)).astype(float)

    @cached_property
    def interval(self) -> tuple[int, int]:
        """The likeliest interval among those that last, or among episodes if they weigh more."""
        if self.chosen is not None:
            return self.chosen
        lasts = self.ends == len(self.observed)
        kept = lasts if self.weights[lasts].sum() >= 0.5 * self.weights.sum() else ~lasts
        best = np.argmax(self.weights * kept)
        return int(self.starts[best]), int(self.ends[best])

    @property
    def during(self) -> Bools:
        """Whether each period is in `interval`."""
        periods = np.arange(len(self.observed))
        return (periods >= self.interval[0]) & (periods < self.interval[1])

    def alike(self) -> float:
        """The weight of the intervals that differ from `interval` by under a third."""
        start, end = self.interval
        moved = np.abs(self.starts - start) + np.abs(self.ends - end)
        return float(self.weights[3 * moved < end - start].sum() / self.weights.sum())

    def bounds(self) -> tuple[int, int]:
        """The shortest credible interval of the start that holds the likeliest."""
        start, mass = self.interval[0], np.append(0.0, np.cumsum(self.start_probabilities))
        lowers = np.arange(start + 1)
        uppers = np.searchsorted(mass, mass[lowers] + CREDIBILITY * mass[-1]) - 1
        widths = np.where(uppers < len(mass) - 1, np.maximum(uppers, start) - lowers, len(mass))
        lower = int(np.argmin(widths))
        upper = max(int(uppers[lower]), start)
        while lower > 1 and not self.observed[lower - 1]:  # it may have begun in the gap
            lower -= 1
        return lower, upper


@dataclass(frozen=True, eq=False)
class Effect:
    """A step in some places, or everywhere, during an interval.

    Attributes
    ----------
    kind
        The part of the model that it counts as a change of.
    probability
        That it exists, given the other effects. All else is given that it does.
    size, size_sd
        The posterior mean and standard deviation of the step: a log ratio, or a shift.
    places
        The probability that each cell, area or site took part. None: all did.
    place
        Those places, in words.
    log_factor
        The log Bayes factor behind ``probability``.
    """

    kind: str
    probability: float
    timing: Timing
    size: float
    size_sd: float
    places: Floats | None = None
    place: str = EVERYWHERE
    log_factor: float = field(default=0.0, kw_only=True)

    @property
    def start(self) -> int:
        return self.timing.interval[0]

    @property
    def end(self) -> int | None:
        """The first period after an episode. None if the effect lasts."""
        end = self.timing.interval[1]
        return end if end < len(self.timing.observed) else None

    @property
    def size_bounds(self) -> tuple[float, float]:
        lower, upper = self.size + self.size_sd * ndtri(TAILS)
        return float(lower), float(upper)

    @property
    def change_probabilities(self) -> Floats:
        return self.probability * self.timing.start_probabilities

    @cached_property
    def located(self) -> Located:
        at_index, whole = self.change_probabilities[self.start], (1, len(self.timing.observed) - 1)
        return Located(self.start, self.probability, float(at_index), *self.timing.bounds(), whole)

    def draw_starts(self, size: int, rng: np.random.Generator) -> Ints:
        return rng.choice(self.timing.starts, size, p=self.timing.weights)
