"""Measurements at fixed sites."""

import json
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayescpt.core.errors import InputError
from bayescpt.core.notes import Account, Note, as_notes, listing, plural
from bayescpt.core.types import Bools, Floats, Ints
from bayescpt.data.arrays import as_floats
from bayescpt.data.events import check_degrees
from bayescpt.data.labels import decode_labels, encode_labels
from bayescpt.data.space.crs import settle
from bayescpt.data.stored import Variables, period_variables, read_covariates, read_periods
from bayescpt.data.time.averaging import COVERAGE, average_sites
from bayescpt.data.time.index import periods_of_readings
from bayescpt.data.time.periods import Periods
from bayescpt.data.time.steps import Length


@dataclass(frozen=True, eq=False, repr=False)
class Stations:
    """One quantity, measured at fixed sites in consecutive periods.

    `read_stations` makes these from tables and xarray, and `from_array` from arrays.

    Attributes
    ----------
    values : ndarray, shape (T, S)
        NaN where a site has no value.
    periods : Periods
    sites : pandas.Index, shape (S,)
        The sites' names.
    x, y : ndarray, shape (S,)
        The sites' coordinates. They are longitude and latitude if ``geographic``.
    covariates : dict of ndarray, shape (T, S)
    name : str
        What was measured.
    notes : tuple of str
        What was taken from the source, and what was left out.
    crs : str or None
        The coordinate system, such as "EPSG:32632", if it is known.
    """

    values: Floats
    periods: Periods
    sites: pd.Index
    x: Floats
    y: Floats
    covariates: Mapping[str, Floats] = field(default_factory=dict)
    geographic: bool = False
    name: str = "value"
    notes: tuple[Note, ...] = ()
    crs: str | None = None

    def __post_init__(self) -> None:
        crs, geographic = settle(self.crs, self.geographic)
        object.__setattr__(self, "crs", crs)
        object.__setattr__(self, "geographic", geographic)
        object.__setattr__(self, "notes", as_notes(self.notes))
        if not isinstance(self.periods, Periods):
            raise InputError("To make Stations from arrays, use Stations.from_array(values, x, y).")
        shape = len(self.periods), len(self.sites)
        if self.values.shape != shape or not self.x.shape == self.y.shape == shape[1:]:
            raise InputError(
                f"The values have shape {self.values.shape}, which is (times, sites), but there "
                f"are {shape[0]} times, {shape[1]} sites, {self.x.size} x and {self.y.size} y."
            )
        if not self.sites.is_unique:
            raise InputError(f"Two sites are called {self.sites[self.sites.duplicated()][0]!r}.")
        if (lost := ~np.isfinite(self.x + self.y)).any():
            raise InputError(f"These sites need coordinates: {listing(self.sites[lost])}.")
        if self.geographic:
            check_degrees(self.locations["x"], self.locations["y"])
        if np.isinf(self.values).any():
            raise InputError("A value is infinite. Use NaN for a missing value.")
        if np.isnan(self.values).all():
            raise InputError("Every value is missing, so there is nothing to analyse.")
        for name, covariate in self.covariates.items():
            if covariate.shape != shape or not np.isfinite(covariate[self._present]).all():
                raise InputError(f"The covariate {name!r} needs a finite number for every value.")

    @classmethod
    def from_array(
        cls,
        values: Any,
        x: Any,
        y: Any,
        *,
        times: Any = None,
        sites: Any = None,
        covariates: Mapping[str, Any] | None = None,
        geographic: bool = False,
        crs: str | None = None,
    ) -> "Stations":
        """Take values of shape ``(T, S)``, with NaN for gaps, and each site's coordinates.

        ``times`` are evenly spaced dates or numbers, and may skip some. A covariate has shape
        ``(T, S)``, or ``(T,)`` if all sites share it.

        Examples
        --------
        >>> Stations.from_array([[1, 2], [3, None], [5, 6]], x=[0, 1], y=[0, 0])
        <Stations: 5 values at 2 sites in 3 periods, 0 to 2, 17% missing>
        """
        if isinstance(values, pd.DataFrame):
            times = values.index if times is None else times
            sites = values.columns if sites is None else sites
        numbers, account = as_floats(values, "The values"), Account()
        if numbers.ndim != 2 or not numbers.size:
            raise InputError(f"The values must have shape (times, sites), not {numbers.shape}.")
        n, n_sites = numbers.shape
        periods, positions = even_periods(range(n) if times is None else times, n, account)

        def spread(array: Any, what: str) -> Floats:
            array = as_floats(array, what)
            if array.shape not in ((n,), (n, n_sites)):
                raise InputError(f"{what} must have shape ({n},) or {numbers.shape}.")
            return periods.spread(np.broadcast_to(array.reshape(n, -1), numbers.shape), positions)

        stations = cls(
            spread(numbers, "The values"),
            periods,
            pd.Index([str(site) for site in (range(n_sites) if sites is None else sites)]),
            as_floats(x, "x"),
            as_floats(y, "y"),
            {str(k): spread(v, f"The covariate {k!r}") for k, v in (covariates or {}).items()},
            bool(geographic),
            notes=account.notes,
            crs=crs,
        )
        account.close()
        return stations

    def aggregate(self, period: Length, coverage: float = COVERAGE) -> "Stations":
        """Means over longer periods, such as ``"day"`` for hourly values.

        A mean is missing unless the site has the share ``coverage`` of the period's values.

        Examples
        --------
        >>> hours = pd.date_range("2024-01-01", periods=48, freq="h")
        >>> hourly = Stations.from_array(np.arange(48.0)[:, None], [0], [0], times=hours)
        >>> hourly.aggregate("day").values.ravel().tolist()
        [11.5, 35.5]
        """
        account = Account(self.notes)
        when, where = np.nonzero(self._present)
        layers = np.array(
            [layer[when, where] for layer in (self.values, *self.covariates.values())]
        )
        times = self.periods.edges[when]
        periods, (values, *others) = average_sites(
            times, where, self.sites, layers, period, coverage, account
        )
        covariates = dict(zip(self.covariates, others, strict=True))
        account.close()
        return replace(
            self, values=values, periods=periods, covariates=covariates, notes=account.notes
        )

    @property
    def locations(self) -> pd.DataFrame:
        """Each site's ``x`` and ``y``."""
        return pd.DataFrame({"x": self.x, "y": self.y}, self.sites.rename("site"))

    @property
    def observed(self) -> Bools:
        """Whether each period has a value at any site."""
        return np.any(self._present, axis=1)

    def to_frame(self) -> pd.DataFrame:
        """The values, with a row a period and a column a site."""
        times = self.periods.labels.rename("time")
        return pd.DataFrame(self.values, times, self.sites.rename("site"), copy=True)

    def __len__(self) -> int:
        return len(self.periods)

    def __repr__(self) -> str:
        return f"<Stations: {self._describe()}>"

    @property
    def _present(self) -> Bools:
        return ~np.isnan(self.values)

    @property
    def _shrink(self) -> float:
        """The length on the ground of a unit of x, in units of y."""
        return float(np.cos(np.radians(self.y.mean()))) if self.geographic else 1.0

    def _describe(self) -> str:
        present, name = self._present, self.periods.name
        text = (
            f"{plural(int(present.sum()), 'value')} at {plural(len(self.sites), 'site')} in "
            f"{plural(len(self), 'period')}, {name(0)} to {name(-1)}"
        )
        text += "" if present.all() else f", {100 * (~present).mean():.2g}% missing"
        return text + (f"; covariates {listing(self.covariates)}" if self.covariates else "")

    def _to_dataset(self) -> xr.Dataset:
        both = "time", "site"
        variables: Variables = {
            "measured": (both, self.values, {"quantity": self.name}),
            **period_variables(self.periods),
            "names": ("site", *encode_labels(self.sites)),
            "x": ("site", self.x, {"geographic": int(self.geographic), "crs": self.crs or ""}),
            "y": ("site", self.y),
        }
        for i, (name, values) in enumerate(self.covariates.items()):
            variables[f"covariate_{i}"] = both, values, {"covariate": name}
        return xr.Dataset(variables, attrs={"notes": json.dumps(self.notes)})

    @classmethod
    def _from_dataset(cls, stored: xr.Dataset) -> "Stations":
        return cls(
            stored["measured"].values,
            read_periods(stored),
            decode_labels(stored["names"]),
            stored["x"].values,
            stored["y"].values,
            read_covariates(stored, stored["measured"].dims),
            bool(stored["x"].attrs["geographic"]),
            stored["measured"].attrs["quantity"],
            tuple(json.loads(stored.attrs["notes"])),
            stored["x"].attrs.get("crs"),
        )


def even_periods(times: Any, n: int, account: Account) -> tuple[Periods, Ints]:
    """Even periods that hold distinct times, and each time's position among them."""
    periods, positions, even = periods_of_readings(times, n)
    if not even:
        raise InputError(
            "The times are unevenly spaced. Average them over a period, with "
            "read_stations(..., period='day') (--period day) or a width for numeric times.",
            code="uneven-times",
        )
    if len(absent := np.setdiff1d(np.arange(len(periods)), positions)):
        names = periods.names(absent)
        account.note(
            f"No site has a value in {plural(len(absent), 'period')}: {names}.", "empty-periods"
        )
    return periods, positions
