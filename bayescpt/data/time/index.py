"""Work out the periods that the index of ready-made counts stands for."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayescpt.core.errors import InputError
from bayescpt.core.notes import Account, plural
from bayescpt.core.types import Ints
from bayescpt.data.limits import check_periods
from bayescpt.data.time.moments import Dates, on_wall_clock
from bayescpt.data.time.periods import Periods
from bayescpt.data.time.steps import LENGTHS, Step

Placed = tuple[Periods, NDArray[np.intp]]


def periods_from_index(times: Any, n: int, account: Account) -> Placed:
    """The periods that `times` label, with any gaps filled, and each label's position in them."""
    index = _clean(times, n, account)
    if isinstance(index, pd.PeriodIndex):
        place = _from_periods
    elif isinstance(index, pd.DatetimeIndex):
        place = _from_dates
    elif index.dtype.kind in "iuf":
        place = _from_numbers
    else:
        return Periods(index, pd.RangeIndex(n + 1), np.ones(n), "period"), np.arange(n)

    if not index.is_monotonic_increasing:
        account.note("Sorted the periods by time.", "sorted-periods")
    order = index.argsort()
    periods, positions = place(index[order], account)
    absent = np.setdiff1d(np.arange(len(periods)), positions)
    if absent.size:
        (account.warn if absent.size > n else account.note)(
            f"Took {plural(absent.size, 'period')} absent from the index as missing, not zero: "
            f"{periods.names(absent)}. If they had no events, add them with 0.",
            "absent-periods",
        )
    return replace(periods, labels=periods.labels.rename(index.name)), positions[np.argsort(order)]


def periods_of_readings(times: Any, n: int) -> tuple[Periods, Ints, bool]:
    """`periods_from_index` without its notes, which are about counts; and whether they are even."""
    found = Account()
    periods, positions = periods_from_index(times, n, found)
    return periods, positions, all(note.code != "uneven-times" for note in found.notes)


def _clean(times: Any, n: int, account: Account) -> pd.Index:
    if not pd.api.types.is_list_like(times) or getattr(times, "ndim", 1) != 1:
        raise InputError("times= must hold one label for each period.")
    index = times if isinstance(times, pd.Index) else pd.Index(times)
    if isinstance(index, pd.MultiIndex):
        raise InputError(
            "The index has several levels. Use one level of dates, numbers or names; for "
            "(time, area) levels, use read_counts; for (time, y, x) levels, pass "
            "series.to_xarray()."
        )
    if len(index) != n:
        raise InputError(f"There are {len(index)} times for {n} periods of counts.")
    if isinstance(index, pd.CategoricalIndex):
        index = pd.Index(list(index), name=index.name)
    if index.hasnans or (index.dtype.kind == "f" and np.isinf(index).any()):
        raise InputError("A period's label is missing or infinite. Every period needs one.")
    if isinstance(index, pd.TimedeltaIndex):
        account.note("Took the index of durations as numbers of days.", "index-as-days")
        index = index / pd.Timedelta(days=1)
    if index.dtype.kind == "O" and not isinstance(index, pd.PeriodIndex):
        index = _recognise(index.infer_objects(), account)
    if not index.is_unique:
        raise InputError(
            f"The period {index[index.duplicated()][0]} appears more than once. "
            "Add up its counts first, for example with series.groupby(level=0).sum().",
            code="repeated-times",
        )
    return index


def _recognise(index: pd.Index, account: Account) -> pd.Index:
    """Dates held as objects or ISO text become dates, so that they give real exposures."""
    if isinstance(index, pd.IntervalIndex):
        return index.left
    text = index.astype(str)
    if index.dtype.kind != "O" or not text.str.match(r"\d{4}-\d\d($|-\d\d)").all():
        return index
    try:
        dates = pd.to_datetime(text, format="ISO8601")
    except ValueError:
        return index
    account.note("Read the index as dates.", "index-as-dates")
    return dates


def _regular(offsets: NDArray[Any], index: pd.Index, calendar: bool) -> NDArray[np.intp] | None:
    """Positions on an evenly spaced sequence, if the offsets are one but for gaps.

    If the shortest step is a unit of the `calendar`, any share of the sequence may be absent.
    """
    gaps = np.diff(offsets)
    if gaps.size == 0:
        return np.zeros(1, dtype=np.intp)
    if gaps.min() <= 0:
        return None
    steps = gaps / gaps.min()
    # Labels such as 2000.083 are rounded, so floats get some slack.
    slack = 0.02 * np.round(steps) if offsets.dtype.kind == "f" else 0
    if np.any(np.abs(steps - np.round(steps)) > np.minimum(slack, 0.2)):
        return None
    if not calendar and np.mean(np.round(steps) == 1) < 0.1:
        return None
    check_periods(np.round(steps).sum() + 1, str(index[0]), str(index[-1]))
    return np.concatenate([[0], np.cumsum(np.round(steps))]).astype(np.intp)


def _uneven_edges(starts: NDArray[Any], account: Account) -> NDArray[Any]:
    account.warn(
        "The times are unevenly spaced. Took each period to last until the next, and the last "
        "to have the median length. Otherwise give Counts.from_array the exposure=.",
        "uneven-times",
    )
    gaps = np.sort(np.diff(starts))
    return np.append(starts, starts[-1] + gaps[len(gaps) // 2])


def _from_numbers(index: pd.Index, account: Account) -> Placed:
    starts = index.to_numpy(dtype=float if index.dtype.kind == "f" else np.int64)
    years = starts[0] >= 1500 and starts[-1] < 2200 and 1 in np.diff(starts)
    positions = _regular(starts, index, years)
    if positions is None:
        edges = _uneven_edges(starts, account)
        periods = Periods(index, pd.Index(edges), np.diff(edges), "unit of time")
        return periods, np.arange(len(index))
    count = positions[-1] + 1
    step = (starts[-1] - starts[0]) / positions[-1] if count > 1 else 1
    edges = starts[0] + np.arange(count + 1) * starts.dtype.type(step)
    edges[positions] = starts
    unit = "period" if step == 1 else "unit of time"
    return Periods(pd.Index(edges[:-1]), pd.Index(edges), np.full(count, step), unit), positions


def _from_periods(index: pd.Index, account: Account) -> Placed:
    first, last = index[0], index[-1]
    check_periods((last.ordinal - first.ordinal) / first.freq.n, str(first), str(last))
    full = pd.period_range(first, last + 1, freq=first.freq)
    positions = full.get_indexer(index)
    if np.any(positions < 0):
        raise InputError(f"The period {index[positions < 0][0]} overlaps another.")
    return _dated(full[:-1], full.to_timestamp(how="start")), positions


def _from_dates(index: pd.Index, account: Account) -> Placed:
    dates = pd.DatetimeIndex(index)
    if len(dates) == 1:
        account.note("One date does not give a period's length, so took it as a day.", "one-date")
    # Local days keep to the wall clock when it changes, and hours keep to UTC.
    wall = dates.tz_localize(None).as_unit("us")
    daily = len(np.unique(wall - wall.normalize())) == 1
    found = _monthly(wall, daily) if len(dates) > 1 else None
    on_wall = daily or found is not None or dates.tz is None
    clock = (wall if on_wall else dates.tz_convert(None).as_unit("us")).to_numpy()
    weekly = np.timedelta64(7, "D") in np.diff(clock)
    if found is not None:
        labels, edges, positions = found
    elif (regular := _regular(clock.astype(np.int64), dates, weekly)) is not None:
        positions = regular
        step = np.diff(clock).min() if len(clock) > 1 else np.timedelta64(1, "D")
        edges = clock[0] + step * np.arange(positions[-1] + 2)
        labels = edges[:-1].copy()
    else:
        edges, positions = _uneven_edges(clock, account), np.arange(len(clock))
        labels = clock.copy()
    labels[positions] = clock

    def zoned(moments: NDArray[np.datetime64]) -> pd.DatetimeIndex:
        if on_wall:
            return on_wall_clock(moments, dates.tz)
        return pd.DatetimeIndex(moments).tz_localize("UTC").tz_convert(dates.tz)

    own = dates if len(labels) == len(dates) else zoned(labels).as_unit(dates.unit)
    return _dated(own, zoned(edges)), positions


def _monthly(wall: pd.DatetimeIndex, daily: bool) -> tuple[Dates, Dates, NDArray[np.intp]] | None:
    """Labels, edges and positions of periods of whole months, stamped at start, middle or end."""
    months = wall.to_numpy().astype("M8[M]")
    at_end = daily and wall.is_month_end.all()
    in_middle = np.all((wall.day >= 14) & (wall.day <= 17))
    same_day = daily and wall.day.min() == wall.day.max() <= 28
    if not (at_end or in_middle or same_day):
        return None
    positions = _regular(months.astype(np.int64), wall, True)
    if positions is None:
        return None
    step = np.diff(months).min()
    sequence = months[0] + step * np.arange(positions[-1] + 2)
    into_month = wall.to_numpy()[0] - months[0]
    if at_end:
        after = sequence + np.timedelta64(1, "M")
        before_end = after[0] - wall.to_numpy()[0]
        return after[:-1] - before_end, (after - step).astype("M8[us]"), positions
    labels = sequence + into_month
    edges = sequence.astype("M8[us]") if in_middle or wall.day[0] == 1 else labels
    return labels[:-1].copy(), edges, positions


def _dated(labels: pd.Index, edges: pd.DatetimeIndex) -> Periods:
    lengths = np.diff(edges.as_unit("us").asi8).astype(float)
    unit = Step.near(float(np.median(lengths))).unit
    return Periods(labels, edges, lengths / LENGTHS[unit], unit)
