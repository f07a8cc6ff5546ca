"""Values as JSON, with their arrays set aside in a netCDF group. Nothing is pickled or run.

A JSON object always has a "type". The types and their fields are part of the file format.
"""

import datetime
import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from bayescpt.core.errors import InputError
from bayescpt.data.labels import zone_name
from bayescpt.results.storage import settings
from bayescpt.results.storage.container import Group

_UNITS = {"s": "seconds", "ms": "milliseconds", "us": "microseconds", "ns": "nanoseconds"}
# xarray cannot decode other dates without cftime, so they are left to it as plain numbers.
_DECODABLE = np.datetime64("1678-01-01"), np.datetime64("2262-01-01")


@dataclass
class Encoder:
    """Encodes values, and collects their arrays in `group`.

    A value of no known type is refused, unless `may_describe`: only a setting may be lost.
    """

    group: Group
    rows: str = "row"
    may_describe: bool = False
    described: bool = False

    def encode(self, value: Any) -> Any:
        if isinstance(value, np.datetime64):
            value = pd.Timestamp(value)
        if isinstance(value, np.number | np.bool_ | np.str_):
            value = value.item()
        match value:
            case float() if not math.isfinite(value):
                return {"type": "float", "value": str(value)}
            case None | bool() | int() | float() | str():
                return value
            case list():
                return [self.encode(item) for item in value]
            case tuple() | range():
                return {"type": "tuple", "items": self.encode(list(value))}
            case xr.Dataset():
                return self._dataset(value)
            case Mapping():
                return {"type": "dict", "items": [self.encode(list(kv)) for kv in value.items()]}
            case InputError():
                return {"type": "refusal", "message": str(value)}
            case np.ndarray():
                return self._array(value, "values", ("axis",) * value.ndim)
            case pd.DataFrame():
                return self._frame(value)
            case pd.Series():
                return {"type": "series", "table": self._frame(value.to_frame(value.name))}
        return self._scalar(value) or self._setting(value)

    def _scalar(self, value: Any) -> dict[str, Any] | None:
        if value is pd.NaT or value is pd.NA:
            return {"type": "missing", "time": value is pd.NaT}
        if isinstance(value, datetime.datetime):
            moment = pd.Timestamp(value)
            text = str(moment.to_datetime64())
            return {"type": "timestamp", "value": text, "zone": _zone(moment.tz)}
        if isinstance(value, datetime.date):
            return {"type": "date", "value": value.isoformat()}
        if isinstance(value, datetime.timedelta | np.timedelta64):
            span = pd.Timedelta(value)
            return {"type": "timedelta", "value": int(span.asm8.view("i8")), "unit": span.unit}
        if isinstance(value, pd.Period):
            return {"type": "period", "value": value.ordinal, "freq": value.freqstr}
        if isinstance(value, pd.Interval):
            return {
                "type": "interval",
                "ends": self.encode([value.left, value.right, value.closed]),
            }
        return None

    def _setting(self, value: Any) -> dict[str, Any]:
        if (name := settings.public_name(value)) is not None:
            fields = {key: self.encode(item) for key, item in settings.fields_of(value).items()}
            return {"type": "setting", "name": name, "fields": fields}
        if not self.may_describe:
            raise InputError(
                f"A result file cannot hold {settings.describe(value)}, a {type(value).__name__}. "
                "Label the periods, sites and areas with text, numbers or dates."
            )
        self.described = True
        return {"type": "description", "text": settings.describe(value)}

    def _array(self, array: NDArray[Any], name: object, dims: tuple[str, ...]) -> dict[str, Any]:
        node: dict[str, Any] = {"type": "array", "dtype": array.dtype.str}
        attrs = {}
        if array.dtype.kind in "OU":
            items = array.ravel().tolist()
            if not all(isinstance(item, str) and item.isprintable() for item in items):
                return node | {"shape": list(array.shape), "items": self.encode(items)}
            array = np.array(items, dtype=object).reshape(array.shape)
        elif array.dtype.kind in "Mm":
            unit, days = _UNITS.get(np.datetime_data(array.dtype)[0]), array.astype("M8[D]")
            usual = np.isnat(days) | ((days > _DECODABLE[0]) & (days < _DECODABLE[1]))
            if unit and array.dtype.kind == "M":
                attrs["units" if usual.all() else "description"] = f"{unit} since 1970-01-01"
            array = array.astype(np.int64)
        elif array.dtype.kind == "b":
            array, attrs = array.astype(np.int8), {"dtype": "bool"}
        return node | {"variable": self.group.add(str(name), dims, array, **attrs)}

    def _column(self, column: pd.Series | pd.Index, name: object, dim: str) -> dict[str, Any]:
        dtype = column.dtype
        if isinstance(dtype, pd.DatetimeTZDtype):
            utc = pd.DatetimeIndex(column).tz_convert(None).to_numpy()
            return {"values": self._array(utc, name, (dim,)), "zone": _zone(dtype.tz)}
        if isinstance(dtype, np.dtype):
            return {"values": self._array(column.to_numpy(), name, (dim,))}
        values = self._array(column.to_numpy(object), name, (dim,))
        if isinstance(dtype, pd.CategoricalDtype):
            levels = self.encode(dtype.categories.tolist())
            return {"values": values, "categories": levels, "ordered": bool(dtype.ordered)}
        return {"values": values, "dtype": str(dtype)}

    def _index(self, index: pd.Index, dim: str) -> dict[str, Any]:
        node = {"names": self.encode(list(index.names))}
        if isinstance(index, pd.RangeIndex):
            return node | {"range": [index.start, index.stop, index.step]}
        levels = [index.get_level_values(i) for i in range(index.nlevels)]
        node["levels"] = [self._column(level, level.name or dim, dim) for level in levels]
        return node | {"freq": index.freqstr if isinstance(index, pd.DatetimeIndex) else None}

    def _frame(self, table: pd.DataFrame) -> dict[str, Any]:
        dim = self.rows if table.index.name is None else str(table.index.name)
        # The columns' names stay in the JSON: they are already the variables' names.
        return {
            "type": "table",
            "index": self._index(table.index, dim),
            "columns": self.encode(table.columns.tolist()),
            "axis": self.encode(list(table.columns.names)),
            "cells": [self._column(column, name, dim) for name, column in table.items()],
        }

    def _dataset(self, dataset: xr.Dataset) -> dict[str, Any]:
        variables = [
            {
                "name": self.encode(name),
                "coordinate": name in dataset.coords,
                "dims": list(variable.dims),
                "attrs": self.encode(variable.attrs),
                **self._variable(variable, name),
            }
            for name, variable in dataset.variables.items()
        ]
        return {"type": "dataset", "variables": variables, "attrs": self.encode(dataset.attrs)}

    def _variable(self, variable: xr.Variable, name: object) -> dict[str, Any]:
        dims = tuple(map(str, variable.dims))
        if isinstance(variable.dtype, pd.DatetimeTZDtype):
            return self._column(variable.to_index(), name, dims[0])
        node = self._array(variable.values, name, dims)
        if "variable" in node:
            labels = {k: v for k, v in variable.attrs.items() if k in ("long_name", "units")}
            plain = {k: v for k, v in labels.items() if isinstance(v, str) and v.isprintable()}
            self.group.arrays[node["variable"]][2].update(plain)
        return {"values": node}


def _zone(zone: datetime.tzinfo | None) -> str | float | None:
    """A zone's name, or a fixed offset in seconds."""
    if zone is None:
        return None
    offset = zone.utcoffset(None)
    return zone_name(zone) if offset is None or str(zone) == "UTC" else offset.total_seconds()
