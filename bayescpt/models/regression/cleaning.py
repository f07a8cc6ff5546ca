"""Values that say nothing about a segment: lone spikes, and holes that were filled with zeros."""

import numpy as np
import scipy
from numpy.lib.stride_tricks import sliding_window_view

from bayescpt.core.types import Bools, Floats, Ints

SPIKE = 4.5  # standard deviations
_WINDOW = 15  # steps on each side that give a value's local scale
_FEWEST = 12  # values, for any to be called odd
_SHORTEST_HOLE = 3
_MANY_MOVES = 20
_MAD = 0.6745  # the median size of a standard normal value


def rounding(values: Floats) -> float:
    """The variance of a value's rounding error. It stops ties from being fitted perfectly.

    The more often a value repeats the last, the coarser the record is taken to be. But a few moves
    between flat stretches are steps, and say little about rounding.
    """
    steps = np.abs(np.diff(values))
    moves = steps[steps > 1e-12 * np.abs(values).max()]
    if not len(moves):
        return 0.0
    if (tied := 1 - len(moves) / len(steps)) == 0:
        return float(np.diff(np.unique(values)).min()) ** 2 / 12
    shown = min(len(moves) / _MANY_MOVES, 1.0)
    return float(shown * np.quantile(moves, tied / 2, method="lower")) ** 2 / 12


def spikes(values: Floats, blur: float) -> Bools:
    """Which values stand far above, or far below, their neighbours on both sides.

    One or two in a row can. A step or a trend is never a spike, so no model of changes is needed.
    The yardstick is the size of the steps between values: before the value, after it, or overall,
    whichever is largest. ``blur`` is the least variance of a value.
    """
    if len(values) < _FEWEST:
        return np.zeros(len(values), bool)
    steps = np.diff(values)
    drift = np.median(steps)
    level = values - drift * np.arange(len(values))
    middle = scipy.ndimage.median_filter(level, 5, mode="nearest")
    middle[:2], middle[-2:] = np.median(level[:3]), np.median(level[-3:])
    sizes = np.abs(steps - drift)
    padded = np.pad(sizes, _WINDOW, mode="symmetric")
    local = np.median(sliding_window_view(padded, _WINDOW), axis=1)
    usual = np.maximum(np.maximum(local[:-_WINDOW], local[_WINDOW:]), np.median(sizes))
    variance = (usual / _MAD) ** 2 / 2 + blur + (1e-9 * np.abs(values).max()) ** 2
    return (level - middle) ** 2 > SPIKE**2 * variance


def zero_filled(values: Floats) -> Bools:
    """Which values lie in a run of exact zeros, inside a noisy series that keeps clear of zero."""
    zero, holes = values == 0, np.zeros(len(values), bool)
    rest = values[~zero]
    if len(rest) < _FEWEST or not (noise := np.median(np.abs(np.diff(rest))) / _MAD / 2**0.5):
        return holes
    for first, after in runs(zero):
        if first > 0 and after < len(values) and after - first >= _SHORTEST_HOLE:
            beside = values[[first - 1, after]]
            holes[first:after] = beside.prod() > 0 and np.abs(beside).min() > 2 * noise
    return holes & (2 * holes.sum() > zero.sum()) & (np.mean(np.abs(rest) < noise) < 0.02)


def log_density(values: Floats, spikes: Bools, holes: Bools) -> float:
    """Of what was set aside. A spike, or a hole's end, falls in a period with probability 1/T, and
    a spike's value is Cauchy, as wide as the other values are."""
    places = (spikes.sum() + runs(holes).size) * np.log(len(values))
    if not spikes.any():
        return float(-places)
    width = np.nanstd(values[~spikes]) or np.nanstd(values)
    sizes = (values[spikes] - np.nanmedian(values)) / width
    return float(-places - np.log(np.pi * width * (1 + sizes**2)).sum())


def runs(marked: Bools) -> Ints:
    """A row ``(first, after)`` for each run of marked positions."""
    return np.flatnonzero(np.diff(marked, prepend=False, append=False)).reshape(-1, 2)
