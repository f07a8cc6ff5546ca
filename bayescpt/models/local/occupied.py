"""The places that hold events. Local changes see nothing else of the window."""

from contextlib import suppress
from functools import cached_property

import numpy as np
import shapely
from scipy import sparse

from bayescpt.core.errors import InputError
from bayescpt.core.types import Floats
from bayescpt.data import Counts, Grid
from bayescpt.data.space.crs import WGS84, km_per_unit, reproject
from bayescpt.data.space.grid import EARTH_RADIUS_KM
from bayescpt.models.local import naming
from bayescpt.models.local.regions import Places, on_ground
from bayescpt.results.effects import likely

_MOST_PLACES = 2500  # on a finer grid, square blocks of cells are the places


class Occupied:
    """Counts by period and place, where a place is an area, a cell or a block of cells.

    Attributes
    ----------
    values : ndarray, shape (T, places)
    cells : ndarray of int
        The flat positions of the cells or areas with events.
    """

    def __init__(self, counts: Counts) -> None:
        assert counts.grid is not None
        self.grid, flat = counts.grid, counts.values.reshape(len(counts), -1)
        self._events = flat.sum(axis=0).astype(float)
        self.cells = np.flatnonzero(self._events)
        self._place = np.arange(len(self.cells))
        if isinstance(self.grid, Grid):
            rows, columns = (a - a.min() for a in np.unravel_index(self.cells, self.grid.shape))
            side = 1
            while self._place.max() >= _MOST_PLACES:
                side += 1
                blocks = rows // side * self.grid.shape[1] + columns // side
                self._place = np.unique(blocks, return_inverse=True)[1]
        shape = self._events.size, self._place.max() + 1
        self._sums = sparse.csr_array((np.ones(len(self.cells)), (self.cells, self._place)), shape)
        self.values: Floats = np.ascontiguousarray(flat @ self._sums)

    def __len__(self) -> int:
        return self.values.shape[1]

    def gather(self, exposure: Floats) -> Floats:
        """Each place's exposure in each period, up to a factor of the place's own."""
        flat = exposure.reshape(len(exposure), -1)
        scale = self._events / np.maximum(flat.sum(axis=0), 1e-300)
        return np.ascontiguousarray((flat * scale) @ self._sums)

    def spread(self, values: Floats) -> Floats:
        """A value for each of the window's cells or areas, flat: 0 for those without events."""
        return self._sums @ values

    @cached_property
    def _centres(self) -> tuple[Floats, Floats] | None:
        if not isinstance(self.grid, Grid):
            return None if self.grid.x is None else (self.grid.x, np.asarray(self.grid.y))
        middles = ((edges[:-1] + edges[1:]) / 2 for edges in (self.grid.x_edges, self.grid.y_edges))
        x, y = np.meshgrid(*middles)
        return x.ravel(), y.ravel()

    @cached_property
    def places(self) -> Places:
        weights, points = self.values.sum(axis=0), None
        if self._centres is not None:
            x, y = ((c @ self._sums) / self._sums.sum(axis=0) for c in self._centres)
            points = on_ground(x, y, getattr(self.grid, "geographic", False))
        if isinstance(self.grid, Grid) or not self.grid.adjacency.nnz:
            return Places(weights, points)
        return Places(weights, points, self.grid.adjacency, self.cells)

    def name(self, probability: Floats) -> str:
        """In words, the places that probably took part."""
        if not isinstance(self.grid, Grid):
            names = self.grid.names[self.cells].tolist()
            return naming.by_name(names, probability, self.places.weights)
        assert self._centres is not None
        cells = likely(self.spread(probability))
        size = float(np.diff(self.grid.x_edges).mean()), float(np.diff(self.grid.y_edges).mean())
        x, y = (centres[cells] for centres in self._centres)
        geographic = self.grid.geographic
        if self.grid.crs is not None and (km := km_per_unit(self.grid.crs)):
            with suppress(InputError):  # off the earth, the place keeps its own coordinates
                points = reproject(shapely.points(x, y), self.grid.crs, WGS84)
                (x, y), geographic = shapely.get_coordinates(points).T, True
                degree = EARTH_RADIUS_KM * np.pi / 180 / km
                size = size[0] / degree / float(np.cos(np.radians(y.mean()))), size[1] / degree
        return naming.by_extent(x, y, size, geographic, self._events[cells])
