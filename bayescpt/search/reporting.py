"""The rule that turns a posterior over segmentations into a list of reported changes."""

from collections.abc import Callable, Sequence
from functools import cache
from typing import TypeVar

import numpy as np

from bayescpt.core.protocols import CREDIBILITY, Axis, Located
from bayescpt.core.types import Bools, Floats
from bayescpt.search.posterior import Posterior

C = TypeVar("C")
Territory = tuple[int, int]


def reported(
    count_probabilities: Floats,
    best: Callable[[int], Sequence[C]],
    territories: Callable[[list[C]], list[Territory]],
    probability: Callable[[int, int], float],
    threshold: float,
) -> list[tuple[C, Territory]]:
    """The changes that reach the threshold, in periods or in continuous time.

    Take the ``best`` segmentation with k changes, for the largest k such that k or more changes
    have that probability. A change's territory is the time nearer to it than to its neighbours,
    and its ``probability`` is that of any change there. While one falls short, drop the weakest
    and share out its territory.
    """
    at_least = np.cumsum(count_probabilities[::-1])[::-1]
    k, chance = int(np.count_nonzero(at_least[1:] >= threshold)), cache(probability)
    changes = list(best(k)) if k else []
    while changes:
        held = territories(changes)
        chances = [chance(*territory) for territory in held]
        if min(chances) >= threshold:
            return list(zip(changes, held, strict=True))
        del changes[int(np.argmin(chances))]
    return []


def locate(posterior: Posterior, threshold: float, axis: Axis) -> list[Located]:
    """The `reported` changes among periods, with their intervals."""
    found = reported(
        posterior.count_probabilities,
        lambda k: posterior.best(k) or (),
        axis.territories,
        lambda first, last: posterior.prob_change_from(first)[last],
        threshold,
    )
    return [interval(posterior, index, territory, axis.observed) for index, territory in found]


def interval(posterior: Posterior, index: int, territory: Territory, observed: Bools) -> Located:
    """The interval is the shortest one around ``index`` that keeps 95% of the probability."""
    first, last = territory
    probability = float(posterior.prob_change_from(first)[last])
    best = (last - first, -probability, first, last)
    for lower in range(index, first - 1, -1):
        if index - lower > best[0]:
            break
        held = posterior.prob_change_from(lower)[index : last + 1]
        if len(enough := np.flatnonzero(held >= CREDIBILITY * probability)):
            upper = index + int(enough[0])
            best = min(best, (upper - lower, -float(held[enough[0]]), lower, upper))
    lower, upper = best[2:]
    while not observed[lower - 1]:  # a change seen after a gap may have happened in it
        lower -= 1
    at_index = float(posterior.change_probabilities[index])
    return Located(index, probability, at_index, lower, upper, territory)
