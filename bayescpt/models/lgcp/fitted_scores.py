"""What the scorers share whose every segment is a costly fit of its own."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from typing import Any, Literal

import numpy as np

from bayescpt.core import work
from bayescpt.core.hyperparameters import Node
from bayescpt.core.notes import Note, caution
from bayescpt.core.types import Bools, Floats, Ints
from bayescpt.data import Counts
from bayescpt.models.failures import failed_fit
from bayescpt.models.lgcp import clustering
from bayescpt.models.lgcp.clustering import LOG_ALPHA
from bayescpt.numerics.inference.annealing import Annealer, estimate

Method = Literal["corrected", "laplace", "sampling"]

# Every segment is fitted at some α whose log variance inflation is within this distance. Nearby,
# segments are left out whose summed log posterior weight there is −(_MARGIN + _SLOPE × distance).
_REACH, _NEAR, _MARGIN, _SLOPE = 1.0, 0.3, 8.0, 20.0
_NEARLY_PLAIN = 0.2  # a log variance inflation below which the plain model's corrections serve


class FittedScores(ABC):
    """Remembers each score. The only hyperparameter that segments share is the clustering's α."""

    part: str
    exact_up_to = 150
    threads = True

    def __init__(self, counts: Counts, clustered: bool, method: Method) -> None:
        self.counts, self.periods, self.method = counts, counts.periods, method
        self.clustered, self.strata = clustered, clustering.strata(clustered, counts.totals)
        self.warnings: list[Note] = []
        self._typical = clustering.typical_total(counts.totals)
        self._anchors: list[float] = [math.inf]
        self._known: dict[tuple[float, bool], dict[tuple[int, int], float]] = {}
        self._corrections: dict[tuple[float, int, int], float] = {}

    @abstractmethod
    def _fit(self, node: Node, start: int, end: int, after: Any) -> tuple[float, Any]:
        """A segment's log evidence, and its fit or None if it needs none.

        A fit has ``correction()`` and ``particles()``, and may be handed back as ``after``.
        """

    def _log_alpha(self, node: Node) -> float:
        return node[LOG_ALPHA] if self.clustered else math.inf

    def _is_rough(self, node: Node) -> bool:
        return False

    def _inflation(self, log_alpha: float) -> float:
        return math.log1p(self._typical * math.exp(-log_alpha))

    def anchor(self, node: Node, near: bool = False) -> tuple[Node, float]:
        if not self.clustered:
            return node, _MARGIN

        def distance(log_alpha: float) -> float:
            return abs(self._inflation(log_alpha) - self._inflation(node[LOG_ALPHA]))

        nearest = min(self._anchors, key=distance)
        if distance(nearest) > (_NEAR if near else _REACH):
            self._anchors.append(nearest := node[LOG_ALPHA])
        return {**node, LOG_ALPHA: nearest}, _MARGIN + _SLOPE * distance(nearest)

    @contextmanager
    def naming(self, start: int, end: int) -> Iterator[None]:
        """Turn a numerical failure into an error that names the segment."""
        try:
            yield
        except (FloatingPointError, np.linalg.LinAlgError) as cause:
            raise failed_fit(self.part, self.periods, start, end, cause) from None

    def fit(self, node: Node, start: int, end: int, after: Any = None) -> tuple[float, Any]:
        with self.naming(start, end):
            return self._fit(node, start, end, after)

    def score(self, node: Node, starts: Ints, ends: Ints) -> Floats:
        known = self._known.setdefault((self._log_alpha(node), self._is_rough(node)), {})
        segments = list(zip(starts.tolist(), ends.tolist(), strict=True))

        if new := [segment for segment in segments if segment not in known]:
            first, after = np.array(new).T
            batches = _batches(_chains(first, after, len(self.periods)), self.batch_size)
            values = work.spread(
                lambda rows: self._fit_many(node, first[rows], after[rows]), batches, self.threads
            )
            known.update(zip(new, values.tolist(), strict=True))
        return np.array([known[segment] for segment in segments])

    def recall(self, other: "FittedScores", changed: Bools) -> None:
        """Take over the scores of the same model, which differs only in the ``changed`` periods."""
        before = np.append(0, np.cumsum(changed)).tolist()
        for key, known in other._known.items():
            same = {(a, b): value for (a, b), value in known.items() if before[a] == before[b]}
            self._known.setdefault(key, {}).update(same)

    @property
    def batch_size(self) -> int:
        """How many segments `_fit_many` should be given, where there are so many."""
        return 0

    def _fit_many(self, node: Node, starts: Ints, ends: Ints) -> Floats:
        """The log evidences of a run of similar segments."""
        values, last = np.empty(len(starts)), None
        for k, (start, end) in enumerate(zip(starts.tolist(), ends.tolist(), strict=True)):
            values[k], fit = self.fit(node, start, end, last)
            last = fit or last
        return values

    def group(self, node: Node) -> Hashable | None:
        if self.method == "laplace":
            return None
        return self._inflation(self._log_alpha(node)) > _NEARLY_PLAIN

    def correct(self, node: Node, starts: Ints, ends: Ints) -> Floats:
        def correct_one(batch: Ints) -> Floats:
            start, end = int(starts[batch[0]]), int(ends[batch[0]])
            key = (self._log_alpha(node), start, end)
            if key not in self._corrections:
                self._corrections[key] = self._correction(node, start, end)
            return np.array([self._corrections[key]])

        return work.spread(correct_one, list(np.arange(len(starts))[:, None]), self.threads)

    def _correction(self, node: Node, start: int, end: int) -> float:
        value, fit = self.fit(node, start, end)
        if fit is None:
            return 0.0
        if self.method == "sampling":
            with self.naming(start, end):
                return estimate(fit.particles(), work.random(start, end)).value - value
        try:
            return fit.correction()
        except FloatingPointError as cause:
            self.warnings.append(
                caution(
                    f"The evidence for {self.periods.name(start)} to {self.periods.name(end - 1)} "
                    f"is plain Laplace, because {cause}. Check it with result.validate().",
                    "plain-laplace",
                )
            )
            return 0.0

    def particles(self, node: Node, start: int, end: int) -> Callable[[Annealer], float]:
        """A function that gives the log of one unbiased estimate of a segment's evidence."""
        value, fit = self.fit(node, start, end)
        return (lambda _: value) if fit is None else fit.particles()


def _chains(starts: Ints, ends: Ints, n_periods: int) -> list[Ints]:
    """Group segments into runs that grow a period at a time, so each fit starts from the last."""
    run = np.where(ends == n_periods, -1, starts)
    order = np.lexsort((ends - starts, run))
    return np.split(order, np.flatnonzero(np.diff(run[order])) + 1)


def _batches(chains: list[Ints], size: int) -> list[Ints]:
    """Join chains end to end, turning every other one, until each batch has ``size`` segments."""
    if not size:
        return chains
    batches: list[list[Ints]] = [[]]
    for chain in chains:
        if sum(map(len, batches[-1])) >= size:
            batches.append([])
        batches[-1].append(chain if len(batches[-1]) % 2 else chain[::-1])
    return [np.concatenate(batch) for batch in batches]
