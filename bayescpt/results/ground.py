"""Where a result's cells, areas or sites are: as shapes, as names and as CF coordinates."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import shapely
import xarray as xr

from bayescpt.core.errors import InputError
from bayescpt.core.types import Bools, Floats
from bayescpt.data import Grid, Regions
from bayescpt.data.space import crs as systems
from bayescpt.data.space.grid import polygons_of
from bayescpt.data.stations import Stations
from bayescpt.results import earth

NO_PLACES = (
    "These data have no coordinates, so there is nothing to put on a map. Give x= and y= (--x and "
    "--y), or for areas their outlines as geometry= (--geometry)."
)
UNKNOWN_SYSTEM = (
    "The coordinates are planar and their system is unknown, so they cannot be placed on the "
    "earth. Read the data with crs= (--crs), such as 'EPSG:32632'."
)


@dataclass(frozen=True, eq=False)
class Ground:
    """The places of a grid, of areas or of stations. Arrays over them are flat."""

    space: Grid | Regions | Stations

    @property
    def crs(self) -> str | None:
        """Degrees without a system are taken as WGS 84."""
        return self.space.crs or (systems.WGS84 if self.space.geographic else None)

    @property
    def located(self) -> bool:
        """False for areas that came without coordinates."""
        return isinstance(self.space, Grid) or self.space.x is not None

    def on_earth(self) -> str:
        """The coordinate system, or an error that says what it would take to have one."""
        if not self.located:
            raise InputError(NO_PLACES, code="no-places")
        if self.crs is None:
            raise InputError(UNKNOWN_SYSTEM, code="unknown-crs")
        return self.crs

    @property
    def names(self) -> list[Any] | None:
        if isinstance(self.space, Grid):
            return None
        return (self.space.sites if isinstance(self.space, Stations) else self.space.names).tolist()

    @cached_property
    def centres(self) -> tuple[Floats, Floats]:
        """Longitudes across the 180° meridian run past 180."""
        if isinstance(space := self.space, Grid):
            x, y = np.meshgrid(*((e[:-1] + e[1:]) / 2 for e in (space.x_edges, space.y_edges)))
            return x.ravel(), y.ravel()
        return self._unwrapped(np.asarray(space.x)), np.asarray(space.y)

    def _unwrapped(self, x: Floats) -> Floats:
        assert not isinstance(self.space, Grid)
        given = np.asarray(self.space.x)
        return x % 360 if self.space.geographic and np.ptp(given % 360) < np.ptp(given) - 90 else x

    @cached_property
    def outlines(self) -> np.ndarray | None:
        """The areas' polygons, if they have any."""
        shapes = self.space.geometry if isinstance(self.space, Regions) else None
        if shapes is None or not np.all(shapely.area(shapes) > 0):
            return None
        return shapely.transform(shapes, lambda p: np.c_[self._unwrapped(p[:, 0]), p[:, 1]])

    @property
    def bounds(self) -> earth.Bounds:
        """Of a map: the places, and a margin."""
        if isinstance(grid := self.space, Grid):
            shapes: Any = shapely.points(grid.x_edges[[0, -1]], grid.y_edges[[0, -1]])
        else:
            shapes = shapely.points(*self.centres) if self.outlines is None else self.outlines
        west, south, east, north = shapely.total_bounds(shapes)
        side = max(east - west, north - south) or 1.0
        across, up = (max(0.05 * side, (side / 2.5 - s) / 2) for s in (east - west, north - south))
        pole = 90.0 if self.space.geographic else np.inf
        return west - across, max(south - up, -pole), east + across, min(north + up, pole)

    @property
    def aspect(self) -> float:
        """The ground length of a unit of y over that of a unit of x."""
        _, south, _, north = self.bounds
        return float(1 / np.cos(np.radians((south + north) / 2))) if self.space.geographic else 1.0

    def shape(self, chosen: Bools) -> shapely.Geometry:
        """The chosen cells within the window, or the chosen areas' outlines, or their centres."""
        if isinstance(grid := self.space, Grid):
            row, column = np.nonzero(chosen.reshape(grid.shape) & (grid.area > 0))
            x, y = grid.x_edges, grid.y_edges
            cells = shapely.union_all(shapely.box(x[column], y[row], x[column + 1], y[row + 1]))
            return polygons_of(cells if grid.window is None else cells & grid.window)
        if self.outlines is None:
            return shapely.MultiPoint(np.column_stack(self.centres)[chosen])
        return polygons_of(shapely.union_all(shapely.make_valid(self.outlines[chosen])))

    def land(self, weights: Floats) -> str:
        """The states or countries that hold most of the weight. Empty if that is not known."""
        return earth.named(*self.centres, weights, self.crs) if self.located else ""

    def georeferenced(self, maps: xr.Dataset) -> xr.Dataset:
        """The maps with the coordinates and the grid mapping of the CF conventions."""
        if not self.located:
            return maps
        if isinstance(self.space, Regions):
            maps = maps.assign_coords(x=("region", self.space.x), y=("region", self.space.y))
        if self.crs is None:
            axes = [{"axis": axis, "long_name": f"{axis.lower()} coordinate"} for axis in "XY"]
            maps = maps.assign_attrs(comment=UNKNOWN_SYSTEM)
        else:
            import pyproj

            system = pyproj.CRS.from_user_input(self.crs)
            axes = system.cs_to_cf()
            maps = maps.assign_coords(crs=((), np.int32(0), system.to_cf()))
            maps = maps.assign(
                {name: v.assign_attrs(grid_mapping="crs") for name, v in maps.items()}
            )
        for attrs in axes:
            if (name := attrs.get("axis", "").lower()) in ("x", "y"):
                maps = maps.assign_coords({name: maps[name].assign_attrs(attrs)})
                maps[name].encoding["_FillValue"] = None
        return maps.assign_attrs(Conventions="CF-1.8")
