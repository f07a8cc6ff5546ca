"""Any object with ``log_evidence(segment)``, as a model."""

import math
from dataclasses import dataclass, replace
from typing import Any, Protocol, runtime_checkable

import numpy as np

from bayescpt.core import work
from bayescpt.core.hyperparameters import Node
from bayescpt.core.types import Floats, Ints
from bayescpt.data import Counts
from bayescpt.data.series import Measurements
from bayescpt.models.failures import failed_fit
from bayescpt.models.problem import Problem
from bayescpt.results.plain import Periodic, as_periodic

_BATCH = 64


@runtime_checkable
class HasEvidence(Protocol):
    def log_evidence(self, segment: Any) -> float:
        """The log marginal likelihood of a slice of the data."""


@dataclass(frozen=True)
class OneAtATime:
    """A `Model` that asks for each segment's evidence in turn."""

    model: HasEvidence

    def bind(self, data: Any) -> Problem:
        series = as_periodic(data)
        totals = isinstance(series, Counts) and series.grid is None
        return Problem(series, {"rate" if totals else "both": _Evidences(self.model, series)})


class _Evidences:
    exact_up_to = 300
    n_parameters = 0  # an evidence has paid for them, so a named penalty is for the position alone

    def __init__(self, model: HasEvidence, data: Periodic) -> None:
        self._model, self._data, self.n_rows = model, data, len(data)
        self._known: dict[tuple[int, int], float] = {}

    def score(self, node: Node, starts: Ints, ends: Ints) -> Floats:
        def fit(batch: Ints) -> Floats:
            return np.array([self._one(int(starts[i]), int(ends[i])) for i in batch])

        # A user's code need not be safe in threads.
        return work.spread(fit, work.batched(len(starts), _BATCH), threads=False)

    def _one(self, start: int, end: int) -> float:
        if (start, end) not in self._known:
            where = type(self._model).__name__, self._data.periods, start, end
            fix = "log_evidence must return one finite number for every segment."
            try:
                value = float(self._model.log_evidence(_slice(self._data, slice(start, end))))
            except Exception as cause:
                raise failed_fit(*where, f"{type(cause).__name__}: {cause}", fix) from cause
            if not math.isfinite(value):
                raise failed_fit(*where, f"its log evidence is {value}", fix)
            self._known[start, end] = value
        return self._known[start, end]


def _slice(data: Periodic, held: slice) -> Periodic:
    """With a copy of the values, which the user's code may then alter."""
    periods = data.periods[held]
    values: Any = data.values[held].copy()
    if isinstance(data, Counts):
        return replace(data[held], values=values)
    if isinstance(data, Measurements):
        return replace(data, periods=periods, values=values, covariates=data.covariates[held])
    covariates = {name: table[held] for name, table in data.covariates.items()}
    return replace(data, periods=periods, values=values, covariates=covariates)
