"""The likelihood of an error variance so small that the counts can hardly show it."""

import math
from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np

from bayescpt.core.types import Floats
from bayescpt.numerics.inference import poisson_sites
from bayescpt.numerics.inference.nested import CEILING, Nested, Point, Precision

_HOPELESS = 1.0  # the error's variance over a typical count's own, on the log scale


class Gain(NamedTuple):
    """A change of log evidence, a bound on its error, and the error's likeliest log precision."""

    value: float
    doubt: float
    mode: float


def interpolated(
    log_likelihood: Callable[[Point], float], axis: int, counts: Floats
) -> Callable[[Point], float]:
    """The same function, from three values of the error's log precision wherever it is faint.

    With variance v, a count of about y responds to ``v y / (1 + v y)``. The log likelihood is a
    quadratic in that while ``Σ (v y)³`` is small.
    """
    squares = counts * counts
    cubes = float(squares @ counts) + 1.0
    size = cubes / (float(squares.sum()) + 1.0)
    first = float(math.ceil(max(math.log(2.0 * cubes) / 3.0, math.log(size / 0.3), 3.0)))
    anchors, known = (first, first + 1.0, CEILING), cache(log_likelihood)

    def value(point: Point) -> float:
        if (u := point[axis]) < first or u in anchors or first + 2.0 >= CEILING:
            return known(point)
        r, a, b, c = (1.0 / (math.exp(x) + size) for x in (u, *anchors))
        fc, fb, fa = (known((*point[:axis], x, *point[axis + 1 :])) for x in anchors[::-1])
        slope = (fb - fc) / (b - c)
        return fc + (r - c) * (slope + (r - b) * ((fa - fb) / (a - b) - slope) / (a - c))

    return value


def log_gain(counts: Floats, log_means: Floats, spread: float, prior: Precision) -> Gain | None:
    """What an error in each count adds to the log evidence of a Poisson model, without a new fit.

    The gain is exact to first order in the error's variance. None if that variance may be as large
    as a count's own.

    Parameters
    ----------
    log_means
        The Poisson model's mode.
    spread
        The summed posterior variance of the means.
    """
    means, terms = np.exp(log_means), np.empty((3, len(counts)))
    poisson = float(counts @ log_means - means.sum())
    typical = float(means @ means / means.sum())
    slope = 0.5 * (spread + float(counts.sum() - means.sum()))

    def gain(point: Point) -> float:
        """The level falls by half the variance, which keeps each mean where it was."""
        variance = math.exp(-point[0])
        error = poisson_sites.sites(variance)
        value = poisson_sites.evaluate(error, counts, log_means - 0.5 * variance, terms)
        return value - poisson + slope * variance

    def doubt(u: Floats) -> Floats:
        """A bound on what a new fit would add."""
        variance = np.exp(-u)
        return variance * typical * (2.0 + variance * spread) + 0.5 * variance**2

    smooth = interpolated(gain, 0, counts)

    def at_most(point: Point) -> float:
        if max(typical, 0.5) * math.exp(-point[0]) > _HOPELESS:
            raise FloatingPointError
        return smooth(point) + float(doubt(np.array(point[0])))

    try:
        integral = Nested(at_most, [prior], [10.0 + max(math.log(typical), 0.0) / 2]).along(())
    except FloatingPointError:
        return None
    excess = -float(np.log(integral.weights @ np.exp(-doubt(integral.points))))
    return Gain(integral.log_value - excess, excess, integral.mode)
