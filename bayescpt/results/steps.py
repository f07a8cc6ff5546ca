"""Two quick judgements of a series: how large a step could hide in it, and if a step is a ramp."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy
from scipy.special import logsumexp, ndtri

from bayescpt.core.types import Floats, Ints

POWER = 0.8
_ODDS = 3.0  # the Bayes factor at which a change is reported
_MARGIN = 1.2  # the noise's size and correlation vary between samples too, which costs power
_CORRELATIONS = np.linspace(0, 0.98, 50)
_LARGEST_FACTOR = 30.0
_RAMP_GAIN = 10.0  # twice the log likelihood ratio at which a ramp is called clearly better
_RAMP_ENDS = 30  # the most starts, and ends, that are tried


class Course(NamedTuple):
    """A series around a change, on a scale where its noise is about even.

    ``values[at]`` is the first after the change. ``name`` labels a position, and the noise has
    at least the variance ``floor``.
    """

    values: Floats
    at: int
    name: Callable[[int], str]
    floor: float = 0.0


def rooted(events: Floats | Ints, exposure: Floats | Ints) -> Floats:
    """Counts at the typical exposure, as square roots. Poisson noise then has variance 1/4."""
    seen = exposure > 0
    return np.sqrt(events * exposure[seen].mean() / np.where(seen, exposure, np.nan) + 3 / 8)


def least_shift(
    residuals: Floats, choices: float = 1.0, variance: float | None = None, sloped: bool = False
) -> float:
    """About the smallest step in the middle of this noise that is found with chance `POWER`.

    The noise is taken as AR(1), with a correlation that the search must learn too, so that it can
    absorb a step. The step's expected Bayes factor must pay for its time, for its size, and for
    the ``choices`` of place. Where segments are ``sloped``, a slope absorbs most of it.
    """
    noise = residuals[np.isfinite(residuals)]
    n, variance = len(noise), float(noise.var()) if variance is None else variance
    if n < 4 or not variance > 0:
        return math.nan
    own, rho = _correlation(noise, 0.9), _CORRELATIONS
    innovation = variance * (1 + rho**2 - 2 * rho * own)
    seen = 1 + (1 - rho) ** 2 * n / (16 if sloped else 4)  # a unit step's squared innovations
    fits = -n / 2 * np.log(innovation) - 0.5 * np.log1p(16 * variance * seen / innovation)
    needed = math.log(_ODDS * choices * n / 4) - logsumexp(fits)

    def surplus(step: float) -> float:
        return -logsumexp(-n / 2 * np.log(innovation + step**2 * seen / n)) - needed

    if surplus(widest := 1e3 * variance**0.5) < 0:
        return math.inf
    error = np.interp(own, rho, np.sqrt(innovation / seen))
    return _MARGIN * float(scipy.optimize.brentq(surplus, 0, widest) + ndtri(POWER) * error)


def least_factor(events: Floats | Ints, expected: Floats, choices: float = 1.0) -> float:
    """`least_shift` for counts, as a factor on their rate. Infinite if they say too little."""
    seen = expected > 0
    events, expected = events[seen], expected[seen] * events.sum() / expected.sum()
    if not events.any():
        return math.inf
    poisson, mean = 1 / expected.mean(), expected.mean()
    residuals = (events - expected) / np.sqrt(expected * mean)
    variance = poisson + math.log1p(max(float(residuals.var()) - poisson, 0.0))
    step = least_shift(residuals, choices, variance)
    return math.exp(step) if step < math.log(_LARGEST_FACTOR) else math.inf


def ramp(course: Course) -> tuple[int, int] | None:
    """The first and last position of a ramp that fits clearly better than any sudden step."""
    times = np.flatnonzero(np.isfinite(course.values))
    y, after = course.values[times], times >= course.at
    if min(after.sum(), (~after).sum()) < 2 or len(y) < 8:
        return None
    least = max(course.floor, 0.05 * y.var(), 1e-300)
    weights = 1 / np.where(after, max(y[after].var(), least), max(y[~after].var(), least))
    near = course.at + np.arange(-3, 4)
    grid = np.union1d(np.linspace(times[0], times[-1], _RAMP_ENDS).round(), near)
    first, last = (ends.ravel() for ends in np.meshgrid(grid, grid))
    kept = (first < last) & (first >= times[0]) & (last <= times[-1])
    first, last = first[kept], last[kept]
    x = np.clip((times - first[:, None]) / (last - first)[:, None], 0, 1)
    x, y = x - (x @ weights / weights.sum())[:, None], y - y @ weights / weights.sum()
    residuals = y - x * ((x * y) @ weights / (x**2 @ weights))[:, None]
    squares = np.maximum(residuals**2 @ weights, 0.5 * course.floor * weights.sum() + 1e-300)
    sudden = last - first <= 2  # a step within a period leaves one value half-way
    spans = ~sudden & (first < course.at) & (last >= course.at)
    if not spans.any():
        return None
    best = int(np.argmin(np.where(spans, squares, np.inf)))
    # A smooth misfit looks like correlation too, so only so much of it counts against the ramp.
    rho = _correlation(residuals[best] * np.sqrt(weights), 0.6)
    gain = (len(y) - 3) * math.log(squares[sudden].min() / squares[best]) * (1 - rho) / (1 + rho)
    return (int(first[best]) + 1, int(last[best])) if gain > _RAMP_GAIN else None


def _correlation(noise: Floats, most: float) -> float:
    """At lag one, with the usual correction for a short series, and not below 0."""
    noise = noise - noise.mean()
    lagged = noise[1:] @ noise[:-1] / max(noise @ noise, 1e-300)
    return float(np.clip(lagged + (1 + 3 * lagged) / len(noise), 0, most))
