"""Signs that events come in clusters, from one pass over them and without a model."""

import copy
import math

import numpy as np
from scipy.special import betainc

from bayescpt.core.notes import Note
from bayescpt.core.types import Floats
from bayescpt.data import Events
from bayescpt.data.time.moments import on_axis

FEWEST = 30

_SCREENED = 50_000  # events with coordinates
_RUNS = (1, 3, 10, 30)  # gaps
_CLUSTERED = 4.0  # standard deviations


def with_advice(events: Events) -> Events:
    """Events with coordinates, and a note that points to `Hawkes` if they come in clusters."""
    if events.x is None or events.y is None or len(events) < FEWEST:
        return events
    times = on_axis(events.times)
    latest = np.argpartition(times, -min(len(times), _SCREENED))[-_SCREENED:]
    order = latest[np.argsort(times[latest], kind="stable")]
    apart = order[np.diff(times[order], prepend=-np.inf) > 0]  # ties may be listed by place
    rounded = len(apart) < 0.9 * len(order)
    uneven = -math.inf if rounded else unevenness(times[apart])
    if max(uneven, _nearness(events.x[apart] + 1j * events.y[apart])) < _CLUSTERED:
        return events
    text = (
        "The events come in clusters, as aftershocks or contagious cases do. To ask whether their "
        "background changed, use bc.Hawkes() (--model hawkes, with --mark for any magnitudes)."
    )
    advised = copy.copy(events)
    object.__setattr__(advised, "notes", (*events.notes, Note(text, "try-hawkes")))
    return advised


def _nearness(places: np.ndarray) -> float:
    """How much oftener the next event is nearer than a later one, in standard deviations."""
    lag = min(30, len(places) // 4)
    if lag < 5:
        return -math.inf
    here = places[:-lag]
    signs = np.sign(np.abs(places[lag:] - here) - np.abs(places[1 : 1 - lag] - here))
    return float(signs.sum() / math.sqrt(len(signs)))


def unevenness(times: Floats) -> float:
    """How much more neighbouring runs of gaps differ in length than a Poisson process's do.

    In standard deviations. A step in the rate spoils one pair of runs, and no pair counts for much.
    """
    scores = [-math.inf]
    for run in _RUNS:
        lengths = np.diff(times[::run])
        first, second = lengths[: len(lengths) // 2 * 2].reshape(-1, 2).T
        if len(first) >= 10 and (apart := first + second > 0).any():
            shares = betainc(run, run, first[apart] / (first + second)[apart])  # uniform
            scores.append((np.mean(np.abs(2 * shares - 1)) - 0.5) * math.sqrt(12 * len(shares)))
    return max(scores)
