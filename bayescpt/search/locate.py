"""The rule that turns a posterior over segmentations into a list of reported changes."""

from itertools import pairwise

import numpy as np

from bayescpt._types import Bools
from bayescpt.search.outcome import CREDIBILITY, Located
from bayescpt.search.posterior import Posterior


def locate(posterior: Posterior, threshold: float, observed: Bools) -> list[Located]:
    """The changes that reach the threshold.

    Take the most probable segmentation with k changes, for the largest k such that k or more
    changes have that probability. A change's territory is the periods nearer to it than to its
    neighbours, and its probability is that of any change there. While one falls short, drop the
    weakest and share out its territory.
    """
    at_least = np.cumsum(posterior.count_probabilities[::-1])[::-1]
    k = int(np.count_nonzero(at_least[1:] >= threshold))
    indices = list(posterior.best(k) or ()) if k else []
    while indices:
        cuts = [1, *((a + b) // 2 + 1 for a, b in pairwise(indices)), len(observed)]
        found = [
            describe(posterior, index, (first, after - 1), observed)
            for index, (first, after) in zip(indices, pairwise(cuts), strict=True)
        ]
        weakest = min(found, key=lambda change: change.probability)
        if weakest.probability >= threshold:
            return found
        indices.remove(weakest.index)
    return []


def describe(
    posterior: Posterior, index: int, territory: tuple[int, int], observed: Bools
) -> Located:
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
