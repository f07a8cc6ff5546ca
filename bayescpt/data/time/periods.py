"""The time axis of binned data."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayescpt.core.errors import InputError
from bayescpt.core.notes import listing, plural
from bayescpt.core.types import Floats, Ints


@dataclass(frozen=True, eq=False, repr=False)
class Periods:
    """Consecutive periods, and how much of each was observed.

    Attributes
    ----------
    labels : pandas.Index, shape (T,)
        Each period's start in the user's units, or the index that the counts came with.
    edges : pandas.Index, shape (T + 1,)
        The periods' boundaries, as dates or numbers. Positions 0 to T if the labels are text.
    exposure : ndarray, shape (T,)
        The observed length of each period, in `unit`. Zero marks a missing period.
    unit : str
        What one unit of exposure is. Calendar units have their mean length, so a whole
        31-day month has an exposure of 31 / 30.436875 months.
    """

    labels: pd.Index
    edges: pd.Index
    exposure: Floats
    unit: str

    def __post_init__(self) -> None:
        object.__setattr__(self, "labels", pd.Index(self.labels))
        object.__setattr__(self, "edges", pd.Index(self.edges))
        object.__setattr__(self, "exposure", np.asarray(self.exposure, dtype=float))
        n = len(self.labels)
        if n == 0:
            raise InputError("There must be at least one period.")
        if len(self.edges) != n + 1 or self.exposure.shape != (n,):
            raise InputError(
                f"{n} periods need {n + 1} edges and {n} exposures, "
                f"not {len(self.edges)} and {self.exposure.size}."
            )
        if not (self.edges.is_monotonic_increasing and self.edges.is_unique):
            raise InputError("The periods' edges must increase.")
        if not np.all(np.isfinite(self.exposure) & (self.exposure >= 0)):
            raise InputError("Each period's exposure must be a finite number, zero or more.")

    def __len__(self) -> int:
        return len(self.labels)

    def __getitem__(self, key: slice) -> "Periods":
        if not isinstance(key, slice):
            raise TypeError("Select periods with a slice of positions, such as [2:10].")
        start, stop, step = key.indices(len(self))
        if step != 1 or stop <= start:
            raise InputError("A slice must hold one or more consecutive periods.")
        return Periods(
            self.labels[start:stop],
            self.edges[start : stop + 1],
            self.exposure[start:stop],
            self.unit,
        )

    def name(self, i: int) -> str:
        """Short text for the start of period `i`. ``name(len(periods))`` is the last one's end."""
        if i < 0:
            i += len(self)
        if isinstance(self.edges, pd.DatetimeIndex):
            moment = self.edges[i].tz_localize(None).to_datetime64()
            return str(moment.astype(f"M8[{self._date_precision}]")).replace("T", " ")
        if not pd.api.types.is_numeric_dtype(self.labels):
            return "end" if i == len(self) else str(self.labels[i])
        return np.format_float_positional(round(float(self.edges[i]), self._decimals) + 0, trim="-")

    def names(self, positions: Ints) -> str:
        """The names of the first few of these periods."""
        return listing(self.name(i) for i in positions.tolist())

    def spread(self, rows: NDArray[np.number], positions: Ints, fill: float = np.nan) -> np.ndarray:
        """An array with a row a period: `rows` at their `positions`, and `fill` elsewhere."""
        whole = np.full((len(self), *rows.shape[1:]), fill, dtype=type(fill))
        whole[positions] = rows
        return whole

    @cached_property
    def _date_precision(self) -> str:
        edges = pd.DatetimeIndex(self.edges).tz_localize(None).to_numpy()
        units = ("Y", "M", "D", "m", "s", "ms")
        return next((u for u in units if np.all(edges.astype(f"M8[{u}]") == edges)), "us")

    @cached_property
    def _decimals(self) -> int:
        shortest = np.diff(self.edges.to_numpy(dtype=float)).min()
        return max(0, 2 - int(np.floor(np.log10(shortest * (1 + 1e-9)))))

    def __repr__(self) -> str:
        missing = int(np.sum(self.exposure == 0))
        return f"<Periods: {plural(len(self), 'period')}, {self.name(0)} to {self.name(-1)}" + (
            f", {missing} missing>" if missing else ">"
        )
