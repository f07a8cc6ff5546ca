"""Rebuild the values that `Encoder` wrote."""

import datetime
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from bayescpt.core.errors import InputError
from bayescpt.data.labels import in_zone
from bayescpt.results.storage import settings


class UnknownType(InputError):
    """The file holds something that a later release added."""


@dataclass
class Decoder:
    """Decodes values, given the arrays of their group."""

    arrays: Mapping[str, NDArray[Any]]

    def decode(self, node: Any) -> Any:
        if isinstance(node, list):
            return [self.decode(item) for item in node]
        if not isinstance(node, dict):
            return node
        match node["type"]:
            case "float":
                return float(node["value"])
            case "tuple":
                return tuple(self.decode(node["items"]))
            case "dict":
                return dict(self.decode(node["items"]))
            case "refusal":
                return InputError(node["message"])
            case "array":
                return self._array(node)
            case "table":
                return self._frame(node)
            case "series":
                return self._frame(node["table"]).iloc[:, 0]
            case "dataset":
                return self._dataset(node)
            case "missing":
                return pd.NaT if node["time"] else pd.NA
            case "timestamp":
                return in_zone(pd.Timestamp(np.datetime64(node["value"])), node["zone"])
            case "date":
                return datetime.date.fromisoformat(node["value"])
            case "timedelta":
                return pd.Timedelta(np.timedelta64(node["value"], node["unit"]))
            case "period":
                return pd.Period(ordinal=node["value"], freq=node["freq"])
            case "interval":
                return pd.Interval(*self.decode(node["ends"]))
            case "description":
                return settings.Description(node["text"])
            case "setting":
                return settings.build(node["name"], node["fields"], self.decode)
        raise UnknownType(f"This needs a newer bayescpt: it was saved as a {node['type']!r}.")

    def _array(self, node: dict[str, Any]) -> NDArray[Any]:
        if "variable" in node:
            return self.arrays[node["variable"]].astype(node["dtype"], copy=False)
        items = np.fromiter(self.decode(node["items"]), dtype=object)
        return items.astype(node["dtype"]).reshape(node["shape"])

    def _column(self, node: dict[str, Any]) -> pd.Index:
        values = self._array(node["values"])
        if "categories" in node:
            return pd.CategoricalIndex(values, self.decode(node["categories"]), node["ordered"])
        column = pd.Index(values, dtype=node.get("dtype", values.dtype), tupleize_cols=False)
        return in_zone(pd.DatetimeIndex(column), node["zone"]) if "zone" in node else column

    def _index(self, node: dict[str, Any]) -> pd.Index:
        names = self.decode(node["names"])
        if "range" in node:
            return pd.RangeIndex(*node["range"], name=names[0])
        levels = [self._column(level) for level in node["levels"]]
        if len(levels) > 1:
            return pd.MultiIndex.from_arrays(levels, names=names)
        index = pd.DatetimeIndex(levels[0], freq=node["freq"]) if node["freq"] else levels[0]
        return index.set_names(names)

    def _frame(self, node: dict[str, Any]) -> pd.DataFrame:
        cells = (self._column(column) for column in node["cells"])
        index, names = self._index(node["index"]), self.decode(node["axis"])
        columns = {i: pd.Series(column, dtype=column.dtype) for i, column in enumerate(cells)}
        table = pd.DataFrame(columns, pd.RangeIndex(len(index))).set_axis(index)
        labels = pd.Index(self.decode(node["columns"]), tupleize_cols=len(names) > 1)
        return table.set_axis(labels.set_names(names), axis=1)

    def _dataset(self, node: dict[str, Any]) -> xr.Dataset:
        parts: tuple[dict[Any, Any], dict[Any, Any]] = {}, {}
        for each in node["variables"]:
            values = self._column(each) if "zone" in each else self._array(each["values"])
            variable = each["dims"], values, self.decode(each["attrs"])
            parts[each["coordinate"]][self.decode(each["name"])] = variable
        return xr.Dataset(*parts, attrs=self.decode(node["attrs"]))
