"""A spatial term laid out on a grid or on regions, in the order that keeps its band narrow."""

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import numpy as np
from scipy.sparse.csgraph import reverse_cuthill_mckee

from bayescpt._types import Floats, Ints
from bayescpt.data import Grid
from bayescpt.data.regions import Regions
from bayescpt.errors import InputError
from bayescpt.gmrf import bases, structures
from bayescpt.gmrf.bases import Basis
from bayescpt.gmrf.field import Field
from bayescpt.inference.field_laplace import Problem, make_problem
from bayescpt.segments.spatial import ICAR, PSpline, SpatialTerm

_MAX_BAND = 50_000_000  # values in one Cholesky factor. A fit holds ten to twenty factors.


@dataclass(frozen=True, eq=False)
class Layout:
    """The engine's view of space.

    Attributes
    ----------
    field
        None for a uniform pattern.
    order
        For each of the engine's cells, its row-major position in the data.
    area
        Each of the engine's cells' share of the area.
    """

    field: Field | None
    basis: Basis
    order: Ints
    area: Floats
    shape: tuple[int, ...]

    @cached_property
    def position(self) -> Ints:
        """The inverse of ``order``."""
        return np.argsort(self.order)

    @cached_property
    def problem(self) -> Problem:
        assert self.field is not None
        return make_problem(self.field, self.basis, self.area)

    def unflatten(self, cells: Floats) -> Floats:
        return cells[..., self.position].reshape(*cells.shape[:-1], *self.shape)


def lay_out(term: SpatialTerm | None, grid: Grid | Regions) -> Layout:
    size = grid.area.size
    field, basis, order = None, bases.identity((1, size)), np.arange(size)
    if term is None or np.count_nonzero(grid.area) < 2:
        pass
    elif isinstance(grid, Regions):
        if not isinstance(term, ICAR):
            raise InputError(f"{type(term).__name__} needs a grid. For areas, use bc.ICAR().")
        order = reverse_cuthill_mckee(grid.adjacency, symmetric_mode=True).astype(np.int64)
        field = _on_graph(grid, order.tobytes())
    else:
        two = isinstance(term.precision, tuple)
        field, basis = _on_lattice(replace(term, precision=(1.0, 1.0) if two else 1.0), grid.shape)  # type: ignore[arg-type]
        if grid.shape[1] > grid.shape[0]:
            order = order.reshape(grid.shape).T.ravel()
    return Layout(field, basis, order, grid.area.ravel()[order] / grid.area.sum(), grid.shape)


def _check_band(unknowns: int, width: int, remedy: str) -> None:
    if unknowns * width > _MAX_BAND:
        raise InputError(
            f"The spatial field is too large to fit: it has {unknowns:,} unknowns, and each of its "
            f"factorisations needs {unknowns * width * 8e-9:.2g} GB, where the limit is "
            f"{_MAX_BAND * 8e-9:.2g} GB. {remedy}"
        )


@lru_cache(maxsize=4)
def _on_graph(regions: Regions, order: bytes) -> Field:
    index = np.frombuffer(order, np.int64)
    adjacency = regions.adjacency[index][:, index]
    width = int(np.abs(np.subtract(*adjacency.nonzero())).max(initial=0)) + 1
    _check_band(len(index), width, "Merge areas, or analyse part of the map at a time.")
    return Field.on_graph(adjacency)


@lru_cache(maxsize=8)
def _on_lattice(term: SpatialTerm, shape: tuple[int, int]) -> tuple[Field, Basis]:
    """With the shorter axis fastest."""
    turn = -1 if shape[1] > shape[0] else 1
    shape = (max(shape), min(shape))
    if not isinstance(term, PSpline):
        is_icar = isinstance(term, ICAR)
        remedy = "Use a coarser grid (--grid), or bc.LGCP(bc.PSpline())."
        _check_band(shape[0] * shape[1], shape[1] * (1 if is_icar else 2) + 1, remedy)
        structure = structures.kronecker_sum(shape, 1) if is_icar else structures.thin_plate(shape)
        return Field.isotropic(structure), bases.identity(shape)

    rows, columns = term._knots[::turn]
    basis = bases.cubic_splines(shape, (rows, columns))
    size = (basis.rows, basis.columns)
    _check_band(basis.rows * basis.columns, bases.bandwidth(basis) + 1, "Use fewer knots.")
    structure = structures.kronecker_sum(size, term.order)
    if not isinstance(term.precision, tuple):
        return Field.isotropic(structure), basis
    field = Field.anisotropic(structure, size, term.order)
    assert field.spectra is not None
    return replace(field, penalties=field.penalties[::turn], spectra=field.spectra[::turn]), basis
