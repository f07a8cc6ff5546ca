"""The result of GAM-PELT."""

from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from bayescpt.core.checks import check_between
from bayescpt.core.notes import Note, caution
from bayescpt.core.protocols import Axis
from bayescpt.core.types import Floats
from bayescpt.models.gam.scores import GAMScores
from bayescpt.models.stations.result import StationResult
from bayescpt.models.stations.sites import levelled, mean
from bayescpt.results.base import stored
from bayescpt.results.display import Lines
from bayescpt.results.found import Found
from bayescpt.search.partition import Partitions
from bayescpt.search.pelt import PELT

_CORRELATED = 0.15


class GAMResult(StationResult[Found], saved_as="gam"):
    """Changes in a network's surface. Each has the kind ``both``, and no probability."""

    search: PELT

    def penalty_path(self, low: float | None = None, high: float | None = None) -> pd.DataFrame:
        """Every segmentation of the GAM that is best for some penalty from ``low`` to ``high``.

        By default the range is from half this search's penalty to where no change is left.

        Returns
        -------
        DataFrame
            By ``n_changes``: the ``cost`` without penalties; ``lowest`` and ``highest``, the
            penalties for which it is best; and its ``changepoints`` and ``indices``.
        """
        low = self._penalty() / 2 if low is None else low
        check_between("low", low, 0, from_low=True)
        if high is not None:
            check_between("high", high, low)
        path = self._partitions.path(low, 1e12 if high is None else high)
        indices = [boundaries[1:-1].tolist() for boundaries, _ in path]
        counts, costs = [len(found) for found in indices], [cost for _, cost in path]
        ties = (-np.diff(costs) / np.diff(counts)).tolist()
        columns = {
            "cost": costs,
            "lowest": [*ties, low],
            "highest": [np.inf if high is None else high, *ties],
            "changepoints": [self._labels(found).tolist() for found in indices],
            "indices": indices,
        }
        return pd.DataFrame(columns, pd.Index(counts, name="n_changes"))

    @cached_property
    def _scores(self) -> GAMScores:
        return GAMScores(self.model, self.data)

    @cached_property
    def _partitions(self) -> Partitions:
        return Partitions(self._scores, Axis(self.data.observed, self.min_length))

    @cached_property
    def _at_sites(self) -> Floats:
        fitted = np.vstack([self._scores.fitted(a, b) for a, b in pairwise(self._boundaries)])
        return np.where(self.data._present, fitted, np.nan)

    @property
    def _smooth(self) -> bool:
        return not self.data.covariates and bool(self.data._present.all())

    def _fitted_mean(self) -> Floats:
        return mean(levelled(self._measured) + self._at_sites - self._measured, 1)

    @stored("penalty")
    def _penalty(self) -> float:
        return self.search._per_change(self._scores)

    def _misfits(self, least_variance: float) -> list[Note]:
        errors = self._within_segments(self._measured - self._at_sites)
        return check_independence(errors, least_variance) + super()._misfits(least_variance)

    def _extras(self) -> dict[str, Any]:
        return super()._extras() | {"penalty": self._penalty()}

    def _methods(self) -> tuple[str, list[str]]:
        text = "Each segment was a generalised additive model, smooth in space and in time."
        return text, ["hollaway-killick"]

    def _kinds(self) -> dict[str, list[Any]]:
        return {}

    def _details(self) -> Lines:
        *lines, (label, search) = self._method_lines(self.data._describe(), self.model._describe())
        return [*lines, (label, f"{search} ({self._penalty():.1f} a change)")]


def check_independence(errors: Floats, least_variance: float) -> list[Note]:
    """A warning if residuals, shape (T, S), are correlated in time or between sites."""
    n, error = np.sum(~np.isnan(errors), axis=1), np.nan_to_num(errors)
    variance = max(np.sum(error**2) / n.sum(), least_variance)
    in_time = np.sum(error[1:] * error[:-1]) / n.sum() / variance
    between = (np.sum(error.sum(axis=1) ** 2) - np.sum(error**2)) / max(n @ (n - 1), 1) / variance
    if max(in_time, between) < _CORRELATED:
        return []
    return [
        caution(
            f"The residuals are correlated: {in_time:.2f} from one period to the next, and "
            f"{between:.2f} between sites. The GAM ignores this, so some changes may be false. The "
            "default model, NetworkAR, allows for it.",
            "correlated",
        )
    ]
