"""A user's own PyMC model as a segment model."""

import inspect
from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

from bayescpt.core.errors import InputError
from bayescpt.core.notes import caution
from bayescpt.data import Counts, as_counts
from bayescpt.models.lgcp.latent_scores import period_exposure
from bayescpt.models.lgcp.parts import Parts
from bayescpt.models.lgcp.problem import CountModel
from bayescpt.models.lgcp.result import CountResult
from bayescpt.results.arviz_data import from_groups

_PLAIN = caution(
    "The model gives no mean for each count, so the fitted rates are each segment's plain Poisson "
    "rate and there are no maps. .sample() gives the model's own posterior.",
    "plain-rates",
)


def from_pymc(build: Callable[..., Any]) -> "PyMCModel":
    """Make a segment model, for any search, from a function that builds a PyMC model.

    A model whose likelihood is Poisson or negative binomial, with a log mean that is linear in
    Gaussian variables and in those of ``term.to_pymc``, is fitted by Laplace's method. Any other is
    sampled, and a warning says why. Every prior must be proper.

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
        from bayescpt.models.pymc.normalise import normalise

        counts, runs = result.counts, []
        for start, end in pairwise(result._boundaries):
            normalise(model := self._build(counts[start:end], counts))
            runs.append(run(model, options))
        return from_groups(**join(runs, counts))

    def _describe(self, counts: Counts) -> str:
        return f"the PyMC model of {getattr(self.build, '__name__', self.build)}"

    def _factors(self, counts: Counts) -> list[Any]:
        from bayescpt.models.pymc.scores import PyMCScores

        return [PyMCScores(self._build, counts)]

    def _parts(self, counts: Counts) -> Parts:
        from bayescpt.models.pymc.observed import locate, means_of

        kind, (scores,) = "rate" if counts.grid is None else "both", self._factors(counts)
        observed = locate(model := scores.to_pymc(0, len(counts)), counts)
        mapped = observed is not None and means_of(model, observed) is not None
        pattern, notes = scores if mapped and counts.grid else None, () if mapped else (_PLAIN,)
        return Parts({kind: scores}, (kind,), scores, pattern, period_exposure(counts), notes)

    def _incomparable(self, counts: Counts, parts: Parts) -> str | None:
        from bayescpt.models.pymc.observed import holds_counts

        if any(note.code in ("potential", "unnormalised-prior") for note in parts.rate.warnings):
            return (
                "its PyMC model has a Potential or a prior that may not integrate to 1. Write "
                "each with PyMC's distributions"
            )
        if not holds_counts(self._build(counts, counts), counts):
            return "its PyMC model does not give a probability to the counts, all and alone"
        return None
