"""Earthquake catalogues from the ETAS model (Ogata, 1988 and 1998), generation by generation."""

import math
from dataclasses import dataclass

import numpy as np

from bayescpt.core.types import Floats

DAYS = 20 * 365.25
SIDE = 500.0  # km
REGION = (125.0, 125.0, 75.0)  # the centre and radius of the disc in which a local change happens
THRESHOLD = 3.0  # the smallest magnitude
_BETA, _RANGE = math.log(10), 4.5  # Gutenberg and Richter's b = 1, up to magnitude 7.5
_HOTSPOTS = np.array([[125.0, 125.0], [350.0, 200.0], [250.0, 380.0]])
_HOTSPOT_SD, _SCATTERED = 45.0, 0.4


@dataclass(frozen=True)
class Aftershocks:
    """Days and km. The names are those of `bayescpt.Hawkes`."""

    branching: float
    alpha: float
    c: float
    p: float
    d: float = 1.0
    q: float = 1.8
    gamma: float = 1.0

    @property
    def productivity(self) -> float:
        """The direct aftershocks of an event at the threshold."""
        excess = (self.alpha - _BETA) * _RANGE
        mean = _BETA * _RANGE * (math.expm1(excess) / excess if excess else 1.0)
        return self.branching * -math.expm1(-_BETA * _RANGE) / mean

    def of(self, parents: Floats, rng: np.random.Generator) -> Floats:
        """The next generation. A row is a time, x, y and a magnitude above the threshold."""
        counts = rng.poisson(self.productivity * np.exp(self.alpha * parents[:, 3]))
        time, x, y, magnitude = np.repeat(parents, counts, axis=0).T
        n = len(time)
        scale = self.d**2 * np.exp(self.gamma * magnitude)
        radius, angle = np.sqrt(scale * rng.pareto(self.q - 1, n)), rng.uniform(0, 2 * np.pi, n)
        time = time + self.c * rng.pareto(self.p - 1, n)
        x, y = x + radius * np.cos(angle), y + radius * np.sin(angle)
        return np.column_stack([time, x, y, _magnitudes(n, rng)])[time < DAYS]


def catalogue(
    rng: np.random.Generator,
    background: float,
    ratio: float,
    local: float,
    law: Aftershocks,
    run_in: float,
) -> Floats:
    """Rows as for `Aftershocks.of`, in order of time, after a run-in of so many spans.

    A span expects ``background`` events at the first rate. Half way, that rate is multiplied by
    ``ratio``, and in `REGION` by ``local`` as well.
    """
    most = max(1.0, ratio, ratio * local)
    n = rng.poisson((1 + run_in) * background * most)
    time = rng.uniform(-run_in * DAYS, DAYS, n)
    places = rng.normal(_HOTSPOTS[rng.integers(len(_HOTSPOTS), size=n)], _HOTSPOT_SD)
    places = np.where(rng.random((n, 1)) < _SCATTERED, rng.uniform(0, SIDE, (n, 2)), places % SIDE)
    inside = np.hypot(*(places - REGION[:2]).T) < REGION[2]
    factor = np.where(time < DAYS / 2, 1.0, ratio * np.where(inside, local, 1.0))
    generations = [
        np.column_stack([time, places, _magnitudes(n, rng)])[rng.random(n) * most < factor]
    ]
    while len(generations[-1]):
        generations.append(law.of(generations[-1], rng))
    rows = np.concatenate(generations)
    rows = rows[rows[:, 0] >= 0]
    return rows[np.argsort(rows[:, 0])]


def _magnitudes(n: int, rng: np.random.Generator) -> Floats:
    return -np.log1p(rng.random(n) * math.expm1(-_BETA * _RANGE)) / _BETA
