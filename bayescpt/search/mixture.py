"""Run the recursion at each node of the shared hyperparameters that carries weight."""

from collections.abc import Callable

import numpy as np

from bayescpt.core.hyperparameters import Node
from bayescpt.core.protocols import Scores, anchor_of, strata_of
from bayescpt.core.types import Floats, Ints
from bayescpt.numerics.inference.exploration import DEPTH, Exploration
from bayescpt.search.posterior import Conditional
from bayescpt.search.space import Space

_FEW = 8  # segments too few to be worth screening


def explore(
    scores: Scores, space: Space, depth: float = DEPTH, guess: Ints | None = None
) -> tuple[list[Conditional], Floats]:
    """The posterior at each node, and the nodes' log masses.

    The search for nodes starts where they suit a ``guess`` at the segments' edges, or no change.
    """
    few = len(space.starts) <= _FEW
    known: dict[frozenset[tuple[str, float]], Conditional] = {}

    def at(node: Node, anchored: bool = False) -> Conditional:
        key = frozenset(node.items())
        if key not in known:
            anchor, margin = (node, np.inf) if anchored or few else anchor_of(scores, node)
            wanted = np.arange(len(space.starts))
            if anchor != node:
                wanted = wanted[at(anchor, True).segment_probabilities() > np.exp(-margin)]
            values = np.full(len(space.starts), -np.inf)
            values[wanted] = scores.score(node, space.starts[wanted], space.ends[wanted])
            known[key] = Conditional(space, node, values + space.log_weights)
        return known[key]

    def bound(path: Ints) -> Callable[[Node], float]:
        """One segmentation's share of the evidence."""
        prior = space.closing[len(path)] + space.log_weights[path].sum()
        starts, ends = space.starts[path], space.ends[path]
        return lambda node: prior + scores.score(node, starts, ends).sum()

    def unsplit(node: Node) -> float:
        return scores.score(node, np.array([0]), space.ends[-1:])[0]

    pilot = unsplit if guess is None else lambda n: scores.score(n, guess[:-1], guess[1:]).sum()
    exploration = Exploration(strata_of(scores), lambda node: at(node).log_evidence, pilot)
    if guess is not None:
        exploration.consider(unsplit)
    # Many changes with little noise, and few with much, can be separate modes.
    rivals = [at(node).best_paths()[0] for node in exploration.peaks]
    for path in {path.tobytes(): path for path in rivals if len(path) > 1}.values():
        exploration.consider(bound(path))
    nodes, log_masses = zip(*exploration.finish(depth), strict=True)
    return [at(node) for node in nodes], np.array(log_masses)
