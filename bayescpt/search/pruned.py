"""The posterior of a long series, over a set of segments that grows where the weight lies.

The recursion is exact over the segmentations that the set can form, and the prior is that of the
whole space. What is left out is unlikely segmentations with several changes. Changes fall at
`Knots`. The set starts with every single change and with windows of every scale. Each round adds
every way to move or split a segment of the best segmentations, and to join probable changes.
"""

from itertools import pairwise

import numpy as np

from bayescpt.core.hyperparameters import Node
from bayescpt.core.protocols import Scores, anchor_of, strata_of
from bayescpt.core.types import Floats, Ints
from bayescpt.search.knots import Knots
from bayescpt.search.mixture import explore
from bayescpt.search.posterior import Conditional, Posterior
from bayescpt.search.space import Prior, Space

_ROUNDS, _REFINEMENTS = 10, 8
_SETTLED = 0.05  # the change in log evidence at which to stop
_FIRST_CAP = 24  # on the number of changes; it doubles while the posterior reaches it
_MARGIN = 9.0  # a segment within so many nats of certain is kept for the next round
_REACH, _OMITTED = 1.0, 5.0  # of an anchor, on the hyperparameters' scales, and its margin in nats
_NARROWER = 3.0  # nats off a model's own margin, which is set for an exact search
_DEPTH = 3.0  # the hyperparameters' lattice spreads from nodes within so many nats of the best
_PROBABLE, _EACH = 1e-3, 30  # a probable change, and the most of them for each expected change


def grow(prior: Prior, scores: Scores) -> tuple[list[Conditional], Floats]:
    """What `explore` gives, on a set of segments that holds nearly all of the posterior."""
    scorer, knots = Remembered(scores), Knots.first(prior)
    segments = np.concatenate(
        [_windows(knots.periods, prior.min_length), _moves(knots.periods, [0, len(prior.observed)])]
    )
    cap, last = max(_FIRST_CAP, 2 * int(np.argmax(prior.count_weights))), -np.inf
    guess = None
    for turn in range(_ROUNDS):
        space = knots.space(segments, cap)
        posterior = Posterior.mix(*(explored := explore(scorer, space, _DEPTH, guess)))
        crowded = space.max_segments > cap and posterior.count_probabilities[-3:].sum() > 1e-6
        if abs(posterior.log_evidence - last) < _SETTLED and not crowded:
            break
        cap, last = 2 * cap if crowded else cap, posterior.log_evidence
        if knots.complete:
            segments = np.concatenate([segments, *_additions(knots, posterior)])
            continue
        node = posterior.nodes[int(posterior.weights.argmax())]
        rival = None if turn else _rival(scores, *explored)
        paths, tried = segments[:0], []
        if rival is not None and rival != node:
            other = _refine(scorer, rival, knots, segments, 2 * cap)[1]
            tried.append(other)
            counts = np.arange(1, other.space.max_segments + 1)
            paths = _rows(other.space)[np.concatenate(other.conditionals[0].best_paths(counts))]
        knots, refined = _refine(
            scorer, node, knots.holding(paths), np.vstack([segments, paths]), cap
        )
        best = max([refined, *tried], key=lambda p: p.log_evidence).best() or ()
        guess = np.array([0, *best, space.n_periods])
        heavy = _rows(refined.space)[refined.segment_probabilities > np.exp(-_MARGIN)]
        singles = _moves(knots.periods, [0, space.n_periods])
        segments = np.concatenate([segments, paths, heavy, singles])
    return explored


def _rival(scores: Scores, conditionals: list[Conditional], log_masses: Floats) -> Node | None:
    """The heaviest node without noise, unless fits are so costly that the model names anchors.

    On a coarse grid, correlated noise can pass for several changes, and then hides where they are.
    """
    plain = [stratum.fixed for stratum in strata_of(scores) if not stratum.axes]
    nodes = (conditionals[i].node for i in np.argsort(-log_masses))
    return next((n for n in nodes if n in plain and anchor_of(scores, n)[1] == np.inf), None)


def _refine(
    scorer: "Remembered", node: Node, knots: Knots, segments: Ints, cap: int
) -> tuple[Knots, Posterior]:
    """Add knots and segments where one node's posterior wants them."""
    if len(screened := knots.screened(scorer, scorer.anchor(node)[0])) > len(knots):
        knots = screened
        segments = np.concatenate([segments, _windows(knots.periods, knots.prior.min_length)])
    for step in range(_REFINEMENTS):
        space = (used := knots).space(segments, cap)
        values = scorer.score(node, space.starts, space.ends) + space.log_weights
        posterior = Posterior.mix([Conditional(space, node, values)], np.zeros(1))
        knots = used.refined(posterior.change_probabilities)
        if step and len(knots) == len(used):
            break
        segments = np.concatenate([segments, *_additions(knots, posterior)])
    return used, posterior


def _rows(space: Space) -> Ints:
    return np.column_stack([space.starts, space.ends])


def _additions(knots: Knots, posterior: Posterior) -> list[Ints]:
    # With its changes' dates unsure, the likeliest number of them can lack the best path.
    likeliest = int(np.argmax(posterior.count_probabilities))
    bests = {posterior.best(k) or () for k in (None, likeliest)}
    moves = [_moves(knots.periods, [0, *best, posterior.space.n_periods]) for best in bests]
    return [*moves, _joins(posterior.change_probabilities)]


def _windows(points: Ints, shortest: int) -> Ints:
    """Lengths that double, each slid along by a quarter of itself."""
    lengths = {1, shortest + 1, *(shortest * 2**k for k in range(len(points).bit_length()))}
    return np.concatenate(
        [
            np.column_stack([points[:-length], points[length:]])[:: max(length // 4, 1)]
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

    def anchor(self, node: Node, near: bool = False) -> tuple[Node, float]:
        """The model's own, or else the nearest of a few nodes at which every segment is scored."""
        if (own := anchor_of(self._scores, node, near))[0] != node:
            return own[0], max(own[1] - _NARROWER, _OMITTED)

        def distance(other: Node) -> float:
            apart = (
                abs(u - other.get(name, np.inf)) for name, u in node.items() if u != other.get(name)
            )
            return max(apart, default=0.0)

        nearest = min(self._anchors, key=distance, default=None)
        if nearest is None or distance(nearest) > _REACH:
            self._anchors.append(nearest := node)
        return nearest, _OMITTED

    def score(self, node: Node, starts: Ints, ends: Ints) -> Floats:
        key, codes = frozenset(node.items()), (starts << 32) + ends
        held, values = self._known.get(key, (codes[:0], np.zeros(0)))
        at = np.searchsorted(held, codes)
        if (new := np.append(held, -1)[at] != codes).any():
            values = np.append(values, self._scores.score(node, starts[new], ends[new]))
            order = np.argsort(held := np.append(held, codes[new]))
            held, values = self._known[key] = held[order], values[order]
            at = np.searchsorted(held, codes)
        return values[at]
