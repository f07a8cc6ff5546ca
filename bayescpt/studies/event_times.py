"""The simulation design of Dion-Blanc et al. (2023)."""

import numpy as np

from bayescpt.core.types import Floats
from bayescpt.data import Events

BOUNDARIES = np.array([0, 7, 8, 14, 16, 20, 24]) / 24


def rates(mean: float, ratio: float) -> Floats:
    """Six rates, in which the second, fourth and sixth are ``ratio`` times the others."""
    relative = np.tile([1.0, ratio], 3)
    return mean * relative / (relative @ np.diff(BOUNDARIES))


def alternating(
    rng: np.random.Generator,
    mean: float,
    ratio: float,
    mark_rates: tuple[float, float] | None = None,
) -> Events:
    """Events on the unit interval. Marks are exponential, with the two rates in turn."""
    segment = np.repeat(np.arange(6), rng.poisson(rates(mean, ratio) * np.diff(BOUNDARIES)))
    times = rng.uniform(BOUNDARIES[segment], BOUNDARIES[segment + 1])
    marks = None if mark_rates is None else rng.exponential(1 / np.array(mark_rates)[segment % 2])
    return Events(times, marks=marks, span=(0, 1))
