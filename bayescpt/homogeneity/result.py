"""What a test for a shift found."""

from dataclasses import dataclass, fields
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd

from bayescpt.core.notes import plural
from bayescpt.homogeneity.statistics import METHODS
from bayescpt.results import display
from bayescpt.results.display import levels
from bayescpt.results.kept import Kept, kept_notes, read_notes

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class HomogeneityTest(display.Displayed, Kept, saved_as="homogeneity-test"):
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

    def _findings(self) -> list[str]:
        test, table = METHODS[self.name].title, self._shown()[1]
        found = [
            f"From {row['from']}, the mean of {self.data.name!r} went from {row['mean before']} to "
            f"{row['mean after']} ({test}, p = {row['p-value']})."
            for row in table.to_dict("records")
        ]
        return found or [f"No shift was found ({test}, p = {self.p_value:.3g})."]

    def _methods(self) -> tuple[str, list[str]]:
        return _method([self])

    def _contents(self) -> dict[str, Any]:
        held = {field.name: getattr(self, field.name) for field in fields(self)}
        return held | {"notes": kept_notes(self.notes)}

    @classmethod
    def _from_contents(cls, contents: dict[str, Any]) -> Self:
        contents.update({"notes": read_notes(contents["notes"])})
        return cls(**contents)


@dataclass(frozen=True, eq=False, repr=False)
class HomogeneityTests(display.Displayed, Kept, saved_as="homogeneity-tests"):
    """Several ``tests`` of one series, side by side, as the command line runs them."""

    tests: list[HomogeneityTest]

    @property
    def notes(self) -> list[str]:
        return list(dict.fromkeys(note for test in self.tests for note in test.notes))

    def _headline(self) -> str:
        found, level = sum(bool(test.indices) for test in self.tests), 100 * self.tests[0].alpha
        return f"{found} of {len(self.tests)} tests find a shift at the {level:g}% level."

    def _shown(self) -> tuple[str, pd.DataFrame, display.Lines]:
        rows = [
            {
                "test": test.name,
                "statistic": f"{test.statistic:.7g}",
                "p-value": f"{test.p_value:.3g}",
                "likeliest": "none" if test.index is None else test._label(test.index),
                "shifts from": ", ".join(map(test._label, test.indices)) or "none",
            }
            for test in self.tests
        ]
        lines = [("Data", self.tests[0]._about()), *display.noted(self.notes)]
        return self._headline(), pd.DataFrame(rows), lines

    def _findings(self) -> list[str]:
        return [text for test in self.tests for text in test._findings()]

    def _methods(self) -> tuple[str, list[str]]:
        return _method(self.tests)

    def _rows(self) -> pd.DataFrame:
        tables = {test.name: test.summary() for test in self.tests}
        return pd.concat(tables, names=["test"]).reset_index(level=0).reset_index(drop=True)

    def _figure(self) -> "Figure":
        from bayescpt.homogeneity.plots import shifts

        return shifts(self.tests)

    def _contents(self) -> dict[str, Any]:
        return {"tests": [test._contents() for test in self.tests]}

    @classmethod
    def _from_contents(cls, contents: dict[str, Any]) -> Self:
        return cls([HomogeneityTest._from_contents(test) for test in contents["tests"]])


def _method(tests: list[HomogeneityTest]) -> tuple[str, list[str]]:
    names = ", ".join(METHODS[test.name].title for test in tests)
    text = (
        f"We tested {tests[0]._about()}, for a shift in level at the {100 * tests[0].alpha:g}% "
        f"level ({names}). The p-values assume independent values with one distribution."
    )
    return text, ["muniz-merino"]
