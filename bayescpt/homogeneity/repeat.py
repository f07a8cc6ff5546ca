"""Repeat a test of one shift to find several (after Taylor, 2000)."""

from collections.abc import Callable
from dataclasses import replace

from bayescpt.homogeneity.statistics import Split

FEWEST_VALUES = 3


def find_shifts(test: Callable[[int, int], Split], n: int, alpha: float) -> list[Split]:
    """Split while a test of ``[start, end)`` is significant, then check each shift in turn.

    A split of a stretch that holds several shifts can land between them. So each is placed and
    tested again between its neighbours, and the weakest is dropped until all are significant.
    """

    def between(start: int, end: int) -> Split | None:
        if end - start < FEWEST_VALUES:
            return None
        split = test(start, end)
        return None if split.index is None else replace(split, index=start + split.index)

    indices, waiting = [], [(0, n)]
    while waiting:
        start, end = waiting.pop()
        if (split := between(start, end)) and split.index and split.p_value <= alpha:
            indices.append(split.index)
            waiting += [(start, split.index), (split.index, end)]

    bounds = [0, *sorted(indices), n]
    while True:
        splits = []
        for i in range(1, len(bounds) - 1):
            splits.append(split := between(bounds[i - 1], bounds[i + 1]))
            bounds[i] = split.index if split and split.index else bounds[i]
        p_values = [split.p_value if split else 1.0 for split in splits]
        if max(p_values, default=0.0) <= alpha:
            return [split for split in splits if split]
        del bounds[1 + p_values.index(max(p_values))]
