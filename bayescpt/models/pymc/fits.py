"""A segment's fit by any route but the sparse engine's, and what it gives for maps and checks."""

from collections.abc import Callable, Iterator
from functools import cached_property
from typing import Any

import numpy as np
import pymc as pm

from bayescpt.core.types import Floats, Ints
from bayescpt.data import Counts
from bayescpt.models.lgcp.clustering import LOG_ALPHA
from bayescpt.models.lgcp.latent_scores import period_exposure
from bayescpt.models.one_segment import SharedPosterior
from bayescpt.models.pymc.form import Form
from bayescpt.models.pymc.observed import locate, means_of
from bayescpt.models.pymc.program import Program
from bayescpt.models.pymc.sampled import SampledEvidence
from bayescpt.models.pymc.unbounded import Unbounded
from bayescpt.numerics.inference.annealing import Annealer
from bayescpt.numerics.inference.dense_evidence import DenseEvidence

_MAX_WHOLE = 1000  # latent values up to which the counts' own errors are drawn with the rest


class SegmentFit:
    """Draws are shaped as those of `GeneralScores`. By default they are of one Poisson rate."""

    log_evidence: float

    def __init__(self, segment: Counts) -> None:
        self._segment = segment

    def correction(self) -> float:
        return 0.0

    def particles(self) -> Callable[[Annealer], float]:
        return lambda _: self.log_evidence

    def _means(self, size: int, rng: np.random.Generator) -> Iterator[Floats]:
        """Batches of ``(draws, periods, cells)`` posterior means of the counts."""
        events, exposure = self._segment.values.sum(), self._segment.exposure
        rates = rng.gamma(events + 0.5, 1 / exposure.sum(), (size, 1, 1))
        yield rates * exposure.reshape(len(exposure), -1)

    def draw_rates(self, size: int, rng: np.random.Generator) -> Floats:
        totals = rng.permutation(np.vstack([batch.sum(axis=2) for batch in self._means(size, rng)]))
        exposure = period_exposure(self._segment)
        seen, every = np.flatnonzero(exposure), np.arange(len(exposure))
        return np.array([np.interp(every, seen, row) for row in totals[:, seen] / exposure[seen]])

    def draw_pattern(self, size: int, rng: np.random.Generator) -> Floats:
        """Each cell's mean intensity over the segment, relative to the window's."""
        segment = self._segment
        assert segment.grid is not None
        exposure, area = segment.exposure.reshape(len(segment), -1), segment.grid.area.ravel()
        relative = []
        for means in self._means(size, rng):
            levels = means.sum(axis=2) / np.maximum(exposure.sum(axis=1), 1e-300)
            flat = levels @ exposure
            relative.append(np.divide(means.sum(axis=1), flat, np.ones(flat.shape), where=flat > 0))
        draws = np.maximum(rng.permutation(np.vstack(relative)), 1e-300)
        draws /= (draws @ area / area.sum())[:, None]
        return np.log(draws).reshape(size, *segment.shape[1:])

    def draw_counts(self, size: int, rng: np.random.Generator) -> Ints:
        """``(size, periods, cells)`` posterior predictive counts."""
        return rng.poisson(rng.permutation(np.concatenate(list(self._means(size, rng)))))

    def _placed(self, values: Any, entries: Ints) -> Any:
        whole = np.zeros((len(values), self._segment.values.size), values.dtype)
        whole[:, entries] = values
        return whole.reshape(len(values), len(self._segment), -1)


class DenseFit(SegmentFit):
    """Raises `Unrecognised` if PyMC's density is not the engine's, at the mode or far from it."""

    def __init__(self, form: Form, segment: Counts) -> None:
        super().__init__(segment)
        self.form, self.evidence = form, DenseEvidence(form)
        form.guard(*self.evidence.peak, self.evidence.fit(*self.evidence.peak)[1].mean)
        self.log_evidence = self.evidence.log_evidence

    def correction(self) -> float:
        return self.evidence.correction()

    def particles(self) -> Callable[[Annealer], float]:
        return self.evidence.particles()

    @cached_property
    def _entries(self) -> Ints | None:
        found = locate(self.form.model, self._segment)
        return None if found is None else found.entries[self.form.used]

    def _means(self, size: int, rng: np.random.Generator) -> Iterator[Floats]:
        if self._entries is None:
            yield from super()._means(size, rng)
            return
        for model, logs in self.evidence.draw(size, rng, self.form.latents.size <= _MAX_WHOLE):
            lift = 0.0 if model.error.gamma else 0.5 * model.error.variance
            yield self._placed(np.exp(logs + lift), self._entries)

    def draw_counts(self, size: int, rng: np.random.Generator) -> Ints:
        if self._entries is None:
            return super().draw_counts(size, rng)
        logs = [x + model.error.draw(x.shape, rng) for model, x in self.evidence.draw(size, rng)]
        return self._placed(rng.poisson(np.exp(rng.permutation(np.vstack(logs)))), self._entries)


class SampledFit(SegmentFit):
    def __init__(self, model: pm.Model, segment: Counts, rng: np.random.Generator) -> None:
        super().__init__(segment)
        density = Unbounded(model)
        sampled = SampledEvidence(density, rng)
        self.log_evidence, self.standard_error = vars(sampled.estimate).values()
        self._model, self._draws = density.model, list(density.natural(sampled.points))
        self._observed = locate(density.model, segment)

    def _picks(self, size: int, rng: np.random.Generator) -> Ints:
        return np.resize(rng.permutation(len(self._draws)), size)

    def _means(self, size: int, rng: np.random.Generator) -> Iterator[Floats]:
        if self._observed is None or (mean := means_of(self._model, self._observed)) is None:
            yield from super()._means(size, rng)
            return
        picks, repeats = np.unique(self._picks(size, rng), return_counts=True)
        for batch in np.array_split(np.arange(len(picks)), max(len(picks) // 50, 1)):
            means = np.array([mean(self._draws[i]) for i in picks[batch]])
            yield self._placed(np.repeat(means, repeats[batch], axis=0), self._observed.entries)

    def draw_counts(self, size: int, rng: np.random.Generator) -> Ints:
        if self._observed is not None:
            program = Program(self._model.free_RVs, self._observed.variables, rng=rng)
            try:
                draws = [program(*self._draws[i]) for i in self._picks(size, rng)]
            except NotImplementedError:  # a distribution that has a density alone
                return super().draw_counts(size, rng)
            flat = np.array([np.concatenate([np.ravel(part) for part in draw]) for draw in draws])
            return self._placed(np.rint(flat).clip(0).astype(np.int64), self._observed.entries)
        return super().draw_counts(size, rng)


class BuiltInFit(SegmentFit):
    """Of a model that ``LGCP().to_pymc`` made and nothing has changed since."""

    def __init__(self, factors: list[Any], segment: Counts) -> None:
        super().__init__(segment)
        self._parts = [(f, SharedPosterior(f, 0, len(segment))) for f in factors]
        self.log_evidence = sum(float(np.logaddexp.reduce(p.log_masses)) for _, p in self._parts)

    def correction(self) -> float:
        return sum(posterior.log_evidence() for _, posterior in self._parts) - self.log_evidence

    def particles(self) -> Callable[[Annealer], float]:
        each = [posterior.particles() for _, posterior in self._parts]
        return lambda annealer: sum(particle(annealer) for particle in each)

    def draw_rates(self, size: int, rng: np.random.Generator) -> Floats:
        scores, posterior = self._parts[0]
        sizes = zip(posterior.nodes, rng.multinomial(size, posterior.weights), strict=True)
        draws = [scores.draw_rates(node, 0, len(self._segment), n, rng) for node, n in sizes if n]
        return rng.permutation(np.vstack(draws))

    def draw_pattern(self, size: int, rng: np.random.Generator) -> Floats:
        scores, posterior = self._parts[-1]
        return scores.draw_pattern(posterior.heaviest, 0, len(self._segment), size, rng)

    def _means(self, size: int, rng: np.random.Generator) -> Iterator[Floats]:
        """With new bursts or errors."""
        segment, (scores, posterior) = self._segment, self._parts[-1]
        weights: Floats = np.ones((size, len(segment), 1))
        if segment.grid is not None and len(self._parts) == 1:
            weights = scores.draw_means(posterior.heaviest, 0, len(segment), size, rng)
        elif segment.grid is not None:
            logs = np.nan_to_num(self.draw_pattern(size, rng)).reshape(size, 1, -1)
            weights = weights * np.exp(logs) * segment.grid.area.ravel()
            if (alpha := np.exp(posterior.heaviest.get(LOG_ALPHA, np.inf))) < np.inf:
                weights = rng.gamma(alpha * weights / weights.sum(axis=2, keepdims=True))
        totals = self.draw_rates(size, rng) * period_exposure(segment)
        yield weights * (totals / np.maximum(weights.sum(axis=2), 1e-300))[..., None]
