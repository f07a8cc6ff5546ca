"""Choose the periods' length, and lay their edges along the time axis."""

from dataclasses import dataclass
from itertools import count

import numpy as np
import pandas as pd

from bayescpt.core.errors import InputError
from bayescpt.core.types import Floats
from bayescpt.data.limits import check_periods
from bayescpt.data.time.coverage import Precision
from bayescpt.data.time.moments import show
from bayescpt.data.time.periods import Periods
from bayescpt.data.time.steps import LENGTHS, Length, Step, parse_period

_MOST = 60.05
_TYPICAL = 30
_SHORT_STEPS = [
    *(Step(unit, n) for unit in ("second", "minute") for n in (1, 2, 5, 15, 30)),
    *(Step("hour", n) for n in (1, 3, 6, 12)),
    *(Step(unit, n) for unit in ("day", "week") for n in (1, 2)),
    Step("month"),
    Step("quarter"),
]


@dataclass(frozen=True)
class Ruler:
    """Periods of a calendar `step`, or of a plain `width` that starts on a multiple of `align`."""

    width: float
    unit: str
    step: Step | None = None
    align: float = 0.0

    def slack(self, *moments: float) -> float:
        """The rounding error within which a time counts as on an edge."""
        if self.step:
            return 0.0
        return float(1e-9 * self.width + 4 * np.spacing(np.abs(moments).max()))

    def edges(self, start: float, end: float, *, declared: bool) -> Floats:
        """Edges that cover a declared span, or else events from `start` to `end` inclusive."""
        dated, slack = self.step is not None, self.slack(start, end)
        check_periods((end - start) / self.width, show(start, dated), show(end, dated))
        if slack > 0.01 * self.width:
            raise InputError(f"A period of {self.width:g} is too short for times near {end:g}.")
        if self.step:
            start = self.step.floor(start)
        elif self.align and not declared:
            start = np.floor((start + slack) / self.align) * self.align
        n = int((end - start) / self.width) + 3
        edges = self.step.edges(start, n) if self.step else start + self.width * np.arange(n + 1)
        if declared:
            last = int(np.searchsorted(edges, end - slack, side="left"))
        else:
            last = int(np.searchsorted(edges, end + slack, side="right"))
        return edges[: max(last, 1) + 1]

    def periods(self, edges: Floats, observed: Floats) -> Periods:
        """Put edges and observed lengths into the user's units."""
        if self.step:
            dates = pd.DatetimeIndex(edges.astype(np.int64).astype("M8[us]"))
            return Periods(dates[:-1], dates, observed / LENGTHS[self.unit], self.unit)
        tidy = np.round(edges, -int(np.ceil(np.log10(self.slack(edges[0], edges[-1])))))
        whole = np.all(tidy % 1 == 0) and np.abs(tidy).max() < 2**62
        numbers = pd.Index(tidy.astype(np.int64) if whole else tidy)
        return Periods(numbers[:-1], numbers, observed, self.unit)

    def __str__(self) -> str:
        if self.step is None and self.unit not in LENGTHS:
            return f"width {self.width:.6g}"
        return str(self.step or Step(self.unit, self.width))


def ruler_for(period: Length, dated: bool, time_unit: str | None) -> Ruler:
    """The ruler that the user asked for."""
    step = parse_period(period)
    if not isinstance(step, Step):
        if dated:
            raise InputError(
                f"The times are dates, so the period {period!r} needs a unit, "
                f"such as '{step:g} days' or 'year'."
            )
        return Ruler(step, time_unit or "unit of time")
    if dated:
        return Ruler(step.length, step.unit, step)
    if time_unit == "year" and step.months and step.anchor is None:
        return Ruler(step.months / 12, "year", align=min(Step(step.unit).months / 12, 1))
    if time_unit == "day" and not step.months and step.anchor is None:
        return Ruler(step.length / LENGTHS["day"], "day")
    kind = f"numbers of {time_unit}s" if time_unit else "plain numbers"
    raise InputError(
        f"The times are {kind}, not dates, so the period cannot be {period!r}. "
        "Give a width in the times' own units, such as period=1 (--period 1)."
    )


def pick_ruler(extent: float, precision: Precision, dated: bool, time_unit: str | None) -> Ruler:
    """A ruler that cuts `extent` into roughly 15 to 60 periods, none finer than the times."""
    shortest = max(extent / _MOST, precision.width)
    if dated:
        step = next(
            (step for step in _SHORT_STEPS if step.length >= shortest),
            Step("year", _round_up(shortest / LENGTHS["year"])),
        )
        return Ruler(step.length, step.unit, step)
    unit = time_unit or "unit of time"
    if time_unit == "year" and shortest > 0.25:
        return Ruler(_round_up(shortest), unit, align=1.0)
    if precision.width:
        return Ruler(precision.width * _round_up(shortest / precision.width), unit)
    # A round width would depend on the unit of time.
    return Ruler(extent / _TYPICAL or 1.0, unit)


def _round_up(value: float) -> float:
    """The first of 1, 2, 5, 10, 20, ... that reaches `value`."""
    return next(n for power in count() for m in (1, 2, 5) if (n := m * 10.0**power) >= value)
