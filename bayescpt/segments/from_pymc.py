"""A user's own PyMC model as a segment model."""

import inspect
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, ClassVar

import numpy as np

from bayescpt._types import Floats, Ints
from bayescpt._work import Work
from bayescpt.data import Counts, as_counts
from bayescpt.errors import DataWarning, InputError
from bayescpt.inference.lattice import Node
from bayescpt.segments.fitted import FittedScores
from bayescpt.segments.general import GeneralScores, Placed, period_exposure
from bayescpt.segments.plan import Plan
from bayescpt.segments.shared import SharedPosterior

_LOOSE = 0.5  # a sampled log evidence's standard error that deserves a warning


def from_pymc(build: Callable[..., Any]) -> "PyMCModel":
    """Make a segment model, for any search, from a function that builds a PyMC model.

    A model whose likelihood is Poisson, with a log mean that is linear in normal variables and in
    the variables of ``term.to_pymc``, goes to the sparse Laplace engine. Any other is sampled, and
    a warning says why. Every prior must be proper.

    Parameters
    ----------
    build
        Takes one segment's `Counts` and returns a ``pymc.Model``. If it has an argument named
        ``series``, that is given the whole series, for priors that all segments should share.

    Examples
    --------
    >>> import bayescpt as bc, pymc as pm
    >>> def build(segment):
    ...     with pm.Model() as model:
    ...         level = pm.Normal("level", 2, 2)
    ...         pm.Poisson("y", segment.exposure * pm.math.exp(level), observed=segment.values)
    ...     return model
    >>> bc.detect([3, 2, 4, 19, 22, 20], bc.from_pymc(build)).indices
    [3]
    """
    if not callable(build):
        raise InputError(
            "from_pymc takes a function that builds a pymc.Model from one segment's counts."
        )
    return PyMCModel(build)


@dataclass(frozen=True)
class PyMCModel:
    """Made by `from_pymc`."""

    build: Callable[..., Any]

    _analysis: ClassVar[str] = "counts"

    def log_evidence(self, counts: Any) -> float:
        """The log marginal likelihood of all of ``counts`` as one segment."""
        data = as_counts(counts)
        return SharedPosterior(self._factors(data)[0], 0, len(data)).log_evidence()

    def to_pymc(self, counts: Any) -> Any:
        """The PyMC model of all of ``counts`` as one segment."""
        data = as_counts(counts)
        return self._build(data, data)

    def _build(self, segment: Counts, series: Counts) -> Any:
        import pymc as pm

        wants_series = "series" in inspect.signature(self.build).parameters
        model = self.build(segment, series=series) if wants_series else self.build(segment)
        if not isinstance(model, pm.Model) or not model.observed_RVs:
            raise InputError(f"build must return a pymc.Model with observed counts, not {model!r}.")
        return model

    def _describe(self, counts: Counts) -> str:
        return f"the PyMC model of {getattr(self.build, '__name__', self.build)}"

    def _factors(self, counts: Counts) -> list[Any]:
        return list(self._plan(counts).scores.values())

    def _plan(self, counts: Counts) -> Plan:
        from bayescpt.segments.recognise import Unrecognised, recognise

        kind, exposure = "rate" if counts.grid is None else "both", period_exposure(counts)
        plain = "Fitted rates are each segment's plain Poisson rate; .sample() gives the model's."
        try:
            placed = recognise(self._build(counts, counts), counts)
        except Unrecognised as reason:
            note = f"The model's evidence is sampled, which is slow, because {reason}."
            warnings.warn(note, DataWarning, stacklevel=5)
            sampled = _SampledScores(self, counts)
            return Plan({kind: sampled}, (kind,), sampled, None, exposure, (note, plain))
        scores = _RecognisedScores("PyMC", counts, partial(_Reader, self), False, "corrected")
        if not len(placed.entries):
            return Plan(
                {kind: scores}, (kind,), _SampledScores(self, counts), None, exposure, (plain,)
            )
        return Plan({kind: scores}, (kind,), scores, scores if counts.grid else None, exposure)


class _Reader:
    def __init__(self, model: PyMCModel, series: Counts) -> None:
        self._model, self._series = model, series

    def __call__(self, start: int, end: int, log_alpha: float) -> Placed:
        from bayescpt.segments.recognise import Unrecognised, recognise

        segment, name = self._series[start:end], self._series.periods.name
        try:
            return recognise(self._model._build(segment, self._series), segment)
        except Unrecognised as reason:
            raise InputError(
                f"The model of {name(start)} to {name(end - 1)} differs in form from that of the "
                f"whole series: {reason}. Build every segment alike."
            ) from None


class _OneThread:
    """PyMC's context stack and PyTensor's compiler are not safe in threads."""

    def _map(self, work: Work, fit: Callable[[Ints], Floats], batches: list[Ints]) -> Floats:
        return work.map(fit, batches, threads=False)


class _RecognisedScores(_OneThread, GeneralScores):
    pass


class _SampledScores(_OneThread, FittedScores):
    part = "PyMC"

    def __init__(self, model: PyMCModel, counts: Counts) -> None:
        super().__init__(counts, False, "laplace")
        self._model, self._seed = model, 0

    def score(self, node: Node, starts: Ints, ends: Ints, work: Work) -> Floats:
        self._seed = work.seed
        return super().score(node, starts, ends, work)

    def _fit(self, node: Node, start: int, end: int, after: Any) -> tuple[float, Any]:
        from bayescpt.segments.pymc_sampled import SampledEvidence

        model = self._model._build(self.counts[start:end], self.counts)
        fit = SampledEvidence(model, np.random.default_rng([self._seed, start, end]))
        if fit.standard_error > _LOOSE:
            self.warnings.append(
                f"The sampled log evidence for {self.periods.name(start)} to "
                f"{self.periods.name(end - 1)} has a standard error of {fit.standard_error:.1f}."
            )
        return fit.log_evidence, fit

    def draw_rates(
        self, node: Node, start: int, end: int, size: int, rng: np.random.Generator
    ) -> Floats:
        events, exposure = (
            self.counts.totals[start:end].sum(),
            period_exposure(self.counts)[start:end].sum(),
        )
        return np.repeat(rng.gamma(events + 0.5, 1 / exposure, (size, 1)), end - start, axis=1)
