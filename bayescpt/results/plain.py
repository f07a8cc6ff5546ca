"""The result of a model that gives evidences and nothing else."""

from typing import Any

import numpy as np
import pandas as pd

from bayescpt.core.notes import plural
from bayescpt.core.types import Bools, Floats
from bayescpt.data import Counts, as_counts
from bayescpt.data.series import Measurements, as_measurements
from bayescpt.data.stations import Stations
from bayescpt.results.base import stored
from bayescpt.results.display import Lines
from bayescpt.results.evidence import Evidence
from bayescpt.results.found import Found
from bayescpt.results.periodic import PeriodResult

Periodic = Counts | Measurements | Stations


def as_periodic(data: Any) -> Periodic:
    """One bare series is measurements if it cannot be counts."""
    if isinstance(data, Periodic):
        return data
    if isinstance(data, list | tuple | np.ndarray | pd.Series) and np.ndim(data) == 1:
        values = pd.to_numeric(pd.Series(data), errors="coerce").dropna()
        if ((values < 0) | (values % 1 != 0)).any():
            return as_measurements(data)
    return as_counts(data)


def observed_periods(data: Periodic) -> Bools:
    return data.periods.exposure > 0 if isinstance(data, Counts) else data.observed


class PlainResult(PeriodResult[Periodic, Found], saved_as="plain"):
    """Changes under a model of your own. Means are the data's own, and have no bounds."""

    @stored("segments")
    def segments(self) -> pd.DataFrame:
        """A row for each stretch between reported changes: its ``first`` and ``last`` period, its
        number ``n`` of events or values, and their rate or ``mean``."""
        sums, weights = np.add.reduceat(self._sums(), self._boundaries[:-1], axis=1)
        n = (sums if isinstance(self.data, Counts) else weights).astype(int)
        return self._by_segment(n=n, mean=sums / weights, lower=np.nan, upper=np.nan)

    def fitted(self) -> pd.DataFrame:
        """For each period, the ``observed`` rate or mean, and its segment's ``mean``."""
        sums, weights = self._sums()
        steps = self._steps("mean", "lower", "upper")
        return self._by_period(observed=sums / np.where(weights > 0, weights, np.nan), **steps)

    def _evidence(self) -> Evidence:
        """Only ``log_evidence(segment)`` promises every constant."""
        partial = "the scores of a model with bind() may leave out terms"
        return super()._evidence().but(partial if hasattr(self.model, "bind") else None)

    def _sums(self) -> Floats:
        """Each period's events and exposure, or the sum and the number of its values."""
        if isinstance(self.data, Counts):
            return np.array([self.data.totals, self.data.periods.exposure])
        values = self.data.values.reshape(len(self.data), -1)
        return np.array([np.nansum(values, axis=1), np.isfinite(values).sum(axis=1)])

    def _rate_ratios(self) -> Floats:
        if not isinstance(self.data, Counts):
            return super()._rate_ratios()
        rates = self.segments()["mean"].to_numpy()
        return rates[1:] / np.where(rates[:-1] > 0, rates[:-1], np.nan)

    @property
    def _quantity(self) -> str:
        counted = f"events per {self._periods.unit}"
        return counted if isinstance(self.data, Counts) else self.data.name

    def _details(self) -> Lines:
        n = len(self.data)
        data = f"{plural(n, 'period')} of {self._quantity}, {self._stretch(0, n - 1)}"
        return [*self._kind_lines(), *self._method_lines(data, type(self.model).__name__)]
