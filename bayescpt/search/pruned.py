"""The posterior of a long series, over a set of segments that grows where the weight lies.

The recursion is exact over the segmentations that the set can form, and the prior is that of the
whole space. So the evidence is a lower bound, and what is left out is unlikely segmentations with
several changes. The set starts with every single change and with windows of every scale. Each round
adds every way to move or split a segment of the best segmentations, and to join probable changes.
"""

from collections.abc import Callable
from itertools import pairwise

import numpy as np

from bayescpt.core.hyperparameters import Node
from bayescpt.core.protocols import Scores, anchor_of, strata_of
from bayescpt.core.types import Floats, Ints
from bayescpt.search.posterior import Posterior
from bayescpt.search.space import Prior, Space

_ROUNDS = 10
_SETTLED = 0.02  # the gain in log evidence at which to stop
_FIRST_CAP = 24  # on the number of changes; it doubles while the posterior reaches it
_REACH, _MARGIN = 1.0, 11.0  # of an anchor, on the hyperparameters' scales and in nats
_PROBABLE, _EACH = 1e-3, 30  # a probable change, and the most of them for each expected change


def grow(prior: Prior, posterior_on: Callable[[Space], Posterior]) -> Space:
    """A set of segments that holds nearly all of the posterior."""
    boundaries, n = prior.boundaries, len(prior.observed)
    segments = np.concatenate([_windows(boundaries, prior.min_length), _moves(boundaries, [0, n])])
    cap, last = max(_FIRST_CAP, 2 * int(np.argmax(prior.count_weights))), -np.inf
    for _ in range(_ROUNDS):
        space = prior.over(segments, cap)
        posterior = posterior_on(space)
        crowded = space.max_segments > cap and posterior.count_probabilities[-3:].sum() > 1e-6
        if posterior.log_evidence < last + _SETTLED and not crowded:
            break
        cap, last = 2 * cap if crowded else cap, posterior.log_evidence
        # With its changes' dates unsure, the likeliest number of them can lack the best path.
        likeliest = int(np.argmax(posterior.count_probabilities))
        bests = {posterior.best(k) or () for k in (None, likeliest)}
        moves = [_moves(boundaries, [0, *best, n]) for best in bests]
        held = np.column_stack([space.starts, space.ends])
        segments = np.concatenate([held, *moves, _joins(posterior.change_probabilities)])
    return space


def _windows(boundaries: Ints, shortest: int) -> Ints:
    """Lengths that double, each slid along by a quarter of itself."""
    lengths = {shortest + 1, *(shortest * 2**k for k in range(len(boundaries).bit_length()))}
    return np.concatenate(
        [
            np.column_stack([boundaries[: -length or None], boundaries[length:]])[
                :: max(length // 4, 1)
            ]
            for length in sorted(lengths)
        ]
    )


def _moves(boundaries: Ints, best: list[int]) -> Ints:
    """The segments that a new change would make, or a change moved between its neighbours."""
    found = []
    for a, b in [*pairwise(best), *zip(best, best[2:], strict=False)]:
        between = boundaries[(boundaries > a) & (boundaries <= b)]
        found += [
            np.column_stack(np.broadcast_arrays(*ends)) for ends in ((a, between), (between, b))
        ]
    return np.concatenate(found)


def _joins(probabilities: Floats) -> Ints:
    """The segments between probable changes that have fewer than two changes between them."""
    n, passed = len(probabilities), np.cumsum(probabilities)
    ranked = np.argsort(-probabilities, kind="stable")[: int(_EACH * (1 + passed[-1]))]
    points = np.union1d(ranked[probabilities[ranked] > _PROBABLE], [0, n])
    inside = np.append(0.0, passed)[points]
    reach = np.searchsorted(inside, passed[points[:-1]] + 1.9)
    return np.array(
        [(a, b) for i, a in enumerate(points[:-1]) for b in points[i + 1 : reach[i] + 1]]
    )


class Remembered:
    """Scores that are worked out once, however many rounds ask for them."""

    def __init__(self, scores: Scores) -> None:
        self._scores, self.strata = scores, strata_of(scores)
        self._anchors: list[Node] = []
        self._known: dict[frozenset[tuple[str, float]], tuple[Ints, Floats]] = {}

    def anchor(self, node: Node) -> tuple[Node, float]:
        """The model's own, or else the nearest of a few nodes at which every segment is scored."""
        if (own := anchor_of(self._scores, node))[0] != node:
            return own

        def distance(other: Node) -> float:
            apart = (
                abs(u - other.get(name, np.inf)) for name, u in node.items() if u != other.get(name)
            )
            return max(apart, default=0.0)

        nearest = min(self._anchors, key=distance, default=None)
        if nearest is None or distance(nearest) > _REACH:
            self._anchors.append(nearest := node)
        return nearest, _MARGIN

    def score(self, node: Node, starts: Ints, ends: Ints) -> Floats:
        key, codes = frozenset(node.items()), (starts << 32) + ends
        held, values = self._known.get(key, (codes[:0], np.zeros(0)))
        if (new := ~np.isin(codes, held)).any():
            values = np.append(values, self._scores.score(node, starts[new], ends[new]))
            order = np.argsort(held := np.append(held, codes[new]))
            held, values = self._known[key] = held[order], values[order]
        return values[np.searchsorted(held, codes)]
