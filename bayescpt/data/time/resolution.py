"""The unit to which event times were rounded, if they were."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from bayescpt.core.errors import InputError
from bayescpt.core.types import Floats
from bayescpt.data.time.coverage import find_precision
from bayescpt.data.time.steps import DAY, Step, parse_period

_FUZZ = 1e-3  # of a unit: decimal times are not exact in binary
_FEWEST_TIMES = 5  # fewer distinct times lie on some lattice by accident


@dataclass(frozen=True)
class Resolution:
    """Numbered units of ``width`` from ``origin``, or of so many calendar ``months``."""

    width: float
    origin: float = 0.0
    months: int = 0

    def index(self, moments: Any) -> Floats:
        """The unit that holds each moment."""
        if self.months:
            dates = np.asarray(moments).astype(np.int64).astype("M8[us]")
            return (dates.astype("M8[M]").astype(np.int64) // self.months).astype(float)
        return np.floor((moments - self.origin) / self.width + _FUZZ)

    def edge(self, index: Any) -> Floats:
        """Where each unit starts."""
        if self.months:
            months = (np.asarray(index).astype(np.int64) * self.months).astype("M8[M]")
            return months.astype("M8[us]").astype(np.int64).astype(float)
        return self.origin + index * self.width

    def nearest_edge(self, moments: Floats) -> Floats:
        return self.edge(self.index(moments + self.width / 2))


def duration(value: object, dated: bool, name: str) -> Step | float:
    """A length of time: a number in the times' own unit, or for dates days or a calendar step."""
    try:
        parsed = parse_period(value)
    except InputError:
        parsed = None
    if parsed is None or (isinstance(parsed, Step) and not dated):
        wanted = "a number of days, or text such as '2 years'" if dated else "a positive number"
        raise InputError(f"{name} is a length of time. Give {wanted}, not {value!r}.")
    return Step("day", parsed) if dated and not isinstance(parsed, Step) else parsed


def find_resolution(
    ordered: Floats, dated: bool, in_years: bool, given: object
) -> Resolution | None:
    """The given resolution, or the one that the times show. None for exact times.

    A lattice alone does not count, since every recorded time has a last digit. It takes ties, or
    times that are whole years or calendar units longer than a day.
    """
    if given == 0 or len(ordered) == 0:
        return None
    if given is not None:
        unit = duration(given, dated, "resolution")
        return _calendar(unit, ordered[0]) if isinstance(unit, Step) else Resolution(unit)
    precision = find_precision(ordered.astype(float), dated, in_years)
    repeats = np.unique(ordered, return_counts=True)[1]
    n_tied = np.count_nonzero(repeats > 1)
    if dated:
        step = precision.step
        return _calendar(step, ordered[0]) if step and (n_tied or step.length > DAY) else None
    several = len(repeats) >= _FEWEST_TIMES
    if np.all(ordered % 1 == 0) and (in_years or n_tied > 1):
        return Resolution(max(precision.width, 1.0) if several else 1.0, ordered[0])
    if precision.rounded and precision.width and several and n_tied > 1:
        return Resolution(precision.width, ordered[0])
    return None


def _calendar(step: Step, first: float) -> Resolution:
    return Resolution(step.length, step.floor(first), round(step.months))
