"""Rank results for the same data by their evidence."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import softmax

from bayescpt.core.errors import InputError
from bayescpt.data import Counts
from bayescpt.data.processes import Processes
from bayescpt.results.base import Result
from bayescpt.results.evidence import Evidence

Results = Mapping[str, Result] | Sequence[Result]


def compare(results: Results | Result, *more: Result) -> pd.DataFrame:
    """Rank results for the same data by their log evidence, summed over segmentations.

    The models may differ in anything but the observations: in priors, covariates, exposure, or the
    search's prior on the changes.

    Parameters
    ----------
    results
        A dictionary of results by name, or a list. They may also be given one by one.

    Returns
    -------
    DataFrame
        A row a result, best first: its ``log_evidence``; the ``difference`` from the best, which
        is a log Bayes factor; its ``probability``, if all were equally likely beforehand; and the
        ``n_changes`` that it reports.

    Raises
    ------
    InputError
        With the code ``"not-comparable"``, if the data differ, or if an evidence is missing or is
        not the probability of the data.

    Examples
    --------
    >>> import bayescpt as bc
    >>> counts, model = [4, 6, 5, 3, 21, 18, 24, 20], bc.LGCP(temporal=None)
    >>> steady = bc.detect(counts, model, bc.Exact(max_changes=0))
    >>> bc.compare({"steady": steady, "changing": bc.detect(counts, model)}).index.tolist()
    ['changing', 'steady']
    """
    named = _named(results, more)
    evidences = {name: result._comparable() for name, result in named.items()}
    _check(named, evidences)
    values = np.array([evidence.value for evidence in evidences.values()])
    table = pd.DataFrame(
        {
            "log_evidence": values,
            "difference": values - values.max(),
            "probability": softmax(values),
            "n_changes": [len(result.indices) for result in named.values()],
        },
        pd.Index(list(named), name="model"),
    )
    return table.sort_values("log_evidence", ascending=False, kind="stable")


def _named(results: Results | Result, more: tuple[Result, ...]) -> dict[str, Result]:
    if isinstance(results, Mapping) and not more:
        named = dict(results)
    else:
        several = isinstance(results, list | tuple) and not more
        listed: Any = results if several else [results, *more]
        named = {
            f"{i}: {type(getattr(result, 'model', None)).__name__}": result
            for i, result in enumerate(listed)
        }
    if len(named) < 2 or not all(isinstance(result, Result) for result in named.values()):
        raise InputError(
            "compare takes two or more results of bc.detect, such as "
            'bc.compare({"plain": first, "with rain": second}).'
        )
    return named


def _check(named: dict[str, Result], evidences: dict[str, Evidence]) -> None:
    first = next(iter(named))
    for name, result in named.items():
        evidence, both = evidences[name], f"{first!r} and {name!r} cannot be compared"
        if not _same(_observations(named[first]), _observations(result)):
            trouble = (
                f"{both}: their data differ. Analyse the same values, in the same periods and "
                "cells, with each model."
            )
        elif evidence.obstacle:
            trouble = f"{name!r} cannot be compared, because {evidence.obstacle}."
        elif evidence.of != evidences[first].of:
            trouble = (
                f"{both}: one evidence is the probability of {evidences[first].of}, and the other "
                f"of {evidence.of}."
            )
        else:
            continue
        raise InputError(trouble, code="not-comparable")


def _observations(result: Result) -> list[np.ndarray]:
    """What an evidence is the probability of. Covariates and exposure belong to the model."""
    data = result.data
    if isinstance(data, Processes):
        return [data.times, data.source, np.array([data.start, data.end])]
    if isinstance(data, Counts):
        return [np.where(data.exposure > 0, data.values, np.nan)]
    return [data.values]


def _same(first: list[np.ndarray], second: list[np.ndarray]) -> bool:
    return len(first) == len(second) and all(
        np.array_equal(a, b, equal_nan=True) for a, b in zip(first, second, strict=True)
    )
