"""Counts of events by period, and by grid cell or area."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from bayescpt.core.errors import InputError
from bayescpt.core.notes import Account, Note, as_notes, plural
from bayescpt.core.types import Floats
from bayescpt.data import from_areas as areal
from bayescpt.data.aggregate import aggregate
from bayescpt.data.arrays import check_counts
from bayescpt.data.covariates import align, check_mapping, settle
from bayescpt.data.data_arrays import write_dataarray
from bayescpt.data.exposure import Binned, check_observed, settle_offset
from bayescpt.data.from_arrays import from_lattice
from bayescpt.data.space.grid import Grid
from bayescpt.data.space.regions import Regions
from bayescpt.data.stored import count_variables, read_binned
from bayescpt.data.time.periods import Periods
from bayescpt.data.time.steps import Length

if TYPE_CHECKING:
    import xarray as xr


@dataclass(frozen=True, eq=False, repr=False)
class Counts:
    """Counts of events, with the time and area over which they were observed.

    Make one with `Events.to_counts`, `Counts.from_array`, `Counts.from_areas` or `read_counts`.
    ``counts[a:b]`` selects periods by position, and keeps the `n_outside` and `notes` of the whole.

    Attributes
    ----------
    values : ndarray of int64, shape (T, ny, nx), (T, n) for regions, or (T,)
        Zero in missing periods and in cells outside the window.
    periods : Periods
    grid : Grid, Regions or None
    n_outside : int
        The number of events left out because they lie outside the window.
    notes : tuple of str
        What was picked, assumed or left out, in plain sentences.
    offset : ndarray shaped like `values`, or None
        Multiplies period length × area where the exposure is not that product. Zero marks a
        cell that is missing in that period.
    covariates : dict of ndarray
        Each has the dimensions of `values`, with length 1 along those on which it is constant.
    """

    values: NDArray[np.int64]
    periods: Periods
    grid: Grid | Regions | None = None
    n_outside: int = 0
    notes: tuple[Note, ...] = ()
    offset: Floats | None = None
    covariates: Mapping[str, Floats] = field(default_factory=dict)

    def __post_init__(self) -> None:
        values = np.asarray(self.values)
        expected = (len(self.periods), *(self.grid.shape if self.grid else ()))
        if values.shape != expected:
            raise InputError(
                f"The counts have shape {values.shape}, but the periods and grid need {expected}."
            )
        check_counts(values)
        object.__setattr__(self, "values", np.ascontiguousarray(values, dtype=np.int64))
        object.__setattr__(self, "notes", as_notes(self.notes))
        periods, offset = settle_offset(self.periods, self.grid, self.offset)
        object.__setattr__(self, "periods", periods)
        object.__setattr__(self, "offset", offset)
        check_observed(self.values, periods, self.grid, offset)
        covariates = {
            k: settle(k, align(k, v, periods.labels, self.grid), self.exposure > 0, periods)
            for k, v in check_mapping(self.covariates).items()
        }
        object.__setattr__(self, "covariates", covariates)

    @classmethod
    def _made(cls, binned: Binned, account: Account, n_outside: int = 0) -> "Counts":
        counts = cls(**binned._asdict(), n_outside=n_outside, notes=account.notes)
        account.close()
        return counts

    @property
    def _binned(self) -> Binned:
        return Binned(self.values, self.periods, self.grid, self.offset, self.covariates)

    @classmethod
    def from_array(
        cls,
        values: ArrayLike,
        *,
        times: Any = None,
        exposure: ArrayLike | None = None,
        area: ArrayLike | None = None,
        covariates: Mapping[str, Any] | None = None,
    ) -> "Counts":
        """Wrap counts that are already binned.

        Parameters
        ----------
        values : array_like, shape (T,) or (T, ny, nx)
            Whole numbers, zero or more. NaN or a mask marks a count as missing, and a cell
            that is missing in every period as outside the window.
        times : array_like, shape (T,), optional
            Each period's date, number or name. Dates and numbers are sorted and give the
            periods' lengths, and periods absent from a regular sequence are missing.
            The default is 0 to T - 1, or the index of a Series.
        exposure : array_like, shape (T,) or (T, ny, nx), optional
            The observed length of each period, in place of the length that `times` implies;
            or each count's whole exposure, such as person-years.
        area : array_like, shape (ny, nx), optional
            Each cell's area inside the window. By default every cell counts as 1.
        covariates : mapping, optional
            As for `with_covariates`, with a row for each row of `values`.

        Examples
        --------
        >>> Counts.from_array([3, 5, 4], times=[2001, 2002, 2004]).periods.exposure
        array([1., 1., 0., 1.])
        """
        account = Account()
        return cls._made(from_lattice(values, times, exposure, area, covariates, account), account)

    @classmethod
    def from_areas(
        cls,
        values: Any,
        adjacency: Any,
        *,
        population: Any = None,
        columns: tuple[str, str, str] | None = None,
        times: Any = None,
        names: Any = None,
        exposure: ArrayLike | None = None,
        covariates: Any = None,
        x: Any = None,
        y: Any = None,
        geometry: Any = None,
        geographic: bool = False,
        crs: object = None,
    ) -> "Counts":
        """Wrap counts by period and area. A Series or mapping is matched to the areas by name.

        Parameters
        ----------
        values : array_like of shape (T, n), or DataFrame
            A wide table has a row a period and a column an area. A long one has a row for each
            period and area, and needs `columns` unless they are "time", "area" and "count".
        adjacency : matrix, pairs of names, mapping to neighbours, or None
            With None, areas whose `geometry` touches are neighbours.
        population : shape (n,) or (T, n), or a long table's column, optional
        columns : (time, area, count), optional
        times, names : array_like, shapes (T,) and (n,), optional
            The labels of an array's rows and columns.
        exposure : array_like, shape (T,), optional
            The observed length of each period.
        covariates : mapping, or a list of a long table's columns, optional
        x, y, geometry : shape (n,), optional
            Centroids or shapely polygons, for maps.
        geographic, crs : optional
            As for `Events`. Polygons that bring a system of their own are reprojected to `crs`,
            or else keep theirs.

        Examples
        --------
        >>> import pandas as pd
        >>> cases = pd.DataFrame({"Ayr": [3, 5], "Bute": [0, 1]}, index=[2020, 2021])
        >>> Counts.from_areas(cases, [("Ayr", "Bute")], population={"Bute": 6500, "Ayr": 46000})
        <Counts: 9 events, 2 periods (2020 to 2021), 2 areas>
        """
        account = Account()
        table = areal.widen(values, columns, population, covariates, account)
        places = {"x": x, "y": y, "geometry": geometry}
        fields = areal.from_areas(
            *table, adjacency, times, names, exposure, places, geographic, crs, account
        )
        return cls._made(fields, account)

    def with_covariates(self, **arrays: Any) -> "Counts":
        """These counts with covariates added, over time (T,), over space, or over both.

        A Series, DataFrame or DataArray is matched by its labels.

        Examples
        --------
        >>> Counts.from_array([3, 5]).with_covariates(rain=[0.2, 1.4]).covariates
        {'rain': array([0.2, 1.4])}
        """
        return replace(self, covariates={**self.covariates, **arrays})

    def aggregate(self, period: Length) -> "Counts":
        """Add up counts and exposures over longer periods, and average the covariates.

        Parameters
        ----------
        period : str or float
            Such as "4 weeks" or "year". A number is a width if the labels are numbers, and
            otherwise a number of periods.

        Examples
        --------
        >>> Counts.from_array([1, 2, 3, 4, 5]).aggregate(2).values
        array([3, 7, 5])
        """
        account = Account(self.notes)
        return self._made(aggregate(self._binned, period, account), account, self.n_outside)

    @property
    def exposure(self) -> Floats:
        """Period length × area × offset, shaped like `values`."""
        return self._binned.exposure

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
        return replace(
            self,
            periods=self.periods[key],
            values=self.values[key],
            offset=None if self.offset is None else self.offset[key],
            covariates={k: v if len(v) == 1 else v[key] for k, v in self.covariates.items()},
        )

    def to_xarray(self) -> "xr.DataArray":
        """The counts with dimensions (time, y, x) or (time, region), and the rest as coordinates.

        `as_counts` turns the array back into these counts, with nothing lost.
        """
        notes = "\n".join(self.notes)
        return write_dataarray(self._binned, {"n_outside": self.n_outside, "notes": notes})

    def _to_dataset(self) -> "xr.Dataset":
        import xarray as xr

        attrs = {"n_outside": self.n_outside, "notes": json.dumps(self.notes)}
        return xr.Dataset(count_variables(self._binned), attrs=attrs)

    @classmethod
    def _from_dataset(cls, stored: "xr.Dataset") -> "Counts":
        account = Account(json.loads(stored.attrs["notes"]))
        return cls._made(read_binned(stored), account, int(stored.attrs["n_outside"]))

    def __repr__(self) -> str:
        cells = ", {} × {} cells".format(*self.grid.shape) if isinstance(self.grid, Grid) else ""
        if isinstance(self.grid, Regions):
            cells = f", {plural(len(self.grid.names), 'area')}"
        if self.covariates:
            cells += f", with {', '.join(self.covariates)}"
        return (
            f"<Counts: {plural(int(self.values.sum()), 'event')}, {plural(len(self), 'period')} "
            f"({self.periods.name(0)} to {self.periods.name(-1)}){cells}>"
        )
