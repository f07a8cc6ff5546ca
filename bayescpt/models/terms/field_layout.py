"""A spatial term laid out on a grid or on regions, in the order that keeps its band narrow."""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from bayescpt.core.errors import InputError
from bayescpt.core.types import Floats, Ints
from bayescpt.data.space.regions import Regions
from bayescpt.numerics.gmrf.bases import Basis
from bayescpt.numerics.gmrf.field import Field
from bayescpt.numerics.inference.field_laplace import Problem, make_problem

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


def check_band(unknowns: int, width: int, remedy: str) -> None:
    if unknowns * width > _MAX_BAND:
        raise InputError(
            f"The spatial field is too large to fit: it has {unknowns:,} unknowns, and each of its "
            f"factorisations needs {unknowns * width * 8e-9:.2g} GB, where the limit is "
            f"{_MAX_BAND * 8e-9:.2g} GB. {remedy}"
        )


@lru_cache(maxsize=4)
def on_graph(regions: Regions, order: bytes) -> Field:
    index = np.frombuffer(order, np.int64)
    adjacency = regions.adjacency[index][:, index]
    width = int(np.abs(np.subtract(*adjacency.nonzero())).max(initial=0)) + 1
    check_band(len(index), width, "Merge areas, or analyse part of the map at a time.")
    return Field.on_graph(adjacency)
