"""A user's own PyMC model as a segment model."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np

from bayescpt.core import work
from bayescpt.core.errors import InputError
from bayescpt.core.hyperparameters import Node
from bayescpt.core.notes import caution, warn
from bayescpt.core.types import Floats
from bayescpt.data import Counts, as_counts
from bayescpt.models.lgcp.fitted_scores import FittedScores
from bayescpt.models.lgcp.latent_scores import GeneralScores, Placed, period_exposure
from bayescpt.models.lgcp.parts import Parts
from bayescpt.models.lgcp.problem import CountModel
from bayescpt.models.lgcp.result import CountResult
from bayescpt.results.arviz_data import from_groups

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
class PyMCModel(CountModel):
    """Made by `from_pymc`."""

    build: Callable[..., Any]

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

    def _sample(self, result: CountResult, options: dict[str, Any]) -> Any:
        from bayescpt.models.lgcp.sampling import run
        from bayescpt.models.pymc.joined import join

        counts, segments = result.counts, pairwise(result._boundaries)
        runs = [run(self._build(counts[a:b], counts), options) for a, b in segments]
        return from_groups(**join(runs, counts))

    def _describe(self, counts: Counts) -> str:
        return f"the PyMC model of {getattr(self.build, '__name__', self.build)}"

    def _factors(self, counts: Counts) -> list[Any]:
        return list(self._parts(counts).scores.values())

    def _parts(self, counts: Counts) -> Parts:
        from bayescpt.models.pymc.recognise import Unrecognised, recognise

        kind, exposure = "rate" if counts.grid is None else "both", period_exposure(counts)
        plain = caution(
            "Fitted rates are each segment's plain Poisson rate; .sample() gives the model's.",
            "plain-rates",
        )
        try:
            placed = recognise(self._build(counts, counts), counts)
        except Unrecognised as reason:
            note = caution(
                f"The model's evidence is sampled, which is slow, because {reason}.",
                "sampled-evidence",
            )
            warn(note)
            sampled = _SampledScores(self, counts)
            return Parts({kind: sampled}, (kind,), sampled, None, exposure, (note, plain))
        scores = _RecognisedScores("PyMC", counts, partial(_Reader, self), False, "corrected")
        if not len(placed.entries):
            return Parts(
                {kind: scores}, (kind,), _SampledScores(self, counts), None, exposure, (plain,)
            )
        return Parts({kind: scores}, (kind,), scores, scores if counts.grid else None, exposure)


class _Reader:
    def __init__(self, model: PyMCModel, series: Counts) -> None:
        self._model, self._series = model, series

    def __call__(self, start: int, end: int, log_alpha: float) -> Placed:
        from bayescpt.models.pymc.recognise import Unrecognised, recognise

        segment, name = self._series[start:end], self._series.periods.name
        try:
            return recognise(self._model._build(segment, self._series), segment)
        except Unrecognised as reason:
            raise InputError(
                f"The model of {name(start)} to {name(end - 1)} differs in form from that of the "
                f"whole series: {reason}. Build every segment alike."
            ) from None


class _RecognisedScores(GeneralScores):
    threads = False  # PyMC's context stack and PyTensor's compiler are not safe in threads


class _SampledScores(FittedScores):
    part, threads = "PyMC", False

    def __init__(self, model: PyMCModel, counts: Counts) -> None:
        super().__init__(counts, False, "laplace")
        self._model = model

    def _fit(self, node: Node, start: int, end: int, after: Any) -> tuple[float, Any]:
        from bayescpt.models.pymc.sampled import SampledEvidence

        model = self._model._build(self.counts[start:end], self.counts)
        fit = SampledEvidence(model, work.random(start, end))
        if fit.standard_error > _LOOSE:
            self.warnings.append(
                caution(
                    f"The sampled log evidence for {self.periods.name(start)} to "
                    f"{self.periods.name(end - 1)} has a standard error of "
                    f"{fit.standard_error:.1f}.",
                    "loose-evidence",
                )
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
