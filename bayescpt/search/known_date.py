"""Find the period of a date that the user gives."""

import datetime
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from bayescpt.core.errors import InputError
from bayescpt.core.notes import Account
from bayescpt.core.protocols import Labelled
from bayescpt.search.scan import Scan


def plain(at: Any) -> float | str:
    """A time as a number or text, which a result's file can hold."""
    if isinstance(at, pd.Period):
        at = at.start_time
    if isinstance(at, datetime.date | np.datetime64) and not pd.isna(at):
        return pd.Timestamp(at).isoformat().removesuffix("T00:00:00")
    if isinstance(at, Real) and not isinstance(at, bool) and np.isfinite(float(at)):
        return int(float(at)) if float(at).is_integer() else float(at)
    if isinstance(at, str):
        return at
    raise InputError(f"at must be one date, number or label of a period, not {at!r}.")


def position(at: float | str, scan: Scan) -> int:
    """The first observed period of the new segment, for a change at this time."""
    periods, account = scan.axis.periods, Account()
    assert periods is not None
    index, on_edge = _find(at, periods)
    if not 0 <= index < len(scan.axis):
        raise InputError(
            f"at={at!r} is not among the periods, {periods.name(0)} to {periods.name(-1)}. "
            "Give it in the data's own time units."
        )
    if not on_edge:
        account.warn(
            f"at={at!r} falls inside the period that starts at {periods.name(index)}, so took "
            "that whole period as the first after the change.",
            "at-inside-period",
        )
    index += int(scan.axis.observed[index:].argmax())
    if not scan.prior[index]:
        allowed = np.flatnonzero(scan.prior).tolist()
        raise InputError(
            f"A change at {at!r} leaves fewer than min_length={scan.axis.min_length} observed "
            f"periods on one side. It can be from {periods.name(allowed[0])} to "
            f"{periods.name(allowed[-1])}."
        )
    account.close()
    return index


def _find(at: float | str, periods: Labelled) -> tuple[int, bool]:
    """The period that holds the time, or -1, and whether the time is its start or its label."""
    labels, edges = periods.labels, periods.edges
    moment: Any
    try:
        if isinstance(edges, pd.DatetimeIndex):
            if not isinstance(at, str) and not (isinstance(at, int) and 1000 <= at <= 9999):
                return -1, True
            moment = pd.to_datetime(str(at), format="ISO8601")
            if moment.tz is None:
                moment = moment.tz_localize(edges.tz)
            else:
                moment = moment.tz_convert(edges.tz)
        elif labels.dtype.kind in "iuf":
            moment = float(at)
            nearest = edges[np.abs(edges - moment).argmin()]
            moment = nearest if abs(nearest - moment) < 1e-6 * np.diff(edges).min() else moment
        else:
            return [str(label) for label in labels].index(str(at)), True
    except ValueError:
        if isinstance(edges, pd.DatetimeIndex):
            raise InputError(
                f"Cannot read at={at!r} as a date. Write it like 2012-03-05."
            ) from None
        return -1, True
    index = int(np.count_nonzero(edges <= moment)) - 1
    return index, index >= 0 and (edges[index] == moment or moment in list(labels[index:][:1]))
