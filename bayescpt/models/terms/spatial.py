"""Spatial terms: priors for the log intensity's pattern on a lattice.

Every structure is scaled, so a precision τ means a marginal standard deviation of about
``1/√τ`` on any grid. Each segment has its own τ.
"""

from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import numpy as np
import scipy

from bayescpt.core.checks import check_whole
from bayescpt.core.errors import InputError
from bayescpt.core.settings import Setting
from bayescpt.data import Grid, Regions, as_counts
from bayescpt.models.priors.accepted import PrecisionPrior, as_precision
from bayescpt.models.priors.base import Gamma, describe
from bayescpt.models.terms.field_layout import Layout, check_band, on_graph
from bayescpt.numerics.gmrf import bases, structures
from bayescpt.numerics.gmrf.bases import Basis
from bayescpt.numerics.gmrf.field import TREND_SD, Field

# Puts the field's standard deviation above 0.2 with probability 0.92, with a heavy upper tail. A
# prior that favours flatter fields cannot tell one uniform pattern from two nearly uniform ones.
_DEFAULT_PRECISION = Gamma(1, 0.1)
_TRENDS = f"each free plane ~ Normal(0, sd={TREND_SD:g}), as a root mean square"


class _Field:
    def to_pymc(self: Any, name: str, counts: Any) -> Any:
        """Add this field to the PyMC model on the context stack.

        Returns
        -------
        TensorVariable
            Shaped like one period of ``counts``, and normalised so that its exponential has
            mean 1 over the window.
        """
        from bayescpt.models.terms.to_pymc import spatial_effect

        if (grid := (data := as_counts(counts)).grid) is None:
            raise InputError(
                f"{type(self).__name__} needs counts in cells or areas, not totals alone."
            )
        priors = dict(zip(precision_names(self), precision_priors(self), strict=True))
        return spatial_effect(name, self, priors, lay_out(self, grid), grid.area, data.totals.sum())


@dataclass(frozen=True)
class _Spatial(_Field):
    precision: PrecisionPrior = _DEFAULT_PRECISION

    def __post_init__(self) -> None:
        object.__setattr__(self, "precision", as_precision(type(self).__name__, self.precision))

    def _lines(self) -> list[str]:
        return [describe("precision", self.precision)]


@dataclass(frozen=True)
class ICAR(_Spatial, Setting):
    """A rough field: each cell is tied to its four neighbours, or each area to those it adjoins.

    Parameters
    ----------
    precision
        A prior, or a fixed number.
    """


@dataclass(frozen=True)
class RW2D(_Spatial, Setting):
    """A smooth field: a second-order random walk that ties each cell to twelve neighbours.

    Parameters
    ----------
    precision
        A prior, or a fixed number.
    """

    def _lines(self) -> list[str]:
        return [*super()._lines(), _TRENDS]


@dataclass(frozen=True)
class PSpline(_Field, Setting):
    """A smooth field of tensor-product cubic B-splines, for fine grids.

    Parameters
    ----------
    knots
        Equally spaced knots along each axis, or ``(along y, along x)``. An axis has
        ``knots + 2`` coefficients.
    precision
        A prior, or a fixed number. A pair ``(along y, along x)`` gives each axis its own.
    order
        Of the penalised differences between coefficients: 1 or 2.
    """

    knots: int | tuple[int, int] = 15
    precision: PrecisionPrior | tuple[PrecisionPrior, PrecisionPrior] = _DEFAULT_PRECISION
    order: int = 2

    def __post_init__(self) -> None:
        for name in ("knots", "precision"):
            value = getattr(self, name)
            if isinstance(value, tuple | list):
                if len(value) != 2:
                    raise InputError(f"PSpline's {name} takes one value, or a pair (y, x).")
                object.__setattr__(self, name, tuple(value))
        for knots in self._knots:
            check_whole("PSpline's knots", knots, 2)
        priors = tuple(as_precision("PSpline", prior) for prior in precision_priors(self))
        object.__setattr__(self, "precision", priors if len(priors) == 2 else priors[0])
        if self.order not in (1, 2):
            raise InputError(f"PSpline's order must be 1 or 2, not {self.order!r}.")

    @property
    def _knots(self) -> tuple[int, int]:
        return self.knots if isinstance(self.knots, tuple) else (self.knots, self.knots)

    def _lines(self) -> list[str]:
        lines = [f"{'×'.join(map(str, self._knots))} knots, differences of order {self.order}"]
        lines += map(describe, precision_names(self), precision_priors(self))
        return [*lines, _TRENDS] if self.order == 2 else lines


SpatialTerm = ICAR | RW2D | PSpline


def precision_priors(term: SpatialTerm) -> tuple[PrecisionPrior, ...]:
    """One entry for each of the field's penalties."""
    return term.precision if isinstance(term.precision, tuple) else (term.precision,)


def precision_names(term: SpatialTerm) -> tuple[str, ...]:
    return ("precision_y", "precision_x") if isinstance(term.precision, tuple) else ("precision",)


def lay_out(term: SpatialTerm | None, grid: Grid | Regions) -> Layout:
    size = grid.area.size
    field, basis, order = None, bases.identity((1, size)), np.arange(size)
    if term is None or np.count_nonzero(grid.area) < 2:
        pass
    elif isinstance(grid, Regions):
        if not isinstance(term, ICAR):
            raise InputError(f"{type(term).__name__} needs a grid. For areas, use bc.ICAR().")
        order = scipy.sparse.csgraph.reverse_cuthill_mckee(
            grid.adjacency, symmetric_mode=True
        ).astype(np.int64)
        field = on_graph(grid, order.tobytes())
    else:
        two = isinstance(term.precision, tuple)
        field, basis = _on_lattice(replace(term, precision=(1.0, 1.0) if two else 1.0), grid.shape)  # type: ignore[arg-type]
        if grid.shape[1] > grid.shape[0]:
            order = order.reshape(grid.shape).T.ravel()
    return Layout(field, basis, order, grid.area.ravel()[order] / grid.area.sum(), grid.shape)


@lru_cache(maxsize=8)
def _on_lattice(term: SpatialTerm, shape: tuple[int, int]) -> tuple[Field, Basis]:
    """With the shorter axis fastest."""
    turn = -1 if shape[1] > shape[0] else 1
    shape = (max(shape), min(shape))
    if not isinstance(term, PSpline):
        is_icar = isinstance(term, ICAR)
        remedy = "Use a coarser grid (--grid), or bc.LGCP(bc.PSpline())."
        check_band(shape[0] * shape[1], shape[1] * (1 if is_icar else 2) + 1, remedy)
        structure = structures.kronecker_sum(shape, 1) if is_icar else structures.thin_plate(shape)
        return Field.isotropic(structure), bases.identity(shape)

    rows, columns = term._knots[::turn]
    basis = bases.cubic_splines(shape, (rows, columns))
    size = (basis.rows, basis.columns)
    check_band(basis.rows * basis.columns, bases.bandwidth(basis) + 1, "Use fewer knots.")
    structure = structures.kronecker_sum(size, term.order)
    if not isinstance(term.precision, tuple):
        return Field.isotropic(structure), basis
    field = Field.anisotropic(structure, size, term.order)
    assert field.spectra is not None
    return replace(field, penalties=field.penalties[::turn], spectra=field.spectra[::turn]), basis
