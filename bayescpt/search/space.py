"""The segmentations that a search considers, and their prior."""

from dataclasses import dataclass

import numpy as np
from scipy.special import logsumexp

from bayescpt._types import Bools, Floats, Ints
from bayescpt.errors import InputError
from bayescpt.search import recursion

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

    def changes(self, path: Ints) -> tuple[int, ...]:
        """The changepoints of a path of segments."""
        return tuple(sorted(self.starts[path].tolist())[1:])


def make_space(
    observed: Bools, min_length: int, count_weights: Floats, position_weights: Floats
) -> Space:
    """All segmentations whose segments hold ``min_length`` observed periods or more.

    The number of changes has prior ``count_weights``, normalised over the numbers that fit. Given
    the number, the prior is proportional to the product of ``position_weights`` at the changes.
    A change falls only on an observed period.
    """
    n = len(observed)
    seen = np.concatenate([[0], np.cumsum(observed)])
    fits = (seen[:-1] >= min_length) & (seen[-1] - seen[:-1] >= min_length)
    inner = np.flatnonzero(observed & fits & (position_weights > 0))
    most = min(len(count_weights) - 1, max(int(seen[-1]) // min_length - 1, 0))
    inner = inner if most else inner[:0]
    if most > 1:
        if len(inner) ** 2 // 2 > MAX_SEGMENTS:
            raise InputError(
                f"{n:,} periods give about {len(inner) ** 2 // 2:,} segments to fit, and the limit "
                f"is {MAX_SEGMENTS:,}. Use longer periods, or bc.SingleChange()."
            )
        boundaries = np.concatenate([[0], inner, [n]])
        later, earlier = np.tril_indices(len(boundaries), -1)
        starts, ends = boundaries[earlier], boundaries[later]
        long_enough = seen[ends] - seen[starts] >= min_length
        starts, ends = starts[long_enough], ends[long_enough]
    else:
        starts = np.concatenate([np.zeros(len(inner) + 1, np.int64), inner])
        ends = np.concatenate([inner, np.full(len(inner) + 1, n)])

    log_weights = np.log(np.where(starts > 0, position_weights[starts], 1.0))
    ways = recursion.forward(starts, ends, log_weights, most + 1)[n]
    possible = np.isfinite(ways) & np.concatenate([[False], count_weights[: most + 1] > 0])
    if not possible.any():
        raise InputError(
            "No segmentation has prior weight: every number of changes that prior_count allows is "
            "ruled out by min_length, max_changes or prior_position. Relax one of them."
        )
    log_counts = np.log(count_weights[: most + 1][possible[1:]])
    closing = np.full(most + 2, -np.inf)
    closing[possible] = log_counts - logsumexp(log_counts) - ways[possible]
    return Space(starts, ends, log_weights, closing)
