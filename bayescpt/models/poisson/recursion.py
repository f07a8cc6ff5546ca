"""Forward-backward recursion over quadrature nodes, by number of changes."""

from dataclasses import dataclass
from functools import cached_property
from typing import Protocol

import numpy as np
from scipy.special import logsumexp

from bayescpt.core import work
from bayescpt.core.errors import InputError
from bayescpt.core.types import Floats, Ints
from bayescpt.models.poisson import kernels
from bayescpt.models.poisson.contrast import Contrast
from bayescpt.models.poisson.nodes import Nodes

_FLOOR = -340.0  # the product of two terms above this is still a normal number
_SAFE = 1e-120  # a scaled sum above this has lost nothing to the floor
_NEGLIGIBLE = 1e-12
_HOPELESS = 60.0  # nats behind a fresh start
_MANY_NODES = 2_500
_BATCH = 500
_BLOCK = 64


@dataclass(frozen=True, eq=False)
class Segments:
    """Segments between nodes, each with a value: a probability, or the number of its draw."""

    starts: Ints
    ends: Ints
    values: np.ndarray


class OnNodes(Protocol):
    """A posterior of changes at nodes, as far as reporting it needs."""

    contrast: Contrast
    nodes: Nodes
    log_evidence: float

    @property
    def count_probabilities(self) -> Floats: ...

    @property
    def change_probabilities(self) -> Floats: ...

    @property
    def segments(self) -> Segments: ...


class Recursion:
    """The posterior when ``weights[k]`` is the prior of k changes, and positions are uniform.

    ``expected`` is a guess at the number of changes, which keeps the table well scaled. With
    ``free``, the prior puts no real limit on their number, so that what is far behind the leader
    at a node can be forgotten.
    """

    def __init__(
        self, contrast: Contrast, nodes: Nodes, weights: Floats, expected: int, free: bool
    ) -> None:
        self.contrast, self.nodes, self._free = contrast, nodes, free
        self._table = contrast.table(nodes.cuts)
        self._gains = nodes.log_weights + np.log(1 + expected / 2)
        self._firsts = np.zeros(len(nodes), int)
        # Row j, column k: the evidence up to node j, with k changes so far including that at j.
        self._forward = np.full((len(nodes), len(weights)), -np.inf)
        self._forward[0, 0] = 0.0
        # The same, as exp(scale) × a row whose largest entry is 1, for sums by matrix products.
        self._scales = np.full(len(nodes), -np.inf)
        self._scaled = np.zeros((len(nodes), len(weights) - 1))
        self._advance()

        at, shortest = self._table[0][:, 0], self._table[1][kernels.SHORTEST]
        self._closing = closing_weights(nodes, at, shortest, self._gains, weights)
        first, scores = self._scores(len(nodes) - 1)
        self._last = self._forward[first:-1] + scores[:, None] + self._closing
        self.log_evidence = float(logsumexp(self._last)) - contrast.offset
        self._last = np.exp(self._last - self.log_evidence - contrast.offset)
        self.count_probabilities: Floats = self._last.sum(axis=0)

    def _scores(self, j: int) -> tuple[int, Floats]:
        """The first start still in play at j, and the log evidence from each start to j."""
        first = self._firsts[j]
        scores = -kernels.costs_to(*self._table, first, j)
        scores[-1] += self.nodes.bonus[j]
        return first, scores

    def _advance(self) -> None:
        table, size = self._forward, len(self.nodes)
        if table.shape[1] == 1:
            return
        scales, scaled = self._scales, self._scaled
        scales[0], scaled[0, 0] = 0.0, 1.0

        def step(j: int) -> None:
            first, scores = self._scores(j)
            logs = scores + scales[first:j]
            if (top := logs.max()) == -np.inf:
                return
            sums = _exp(logs - top) @ scaled[first:j]
            row = np.log(sums) + top
            if not self._free and len(lost := np.flatnonzero(sums < _SAFE)):
                terms = table[first:j, lost] + scores[:, None]
                peaks = np.maximum(terms.max(axis=0), -1e300)
                row[lost] = np.log(_exp(terms - peaks).sum(axis=0)) + peaks
            table[j, 1:] = row + self._gains[j]
            if (scale := table[j, :-1].max()) > -np.inf:
                scales[j], scaled[j] = scale, _exp(table[j, :-1] - scale)
            if self._free and size > _MANY_NODES and not self.contrast.shortest:
                self._firsts[j + 1] = first + np.argmax(logs > scale - _HOPELESS)

        def steps(batch: Ints) -> Floats:
            for j in batch.tolist():
                step(j + 1)
            return np.zeros(len(batch))

        with np.errstate(divide="ignore"):
            work.spread(steps, work.batched(size - 2, _BATCH), threads=False)

    def _origins(self, j: int, counts: Ints) -> tuple[int, Floats]:
        """Given that node j is change number k, the probability of each start before it."""
        first, scores = self._scores(j)
        logs = self._forward[first:j, counts - 1] + (scores + self._gains[j])[:, None]
        return first, _exp(logs - self._forward[j, counts])

    @cached_property
    def segments(self) -> Segments:
        """Every segment whose probability is not negligible, in order of end."""
        last = len(self.nodes) - 1
        mass = np.zeros_like(self._forward)  # that node j is change number k
        mass[self._firsts[last] : last] = self._last
        columns = [_sparse(self._firsts[last], last, self._last.sum(axis=1))]
        for high in range(last if self._scaled.size else 0, 1, -_BLOCK):
            columns += self._retreat(mass, max(high - _BLOCK, 1), high)
        return Segments(*map(np.concatenate, zip(*columns[::-1], strict=True)))

    def _retreat(self, mass: Floats, low: int, high: int) -> list[tuple[Ints, Ints, Floats]]:
        """Hand the mass of a block of nodes to earlier ones, and return the segments between."""
        base = self._firsts[low:high].min()
        scaled = self._scaled[base:high]
        ends: list[int] = []
        links = np.zeros((high - low, high - base))
        pulls, unscaled = np.zeros((high - low, scaled.shape[1])), {}
        for j in range(high - 1, low - 1, -1):
            n = len(ends)
            mass[j, :-1] += self._scaled[j] * (links[:n, j - base] @ pulls[:n])
            if not len(counts := np.flatnonzero(mass[j] > _NEGLIGIBLE)):
                continue
            first, scores = self._scores(j)
            logs = scores + self._scales[first:j]
            top = logs.max()
            links[n, first - base : j - base] = _exp(logs - top)
            sums = np.exp(self._forward[j, counts] - self._gains[j] - top)
            safe = counts[sums >= _SAFE]
            pulls[n, safe - 1] = mass[j, safe] / sums[sums >= _SAFE]
            if len(lost := counts[sums < _SAFE]):
                shares = self._origins(j, lost)[1] * mass[j, lost]
                mass[first:j, lost - 1] += shares
                unscaled[j] = np.pad(shares.sum(axis=1), (first - base, high - j))
            ends.append(j)
        links, pulls = links[: len(ends)], pulls[: len(ends)]
        if ends:
            mass[base:low, :-1] += scaled[: low - base] * (links[:, : low - base].T @ pulls)
        rows = zip(ends, links * (pulls @ scaled.T), strict=True)
        return [_sparse(base, j, row + unscaled.get(j, 0.0)) for j, row in rows]

    @cached_property
    def change_probabilities(self) -> Floats:
        """Of a change at each node."""
        at_node = np.bincount(self.segments.starts, self.segments.values, len(self.nodes))
        return np.append(0.0, at_node[1:])

    def draw(self, size: int, rng: np.random.Generator) -> Segments:
        """Independent segmentations, in order of draw and then of time."""
        last = len(self.nodes) - 1
        chosen = rng.choice(self._last.size, size, p=self._last.ravel() / self._last.sum())
        at, counts = np.divmod(chosen, self._last.shape[1])
        at += self._firsts[last]
        parts = [(at.copy(), np.full(size, last), np.arange(size))]
        while j := int(at.max()):
            here = np.flatnonzero(at == j)
            distinct, which = np.unique(counts[here], return_inverse=True)
            first, shares = self._origins(j, distinct)
            totals = np.cumsum(shares, axis=0)[:, which]
            at[here] = first + (totals <= rng.random(len(here)) * totals[-1]).sum(axis=0)
            counts[here] -= 1
            parts.append((at[here], np.full(len(here), j), here))
        starts, ends, draws = map(np.concatenate, zip(*parts, strict=True))
        order = np.lexsort([starts, draws])
        return Segments(starts[order], ends[order], draws[order])


def closing_weights(
    nodes: Nodes, at: Floats, shortest: float, gains: Floats, weights: Floats
) -> Floats:
    """The log prior of each number of changes, over the same quadrature without the data.

    That normalises the prior of positions. ``gains`` are the log weights of the nodes, which lie
    ``at`` shares of the span.
    """
    previous = np.arange(len(at)) - 1
    latest = np.minimum(at.searchsorted(at - shortest, "right") - 1, previous)
    paired = np.flatnonzero((nodes.bonus > 0) & (latest == previous))
    row, volumes = np.append(0.0, np.full(len(at) - 1, -np.inf)), np.empty(len(weights))
    for k in range(len(weights)):
        reach = np.append(np.logaddexp.accumulate(row), -np.inf)[latest]
        reach[paired] = np.logaddexp(reach[paired], row[paired - 1])
        volumes[k], row = reach[-1], reach + gains
    possible = np.isfinite(volumes) & (weights > 0)
    if not possible.any():
        raise InputError(
            "No segmentation has prior weight: min_length, max_changes or the rounding of the "
            "times rules out every number of changes that prior_count allows."
        )
    closing = np.full(len(weights), -np.inf)
    closing[possible] = np.log(weights[possible] / weights[possible].sum()) - volumes[possible]
    return closing


def _exp(logs: Floats) -> Floats:
    """Zero in place of tiny values, on which arithmetic is slow."""
    return np.exp(np.maximum(logs, _FLOOR)) * (logs > _FLOOR)


def _sparse(first: int, end: int, probabilities: Floats) -> tuple[Ints, Ints, Floats]:
    kept = np.flatnonzero(probabilities > _NEGLIGIBLE).astype(np.int32)
    return kept + np.int32(first), np.full(len(kept), end, np.int32), probabilities[kept]
