"""Assign events to periods, and measure how much of each period was observed."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from bayescpt.core.errors import InputError
from bayescpt.core.notes import Account, listing, plural
from bayescpt.core.types import Floats
from bayescpt.data.limits import blocks
from bayescpt.data.time.coverage import Precision, earliest, find_precision, overhang
from bayescpt.data.time.holes import find_holes, warn_of_holes
from bayescpt.data.time.moments import Times, as_interval, as_intervals, on_axis, show
from bayescpt.data.time.periods import Periods
from bayescpt.data.time.ruler import Ruler, pick_ruler, ruler_for
from bayescpt.data.time.steps import Length

_NEAR = 0.25  # of a period
_AS_MISSING = (
    "Took that as a hole in the record, not as a fall in the rate. If there truly were none, give "
    "to_counts unobserved=[] (--unobserved none)."
)


def bin_times(
    times: Times,
    time_unit: str | None,
    period: Length | None,
    span: Any,
    unobserved: Any,
    account: Account,
) -> tuple[Periods, NDArray[np.intp]]:
    """The periods, and each event's position among them: -1 if it is left out."""
    dated = times.dtype.kind == "M"
    if span is None and len(times) == 0:
        raise InputError(
            "There are no events. To count none, give the span= that was observed.",
            code="no-events",
        )
    moments = on_axis(times)
    first, last = moments.min(initial=np.inf), moments.max(initial=-np.inf)
    holes = as_intervals(unobserved, dated)
    precision = find_precision(moments, dated, time_unit == "year") if len(times) else Precision()

    if span is None:
        start, end = precision.cover(first)[0], precision.cover(last)[1]
        extent = (end - start) * (1 if precision.width else 1 + 1 / len(times))
    else:
        start, end = on_axis(as_interval(span, dated, "The span"))
        extent = end - start
    if period is None:
        ruler = pick_ruler(extent, precision, dated, time_unit)
    else:
        ruler = ruler_for(period, dated, time_unit)
    slack = ruler.slack(start, end)

    closed = True
    if span is None:
        edges = ruler.edges(first, last, declared=False)
        # Only the events within a period of an end, and the few nearest to it, have a say.
        reach = 1.01 * ruler.width
        head, foot = earliest(moments, reach), -earliest(-moments, reach)
        start, end = _infer_span(head, foot, edges, holes, ruler, precision, account)
        _check_strays(head, foot, len(times), dated, account)
    else:
        if precision.rounded and precision.width <= ruler.width + slack:
            end, closed = _rounded_end(last, end, slack, precision, dated, account), False
        edges = ruler.edges(start, end, declared=True)
        account.note(f"The span is {show(start, dated)} to {show(end, dated)}.", "span")

    if unobserved is None:
        holes = _snapped(find_holes(moments, dated, precision), edges)
        warn_of_holes(holes, dated, _AS_MISSING, account)
    observed = _observed(edges, start, end, holes, ruler)
    if not observed.any():
        raise InputError("The unobserved intervals cover the whole span.")
    periods = ruler.periods(edges, observed)
    verb = "Picked" if period is None else "Used"
    account.note(
        f"{verb} {plural(len(periods), 'period')} of {ruler}, from {periods.name(0)}.", "periods"
    )
    _check_precision(ruler, precision, account)
    _note_gaps(periods, observed / np.diff(edges), account)

    index = np.empty(len(times), dtype=np.intp)
    outside, hidden = np.zeros((2, len(times)), dtype=bool)
    for block in blocks(len(times)):
        nudged = moments[block] + slack
        index[block] = _period_of(nudged, edges)
        late = (moments[block] - slack > end) if closed else (nudged >= end)
        outside[block] = (nudged < start) | late
        if len(holes) or not observed.all():
            in_hole = np.searchsorted(holes.ravel(), nudged, side="right") % 2 == 1
            hidden[block] = ~outside[block] & (in_hole | (observed[index[block]] == 0))
    if len(times) and np.all(outside | hidden):
        raise InputError(
            f"No event lies in the observed part of the span, {show(start, dated)} to "
            f"{show(end, dated)}. The events run from {show(first, dated)} to "
            f"{show(last, dated)}."
        )
    if outside.any():
        account.warn(f"Left out {plural(outside.sum(), 'event')} outside the span.", "outside-span")
    if hidden.any():
        account.warn(
            f"Left out {plural(hidden.sum(), 'event')} in the unobserved intervals.",
            "unobserved-events",
        )
    index[outside | hidden] = -1
    return periods, index


def _period_of(moments: Floats, edges: Floats) -> NDArray[np.intp]:
    """Periods are near enough equal for a division to place most events without a search."""
    last = len(edges) - 2
    scaled = (moments - edges[0]) * ((last + 1) / (edges[-1] - edges[0]))
    index = np.clip(scaled, 0, last).astype(np.intp)
    wrong = np.flatnonzero((moments < edges[index]) | (moments >= edges[1:][index]))
    index[wrong] = np.clip(np.searchsorted(edges, moments[wrong], side="right") - 1, 0, last)
    return index


def _snapped(holes: Floats, edges: Floats) -> Floats:
    """The holes that matter at this length of period. An end that is near an edge moves to it."""
    position = np.interp(holes, edges, np.arange(len(edges)))
    whole = np.floor(position[:, 1:]) > np.ceil(position[:, :1])
    near = whole & (np.abs(position - np.round(position)) < _NEAR)
    moved = np.where(near, edges[np.round(position).astype(np.intp)], holes)
    # Only inwards: the events on either side were seen.
    moved = np.clip(moved, holes[:, :1], holes[:, 1:])
    return moved[position[:, 1] - position[:, 0] >= _NEAR]


def _watched(edges: Floats, holes: Floats) -> Floats:
    """The length between consecutive edges that lies in no hole."""
    lengths = np.diff(edges)
    for start, end in holes:
        lengths -= np.diff(np.clip(edges, start, end))
    return lengths


def _observed(edges: Floats, start: float, end: float, holes: Floats, ruler: Ruler) -> Floats:
    slack = ruler.slack(start, end)
    observed = _watched(np.clip(edges, start, end), holes)
    observed[observed <= slack] = 0
    if ruler.step is None:
        observed[np.abs(observed - ruler.width) <= slack] = ruler.width
    return observed


def _infer_span(
    head: Floats,
    foot: Floats,
    edges: Floats,
    holes: Floats,
    ruler: Ruler,
    precision: Precision,
    account: Account,
) -> tuple[float, float]:
    """Whole end periods, unless the events show that observation began late or ended early.

    `head` and `foot` are the times nearest to each end, the outermost first.
    """
    dated = ruler.step is not None
    first, last = precision.cover(head[0])[0], precision.cover(foot[0])[1]
    start, end = edges[0], edges[-1]
    before, _, after = _watched(np.array([start, first, last, end]), holes)
    slack = ruler.slack(start, end)
    lead = overhang(head - head[0], before - slack, ruler.width, precision.width)
    tail = overhang(foot[0] - foot, after - slack, ruler.width, precision.width)
    if lead is not None:
        start = first - lead
        account.warn(
            f"The events begin part of the way through the first period, so took observation "
            f"to start at {show(start, dated)}. If it started earlier, give the span= (--span).",
            "late-start",
        )
    if tail is not None:
        end = last + tail
        account.warn(
            f"The events stop part of the way through the last period, so took observation "
            f"to end at {show(end, dated)}. If it went on, give the span= (--span).",
            "early-end",
        )
    account.note(
        f"No span was given, so took {show(start, dated)} to {show(end, dated)}.", "inferred-span"
    )
    return start, end


def _rounded_end(
    last: float, end: float, slack: float, precision: Precision, dated: bool, account: Account
) -> float:
    """A span that ends on the last recorded day or year is meant to include it."""
    if abs(last - end) > slack:
        return end
    extended = precision.cover(end)[1]
    account.note(
        f"The times are rounded, and the last are on the span's end, {show(end, dated)}. "
        f"Extended the span to {show(extended, dated)} to cover them.",
        "extended-span",
    )
    return extended


def _check_strays(head: Floats, foot: Floats, count: int, dated: bool, account: Account) -> None:
    """Warn when a few far-off times make up most of the span."""
    few = min(5, count // 20)
    bulk = foot[few] - head[few]
    for outer, inner in ((head[0], head[few]), (foot[0], foot[few])):
        if abs(outer - inner) > 5 * bulk > 0:
            account.warn(
                f"The time {show(outer, dated)} is far from nearly all the others. "
                "If it is a mistake, correct it or give the span= (--span).",
                "stray-time",
            )


def _check_precision(ruler: Ruler, precision: Precision, account: Account) -> None:
    """Warn when rounded times cannot fall evenly into the periods."""
    if not (precision.rounded and precision.width):
        return
    ratio = ruler.width / precision.width
    in_days = precision.step and ruler.step and precision.step.unit == "day" and ruler.step.months
    if ratio < 20 and abs(ratio - round(ratio)) > 1e-6 * ratio and not in_days:
        account.warn(
            f"The times are known only to {precision.step or format(precision.width, '.6g')}, "
            f"so periods of {ruler} catch uneven shares of them, which can look like changes. "
            "Use a period that is a whole multiple of that.",
            "coarse-times",
        )


def _note_gaps(periods: Periods, share: Floats, account: Account) -> None:
    partial = np.flatnonzero((share > 0) & (share < 1 - 1e-6))
    if partial.size:
        shares = listing(f"{periods.name(i)} ({100 * share[i]:.3g}%)" for i in partial.tolist())
        account.note(f"Observed only in part: {shares}.", "partial-periods")
    if (missing := np.flatnonzero(share == 0)).size:
        account.note(f"Not observed, so missing: {periods.names(missing)}.", "missing-periods")
