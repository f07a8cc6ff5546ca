"""The posterior over segmentations: a mixture, over shared hyperparameters, of exact recursions."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import logsumexp

from bayescpt.core.hyperparameters import Node
from bayescpt.core.types import Floats, Ints
from bayescpt.search import recursion
from bayescpt.search.space import Space

_CANDIDATE_DRAWS = 500


def log_sum(values: Floats) -> float:
    """SciPy's ``logsumexp`` for one short vector, at a fiftieth of its overhead."""
    return float(np.logaddexp.reduce(values))


@dataclass(frozen=True, eq=False)
class Conditional:
    """The posterior at one node. ``scores`` include the prior's position weights."""

    space: Space
    node: Node
    scores: Floats

    def _run(self, recurse: recursion.Recursion) -> Floats:
        return recurse(*self.space.ranks, self.scores, self.space.max_segments)

    @cached_property
    def _closed(self) -> Floats:
        """By number of segments. The whole table is not kept: a long series has many large ones."""
        return self._run(recursion.forward)[-1] + self.space.closing

    @cached_property
    def log_evidence(self) -> float:
        return log_sum(self._closed)

    @cached_property
    def by_count(self) -> Floats:
        """The probability of each number of segments."""
        return np.exp(self._closed - self.log_evidence)

    def segment_probabilities(self) -> Floats:
        table = self._run(recursion.forward)
        return recursion.backward(*self.space.ranks, self.scores, table, self.by_count)

    def best_paths(self, counts: Ints | None = None) -> list[Ints]:
        """The best path with each number of segments; by default, the best of all."""
        table = self._run(recursion.best_paths)
        totals = table[-1] + self.space.closing
        counts = np.array([totals.argmax()]) if counts is None else counts
        return [
            recursion.trace(*self.space.ranks, self.scores, table, np.full(k, np.nan))
            for k in counts
            if np.isfinite(totals[k])
        ]

    def draw_paths(self, size: int, rng: np.random.Generator) -> list[Ints]:
        counts = rng.choice(len(self.by_count), size, p=self.by_count / self.by_count.sum())
        table = self._run(recursion.forward)
        uniforms = rng.random((size, counts.max()))
        return [
            recursion.trace(*self.space.ranks, self.scores, table, row[:k])
            for row, k in zip(uniforms, counts.tolist(), strict=True)
        ]


@dataclass(frozen=True, eq=False)
class Posterior:
    """Conditionals, with the posterior probability of each one's node."""

    space: Space
    conditionals: tuple[Conditional, ...]
    weights: Floats
    log_evidence: float

    @classmethod
    def mix(cls, conditionals: list[Conditional], log_masses: Floats) -> "Posterior":
        """Leaves out nodes too light to alter a probability in its twelfth digit."""
        total = float(logsumexp(log_masses))
        weights = np.exp(log_masses - total)
        kept = np.flatnonzero(weights > 1e-15)
        chosen = tuple(conditionals[i] for i in kept)
        return cls(chosen[0].space, chosen, weights[kept] / weights[kept].sum(), total)

    @property
    def nodes(self) -> list[Node]:
        return [conditional.node for conditional in self.conditionals]

    @cached_property
    def count_probabilities(self) -> Floats:
        """The probability of 0, 1, 2, ... changes."""
        return (self.weights @ np.array([c.by_count for c in self.conditionals]))[1:]

    @cached_property
    def segment_probabilities(self) -> Floats:
        total = np.zeros(len(self.space.starts))
        for weight, conditional in zip(self.weights, self.conditionals, strict=True):
            total += weight * conditional.segment_probabilities()
        return total

    @property
    def change_probabilities(self) -> Floats:
        """The probability that each period starts a new segment."""
        at_start = np.bincount(self.space.starts, self.segment_probabilities, self.space.n_periods)
        at_start[0] = 0.0
        return np.minimum(at_start, 1.0)

    def prob_change_from(self, first: int) -> Floats:
        """For each ``last``, the probability of a change among periods ``first`` to ``last``."""
        before = self.space.starts < first
        by_end = np.bincount(
            self.space.ends[before], self.segment_probabilities[before], self.space.n_periods + 1
        )
        spanning = np.cumsum(by_end[::-1])[::-1][1:]
        return np.clip(1.0 - spanning, 0.0, 1.0)

    def best(self, n_changes: int | None = None) -> tuple[int, ...] | None:
        """The most probable segmentation, or the most probable with so many changes, if any.

        A mixture's mode has no recursion. It is sought among each node's best paths and a set of
        posterior draws, by exact probability.
        """
        ranked = (c for c in self._ranked if n_changes is None or len(c) == n_changes)
        return next(ranked, None)

    @cached_property
    def _ranked(self) -> list[tuple[int, ...]]:
        counts = 1 + np.flatnonzero(self.count_probabilities > 1e-12)
        heavy = np.flatnonzero(self.weights > 1e-3 * self.weights.max())
        paths = [path for i in heavy for path in self.conditionals[i].best_paths(counts)]
        if len(self.conditionals) > 1:
            paths += [path for _, path in self._draw(_CANDIDATE_DRAWS, np.random.default_rng(0))]
        unique = list({path.tobytes(): path for path in paths}.values())
        segments, sizes = np.concatenate(unique), np.array([len(path) for path in unique])
        firsts, probabilities = np.cumsum(sizes) - sizes, np.zeros(len(unique))
        for weight, c in zip(self.weights, self.conditionals, strict=True):
            totals = np.add.reduceat(c.scores[segments], firsts) + self.space.closing[sizes]
            probabilities += weight * np.exp(totals - c.log_evidence)
        return [self.space.changes(unique[i]) for i in np.argsort(-probabilities, kind="stable")]

    def draw(self, size: int, rng: np.random.Generator) -> list[tuple[Node, tuple[int, ...]]]:
        """Independent draws of a node and the changepoints."""
        return [
            (self.conditionals[i].node, self.space.changes(path))
            for i, path in self._draw(size, rng)
        ]

    def _draw(self, size: int, rng: np.random.Generator) -> list[tuple[int, Ints]]:
        nodes, sizes = np.unique(
            rng.choice(len(self.weights), size, p=self.weights), return_counts=True
        )
        draws = [
            (int(i), path)
            for i, n in zip(nodes, sizes, strict=True)
            for path in self.conditionals[i].draw_paths(n, rng)
        ]
        return [draws[i] for i in rng.permutation(size)]
