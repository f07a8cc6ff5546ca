"""A model applied to events: its priors, its candidate boundaries and its running totals."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar, Literal

import numpy as np
from scipy.special import gammaln

from bayescpt.core.errors import InputError
from bayescpt.core.types import Bools, Floats, Ints
from bayescpt.data.processes import Processes
from bayescpt.models.poisson import kernels

Table = tuple[Floats, Floats, Floats]
"""The ``sums``, ``settings`` and ``terms`` that every kernel takes."""

_EXPONENTIAL_SHAPE = 2.01  # the least that gives a mark a prior variance
_NORMAL_WEIGHT, _NORMAL_SHAPE = 1.0, 2.0


@dataclass(frozen=True, eq=False)
class Cuts:
    """Boundaries in order: the place of each, and the number of events before it."""

    places: Floats
    ranks: Ints

    def __len__(self) -> int:
        return len(self.places)

    def __getitem__(self, which: Ints | Bools | slice) -> "Cuts":
        return Cuts(self.places[which], self.ranks[which])


class TimesModel:
    """The settings that a `Contrast` reads. A model without a prior keeps these values."""

    _contrast: ClassVar[Literal["evidence", "likelihood", "squares"]] = "evidence"
    shape: float = 1.0
    mean_count: float | None = None
    marks: str | None = None
    mark_prior: tuple[float, ...] | None = None
    resolution: float | str | None = None


class Contrast:
    """The cost of segments of ``data``, on the unit interval.

    ``shortest`` is the least length of a segment, as a share of the span. With ``kept``, only
    those events count, as a thinning to ``fraction`` of the process.
    """

    def __init__(
        self,
        data: Processes,
        model: TimesModel,
        shortest: float = 0.0,
        kept: Bools | None = None,
        fraction: float = 1.0,
    ) -> None:
        self.data, self.model, self.shortest = data, model, shortest
        self.kept = np.ones(len(data), bool) if kept is None else kept
        self.marks = None if data.marks is None else model.marks
        self.normal = self.marks in ("normal", "lognormal")
        self.bayesian = model._contrast == "evidence"
        self.members = data.source[:, None] == np.arange(len(data.names))
        counts = np.maximum(self.members[self.kept].sum(axis=0), 1)
        if model.mean_count is not None:
            counts = np.full(len(counts), model.mean_count * fraction)
        self.rates = model.shape / counts
        self.centres, self.mark_rates = np.zeros(len(counts)), np.ones(len(counts))
        self.mark_shape, self.mark_weight = 1.0, 1.0
        if self.marks:
            self._set_mark_prior()

    @cached_property
    def values(self) -> Floats:
        """The marks on the scale of their model."""
        assert self.data.marks is not None
        return np.log(self.data.marks) if self.marks == "lognormal" else self.data.marks

    def _set_mark_prior(self) -> None:
        known = self.kept & ~np.isnan(self.values)
        samples = [self.values[known & member] for member in self.members.T]
        means = np.array([sample.mean() if len(sample) else 0.0 for sample in samples])
        if self.normal:
            variances = [s.var() if len(s) and np.ptp(s) else 1.0 for s in samples]
            default = means, _NORMAL_WEIGHT, _NORMAL_SHAPE, variances
            given: tuple = self.model.mark_prior or default
            self.centres[:], self.mark_weight, self.mark_shape, self.mark_rates[:] = given
        else:
            rates = (_EXPONENTIAL_SHAPE - 1.0) * np.where(means > 0, means, 1.0)
            given = self.model.mark_prior or (_EXPONENTIAL_SHAPE, rates)
            self.mark_shape, self.mark_rates[:] = given

    def running(self, chosen: Bools) -> Floats:
        """Totals over the chosen events before each rank, as ``(ranks, processes, statistics)``."""
        totals = np.zeros((len(self.data) + 1, len(self.rates), 4 if self.marks else 1))
        totals[1:, :, 0] = self.members & chosen[:, None]
        if self.marks:
            known = self.members & (chosen & ~np.isnan(self.values))[:, None]
            totals[1:, :, 1] = known
            totals[1:, :, 2] = np.where(known, self.values[:, None] - self.centres, 0.0)
            totals[1:, :, 3] = totals[1:, :, 2] ** 2
        return np.cumsum(totals, axis=0, out=totals)

    @cached_property
    def totals(self) -> Floats:
        return self.running(self.kept)

    @cached_property
    def candidates(self) -> Cuts:
        """The span's ends, and inside it the boundaries just before and at each distinct time."""
        data, (lefts, rights) = self.data, self.data.covers
        distinct, first = np.unique(lefts[self.kept], return_index=True)
        places = np.column_stack([distinct, rights[self.kept][first]]).ravel()
        ranks = np.column_stack([lefts.searchsorted(distinct, side) for side in ("left", "right")])
        cuts = Cuts(places, ranks.ravel())
        wanted = (places > data.start) & (places < data.end)
        wanted[1:] &= (np.diff(places) > 0) | (np.diff(cuts.ranks) > 0)
        return self.closed(cuts[wanted])

    def closed(self, inner: Cuts) -> Cuts:
        """Add the span's ends."""
        return Cuts(
            np.concatenate([[self.data.start], inner.places, [self.data.end]]),
            np.concatenate([[0], inner.ranks, [len(self.data)]]),
        )

    @property
    def n_parameters(self) -> int:
        """Of one segment."""
        return len(self.rates) * (1 + bool(self.marks) + self.normal)

    @cached_property
    def offset(self) -> float:
        """The part of the cost that no segmentation alters, which the kernels leave out."""
        if not self.normal:
            return 0.0
        values = self.values[self.kept & ~np.isnan(self.values)]
        jacobian = values.sum() if self.marks == "lognormal" else 0.0
        return float(0.5 * len(values) * math.log(2 * math.pi) + jacobian)

    @cached_property
    def _terms(self) -> Floats:
        n, shape = np.arange(len(self.data) + 1.0), self.model.shape
        terms = [gammaln(shape) - gammaln(n + shape)]
        if self.marks:
            gained = n / 2 if self.normal else n
            terms.append(gammaln(self.mark_shape) - gammaln(self.mark_shape + gained))
            terms[1] += 0.5 * np.log1p(n / self.mark_weight) * self.normal
        return np.array(terms)

    def table(self, cuts: Cuts, penalty: float = 0.0, log_length: float = 0.0) -> Table:
        """Each segment also pays ``penalty + log_length * log(length + 1 / n)``."""
        at = (cuts.places - self.data.start) / self.data.length
        sums = np.column_stack([at, self.totals[cuts.ranks].reshape(len(at), -1)])
        settings = np.zeros(kernels.PRIORS + 2 * len(self.rates))
        settings[kernels.MARKS] = kernels.NORMAL if self.normal else bool(self.marks)
        settings[kernels.SHORTEST] = self.shortest * (1 - 1e-9)
        if self.bayesian:
            penalty -= self.model.shape * np.log(self.rates).sum()
            penalty -= self.mark_shape * np.log(self.mark_rates).sum()
        else:
            squares = self.model._contrast == "squares"
            settings[kernels.CONTRAST] = kernels.SQUARES if squares else kernels.LIKELIHOOD
            settings[kernels.SHORTEST] += np.finfo(float).tiny
        settings[kernels.SHAPE], settings[kernels.CONSTANT] = self.model.shape, penalty
        settings[kernels.MARK_SHAPE] = self.mark_shape
        settings[kernels.MARK_WEIGHT] = self.mark_weight
        settings[kernels.LOG_LENGTH], settings[kernels.GAP] = log_length, 1 / max(len(self.data), 1)
        settings[kernels.PRIORS :] = np.column_stack([self.rates, self.mark_rates]).ravel()
        return sums, settings, self._terms

    def cost(self, path: Cuts) -> float:
        """Of the segments between consecutive boundaries."""
        table = self.table(path)
        costs = [kernels.costs_to(*table, j - 1, j)[0] for j in range(1, len(path))]
        return math.fsum(costs) + self.offset

    def rate_posterior(self, starts: Cuts, ends: Cuts) -> tuple[Floats, Floats]:
        """Shape and rate, ``(segments, processes)``. Without a prior, the events and length."""
        events = self.totals[ends.ranks, :, 0] - self.totals[starts.ranks, :, 0]
        lengths = (ends.places - starts.places)[:, None] / self.data.length
        return events + self.model.shape * self.bayesian, lengths + self.rates * self.bayesian

    def mark_estimates(self, starts: Cuts, ends: Cuts) -> tuple[Floats, Floats]:
        """The mean and variance of the fitted distribution of `values`, as for rates."""
        _, m, first, second = np.moveaxis(self.totals[ends.ranks] - self.totals[starts.ranks], 2, 0)
        if self.normal:
            shift = first / (m + self.mark_weight)
            spread = self.mark_rates + 0.5 * np.maximum(second - first * shift, 0.0)
            return self.centres + shift, spread / (self.mark_shape + 0.5 * m)
        with np.errstate(invalid="ignore"):
            mean = (first + self.mark_rates * self.bayesian) / (m + self.mark_shape * self.bayesian)
        return mean, mean**2


def check_marks(data: Processes, model: TimesModel) -> None:
    """Refuse a mark that the model's distribution cannot give."""
    if data.marks is None:
        return
    bad, wanted = np.isinf(data.marks), "finite"
    if model.marks == "exponential" and model._contrast == "evidence":
        bad, wanted = bad | (data.marks < 0), "finite and not negative"
    elif model.marks != "normal":
        bad, wanted = bad | (data.marks <= 0), "finite and positive"
    if len(events := np.flatnonzero(bad)):
        first = events[np.argmin(data.rows[events])]
        raise InputError(
            f"The mark in {data.row(first)} is {data.marks[first]:g}, but {model.marks} marks must "
            f'be {wanted}. Correct it, or use bc.PoissonGamma(marks="normal") or marks=None.'
        )
