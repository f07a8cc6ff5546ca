"""Events in time, and perhaps in space."""

from collections.abc import Iterable
from dataclasses import dataclass
from numbers import Real
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from bayescpt.core.errors import InputError
from bayescpt.core.notes import Account, Note, plural
from bayescpt.core.types import Floats, Ints
from bayescpt.data.arrays import as_floats
from bayescpt.data.counts import Counts
from bayescpt.data.exposure import Binned
from bayescpt.data.space.crs import settle
from bayescpt.data.space.gridding import bin_places
from bayescpt.data.time.binning import bin_times
from bayescpt.data.time.holes import find_holes
from bayescpt.data.time.moments import Times, as_interval, as_times, on_axis, show
from bayescpt.data.time.steps import Length

if TYPE_CHECKING:
    import xarray as xr


@dataclass(frozen=True, eq=False, repr=False, init=False)
class Events:
    """Events with a time each, and optionally a place and a mark. Their order does not matter.

    Parameters
    ----------
    times : array_like, shape (n,)
        Numbers, dates or ISO 8601 text. Held as floats, or as ``datetime64[us]`` in UTC.
    x, y : array_like, shape (n,), optional
        Coordinates in one unit of length, or longitude and latitude if `geographic`.
    marks : array_like, shape (n,), optional
        A number for each event, such as its magnitude. NaN where it is unknown.
    span : (start, end), optional
        The interval that was observed. Held as two floats or two Timestamps.
    geographic : bool
        Whether x and y are longitude and latitude in degrees.
    time_unit : {"year", "day"}, optional
        What numeric times count. It lets `to_counts` take periods by name.
    notes : iterable of str
        Sentences on where the events came from, passed on to their counts.
    crs : str, int or pyproj.CRS, optional
        The coordinate system, such as "EPSG:32632". Held as text, or as None if it is unknown.
        It settles `geographic`, and a window in another system is reprojected to it.
    rows : pandas.Index, optional
        Where each event is in its source, such as its line, for messages. It is not saved.

    Examples
    --------
    >>> Events([1851.2, 1851.6, 1853.1], span=(1851, 1855)).to_counts(period=1).values
    array([2, 0, 1, 0])
    """

    times: Times
    x: Floats | None
    y: Floats | None
    marks: Floats | None
    span: tuple[Any, Any] | None
    geographic: bool
    time_unit: str | None
    notes: tuple[Note, ...]
    crs: str | None
    rows: pd.Index
    _mark_name: str

    def __init__(
        self,
        times: ArrayLike,
        x: ArrayLike | None = None,
        y: ArrayLike | None = None,
        *,
        marks: ArrayLike | None = None,
        span: tuple[Any, Any] | None = None,
        geographic: bool = False,
        time_unit: str | None = None,
        notes: Iterable[str] = (),
        crs: object = None,
        rows: pd.Index | None = None,
    ) -> None:
        crs, geographic = (None, False) if x is None else settle(crs, geographic)
        account = Account(notes)
        moments = as_times(times, account)
        if len(moments) == 0 and _is_dated(span):
            moments = moments.astype("M8[us]")
        _require_finite(moments, "time")
        dated = moments.dtype.kind == "M"
        if (x is None) != (y is None):
            raise InputError("Give both x and y, or neither.")
        if time_unit is None and not dated:
            name = str(getattr(times, "name", "")).lower()
            time_unit = "year" if name in ("year", "decimal_year") else None
        if time_unit not in ((None,) if dated else (None, "year", "day")):
            raise InputError(f"time_unit is 'year' or 'day', for numeric times, not {time_unit!r}.")
        fields = {
            "times": moments,
            "x": _column(x, len(moments), "x"),
            "y": _column(y, len(moments), "y"),
            "marks": _column(marks, len(moments), "marks"),
            "span": None if span is None else as_interval(span, dated, "The span"),
            "geographic": geographic,
            "crs": crs,
            "rows": pd.RangeIndex(len(moments), name="row") if rows is None else rows,
            "time_unit": time_unit,
            "notes": account.notes,
            "_mark_name": name if isinstance(name := getattr(marks, "name", ""), str) else "",
        }
        for name, value in fields.items():
            object.__setattr__(self, name, value)
        if self.x is not None and self.y is not None:
            _require_finite(self.x, "x")
            _require_finite(self.y, "y")
            if self.geographic:
                check_degrees(pd.Series(self.x, copy=False), pd.Series(self.y, copy=False))

    @property
    def has_coordinates(self) -> bool:
        """Whether the events have places as well as times."""
        return self.x is not None

    @property
    def _has_holes(self) -> bool:
        return len(find_holes(on_axis(self.times), self.times.dtype.kind == "M")) > 0

    def __len__(self) -> int:
        return len(self.times)

    def to_counts(
        self,
        period: Length | None = None,
        grid: int | tuple[int, int] | None = None,
        window: Any = None,
        *,
        span: tuple[Any, Any] | None = None,
        unobserved: Iterable[tuple[Any, Any]] | None = None,
    ) -> Counts:
        """Count the events by period and grid cell.

        Parameters
        ----------
        period : str or float, optional
            "hour", "day", "week", "month", "quarter", "year", "decade", a multiple such as
            "4 weeks", or a pandas alias. For numeric times, a width; such periods start at
            the span's start, or else at the first event. By default, about 15 to 60 periods.
        grid : int or (ny, nx), optional
            The number of cells along the window's longer side. Cells are near-square on the
            ground. By default it grows with the number of events, to 20 at about 1,000.
        window : box or polygon, optional
            The region observed: (xmin, ymin, xmax, ymax), a shapely polygon, an object with
            ``__geo_interface__``, an (n, 2) array of vertices, or a DataFrame with columns
            ring, hole, x, y (or lon, lat). By default, the box around the events, without
            any few that lie far from the rest.
        span : (start, end), optional
            The interval observed, in place of the events' own. With neither, the end periods
            count as whole unless the events clearly begin late or stop early.
        unobserved : list of (start, end), optional
            Intervals without observation. They reduce the periods' exposure. By default, any
            long stretch without events between busy ones, with a warning. Give [] for none.

        Returns
        -------
        Counts
            Of shape (T, ny, nx), or (T,) for events without coordinates.

        Warns
        -----
        DataWarning
            If events are left out, or an end period is found to be partly observed.
        """
        account = Account(self.notes)
        if self.marks is not None:
            account.note("Counted the events, and did not use their marks.", "unused-marks")
        binned, _, n_outside = self._bin(period, grid, window, account, span, unobserved)
        return Counts._made(binned, account, n_outside)

    def _bin(
        self,
        period: Length | None,
        grid: int | tuple[int, int] | None,
        window: Any,
        account: Account,
        span: tuple[Any, Any] | None = None,
        unobserved: Iterable[tuple[Any, Any]] | None = None,
    ) -> tuple[Binned, Ints, int]:
        """The counts; each event's flat position in them, or -1; the number outside the window."""
        span = self.span if span is None else span
        periods, index = bin_times(self.times, self.time_unit, period, span, unobserved, account)
        kept = slice(None) if np.all(index >= 0) else index >= 0
        if self.x is None or self.y is None:
            if grid is not None or window is not None:
                raise InputError(
                    "The events have no coordinates, so they take no grid or window. "
                    "To read coordinates, name their columns with x= and y= (--x and --y)."
                )
            values = np.bincount(index[kept], minlength=len(periods))
            return Binned(values, periods, None, None, {}), index, 0
        lattice, cells = bin_places(
            self.x[kept],
            self.y[kept],
            self.rows[kept],
            self.geographic,
            self.crs,
            grid,
            window,
            len(periods),
            account,
        )
        flat = index[kept] * lattice.area.size + cells
        flat[cells < 0] = -1
        index[kept] = flat
        flat = flat if np.all(cells >= 0) else flat[cells >= 0]
        values = np.bincount(flat, minlength=len(periods) * lattice.area.size)
        binned = Binned(values.reshape(len(periods), *lattice.shape), periods, lattice, None, {})
        return binned, index, int(np.sum(cells < 0))

    def _to_dataset(self) -> "xr.Dataset":
        import xarray as xr

        columns = {"time": self.times, "x": self.x, "y": self.y, "mark": self.marks}
        variables = {name: ("event", array) for name, array in columns.items() if array is not None}
        if self.span is not None:
            variables["span"] = ("end", np.array(self.span, dtype=self.times.dtype))
        attrs = {"geographic": int(self.geographic), "time_unit": self.time_unit or ""}
        return xr.Dataset(
            variables, attrs={**attrs, "crs": self.crs or "", "notes": list(self.notes)}
        )

    @classmethod
    def _from_dataset(cls, dataset: "xr.Dataset") -> "Events":
        arrays: dict[Any, Any] = {name: array.values for name, array in dataset.variables.items()}
        return cls(
            arrays["time"],
            arrays.get("x"),
            arrays.get("y"),
            marks=arrays.get("mark"),
            span=tuple(arrays["span"]) if "span" in arrays else None,
            geographic=bool(dataset.attrs["geographic"]),
            time_unit=dataset.attrs["time_unit"] or None,
            notes=dataset.attrs["notes"],
            crs=dataset.attrs.get("crs"),
        )

    def __repr__(self) -> str:
        parts = [plural(len(self), "event")]
        if len(self):
            ends = on_axis([self.times.min(), self.times.max()])
            parts.append(" to ".join(show(end, self.times.dtype.kind == "M") for end in ends))
        if self.has_coordinates:
            parts.append("longitude and latitude" if self.geographic else "x and y")
        if self.marks is not None:
            parts.append("marks")
        return f"<Events: {', '.join(parts)}>"


def check_degrees(longitude: pd.Series, latitude: pd.Series) -> None:
    """Refuse coordinates that cannot be degrees. The index names the row."""
    for name, values, limit in (("latitude", latitude, 90), ("longitude", longitude, 360)):
        if len(values) and max(values.to_numpy().max(), -values.to_numpy().min()) <= limit:
            continue
        bad = values[values.abs() > limit]
        if len(bad):
            swapped = longitude.abs().max() <= 90 and latitude.abs().max() <= 360
            raise InputError(
                f"The {name} in {values.index.name or 'row'} {bad.index[0]} is {bad.iloc[0]:.10g}, "
                f"outside -{limit} to {limit}. "
                + ("Longitude and latitude may be swapped. " if swapped else "")
                + "If the coordinates are not degrees, use geographic=False."
            )


def _is_dated(span: Any) -> bool:
    """Whether a span is given as dates. It is all there is to go by when there are no events."""
    return pd.api.types.is_list_like(span) and not all(isinstance(end, Real) for end in span)


def _column(values: ArrayLike | None, n: int, name: str) -> Floats | None:
    if values is None:
        return None
    numbers = as_floats(values, f"The values of {name}")
    if numbers.shape != (n,):
        raise InputError(f"There are {n} times, but {name} has shape {numbers.shape}.")
    return numbers


def _require_finite(values: Times, name: str) -> None:
    bad = np.flatnonzero(~np.isfinite(values))
    if bad.size:
        raise InputError(
            f"The {name} in row {bad[0]} is {values[bad[0]]}. Remove such events, or use "
            "read_events, which leaves out and counts rows with missing values."
        )
