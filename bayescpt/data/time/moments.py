"""Times as the package holds them: floats, or datetime64[us] in UTC without a zone."""

import datetime
import re
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from bayescpt.core.errors import InputError
from bayescpt.core.notes import Account
from bayescpt.core.types import Floats
from bayescpt.data.arrays import as_floats

Dates = NDArray[np.datetime64]
Times = NDArray[Any]  # floats or dates

_ISO_DATE = re.compile(r"\d{4}($|[-/]\d)")


def as_times(values: Any, account: Account) -> Times:
    """Convert numbers, dates or ISO 8601 text. Missing times become NaN or NaT."""
    if not pd.api.types.is_list_like(values) or getattr(values, "ndim", 1) != 1:
        raise InputError("The times must be a one-dimensional list. For a table, use read_events.")
    if np.ma.isMaskedArray(values):
        values = values.tolist()
    if isinstance(values, np.ndarray) and values.dtype.kind == "M":
        return values.astype("M8[us]")
    index = pd.Index(values if hasattr(values, "dtype") else list(values))
    if isinstance(index, pd.CategoricalIndex):
        index = pd.Index(np.asarray(index))
    if isinstance(index, pd.PeriodIndex):
        index = index.to_timestamp(how="start")
    if isinstance(index, pd.DatetimeIndex):
        if index.tz is not None and str(index.tz) != "UTC":
            local = index.tz_localize(None)
            if local.dropna().is_normalized:
                account.note("The times are local dates, so kept them out of UTC.", "local-dates")
                return local.to_numpy().astype("M8[us]")
            account.note(f"Converted the times from {index.tz} to UTC.", "to-utc")
        return (index.tz_convert(None) if index.tz else index).to_numpy().astype("M8[us]")
    if isinstance(index, pd.TimedeltaIndex):
        raise InputError("The times are durations. Divide them by a unit, such as one day.")
    present = index.dropna()
    if len(present) == 0 or isinstance(present[0], Real):
        return as_floats(index, "The times")
    try:
        return np.array([_date(item) for item in index], dtype="M8[us]")
    except ValueError as error:
        raise InputError(f"{error} For other spellings, use read_events.") from None


def _date(value: object) -> np.datetime64:
    if pd.api.types.is_scalar(value) and pd.isna(value):
        return np.datetime64("NaT", "us")
    if isinstance(value, pd.Period):
        value = value.start_time
    iso = isinstance(value, str) and _ISO_DATE.match(value.strip())
    if iso or isinstance(value, datetime.date | np.datetime64):
        try:
            return pd.Timestamp(str(value) if iso else value).to_datetime64().astype("M8[us]")
        except ValueError:
            pass
    raise InputError(f"Cannot read {value!r} as a date. Write it like 2012-03-05.")


def as_interval(pair: Any, dated: bool, what: str) -> tuple[Any, Any]:
    """Convert (start, end) to two Timestamps or two floats, to match the events' times."""
    if not pd.api.types.is_list_like(pair) or len(pair := list(pair)) != 2:
        raise InputError(f"{what} must be a pair (start, end), not {pair!r}.")
    start, end = (_as_end(value, dated, what) for value in pair)
    if not start < end:
        raise InputError(f"{what} must end after it starts, but it is ({pair[0]}, {pair[1]}).")
    return start, end


def as_intervals(unobserved: Any, dated: bool) -> Floats:
    """Sorted, disjoint intervals, shape (n, 2)."""
    if isinstance(unobserved, pd.DataFrame):
        unobserved = unobserved.to_numpy()
    if unobserved is not None and not pd.api.types.is_list_like(unobserved):
        raise InputError("unobserved= must be a list of (start, end) pairs.")
    pairs = [] if unobserved is None else list(unobserved)
    if len(pairs) == 2 and not any(map(pd.api.types.is_list_like, pairs)):
        pairs = [pairs]
    merged: list[list[float]] = []
    for start, end in sorted(
        tuple(on_axis(as_interval(pair, dated, "An unobserved interval"))) for pair in pairs
    ):
        if merged and start <= merged[-1][1]:
            merged[-1][1] = max(merged[-1][1], end)
        else:
            merged.append([start, end])
    return np.array(merged, dtype=float).reshape(-1, 2)


def _as_end(value: object, dated: bool, what: str) -> pd.Timestamp | float:
    if dated:
        if isinstance(value, Real) and float(value).is_integer() and 0 < float(value) < 10_000:
            value = f"{int(float(value)):04d}"
        try:
            moment = _date(value)
        except InputError as error:
            raise InputError(f"{what} must be dates, as the times are. {error}") from None
        if np.isnat(moment):
            raise InputError(f"{what} needs both a start and an end.")
        return pd.Timestamp(moment)
    try:
        number = float(value) if isinstance(value, Real | str) else np.nan
    except ValueError:
        number = np.nan
    if not np.isfinite(number):
        raise InputError(f"{what} must be finite numbers, as the times are, but it has {value!r}.")
    return number


def on_axis(times: Any) -> Floats:
    """Times as floats: numbers as they are, and dates as microseconds since 1970."""
    array = np.asarray(times)
    if array.dtype.kind in "MO":
        return array.astype("M8[us]", copy=False).view(np.int64).astype(float)
    return array.astype(float, copy=False)


def on_wall_clock(naive: ArrayLike, zone: datetime.tzinfo | None) -> pd.DatetimeIndex:
    """Local times in their zone. One that the clock shows twice is the first."""
    dates = pd.DatetimeIndex(naive)
    summer = np.ones(len(dates), dtype=bool)
    return dates.tz_localize(zone, ambiguous=summer, nonexistent="shift_forward")


def as_labels(times: Times) -> pd.Index:
    """Times as an index, of integers if they are all whole numbers."""
    whole = times.dtype.kind == "f" and np.all((times % 1 == 0) & (np.abs(times) < 2**53))
    return pd.Index(times.astype(np.int64) if whole else times)


def show(moment: float, dated: bool) -> str:
    """Short text for a point on the axis of `on_axis`."""
    if not dated:
        return f"{moment:.10g}"
    text = str(np.datetime64(int(moment), "us").astype("M8[s]")).replace("T", " ")
    return text.removesuffix(" 00:00:00")
