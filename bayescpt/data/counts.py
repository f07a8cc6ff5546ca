"""Counts of events by period and grid cell."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from bayescpt.data.account import Account, plural
from bayescpt.data.arrays import arrange, check_counts
from bayescpt.data.grid import Grid
from bayescpt.data.labelled import write_dataarray
from bayescpt.data.periods import Periods
from bayescpt.errors import InputError

if TYPE_CHECKING:
    import xarray as xr


@dataclass(frozen=True, eq=False, repr=False)
class Counts:
    """Counts of events, with the time and area over which they were observed.

    Make one with `Events.to_counts` or `Counts.from_array`. ``counts[a:b]`` selects periods
    by position, and keeps the `n_outside` and `notes` of the whole.

    Attributes
    ----------
    values : ndarray of int64, shape (T, ny, nx), or (T,) without a grid
        Zero in missing periods and in cells outside the window.
    periods : Periods
    grid : Grid or None
    n_outside : int
        The number of events left out because they lie outside the window.
    notes : tuple of str
        What was picked, assumed or left out, in plain sentences.
    """

    values: NDArray[np.int64]
    periods: Periods
    grid: Grid | None = None
    n_outside: int = 0
    notes: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        values = np.asarray(self.values)
        expected = (len(self.periods), *(self.grid.shape if self.grid else ()))
        if values.shape != expected:
            raise InputError(
                f"The counts have shape {values.shape}, but the periods and grid need {expected}."
            )
        check_counts(values)
        object.__setattr__(self, "values", np.ascontiguousarray(values, dtype=np.int64))
        object.__setattr__(self, "notes", tuple(self.notes))
        unexposed = np.flatnonzero((self.periods.exposure == 0) & (self.totals > 0))
        if unexposed.size:
            raise InputError(
                f"Period {self.periods.name(unexposed[0])} has events but no exposure. "
                "Give it an exposure, or set its counts to NaN to mark it missing."
            )
        if self.grid and (stray := (self.grid.area == 0) & values.any(axis=0)).any():
            raise InputError(
                f"Cell {tuple(np.argwhere(stray)[0].tolist())} has events but no area. "
                "Give it an area, or set its counts to NaN to put it outside the window."
            )

    @classmethod
    def from_array(
        cls,
        values: ArrayLike,
        *,
        times: Any = None,
        exposure: ArrayLike | None = None,
        area: ArrayLike | None = None,
    ) -> "Counts":
        """Wrap counts that are already binned.

        Parameters
        ----------
        values : array_like, shape (T,) or (T, ny, nx)
            Whole numbers, zero or more. A period that is all NaN or masked is missing.
            A cell that is NaN or masked in every period is outside the window.
        times : array_like, shape (T,), optional
            Each period's date, number or name. Dates and numbers are sorted and give the
            periods' lengths, and periods absent from a regular sequence are missing.
            The default is 0 to T - 1, or the index of a Series.
        exposure : array_like, shape (T,), optional
            The observed length of each period, in place of the length that `times` implies.
        area : array_like, shape (ny, nx), optional
            Each cell's area inside the window. By default every cell counts as 1.

        Examples
        --------
        >>> Counts.from_array([3, 5, 4], times=[2001, 2002, 2004]).periods.exposure
        array([1., 1., 0., 1.])
        """
        account = Account()
        counts = cls(*arrange(values, times, exposure, area, account), notes=account.notes)
        account.close()
        return counts

    @property
    def totals(self) -> NDArray[np.int64]:
        """The number of events in each period, shape (T,)."""
        return self.values.reshape(len(self), -1).sum(axis=1)

    @property
    def shape(self) -> tuple[int, ...]:
        """The shape of `values`."""
        return self.values.shape

    def __len__(self) -> int:
        return len(self.periods)

    def __getitem__(self, key: slice) -> "Counts":
        return replace(self, periods=self.periods[key], values=self.values[key])

    def to_xarray(self) -> "xr.DataArray":
        """The counts with dimensions (time, y, x), and `exposure` and `area` as coordinates.

        `as_counts` turns the array back into these counts, with nothing lost.
        """
        return write_dataarray(self.values, self.periods, self.grid, self.n_outside, self.notes)

    def __repr__(self) -> str:
        cells = ", {} × {} cells".format(*self.grid.shape) if self.grid else ""
        return (
            f"<Counts: {plural(int(self.values.sum()), 'event')}, {plural(len(self), 'period')} "
            f"({self.periods.name(0)} to {self.periods.name(-1)}){cells}>"
        )
