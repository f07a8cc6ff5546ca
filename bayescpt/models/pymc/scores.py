"""Scores of a user's PyMC model. Each segment takes the fastest route that is right for it."""

from collections.abc import Callable
from functools import lru_cache, partial
from typing import Any

import numpy as np
import pymc as pm

from bayescpt.core import work
from bayescpt.core.hyperparameters import Node
from bayescpt.core.notes import Note, caution, warn
from bayescpt.core.types import Floats, Ints
from bayescpt.data import Counts
from bayescpt.models.lgcp.latent_scores import GeneralScores
from bayescpt.models.lgcp.latent_segments import Placed
from bayescpt.models.lgcp.parts import factors
from bayescpt.models.lgcp.to_pymc import origin_of
from bayescpt.models.pymc.fits import BuiltInFit, DenseFit, SampledFit, SegmentFit
from bayescpt.models.pymc.form import Form
from bayescpt.models.pymc.normalise import normalise
from bayescpt.models.pymc.observed import Unrecognised, locate
from bayescpt.models.pymc.sparse_fit import SparseFit
from bayescpt.models.pymc.to_sparse import Reading
from bayescpt.models.pymc.unbounded import switches_of
from bayescpt.numerics.inference.latent_evidence import LatentEvidence

_LOOSE = 0.5  # a sampled log evidence's standard error that deserves a warning
_FAILURES = (Unrecognised, FloatingPointError, np.linalg.LinAlgError)

_Sparse = tuple[Placed, LatentEvidence]


class PyMCScores(GeneralScores):
    """``build`` takes a segment and the whole series."""

    threads = False  # PyMC's context stack and PyTensor's compiler are not safe in threads

    def __init__(self, build: Callable[[Counts, Counts], pm.Model], counts: Counts) -> None:
        super().__init__("PyMC", counts, lambda _: lambda *_: None, False, "corrected")
        self._define = build
        self._last: LatentEvidence | None = None
        self._sampled: dict[tuple[int, int], SampledFit] = {}
        self.route = lru_cache(maxsize=24)(self._route)

    def to_pymc(self, start: int, end: int) -> pm.Model:
        """A segment's model, with the constants that PyMC leaves out."""
        model = self._define(self.counts[start:end], self.counts)
        switches_of(model)
        self.tell(*normalise(model))
        return model

    def is_sampled(self, start: int, end: int) -> bool:
        return isinstance(self.route(start, end), SampledFit)

    def tell(self, *notes: Note) -> None:
        """Warn once of each."""
        new = [note for note in notes if note not in self.warnings]
        self.warnings += new
        warn(*new)

    def _route(self, start: int, end: int) -> SegmentFit | _Sparse:
        if (start, end) in self._sampled:
            return self._sampled[start, end]
        model, segment = self.to_pymc(start, end), self.counts[start:end]
        if (origin := origin_of(model)) is not None and _same(origin[1], segment):
            return BuiltInFit(factors(*origin), segment)
        for attempt in (partial(self._sparse, False), _dense, partial(self._sparse, True)):
            try:
                return attempt(model, segment)
            except _FAILURES as cause:
                if attempt is _dense:
                    reason = str(cause)
        text = f"The model's evidence is sampled, which is slow, because {reason}."
        self.tell(caution(text, "sampled-evidence"))
        fit = self._sampled[start, end] = SampledFit(model, segment, work.random(start, end))
        if fit.standard_error > _LOOSE:
            span = f"{self.periods.name(start)} to {self.periods.name(end - 1)}"
            text = f"has a standard error of {fit.standard_error:.1f}, and is probably low."
            self.warnings.append(
                caution(f"The sampled log evidence for {span} {text}", "loose-evidence")
            )
        return fit

    def _sparse(self, last_resort: bool, model: pm.Model, segment: Counts) -> _Sparse:
        reading, observed = Reading(model), locate(model, segment)
        entries = np.zeros(0, np.int64) if observed is None else observed.entries[reading.used]
        placed = Placed(reading.latent, entries, reading.layout)
        if _competes(placed, segment) != last_resort:
            raise Unrecognised("an effect of unknown size competes with its spatial field")
        self._last = fit = SparseFit(reading, self._last)
        return placed, fit

    def _fit(self, node: Node, start: int, end: int, after: Any) -> tuple[float, Any]:
        route = self.route(start, end)
        fit = route if isinstance(route, SegmentFit) else route[1]
        return fit.log_evidence, fit

    def open(self, node: Node, start: int, end: int) -> _Sparse | None:
        with self.naming(start, end):
            route = self.route(start, end)
            # Afresh, so that the draws do not depend on which segment was fitted before.
            return (
                None
                if isinstance(route, SegmentFit)
                else (route[0], LatentEvidence(route[0].model))
            )

    def _drawer(self, start: int, end: int) -> SegmentFit | None:
        """None if the sparse engine draws."""
        with self.naming(start, end):
            route = self.route(start, end)
        if isinstance(route, SegmentFit):
            return route
        return None if len(route[0].entries) else SegmentFit(self.counts[start:end])

    def draw_rates(
        self, node: Node, start: int, end: int, size: int, rng: np.random.Generator
    ) -> Floats:
        if fit := self._drawer(start, end):
            return fit.draw_rates(size, rng)
        return super().draw_rates(node, start, end, size, rng)

    def draw_pattern(
        self, node: Node, start: int, end: int, size: int, rng: np.random.Generator
    ) -> Floats:
        if fit := self._drawer(start, end):
            return fit.draw_pattern(size, rng)
        return super().draw_pattern(node, start, end, size, rng)

    def draw_counts(self, start: int, end: int, size: int, rng: np.random.Generator) -> Ints:
        """``(size, periods, cells)`` posterior predictive counts."""
        if fit := self._drawer(start, end):
            return fit.draw_counts(size, rng)
        return rng.poisson(self.draw_means({}, start, end, size, rng))

    def predict(self, start: int, end: int, rng: np.random.Generator) -> Ints:
        if fit := self._drawer(start, end):
            return fit.draw_counts(1, rng).reshape(self.counts.values[start:end].shape)
        return super().predict(start, end, rng)

    def on(self, counts: Counts) -> "PyMCScores":
        scores = PyMCScores(self._define, counts)
        scores.warnings = list(self.warnings)
        return scores


def _dense(model: pm.Model, segment: Counts) -> DenseFit:
    return DenseFit(Form(model), segment)


def _same(first: Counts, second: Counts) -> bool:
    pairs = (first.values, second.values), (first.exposure, second.exposure)
    return all(np.array_equal(a, b) for a, b in pairs)


def _competes(placed: Placed, segment: Counts) -> bool:
    """Beside a field, the sparse engine takes an effect of unknown size to act on whole periods."""
    model = placed.model
    if model.spatial is None or model.inner is None or not len(placed.entries):
        return False
    design, period = model.effects[model.inner].design, placed.entries // segment.values[0].size
    _, first, inverse = np.unique(period, return_index=True, return_inverse=True)
    return bool((design != design[first[inverse]]).nnz)
