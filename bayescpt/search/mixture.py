"""Run the recursion at each node of the shared hyperparameters that carries weight."""

import math
from collections.abc import Callable

import numpy as np

from bayescpt.core.hyperparameters import Node
from bayescpt.core.protocols import Scores, anchor_of, strata_of
from bayescpt.core.types import Floats, Ints
from bayescpt.numerics.inference.exploration import DEPTH, Exploration
from bayescpt.search.posterior import Conditional
from bayescpt.search.space import Space

_FEW = 8  # segments too few to be worth screening
_LEAST_MARGIN = 2.0  # nats: even a hopeless node keeps most of its mass, so a lattice can climb


def explore(
    scores: Scores, space: Space, depth: float = DEPTH, guess: Ints | None = None
) -> tuple[list[Conditional], Floats]:
    """The posterior at each node, and the nodes' log masses.

    The search for nodes starts where they suit a ``guess`` at the segments' edges, or no change.
    """
    return _Mixture(scores, space, guess).explore(depth)


class _Screen:
    """An anchor's segments, from the least probable up, and its best segmentation."""

    def __init__(self, anchor: Conditional) -> None:
        chances = anchor.segment_probabilities()
        self.anchor, self.path = anchor, anchor.best_paths()[0]
        order = np.argsort(chances)
        self._ranks, self._summed = np.argsort(order), np.cumsum(chances[order])

    def kept(self, margin: float) -> Ints:
        omitted = np.searchsorted(self._summed, math.exp(-margin), side="right")
        wanted = self._ranks >= omitted
        wanted[self.path] = True
        return np.flatnonzero(wanted)


class _Mixture:
    def __init__(self, scores: Scores, space: Space, guess: Ints | None) -> None:
        self._scores, self._space, self._guess = scores, space, guess
        self._known: dict[frozenset[tuple[str, float]], Conditional] = {}
        self._screens: dict[frozenset[tuple[str, float]], _Screen] = {}
        self._exploration = Exploration(
            strata_of(scores), lambda node: self._at(node).log_evidence, self._pilot, self._lead
        )

    def explore(self, depth: float) -> tuple[list[Conditional], Floats]:
        if self._guess is not None:
            self._exploration.consider(self._unsplit)
        # Many changes with little noise, and few with much, can be separate modes.
        rivals = [self._at(node).best_paths()[0] for node in self._exploration.peaks]
        for path in {path.tobytes(): path for path in rivals if len(path) > 1}.values():
            self._exploration.consider(self._bound(path))
        nodes, log_masses = zip(*self._exploration.finish(depth), strict=True)
        del self._exploration  # A cycle would keep the scores until a garbage collection.
        return [self._at(node) for node in nodes], np.array(log_masses)

    def _anchor(self, node: Node, near: bool = False) -> tuple[Node, float]:
        few = len(self._space.starts) <= _FEW
        return (node, math.inf) if few else anchor_of(self._scores, node, near)

    def _at(self, node: Node) -> Conditional:
        if (key := frozenset(node.items())) not in self._known:
            first = self._known.keys() <= self._screens.keys()
            anchor, margin = self._anchor(node, near=first)
            if anchor == node:
                return self._whole(node)
            # The lighter a node, the less of it need be right. One segmentation gives its weight.
            screen = self._screen(anchor)
            shift = (self._values(node, screen.path) - screen.anchor.scores[screen.path]).sum()
            deficit = max(0.0, self._exploration.par() - screen.anchor.log_evidence - shift)
            wanted = screen.kept(max(margin - deficit, _LEAST_MARGIN))
            values = np.full(len(self._space.starts), -np.inf)
            values[wanted] = self._values(node, wanted)
            self._known[key] = Conditional(self._space, node, values)
        return self._known[key]

    def _whole(self, node: Node) -> Conditional:
        if (key := frozenset(node.items())) not in self._known:
            self._known[key] = Conditional(self._space, node, self._values(node, slice(None)))
        return self._known[key]

    def _screen(self, anchor: Node) -> _Screen:
        if (key := frozenset(anchor.items())) not in self._screens:
            self._screens[key] = _Screen(self._whole(anchor))
        return self._screens[key]

    def _values(self, node: Node, segments: Ints | slice) -> Floats:
        space = self._space
        scores = self._scores.score(node, space.starts[segments], space.ends[segments])
        return scores + space.log_weights[segments]

    def _bound(self, path: Ints) -> Callable[[Node], float]:
        """One segmentation's share of the evidence."""
        return lambda node: self._space.closing[len(path)] + self._values(node, path).sum()

    def _unsplit(self, node: Node) -> float:
        return self._scores.score(node, np.array([0]), self._space.ends[-1:])[0]

    def _pilot(self, node: Node) -> float:
        if self._guess is None:
            return self._unsplit(node)
        return self._scores.score(node, self._guess[:-1], self._guess[1:]).sum()

    def _lead(self, node: Node) -> Callable[[Node], float] | None:
        """Where segments are costly, the best segmentation at the pilot's peak leads the climb."""
        anchor = self._anchor(node)[0] if self._guess is None else node
        return None if anchor == node else self._bound(self._screen(anchor).path)
