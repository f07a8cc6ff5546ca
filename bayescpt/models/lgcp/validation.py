"""Check an approximate evidence by sampling."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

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


def _product(
    factors: Sequence[Factor], start: int, end: int, rng: np.random.Generator
) -> Validation:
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


def validate_parts(
    parts: Parts, periods: Periods, boundaries: Callable[[str], list[int]], seed: int
) -> pd.DataFrame:
    """See `CountResult.validate`."""
    rng, rows = np.random.default_rng(seed), []
    for kind in parts.searched:
        scores = parts.scores[kind]
        factors: Any = scores.parts if isinstance(scores, TiedScores) else [scores]
        for start, end in dict.fromkeys([(0, len(periods)), *pairwise(boundaries(kind))]):
            first, last = periods.labels[[start, end - 1]]
            found = _product(factors, start, end, rng)
            rows.append({"kind": kind, "first": first, "last": last, **vars(found)})
    return pd.DataFrame(rows)
