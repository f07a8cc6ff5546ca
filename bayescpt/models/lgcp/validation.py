"""Check an approximate evidence by sampling."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from typing import Any, Literal, Protocol, get_args, runtime_checkable

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from bayescpt.core.checks import check_whole
from bayescpt.core.errors import InputError
from bayescpt.data import Periods, as_counts
from bayescpt.models.failures import failed_fit
from bayescpt.models.lgcp.parts import Parts, TiedScores
from bayescpt.models.one_segment import Factor, SharedPosterior
from bayescpt.numerics.inference.annealing import estimate

Against = Literal["auto", "pymc", "engine"]


@dataclass(frozen=True)
class Validation:
    """A log evidence as the search would use it, and as sampled, with the sample's error.

    Attributes
    ----------
    against
        Whose density was sampled. ``"pymc"``: the PyMC model's own, which checks both the
        approximation and that the engine fits the model as it is written. ``"engine"``: the
        engine's copy of it, which checks the approximation alone.
    """

    approximate: float
    sampled: float
    standard_error: float
    against: str = "engine"


@runtime_checkable
class Defined(Protocol):
    """Scores that have a PyMC model for each segment."""

    def to_pymc(self, start: int, end: int) -> Any: ...

    def is_sampled(self, start: int, end: int) -> bool:
        """Whether no engine holds a copy of it."""


def validate(
    model: Any, counts: Any, *, seed: int | None = None, against: Against = "auto"
) -> Validation:
    """Estimate the log evidence of all of ``counts``, as one segment, by sampling.

    The latent effects and the hyperparameters are both sampled, so the estimate holds however poor
    the approximation is.

    Parameters
    ----------
    against
        ``"pymc"`` samples the PyMC model's own density, and ``"engine"`` the engine's copy of it.
        ``"auto"`` takes PyMC's unless the model is so large that this would take minutes.

    Examples
    --------
    >>> import bayescpt as bc
    >>> check = bc.validate(bc.LGCP(temporal=None), [4, 7, 5, 6])
    >>> abs(check.approximate - check.sampled) < 0.1, check.against
    (True, 'pymc')
    """
    if isinstance(model, type) or not hasattr(model, "_factors"):
        raise InputError(f"validate needs a model of counts, such as bc.LGCP(), not {model!r}.")
    seed = 0 if seed is None else seed
    check_whole("seed", seed, 0)
    data = as_counts(counts)
    rng, defined = np.random.default_rng(seed), partial(model.to_pymc, data)
    return _product(model._factors(data), 0, len(data), rng, against, defined)


def _product(
    factors: Sequence[Factor],
    start: int,
    end: int,
    rng: np.random.Generator,
    against: Against,
    defined: Callable[[], Any] | None = None,
) -> Validation:
    """``defined`` builds the PyMC model whose evidence is the product, if there is one."""
    if against not in get_args(Against):
        raise InputError(f"against must be 'auto', 'pymc' or 'engine', not {against!r}.")
    scores, always = factors[0], against == "pymc"
    with threadpool_limits(1, "blas"):
        posteriors = [SharedPosterior(factor, start, end) for factor in factors]
        approximate = sum(posterior.log_evidence() for posterior in posteriors)
        if isinstance(scores, Defined):
            defined, always = (
                partial(scores.to_pymc, start, end),
                always or scores.is_sampled(start, end),
            )
        if always and defined is None:
            raise InputError(
                "A part of a built-in model has no PyMC model of its own. To check one segment "
                'whole, use bc.validate(model, counts[start:end], against="pymc").'
            )
        try:
            if defined is not None and (always or against == "auto"):
                from bayescpt.models.pymc.check import sample_evidence

                if found := sample_evidence(defined(), rng, always):
                    return Validation(approximate, found.value, found.standard_error, "pymc")
            sampled = variance = 0.0
            for scores, posterior in zip(factors, posteriors, strict=True):  # noqa: B007
                found = estimate(posterior.particles(), rng)
                sampled, variance = sampled + found.value, variance + found.standard_error**2
        except FloatingPointError as cause:
            raise failed_fit(scores.part, scores.periods, start, end, cause) from None
    return Validation(approximate, sampled, math.sqrt(variance))


def validate_parts(
    parts: Parts,
    periods: Periods,
    boundaries: Callable[[str], list[int]],
    seed: int,
    against: Against,
) -> pd.DataFrame:
    """See `CountResult.validate`."""
    rng, rows = np.random.default_rng(seed), []
    for kind in parts.searched:
        scores = parts.scores[kind]
        factors: Any = scores.parts if isinstance(scores, TiedScores) else [scores]
        for start, end in dict.fromkeys([(0, len(periods)), *pairwise(boundaries(kind))]):
            first, last = periods.labels[[start, end - 1]]
            found = _product(factors, start, end, rng, against)
            rows.append({"kind": kind, "first": first, "last": last, **vars(found)})
    return pd.DataFrame(rows)
