"""The rule that turns a posterior over segmentations into a list of reported changes."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import pairwise, product

import numpy as np

from bayescpt._types import Bools
from bayescpt.search.posterior import Posterior

CREDIBILITY = 0.95


@dataclass(frozen=True)
class Located:
    """A change in one posterior. Positions are periods, and ranges include both ends."""

    kind: str
    index: int
    probability: float  # of a change in the territory
    at_index: float  # of a change at exactly this period
    lower: int
    upper: int
    territory: tuple[int, int]


@dataclass(frozen=True)
class Change:
    """A reported change: one located change, or a rate change and a pattern change together."""

    parts: tuple[Located, ...]  # the more sharply dated first

    @property
    def index(self) -> int:
        return self.parts[0].index

    @property
    def kind(self) -> str:
        return self.parts[0].kind if len(self.parts) == 1 else "both"

    @property
    def probability(self) -> float:
        return 1.0 - float(np.prod([1.0 - part.probability for part in self.parts]))

    @property
    def lower(self) -> int:
        return min(part.lower for part in self.parts)

    @property
    def upper(self) -> int:
        return max(part.upper for part in self.parts)


def locate(kind: str, posterior: Posterior, threshold: float, observed: Bools) -> list[Located]:
    """The largest set of changes that all reach the threshold.

    Take the most probable segmentation with k changes, for the largest k such that k or more
    changes have that probability. A change's territory is the periods nearer to it than to its
    neighbours, and its probability is that of any change there. If one falls short, lower k.
    """
    at_least = np.cumsum(posterior.count_probabilities[::-1])[::-1]
    last = len(observed) - 1
    for k in range(int(np.count_nonzero(at_least[1:] >= threshold)), 0, -1):
        best = posterior.best(k)
        if best is None:
            continue
        cuts = [1, *((a + b) // 2 + 1 for a, b in pairwise(best)), last + 1]
        found = [
            _describe(kind, posterior, index, (first, after - 1), observed)
            for index, (first, after) in zip(best, pairwise(cuts), strict=True)
        ]
        if all(change.probability >= threshold for change in found):
            return found
    return []


def _describe(
    kind: str, posterior: Posterior, index: int, territory: tuple[int, int], observed: Bools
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
    return Located(kind, index, probability, at_index, lower, upper, territory)


def combine(located: Mapping[str, list[Located]]) -> list[Change]:
    """Report a rate change and a pattern change as one, at the time of the more sharply dated,
    when that time lies in the other's interval."""
    single = [change for changes in located.values() for change in changes]
    pairs = product(located.get("rate", []), located.get("pattern", []))
    changes = []
    for pair in sorted(pairs, key=lambda pair: abs(pair[0].index - pair[1].index)):
        vague, sharp = sorted(pair, key=lambda change: change.at_index)
        if vague.lower <= sharp.index <= vague.upper and vague in single and sharp in single:
            single.remove(vague)
            single.remove(sharp)
            changes.append(Change((sharp, vague)))
    changes += [Change((change,)) for change in single]
    return sorted(changes, key=lambda change: change.index)
