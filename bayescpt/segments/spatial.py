"""Spatial terms: priors for the log intensity's pattern on a lattice.

Every structure is scaled, so a precision τ means a marginal standard deviation of about
``1/√τ`` on any grid. Each segment has its own τ.
"""

from dataclasses import dataclass
from typing import Any

from bayescpt._checks import check_whole
from bayescpt.errors import InputError
from bayescpt.gmrf.field import TREND_SD
from bayescpt.segments.hyperpriors import PrecisionPrior, as_precision
from bayescpt.segments.priors import Gamma, describe

# Puts the field's standard deviation above 0.2 with probability 0.92, with a heavy upper tail. A
# prior that favours flatter fields cannot tell one uniform pattern from two nearly uniform ones.
_DEFAULT_PRECISION = Gamma(1, 0.1)
_TRENDS = f"each free plane ~ Normal(0, sd={TREND_SD:g}), as a root mean square"


class _Field:
    def to_pymc(self, name: str, counts: Any) -> Any:
        """Add this field to the PyMC model on the context stack.

        Returns
        -------
        TensorVariable
            Shaped like one period of ``counts``, and normalised so that its exponential has
            mean 1 over the window.
        """
        from bayescpt.segments.pymc_terms import spatial_effect

        return spatial_effect(name, self, counts)


@dataclass(frozen=True)
class _Spatial(_Field):
    precision: PrecisionPrior = _DEFAULT_PRECISION

    def __post_init__(self) -> None:
        object.__setattr__(self, "precision", as_precision(type(self).__name__, self.precision))

    def _lines(self) -> list[str]:
        return [describe("precision", self.precision)]


@dataclass(frozen=True)
class ICAR(_Spatial):
    """A rough field: each cell is tied to its four neighbours, or each area to those it adjoins.

    Parameters
    ----------
    precision
        A prior, or a fixed number.
    """


@dataclass(frozen=True)
class RW2D(_Spatial):
    """A smooth field: a second-order random walk that ties each cell to twelve neighbours.

    Parameters
    ----------
    precision
        A prior, or a fixed number.
    """

    def _lines(self) -> list[str]:
        return [*super()._lines(), _TRENDS]


@dataclass(frozen=True)
class PSpline(_Field):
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
