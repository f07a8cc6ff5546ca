"""What the events' times say about their own precision, and about when observation ended."""

from dataclasses import dataclass

import numpy as np

from bayescpt.core.types import Floats
from bayescpt.data.limits import blocks
from bayescpt.data.time.steps import DAY, Step

# An empty stretch is implausible when Poisson events would leave it less often than this.
_IMPLAUSIBLE = 1e-3
_NEIGHBOURS = 20
_ENOUGH = 5
_MANY = 100_000


@dataclass(frozen=True)
class Precision:
    """The unit to which times are known. Each time then stands for the whole of its unit.

    `width` is 0 for exact times. `rounded` is set when ties show that the times were rounded,
    and are not merely evenly spaced.
    """

    width: float = 0.0
    step: Step | None = None
    rounded: bool = False

    def cover(self, moment: float) -> tuple[float, float]:
        """The interval that a recorded time stands for."""
        if self.step is None:
            return moment, moment + self.width
        start, end = self.step.edges(self.step.floor(moment), 1)
        return start, end


def earliest(moments: Floats, reach: float) -> Floats:
    """In order, the times within `reach` of the first, and further ones if those are too few.

    On some processors, sorting millions of times takes half as long as reading them.
    """
    first, extent = moments.min(), np.ptp(moments)
    while len(moments) > _MANY and 0 < reach < extent:
        head = np.sort(moments[moments <= first + reach])
        if np.count_nonzero(np.diff(head)) >= _NEIGHBOURS:
            return head
        reach *= 8
    return np.sort(moments)


def find_precision(moments: Floats, dated: bool, in_years: bool) -> Precision:
    """Find the precision of times in any order."""
    if dated:
        head = earliest(moments, float(np.ptp(moments)) / 32)
        found = _precision(head, dated, in_years)
        # Later times can only make the unit finer, or add ties.
        if len(head) == len(moments) or found.step is None:
            return found
        if found.rounded and found.width <= DAY and _all_on(moments, head[0], found.width):
            return found
    return _precision(np.sort(moments), dated, in_years)


def _precision(ordered: Floats, dated: bool, in_years: bool) -> Precision:
    new = np.append(True, ordered[1:] > ordered[:-1])
    distinct = ordered if new.all() else ordered[new]
    rounded = len(ordered) - len(distinct) >= _ENOUGH
    if dated:
        step = _calendar_unit(distinct, rounded)
        return Precision(step.length, step, rounded) if step else Precision()
    if in_years and np.all(distinct % 1 == 0):
        return Precision(1.0, None, rounded)
    if len(distinct) < (2 if rounded else _ENOUGH):
        return Precision()
    return Precision(_spacing(distinct), None, rounded)


def _calendar_unit(distinct: Floats, rounded: bool) -> Step | None:
    """The longest unit within which all times have the same place: its start, if they are few."""
    found = None
    several = len(distinct) >= _ENOUGH
    for unit in ("second", "minute", "hour", "day"):
        if not _all_on(distinct, distinct[0] if several else 0, Step(unit).length):
            return found
        found = Step(unit)
    days = (distinct // DAY).astype(np.int64).astype("M8[D]")
    months = days.astype("M8[M]")
    day = (days - months).astype(np.int64)
    at_end = np.all((days + np.timedelta64(1, "D")).astype("M8[M]") != months)
    few = len(distinct) < (2 if rounded else 3)
    if few or not (np.all(day == (day[0] if several else 0)) or at_end):
        weekly = several and np.all((days - days[0]).astype(np.int64) % 7 == 0)
        return Step("week") if weekly else found
    apart = np.gcd.reduce(np.diff(months).astype(np.int64))
    return Step("year" if apart % 12 == 0 else "quarter" if apart % 3 == 0 else "month")


def _all_on(moments: Floats, origin: float, length: float) -> bool:
    """Whether every time is a whole number of lengths from the origin."""
    offsets = (moments[block] - origin % length for block in blocks(len(moments)))
    return all(np.all(np.round(part / length) * length == part) for part in offsets)


def _spacing(distinct: Floats) -> float:
    """The spacing of a lattice that holds all the times, or 0. Origin and unit do not matter."""
    gaps = np.diff(distinct)
    noise = 8 * np.spacing(np.abs(distinct).max())
    smallest = gaps[gaps > noise].min(initial=np.inf)
    if not 1e6 * noise < smallest < np.inf:
        return 0.0
    for divisor in range(1, 11):
        steps = gaps * (divisor / smallest)
        if np.all(np.abs(steps - np.round(steps)) < 1e-4):
            return float((distinct[-1] - distinct[0]) / np.round(steps).sum())
    return 0.0


def overhang(ages: Floats, empty: float, period: float, unit: float) -> float | None:
    """How far past the outermost event observation went on, or None if it plausibly never stopped.

    Parameters
    ----------
    ages : ndarray
        Each event's distance from the outermost one, ascending from 0.
    empty : float
        The length of the empty stretch from there to the edge of its period.
    period, unit : float
        The length of a period, and the precision of the times.

    Notes
    -----
    After k events in a time L, a Poisson process of unknown rate stays quiet for g more with
    probability (L / (L + g))^k. That must be small both over the nearest events and over a
    whole period, so that neither a closing burst nor a fading sequence cuts the span short.
    """
    if empty <= 0 or ages[-1] == 0:
        return None
    # Ties at an unknown precision would look like an infinite rate.
    near = ages if unit else ages[np.append(True, ages[1:] > ages[:-1])]
    scales = ((near, near[min(_NEIGHBOURS, len(near) - 1)]), (ages, period - unit))
    gaps = []
    for events, reach in scales:
        count = np.searchsorted(events, reach * (1 + 1e-9), side="right") - 1
        length = reach + unit
        if count < 1 or count * np.log1p(empty / length) < -np.log(_IMPLAUSIBLE):
            return None
        gaps.append(length / count)
    gap = gaps[0] if not unit else np.floor(gaps[0] / unit + 1e-9) * unit
    return float(gap) if gap < empty else None
