"""Draws from the posterior of the triggering and the background together."""

import math
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np
from scipy.special import logsumexp, softmax

from bayescpt.core.types import Floats, Ints
from bayescpt.models.hawkes import importance
from bayescpt.models.hawkes.background import Paths
from bayescpt.models.hawkes.joint import Joint, Peaks
from bayescpt.models.hawkes.triggering import Form, Values
from bayescpt.models.poisson.recursion import Segments
from bayescpt.results.arviz_data import N_DRAWS

_EFFECTIVE = 150  # draws of the triggering parameters
_PATHS = 3 * N_DRAWS
_DISTINCT = 120  # values of the triggering parameters under which paths are drawn
_NEGLIGIBLE = 6.0  # nats


@dataclass(frozen=True, eq=False)
class Weighted:
    """Values of the triggering parameters under the kernel that the evidence prefers.

    Attributes
    ----------
    log_evidence
        Times the prior probability of that kernel.
    lead
        The log of its Bayes factor over the other kernel: infinite if that one was not in play.
    """

    values: list[Values]
    weights: Floats
    kernel: str
    log_evidence: float
    lead: float

    @property
    def effective_size(self) -> float:
        return float(1 / (self.weights @ self.weights))

    def resample(self, size: int, rng: np.random.Generator) -> Ints:
        """Systematically, in random order."""
        marks = (np.arange(size) + rng.random()) / size
        chosen = np.minimum(np.cumsum(self.weights).searchsorted(marks), len(self.weights) - 1)
        return rng.permutation(chosen)


def weigh(joint: Joint, peaks: Peaks, rng: np.random.Generator) -> Weighted:
    """Choose the kernel, and mix over whether a sequence was under way, at even prior odds."""
    likelihoods = {form: partial(joint.log_likelihood, form) for form in peaks}
    spreads = {form: importance.covariance(likelihoods[form], peaks[form]) for form in peaks}
    rough = {form: importance.laplace(peaks[form], spreads[form]) for form in peaks}
    best = max(rough, key=lambda form: rough[form])
    rival = max((rough[form] for form in rough if form.kernel != best.kernel), default=-math.inf)

    def in_play(form: Form) -> bool:
        return form.kernel == best.kernel and rough[form] > rough[best] - _NEGLIGIBLE

    values, log_weights = [], []
    for form in filter(in_play, peaks):
        share = math.exp(rough[form] - logsumexp([rough[f] for f in filter(in_play, peaks)]))
        drawn = importance.sample(
            likelihoods[form], peaks[form], spreads[form], _EFFECTIVE * share, rng
        )
        kept = np.isfinite(drawn.log_weights)
        values += [form.values(u) for u in drawn.points[kept]]
        log_weights.append(drawn.log_weights[kept])
    logs = np.concatenate(log_weights)
    evidence = float(logsumexp(logs)) - math.log(joint.n_forms)
    return Weighted(values, softmax(logs), best.kernel, evidence, rough[best] - rival)


class Sampled:
    """Paths of the background, each drawn under a draw of the triggering parameters.

    Attributes
    ----------
    background
        Each event's probability of being a background event.
    expected
        The fitted number of events in each gap, of the background and triggered together.
    triggered_shares
        Draws of the share of events that were triggered.
    """

    def __init__(
        self, joint: Joint, weighted: Weighted, rng: np.random.Generator, size: int = _PATHS
    ) -> None:
        self.contrast, self.nodes = joint.contrast, joint.background.nodes
        each = -(-size // _DISTINCT)
        self.log_evidence, self._size = weighted.log_evidence, each * _DISTINCT
        catalogue, parts = joint.catalogue, []
        self.background, self.expected = np.zeros(len(catalogue)), np.zeros(len(catalogue) + 1)
        self.triggered_shares = np.empty(_DISTINCT)
        events = np.diff(self.nodes.cuts.ranks)
        for n, which in enumerate(weighted.resample(_DISTINCT, rng)):
            intensity, expected = joint.triggering(weighted.values[which])
            paths = joint.background.draw(intensity, each, rng)
            parts.append((paths.draws * _DISTINCT + n, paths.starts, paths.ends, paths.rates))
            rates = np.repeat(paths.rates, paths.ends - paths.starts)[: len(events)]
            at_events = np.repeat(rates, events)
            chances = at_events / (at_events + intensity)
            self.background += chances / _DISTINCT
            self.triggered_shares[n] = np.mean(rng.random(len(chances)) > chances)
            self.expected += expected / _DISTINCT
        columns = [np.concatenate(column) for column in zip(*parts, strict=True)]
        order = np.argsort(columns[0], kind="stable")
        self.paths = Paths(*(column[order] for column in columns))

        at = joint.background.at
        so_far = np.append(0.0, np.cumsum(self.mean_rates * np.diff(at)))
        self.expected += np.diff(np.interp([0.0, *catalogue.times, 1.0], at, so_far))

    @cached_property
    def mean_rates(self) -> Floats:
        """From each node to the next, in events a span."""
        return self.paths.mean_rates(len(self.nodes))

    @cached_property
    def _counts(self) -> Ints:
        return np.bincount(self.paths.draws) - 1

    @cached_property
    def count_probabilities(self) -> Floats:
        return np.bincount(self._counts) / self._size

    @cached_property
    def change_probabilities(self) -> Floats:
        return np.append(
            0.0, np.bincount(self.paths.starts, minlength=len(self.nodes))[1:] / self._size
        )

    @cached_property
    def segments(self) -> Segments:
        """Every segment that was drawn, with its probability, in order of end."""
        keys = self.paths.ends * len(self.nodes) + self.paths.starts
        distinct, times = np.unique(keys, return_counts=True)
        ends, starts = np.divmod(distinct, len(self.nodes))
        return Segments(starts, ends, times / self._size)

    def typical(self, n_changes: int) -> list[tuple[float, int]]:
        """The places and ranks of so many changes, each at its posterior median.

        It starts from the draw of that size whose changes have the likeliest neighbourhoods.
        """
        paths, cuts = self.paths, self.nodes.cuts
        inner = paths.starts > 0
        draws, nodes = paths.draws[inner], paths.starts[inner]
        nearby = np.convolve(self.change_probabilities, np.ones(7))[3:-3]
        merit = np.bincount(draws, np.log(nearby[nodes]), self._size)
        fewest = self._counts[self._counts >= n_changes].min()
        chosen = nodes[draws == np.where(self._counts == fewest, merit, -np.inf).argmax()]
        chosen = np.sort(chosen[np.argsort(-nearby[chosen])[:n_changes]])
        places = cuts.places[nodes]
        for _ in range(3):
            centres = cuts.places[chosen]
            owner = ((centres[:-1] + centres[1:]) / 2).searchsorted(places)
            order = np.argsort(np.abs(places - centres[owner]), kind="stable")
            nearest = order[np.unique((owner * self._size + draws)[order], return_index=True)[1]]
            own = (nodes[nearest[owner[nearest] == c]] for c in range(len(chosen)))
            chosen = np.array([np.quantile(held, 0.5, method="lower") for held in own])
        return list(zip(cuts.places[chosen], cuts.ranks[chosen], strict=True))
