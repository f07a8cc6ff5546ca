"""Labels of periods, areas and sites, and their time zones, as a saved file holds them."""

import datetime
import json
import re
from typing import TYPE_CHECKING, TypeVar

import numpy as np
import pandas as pd

if TYPE_CHECKING:
    import xarray as xr

Moments = TypeVar("Moments", pd.Timestamp, pd.DatetimeIndex)


def encode_labels(index: pd.Index) -> tuple[np.ndarray, dict[str, str]]:
    about = {"index_name": json.dumps(index.name, default=str), "index_type": str(index.dtype)}
    if isinstance(index, pd.DatetimeIndex):
        about["index_type"] = f"datetime64[{index.unit}]"
        if index.tz is not None:
            about["zone"] = zone_name(index.tz)
    if isinstance(index, pd.DatetimeIndex | pd.PeriodIndex):
        return index.asi8, about
    if index.dtype.kind in "iuf":
        return np.array(index.tolist()), about
    texts = [json.dumps(item, default=str) for item in index.tolist()]
    return np.array(texts, dtype=object), about | {"index_type": "json"}


def decode_labels(array: "xr.DataArray") -> pd.Index:
    kind, name = array.attrs["index_type"], json.loads(array.attrs["index_name"])
    if kind == "json":
        return pd.Index([json.loads(text) for text in array.values], name=name)
    if kind.startswith("period"):
        return pd.PeriodIndex.from_ordinals(array.values, freq=kind[7:-1], name=name)
    if not kind.startswith("datetime"):
        return pd.Index(array.values, dtype=kind, name=name)
    dates = pd.DatetimeIndex(array.values.astype(kind), name=name)
    return in_zone(dates, array.attrs.get("zone"))


def zone_name(zone: datetime.tzinfo) -> str:
    """The name by which pandas finds a zone. One from dateutil prints as its file."""
    file = re.fullmatch(r"tzfile\(['\"](.*)['\"]\)", repr(zone))
    return f"dateutil/{file[1].rpartition('zoneinfo/')[2]}" if file else str(zone)


def in_zone(utc: Moments, zone: str | float | None) -> Moments:
    """Times in a zone that is given by name, or by its offset in seconds."""
    if zone is None:
        return utc
    named = zone if isinstance(zone, str) else datetime.timezone(datetime.timedelta(seconds=zone))
    return utc.tz_localize("UTC").tz_convert(named)
