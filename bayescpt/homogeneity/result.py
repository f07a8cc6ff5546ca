"""What a test for a shift found."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from bayescpt.core.notes import plural
from bayescpt.homogeneity.statistics import METHODS
from bayescpt.results import display
from bayescpt.results.display import levels

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class HomogeneityTest(display.Displayed):
    """A test of the whole series, and the shifts that it reports.

    Attributes
    ----------
    name : str
        The function that made it.
    statistic : float
    index : int or None
        The 0-based position of the first value after the likeliest shift, significant or not.
        None for a constant series.
    p_value : float
        The chance of a statistic this large if the values are independent, with one distribution.
    confidence : float
        The chance, on the same terms, of a smaller one. It is not the probability of a shift.
    path : pandas.Series
        The curve behind the statistic, labelled by the first value after each split.
    data : pandas.Series
        What was tested.
    alpha : float
    notes : tuple of str
        What was skipped, and any doubt about the test's assumptions.
    """

    name: str
    statistic: float
    index: int | None
    p_value: float
    confidence: float
    path: pd.Series
    data: pd.Series
    alpha: float
    notes: tuple[str, ...]
    _basis: str
    _shifts: pd.DataFrame

    @property
    def time(self) -> Any:
        """The label at ``index``."""
        return None if self.index is None else self.data.index[[self.index]].tolist()[0]

    @property
    def indices(self) -> list[int]:
        """The significant shifts, as 0-based positions. Empty if there is none."""
        return self._shifts["index"].tolist()

    @property
    def changepoints(self) -> list[Any]:
        """The significant shifts, as labels."""
        return self._shifts["time"].tolist()

    def summary(self) -> pd.DataFrame:
        """A row for each significant shift: ``time``, ``index``, the ``statistic``, ``p_value`` and
        ``confidence`` of the test between its neighbours, ``mean_before`` and ``mean_after``."""
        return self._shifts.copy()

    def plot(self) -> "Figure":
        """The series with the mean of each segment, above the test's path."""
        from bayescpt.homogeneity.plots import shifts

        return shifts([self])

    def _label(self, position: int) -> str:
        labels = self.data.index
        if isinstance(labels, pd.DatetimeIndex) and (labels == labels.normalize()).all():
            return str(labels[position].date())
        return str(labels[position])

    def _about(self) -> str:
        span = f"{self._label(0)} to {self._label(-1)}"
        return f"{plural(self.data.count(), 'value')} of {self.data.name!r}, {span}"

    def _headline(self) -> str:
        n = len(self._shifts)
        found = plural(n, "shift") if n else "no shift"
        return f"{METHODS[self.name].title}: {found} at the {100 * self.alpha:g}% level."

    def _shown(self) -> tuple[str, pd.DataFrame, list[tuple[str, str]]]:
        shifts, table = self._shifts, pd.DataFrame()
        if len(shifts):
            means = levels(np.append(shifts["mean_before"], shifts["mean_after"].iloc[-1]))
            table["from"] = [self._label(position) for position in self.indices]
            table["p-value"] = [f"{p:.3g}" for p in shifts["p_value"]]
            table["mean before"], table["mean after"] = means[:-1], means[1:]
        where = "" if self.index is None else f", likeliest shift from {self._label(self.index)}"
        confidence = f", confidence {self.confidence:.4g}" if self.name == "cusum" else ""
        details = [
            ("Statistic", f"{self.statistic:.7g}{where}"),
            ("p-value", f"{self.p_value:.3g}{confidence} ({self._basis})"),
            ("Data", self._about()),
            *display.noted(self.notes),
        ]
        return self._headline(), table, details
