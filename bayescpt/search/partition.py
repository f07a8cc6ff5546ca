"""Optimal partitioning: the segmentation of least penalised cost, and its path over penalties."""

from dataclasses import dataclass

import numpy as np

from bayescpt.core.errors import InputError
from bayescpt.core.protocols import Axis, Bounded, Maximised, Scores, strata_of
from bayescpt.core.types import Bools, Floats, Ints

_BLOCK = 48  # ends scored in one batch
_RIVALS = 24  # segments off the best path that are scored in full each round
_MAX_SEGMENTS = 20_000_000


@dataclass(frozen=True, eq=False)
class _Table:
    """Candidate segments, sorted by end. A cost that is not ``exact`` is a lower bound."""

    starts: Ints
    ends: Ints
    costs: Floats
    exact: Bools


class Partitions:
    """The segmentations whose segments hold ``min_length`` observed periods or more."""

    def __init__(self, scores: Scores, axis: Axis) -> None:
        if len(strata := strata_of(scores)) > 1 or strata[0].axes:
            raise InputError(
                "PELT needs a cost for each segment on its own, but this model's segments share "
                "hyperparameters. Use bc.Exact(), bc.SingleChange() or bc.BinarySegmentation()."
            )
        observed, min_length = axis.observed, axis.min_length
        self._scores, self._node, self._min_length = scores, strata[0].fixed, min_length
        self._n, self._seen = len(observed), np.concatenate([[0], np.cumsum(observed)])
        room = np.minimum(self._seen, self._seen[-1] - self._seen)[:-1] >= min_length
        self._stops = np.append(np.flatnonzero(observed & room), self._n)
        self._ceiling = scores.ceiling if isinstance(scores, Bounded) else None
        self._unpruned: _Table | None = None

    def best(self, penalty: float, prune: bool = False) -> tuple[Ints, float]:
        """The best segmentation's boundaries, from 0 to T, and its cost without the penalties."""
        if prune and isinstance(self._scores, Maximised) and np.isfinite(self._scores.slack):
            table = self._gather(penalty, self._scores.slack)
        else:
            table = self._unpruned = self._unpruned or self._gather(0.0, np.inf)
        while True:
            costs = table.costs + penalty
            before, last = _forward(table.starts, table.ends, costs, np.zeros(1), self._n)
            if not np.isfinite(before[-1]):
                raise InputError(
                    "No segmentation has enough values in every segment. Use a smaller model."
                )
            path = [last[self._n]]
            while table.starts[path[-1]] > 0:
                path.append(last[table.starts[path[-1]]])
            if table.exact[path].all():
                return np.append(table.starts[path[::-1]], self._n), float(table.costs[path].sum())
            order = np.argsort(-table.starts, kind="stable")
            mirrored = self._n - table.ends[order], self._n - table.starts[order]
            after = _forward(*mirrored, costs[order], np.zeros(1), self._n)[0][::-1]
            through = np.where(
                table.exact, np.inf, before[table.starts] + costs + after[table.ends]
            )
            rivals = np.argsort(through)[: len(path) + _RIVALS]
            wanted = np.union1d(path, rivals[np.isfinite(through[rivals])])
            wanted = wanted[~table.exact[wanted]]
            table.costs[wanted] = self._cost(table.starts[wanted], table.ends[wanted])
            table.exact[wanted] = True

    def path(self, low: float, high: float) -> list[tuple[Ints, float]]:
        """Every segmentation that is best for some penalty in a range, fewest changes first.

        The method is CROPS (Haynes, Eckley and Fearnhead, 2017).
        """
        most, fewest = self.best(low), self.best(high)
        found = {len(most[0]): most, len(fewest[0]): fewest}
        waiting = [(len(fewest[0]), len(most[0]))]
        while waiting:
            few, many = waiting.pop()
            if many > few + 1:
                between = self.best((found[few][1] - found[many][1]) / (many - few))
                if few < (size := len(between[0])) < many:
                    found[size] = between
                    waiting += [(few, size), (size, many)]
        return [found[size] for size in sorted(found)]

    def _cost(self, starts: Ints, ends: Ints) -> Floats:
        return -2.0 * self._scores.score(self._node, starts, ends)

    def _gather(self, penalty: float, slack: float) -> _Table:
        """Score the segments that survive pruning."""
        alive, parts = np.zeros(1, np.int64), []
        best: Floats = np.zeros(1)
        beaten = np.full(self._n + 1, np.inf)  # observed periods up to where a start fell behind
        if np.isinf(slack) and len(self._stops) ** 2 // 2 > _MAX_SEGMENTS:
            raise InputError(
                f"{self._n:,} periods give too many segments to search without pruning. "
                "Use longer periods."
            )
        for first in range(0, len(self._stops), _BLOCK):
            stops = self._stops[first : first + _BLOCK]
            alive = np.append(alive, stops)
            # The start that beat another can only take over min_length periods later.
            reach = self._seen[stops, None] - self._min_length
            later, earlier = np.nonzero((self._seen[alive] <= reach) & (beaten[alive] > reach))
            starts, ends = alive[earlier], stops[later]
            if self._ceiling is None:
                costs = self._cost(starts, ends)
            else:
                costs = -2.0 * self._ceiling(starts, ends)
            parts.append((starts, ends, costs))
            if np.isfinite(slack):
                best = _forward(starts, ends, costs + penalty, best, self._n)[0]
                behind = np.isfinite(costs) & (best[starts] + costs > best[ends] + slack)
                np.minimum.at(beaten, starts[behind], self._seen[ends[behind]])
                alive = alive[beaten[alive] > reach[-1]]
        starts, ends, costs = map(np.concatenate, zip(*parts, strict=True))
        return _Table(starts, ends, costs, np.full(len(costs), self._ceiling is None))


def _forward(starts: Ints, ends: Ints, costs: Floats, known: Floats, n: int) -> tuple[Floats, Ints]:
    """The least cost of reaching each boundary, given those known, and the last segment there."""
    best, last = np.append(known, np.full(n + 1 - len(known), np.inf)), np.zeros(n + 1, np.int64)
    firsts = np.flatnonzero(np.diff(ends, prepend=-1)).tolist()
    for first, after in zip(firsts, [*firsts[1:], len(ends)], strict=False):
        totals = best[starts[first:after]] + costs[first:after]
        winner = totals.argmin()
        best[ends[first]], last[ends[first]] = totals[winner], first + winner
    return best, last
