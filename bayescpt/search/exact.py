"""The posterior over all segmentations."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from bayescpt._checks import check_between, check_whole
from bayescpt._types import Bools, Floats, Ints
from bayescpt._work import Work
from bayescpt.errors import InputError
from bayescpt.inference.lattice import Exploration, Node
from bayescpt.search.correction import corrected
from bayescpt.search.locate import locate
from bayescpt.search.outcome import Outcome
from bayescpt.search.posterior import Conditional, Posterior
from bayescpt.search.scores import Correctable, Scores
from bayescpt.search.space import Space, make_space

THRESHOLD = 0.75


@dataclass(frozen=True, kw_only=True)
class Exact:
    """The posterior over all segmentations, by forward-backward recursion.

    Parameters
    ----------
    max_changes
        The most changes of each kind. By default, as many as fit.
    prior_count
        Weights for 0, 1, 2, ... changes, or a discrete SciPy distribution such as
        ``scipy.stats.poisson(1)``. By default 1/2, 1/4, 1/8, ...
    prior_position
        One weight a period, for a change that starts there; 0 rules it out. By default all
        segmentations with the same number of changes are equally likely.
    threshold
        A change is reported when its probability reaches this.

    Examples
    --------
    >>> import bayescpt as bc
    >>> bc.detect([1, 1, 1, 50, 50], search=bc.Exact(max_changes=2)).indices
    [3]
    """

    max_changes: int | None = None
    prior_count: Any = None
    prior_position: Sequence[float] | None = None
    threshold: float = THRESHOLD

    def __post_init__(self) -> None:
        if self.max_changes is not None:
            check_whole("max_changes", self.max_changes, 0)
        check_between("threshold", self.threshold, 0, 1)
        if self.prior_count is not None and not hasattr(self.prior_count, "pmf"):
            object.__setattr__(self, "prior_count", _weights("prior_count", self.prior_count))
        if self.prior_position is not None:
            object.__setattr__(
                self, "prior_position", _weights("prior_position", self.prior_position)
            )

    def _space(self, observed: Bools, min_length: int) -> Space:
        n = len(observed)
        numbers = np.arange(1 + (n if self.max_changes is None else min(self.max_changes, n)))
        if self.prior_count is None:
            counts = 0.5**numbers
        elif isinstance(self.prior_count, tuple):
            counts = np.array(self.prior_count[: len(numbers)])
        else:
            counts = np.array(_weights("prior_count", self.prior_count.pmf(numbers)))
        positions = np.ones(n) if self.prior_position is None else np.array(self.prior_position)
        if len(positions) != n:
            raise InputError(
                f"prior_position has {len(positions)} weights, but there are {n} periods. "
                "Give one weight a period; the first is not used."
            )
        return make_space(observed, min_length, counts, positions)

    def _describe(self) -> str:
        return f"reports changes of probability {self.threshold:g} or more"

    def _run(self, scores: Scores, observed: Bools, min_length: int, work: Work) -> Outcome:
        posterior = self._posterior(scores, observed, min_length, work)
        return Outcome(
            locate(posterior, self.threshold, observed),
            posterior,
            max(1.0 - float(posterior.count_probabilities[0]), 0.0),
            posterior.change_probabilities,
            posterior.count_probabilities,
        )

    def _posterior(self, scores: Scores, observed: Bools, min_length: int, work: Work) -> Posterior:
        space = self._space(observed, min_length)
        known: dict[frozenset[tuple[str, float]], Conditional] = {}

        def at(node: Node, anchored: bool = False) -> Conditional:
            key = frozenset(node.items())
            if key not in known:
                anchor, margin = (node, np.inf) if anchored else scores.anchor(node)
                wanted = np.arange(len(space.starts))
                if anchor != node:
                    wanted = wanted[at(anchor, True).segment_probabilities() > np.exp(-margin)]
                values = np.full(len(space.starts), -np.inf)
                values[wanted] = scores.score(node, space.starts[wanted], space.ends[wanted], work)
                known[key] = Conditional(space, node, values + space.log_weights)
            return known[key]

        def bound(path: Ints) -> Callable[[Node], float]:
            """One segmentation's share of the evidence."""
            prior = space.closing[len(path)] + space.log_weights[path].sum()
            starts, ends = space.starts[path], space.ends[path]
            return lambda node: prior + scores.score(node, starts, ends, work).sum()

        def unsplit(node: Node) -> float:
            return scores.score(node, np.array([0]), space.ends[-1:], work)[0]

        exploration = Exploration(scores.strata, lambda node: at(node).log_evidence, unsplit)
        # Many changes with little noise, and few with much, can be separate modes.
        rivals = [at(node).best_paths()[0] for node in exploration.peaks]
        for path in {path.tobytes(): path for path in rivals if len(path) > 1}.values():
            exploration.consider(bound(path))
        nodes, log_masses = zip(*exploration.finish(), strict=True)
        conditionals = [at(node) for node in nodes]
        if isinstance(scores, Correctable):
            return corrected(scores, conditionals, np.array(log_masses), work)
        return Posterior.mix(conditionals, np.array(log_masses))


def _weights(name: str, values: Any) -> tuple[float, ...]:
    try:
        weights: Floats = np.asarray(values, dtype=float)
    except (TypeError, ValueError):
        weights = np.array(np.nan)
    if (
        weights.ndim != 1
        or not np.isfinite(weights).all()
        or (weights < 0).any()
        or not weights.any()
    ):
        raise InputError(f"{name} must be a list of finite, non-negative weights, not all zero.")
    return tuple(weights.tolist())
