"""What a result adds when its changes can be local, and can end."""

from abc import abstractmethod
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayescpt.core.types import Bools
from bayescpt.results.base import offered, stored
from bayescpt.results.changes import Change
from bayescpt.results.display import significant
from bayescpt.results.effects import EVERYWHERE, likely
from bayescpt.results.periodic import Data, Live, PeriodResult


class PlacedResult(PeriodResult[Data, Live]):
    """A result whose rows say where each change was, and when it ended."""

    def where(self) -> xr.Dataset:
        """Where each reported change happened, given that it did.

        Returns
        -------
        xarray.Dataset
            Over ``change``, which follows the summary's rows, and ``y, x``, ``region`` or ``site``:
            the ``probability`` that the place took part, and its expected ``ratio`` of after to
            before (for stations, its ``shift``). A place without events has probability 0 and no
            ratio. NaN outside the window. The coordinates and ``crs`` follow the CF conventions.
        """
        maps = self._stored_where()
        return self._ground.georeferenced(maps)

    @stored("where")
    def _stored_where(self) -> xr.Dataset:
        return self._where()

    @abstractmethod
    def _where(self) -> xr.Dataset: ...

    def _arviz_groups(self) -> dict[str, xr.Dataset]:
        groups = super()._arviz_groups()
        if self.indices and (maps := offered(self._stored_where)) is not None:
            named = maps.rename({name: f"where_{name}" for name in maps.data_vars})
            groups["constant_data"] = groups.get("constant_data", xr.Dataset()).merge(named)
        return groups

    def _took_part(self) -> list[Bools]:
        every = super()._took_part()
        for row in self._local_rows():
            chances = np.nan_to_num(self._stored_where()["probability"][row].to_numpy().ravel())
            every[row] = np.isin(np.arange(len(chances)), likely(chances))
        return every

    def _place(self, change: Change) -> str:
        local = [effect for effect in change.effects if effect.places is not None]
        if not 0 < len(local) < len(change.parts):
            return "; ".join(effect.place for effect in local) or EVERYWHERE
        sides = (f"{'higher' if e.size > 0 else 'lower'}: {e.place}" for e in local)
        return f"{EVERYWHERE} ({'; '.join(sides)})"

    def _local_ratios(self, change: Change) -> tuple[float, float, float]:
        """The estimate, and its 95% bounds."""
        return np.nan, np.nan, np.nan

    def _more_columns(self) -> dict[str, Any]:
        changes, ends = self._fit.changes, self._ends()
        labels = pd.Series(self._labels([end or 0 for end in ends]))
        if pd.api.types.is_integer_dtype(labels):
            labels = labels.astype("Int64")
        ratios = np.reshape([self._local_ratios(change) for change in changes], (-1, 3))
        return {
            "end": labels.where(np.array([end is not None for end in ends], bool)),
            "end_index": pd.array(ends, "Int64"),
            "place": pd.Series([self._place(change) for change in changes], dtype=str),
            "local_ratio": ratios[:, 0],
            "local_ratio_lower": ratios[:, 1],
            "local_ratio_upper": ratios[:, 2],
        }

    def _table(self) -> pd.DataFrame:
        table, summary = super()._table(), self.summary()
        if any(ends := self._ends()):
            table.insert(1, "to", [self._name(end - 1) if end else "" for end in ends])
        if "local_shift" not in summary and (rows := self._local_rows()):
            sizes = summary[["local_ratio", "local_ratio_lower", "local_ratio_upper"]].to_numpy()
            texts = ["{} ({} to {})".format(*(significant(v, 2) for v in size)) for size in sizes]
            table["local ratio"] = [text * (row in rows) for row, text in enumerate(texts)]
        if "place" in summary and (summary["place"] != EVERYWHERE).any():
            table["place"] = summary["place"]
        return table
