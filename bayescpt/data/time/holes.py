"""Find holes in a record: long stretches without events, between stretches that are full of them.

A quiet season is no hole, nor is a lull between bursts. Both come again, and a hole does not.
"""

import numpy as np

from bayescpt.core.notes import Account
from bayescpt.core.types import Floats
from bayescpt.data.time.coverage import Precision, find_precision
from bayescpt.data.time.moments import show
from bayescpt.data.time.steps import LENGTHS, Step

# Poisson events leave a stretch empty once in 10¹³ times if they expect this many in it.
_BUSY = 30
_YEAR = LENGTHS["year"]
_SAMPLE, _MOST_HOLES = 20_000, 5


def find_holes(moments: Floats, dated: bool, precision: Precision | None = None) -> Floats:
    """The holes among times in any order, as intervals in order, shape (n, 2)."""
    sample = np.sort(moments[:: len(moments) // _SAMPLE + 1])
    if len(sample) < 2 * _BUSY:
        return np.empty((0, 2))
    precision = precision or find_precision(sample, dated, False)
    gaps = np.diff(sample) - precision.width
    longest = np.argsort(gaps)[::-1][:_MOST_HOLES]
    found = [i for i in longest if gaps[i] > 0 and _is_hole(sample, gaps, i, dated)]
    holes = []
    for i in sorted(found):
        before, after = sample[i], sample[i + 1]
        if len(sample) < len(moments):
            within = np.sort(moments[(moments >= before) & (moments <= after)])
            k = np.diff(within).argmax()
            if within[k + 1] - within[k] < 0.8 * (after - before):
                continue
            before, after = within[k : k + 2]
        start, end = precision.cover(before)[1], precision.cover(after)[0]
        # The events on either side were seen, so they stay outside.
        inset = (
            0 if precision.width else (end - start) / np.sum(np.abs(sample - start) < end - start)
        )
        start, end = start + inset, end - inset
        holes.append(_whole_years(sample, start, end) if dated else (start, end))
    return np.array(holes, dtype=float).reshape(-1, 2)


def _whole_years(times: Floats, start: float, end: float) -> tuple[float, float]:
    """A hole between seasons, without the quiet months on either side that any year has."""
    years, before = (end - start) // _YEAR, times[(times > start - 1.5 * _YEAR) & (times < start)]
    if not years or np.diff(before).max(initial=0) < max(_YEAR / 6, (end - start) % _YEAR / 2):
        return start, end
    first, last = Step("year").edges(Step("year").floor(start), int(years) + 1)[[1, -1]]
    if last <= end:
        return first, last
    spare = (end - start) % _YEAR / 2
    return start + spare, end - spare


def warn_of_holes(holes: Floats, dated: bool, consequence: str, account: Account) -> None:
    if len(holes):
        spans = " or ".join(f"from {show(a, dated)} to {show(b, dated)}" for a, b in holes)
        account.warn(
            f"There are no events {spans}, though there are many before and after. {consequence}",
            "hole-in-record",
        )


def _is_hole(times: Floats, gaps: Floats, i: int, dated: bool) -> bool:
    start, end, length = times[i], times[i + 1], gaps[i]
    # No season lasts a year, so the stretches beside such a gap may have their quiet seasons.
    long = dated and length >= 0.98 * _YEAR
    for first, last in ((start - length, start), (end, end + length)):
        a, b = np.searchsorted(times, first), np.searchsorted(times, last, side="right")
        if b - a < _BUSY:
            return False
        # A burst is many events too, but does not fill its stretch.
        ends = max(first, times[0]), min(last, times[-1])
        lull = np.diff([ends[0], *times[a:b], ends[1]]).max() - (end - start - length)
        filled = 3 * lull <= ends[1] - ends[0] or (long and lull < min(length / 2, _YEAR))
        if not filled or ends[1] - ends[0] < length / 10:
            return False
    if long:
        return True
    if np.count_nonzero(gaps > length / 2) > 2:
        return False
    if dated and max(abs(end - _YEAR - times[0]), abs(start + _YEAR - times[-1])) < length / 5:
        return False  # The record is two seasons, and this lies between them.
    others = np.array([[start, end]]) + _YEAR * np.array([[-1], [1]])
    others = others[dated & (others[:, 0] >= times[0]) & (others[:, 1] <= times[-1])]
    return not len(others) or np.diff(np.searchsorted(times, others)).max() >= _BUSY / 2
