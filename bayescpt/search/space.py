"""The segmentations that a search considers, and their prior."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import logsumexp

from bayescpt.core.errors import InputError
from bayescpt.core.types import Bools, Floats, Ints

MAX_SEGMENTS = 2_000_000


@dataclass(frozen=True, eq=False)
class Space:
    """Candidate segments, sorted by end and then by start.

    A segmentation's log prior is ``closing[its number of segments]`` plus its segments'
    ``log_weights``.
    """

    starts: Ints
    ends: Ints
    log_weights: Floats
    closing: Floats

    @property
    def n_periods(self) -> int:
        return int(self.ends[-1])

    @property
    def max_segments(self) -> int:
        return len(self.closing) - 1

    @cached_property
    def ranks(self) -> tuple[Ints, Ints]:
        """The starts and ends, numbered among the boundaries in use, which keeps tables small."""
        used = np.union1d(self.starts, self.ends)
        return np.searchsorted(used, self.starts), np.searchsorted(used, self.ends)

    def changes(self, path: Ints) -> tuple[int, ...]:
        """The changepoints of a path of segments."""
        return tuple(sorted(self.starts[path].tolist())[1:])


@dataclass(frozen=True, eq=False)
class Prior:
    """Over the segmentations whose segments hold ``min_length`` observed periods or more.

    The number of changes has prior ``count_weights``, normalised over the numbers that fit. Given
    the number, the prior is proportional to the product of ``position_weights`` at the changes.
    A change falls only on an observed period.
    """

    observed: Bools
    min_length: int
    count_weights: Floats
    position_weights: Floats

    @cached_property
    def _seen(self) -> Ints:
        return np.concatenate([[0], np.cumsum(self.observed)])

    @cached_property
    def most(self) -> int:
        """A bound on the number of changes."""
        return min(len(self.count_weights) - 1, max(int(self._seen[-1]) // self.min_length - 1, 0))

    @cached_property
    def boundaries(self) -> Ints:
        """0, every period at which a change may fall, and the end."""
        before = self._seen[:-1]
        fits = (before >= self.min_length) & (self._seen[-1] - before >= self.min_length)
        inner = np.flatnonzero(self.observed & fits & (self.position_weights > 0) & (self.most > 0))
        return np.concatenate([[0], inner, [len(self.observed)]])

    def whole(self) -> Space:
        """Every segment that a segmentation can have."""
        points, n = self.boundaries, len(self.observed)
        if self.most <= 1:
            pairs = [np.broadcast_arrays(0, points[1:]), np.broadcast_arrays(points[:-1], n)]
            return self.over(np.hstack(pairs).T, self.most)
        if len(points) ** 2 // 2 > MAX_SEGMENTS:
            raise InputError(
                f"{n:,} periods give about {len(points) ** 2 // 2:,} segments to fit, and the "
                f"limit is {MAX_SEGMENTS:,}. Use longer periods, or bc.Exact(prune=True)."
            )
        return self.over(points[np.column_stack(np.triu_indices(len(points), 1))], self.most)

    def over(self, segments: Ints, most: int) -> Space:
        """The space of some ``(start, end)`` rows, with at most ``most`` changes."""
        n = len(self.observed)
        ends, starts = np.divmod(np.unique(segments[:, 1] * (n + 1) + segments[:, 0]), n + 1)
        kept = self._seen[ends] - self._seen[starts] >= self.min_length
        starts, ends, most = starts[kept], ends[kept], min(most, self.most)
        log_weights = np.log(np.where(starts > 0, self.position_weights[starts], 1.0))
        ways = self._log_ways(most)
        possible = np.isfinite(ways) & (self.count_weights[: most + 1] > 0)
        if not possible.any():
            raise InputError(
                "No segmentation has prior weight: every number of changes that prior_count allows "
                "is ruled out by min_length, max_changes or prior_position. Relax one of them."
            )
        log_counts = np.log(self.count_weights[: most + 1][possible])
        closing = np.full(most + 2, -np.inf)
        closing[1:][possible] = log_counts - logsumexp(log_counts) - ways[possible]
        return Space(starts, ends, log_weights, closing)

    @cached_property
    def _ways(self) -> dict[int, Floats]:
        return {}

    def _log_ways(self, most: int) -> Floats:
        """For each number of changes, the log of its segmentations' summed position weights."""
        if most not in self._ways:
            inner = self.boundaries[1:-1]
            log_weights, seen = np.log(self.position_weights[inner]), self._seen[inner]
            earlier = np.searchsorted(seen, seen - self.min_length, side="right")
            ways, last_at = [0.0], log_weights
            for _ in range(most):
                sums = np.append(-np.inf, np.logaddexp.accumulate(last_at))
                ways.append(sums[-1])
                last_at = log_weights + sums[earlier]
            self._ways[most] = np.array(ways)
        return self._ways[most]
