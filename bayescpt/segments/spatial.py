"""Spatial terms: priors for the log intensity's pattern on a lattice.

Every structure is scaled, so a precision τ means a marginal standard deviation of about
``1/√τ`` on any grid. Each segment has its own τ.
"""

from dataclasses import dataclass
from functools import lru_cache
from typing import Literal

from bayescpt._checks import check_whole
from bayescpt.errors import InputError
from bayescpt.gmrf import bases, structures
from bayescpt.gmrf.bases import Basis
from bayescpt.gmrf.field import TREND_SD, Field
from bayescpt.segments.priors import Gamma, check_precision, describe

# Puts the field's standard deviation above 0.2 with probability 0.92, with a heavy upper tail. A
# prior that favours flatter fields cannot tell one uniform pattern from two nearly uniform ones.
_DEFAULT_PRECISION = Gamma(1, 0.1)
_TRENDS = f"each free plane ~ Normal(0, sd={TREND_SD:g}), as a root mean square"


@dataclass(frozen=True)
class _Spatial:
    precision: Gamma | float = _DEFAULT_PRECISION

    def __post_init__(self) -> None:
        check_precision(type(self).__name__, self.precision)

    def _lines(self) -> list[str]:
        return [describe("precision", self.precision)]


@dataclass(frozen=True)
class ICAR(_Spatial):
    """A rough field: each cell is tied to its four neighbours.

    Parameters
    ----------
    precision
        A `Gamma` prior, or a fixed number.
    """


@dataclass(frozen=True)
class RW2D(_Spatial):
    """A smooth field: a second-order random walk that ties each cell to twelve neighbours.

    Parameters
    ----------
    precision
        A `Gamma` prior, or a fixed number.
    """

    def _lines(self) -> list[str]:
        return [*super()._lines(), _TRENDS]


@dataclass(frozen=True)
class PSpline:
    """A smooth field of tensor-product cubic B-splines, for fine grids.

    Parameters
    ----------
    knots
        Equally spaced knots along each axis, or ``(along y, along x)``. An axis has
        ``knots + 2`` coefficients.
    precision
        A `Gamma` prior, or a fixed number. A pair ``(along y, along x)`` gives each axis its own.
    order
        Of the penalised differences between coefficients: 1 or 2.
    """

    knots: int | tuple[int, int] = 15
    precision: Gamma | float | tuple[Gamma | float, Gamma | float] = _DEFAULT_PRECISION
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
        for precision in precision_priors(self):
            check_precision("PSpline", precision)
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


def precision_priors(term: SpatialTerm) -> tuple[Gamma | float, ...]:
    """One entry for each of the field's penalties."""
    return term.precision if isinstance(term.precision, tuple) else (term.precision,)


def precision_names(term: SpatialTerm) -> tuple[str, ...]:
    return ("precision_y", "precision_x") if isinstance(term.precision, tuple) else ("precision",)


@dataclass(frozen=True, eq=False)
class Layout:
    """A term on one grid. Cells are flattened in ``order``, the shorter axis fastest, which keeps
    the band narrow."""

    field: Field
    basis: Basis
    order: Literal["C", "F"]


@lru_cache(maxsize=8)
def lay_out(term: SpatialTerm, shape: tuple[int, int]) -> Layout:
    """The field and basis of a term on an ``(ny, nx)`` grid."""
    turn = -1 if shape[1] > shape[0] else 1
    order: Literal["C", "F"] = "C" if turn == 1 else "F"
    shape = (max(shape), min(shape))
    if not isinstance(term, PSpline):
        is_icar = isinstance(term, ICAR)
        structure = structures.kronecker_sum(shape, 1) if is_icar else structures.thin_plate(shape)
        return Layout(Field.isotropic(structure), bases.identity(shape), order)

    rows, columns = term._knots[::turn]
    basis = bases.cubic_splines(shape, (rows, columns))
    size = (basis.rows, basis.columns)
    structure = structures.kronecker_sum(size, term.order)
    if not isinstance(term.precision, tuple):
        return Layout(Field.isotropic(structure), basis, order)
    field = Field.anisotropic(structure, size, term.order)
    assert field.spectra is not None
    field = Field(field.penalties[::turn], field.null, field.log_det, field.spectra[::turn])
    return Layout(field, basis, order)
