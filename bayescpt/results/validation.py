"""Check an approximate evidence by sampling."""

import math
from dataclasses import dataclass
from itertools import pairwise
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from threadpoolctl import threadpool_limits

from bayescpt._checks import check_whole
from bayescpt.data import as_counts
from bayescpt.errors import InputError
from bayescpt.inference.annealing import estimate
from bayescpt.segments.failures import failed_fit
from bayescpt.segments.shared import SharedPosterior

if TYPE_CHECKING:
    from bayescpt.results.counts import CountResult


@dataclass(frozen=True)
class Validation:
    """A log evidence as the search would use it, and as sampled, with the sample's error."""

    approximate: float
    sampled: float
    standard_error: float


def validate(model: Any, counts: Any, *, seed: int | None = None) -> Validation:
    """Estimate the log evidence of all of ``counts``, as one segment, by sampling.

    The estimate is by annealed importance sampling over the latent effects and hyperparameters.
    It is unbiased for the evidence however poor the approximation is.

    Examples
    --------
    >>> import bayescpt as bc
    >>> check = bc.validate(bc.LGCP(temporal=None), [4, 7, 5, 6])
    >>> abs(check.approximate - check.sampled) < 0.05
    True
    """
    if isinstance(model, type) or not hasattr(model, "_factors"):
        raise InputError(f"validate needs a model of counts, such as bc.LGCP(), not {model!r}.")
    seed = 0 if seed is None else seed
    check_whole("seed", seed, 0)
    data = as_counts(counts)
    return _product(model._factors(data), 0, len(data), np.random.default_rng(seed))


def _product(factors: list[Any], start: int, end: int, rng: np.random.Generator) -> Validation:
    approximate = sampled = variance = 0.0
    with threadpool_limits(1, "blas"):
        for scores in factors:
            posterior = SharedPosterior(scores, start, end)
            approximate += posterior.log_evidence()
            try:
                found = estimate(posterior.particles(), rng)
            except FloatingPointError as cause:
                raise failed_fit(scores.part, scores.periods, start, end, cause) from None
            sampled, variance = sampled + found.value, variance + found.standard_error**2
    return Validation(approximate, sampled, math.sqrt(variance))


def validate_result(result: "CountResult") -> pd.DataFrame:
    """See `CountResult.validate`."""
    plan, rng, rows = result.model._plan(result.counts), np.random.default_rng(result.seed), []
    for kind in plan.searched:
        scores, segments = plan.scores[kind], pairwise(result._boundaries_of(kind))
        for start, end in dict.fromkeys([(0, len(result.counts)), *segments]):
            first, last = result._labels([start, end - 1])
            found = _product(list(getattr(scores, "parts", [scores])), start, end, rng)
            rows.append({"kind": kind, "first": first, "last": last, **vars(found)})
    return pd.DataFrame(rows)
