"""One method on one replicate of one scenario."""

import hashlib
import inspect
import time
import warnings
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np
from threadpoolctl import ThreadpoolController

from bayescpt.core.errors import InputError
from bayescpt.studies.case import Case
from bayescpt.studies.metrics import measure

Functions = Mapping[str, Callable[..., Any]]
Key = tuple[str, str, int]
"""A scenario, a method and a replicate."""


class Record(NamedTuple):
    scores: list[float]
    error: str
    warning: str
    seconds: float


def trial(
    key: Key,
    seed: int,
    scenario: Callable[..., Any],
    method: Callable[..., Any],
    metrics: Functions,
) -> tuple[Key, Record]:
    """The random numbers depend on the seed, the scenario's name and the replicate alone.

    Each method gets its own copy of the same data, so that none can spoil them for another.
    """
    name = int.from_bytes(hashlib.sha256(key[0].encode()).digest()[:8])
    for_data, for_method = np.random.SeedSequence([seed, name, key[2]]).spawn(2)
    scores, error, seconds, stage = [], "", np.nan, "In the scenario: "
    with warnings.catch_warnings(record=True) as caught, ThreadpoolController().limit(limits=1):
        warnings.simplefilter("always", UserWarning)
        warnings.simplefilter("always", RuntimeWarning)
        try:
            case = scenario(np.random.default_rng(for_data))
            if not isinstance(case, Case):
                raise InputError(f"Return a bc.studies.Case, not {type(case).__name__}.")
            offered = {"seed": int(for_method.generate_state(1)[0]), "min_length": case.min_length}
            stage, options, began = "", _accepted(method, offered), time.thread_time()
            output = method(case.data, **options)
            stage, seconds = "In scoring: ", time.thread_time() - began
            scores = measure(case, output) + [float(own(case, output)) for own in metrics.values()]
        except Exception as cause:
            error = f"{stage}{type(cause).__name__}: {cause}"
    warning = "\n".join(dict.fromkeys(str(item.message) for item in caught))
    return key, Record(scores, error, warning, seconds)


def _accepted(method: Callable[..., Any], offered: dict[str, Any]) -> dict[str, Any]:
    try:
        names = inspect.signature(method).parameters
    except ValueError:  # Some compiled functions have no signature.
        return {}
    bound = getattr(method, "keywords", {})
    return {k: v for k, v in offered.items() if k in names and k not in bound and v is not None}
