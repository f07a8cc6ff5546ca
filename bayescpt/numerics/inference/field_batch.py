"""Evidences for many segments at once, for a field with one precision to integrate out.

All the segments that need a precision are fitted there in one call. A small field's fit takes less
time than the call does, so this is several times as fast as `FieldChain`, with the same values.
"""

import math

import numpy as np

from bayescpt.core.types import Floats, Ints
from bayescpt.numerics.gmrf.field import Field
from bayescpt.numerics.inference.field_chain import ROUGH_TOLERANCE, TOLERANCE, Snapshot, normaliser
from bayescpt.numerics.inference.field_laplace import (
    Problem,
    State,
    fit_rows,
    make_state,
    shares_at,
)
from bayescpt.numerics.inference.multinomial import Tallies
from bayescpt.numerics.inference.nested import CEILING
from bayescpt.numerics.inference.quadrature import Hyperprior, integrate_many


class FieldBatch:
    """Each segment should be much like the one before it.

    Every method concerns the segments last given to `fit`.
    """

    def __init__(
        self, field: Field, problem: Problem, prior: Hyperprior, start: Snapshot | None
    ) -> None:
        self._field, self._problem, self._prior = field, problem, prior
        self._hint = 1.0
        self._first: Floats = np.zeros(field.size)
        if start is not None:
            self._hint = start[0][0]
            self._first = start[1][min(start[1], key=lambda point: math.dist(point, start[0]))]
        self._states: dict[float, State] = {}

    def fit(self, data: Tallies, constants: Floats, rough: bool = False) -> Floats:
        """As `FieldChain.fit`. Raises FloatingPointError if any fit does not converge."""
        n = len(constants)
        # Each segment's mode at the precision of its highest likelihood so far, and at its last.
        self._best, latest = np.tile(self._first, (2, n, 1))
        highest, tolerance = np.full(n, -np.inf), ROUGH_TOLERANCE if rough else TOLERANCE

        def laplace(u: float, rows: Ints) -> Floats:
            if u not in self._states:
                self._states[u] = make_state(self._problem)
            precisions, constant = normaliser(self._field, (u,))
            values = fit_rows(
                self._problem, data, rows, precisions, self._states[u], tolerance, latest
            )
            better = rows[values + constant > highest[rows]]
            highest[rows] = np.maximum(highest[rows], values + constant)
            self._best[better] = latest[better]
            return values + constant

        return constants + integrate_many(laplace, n, self._prior, self._hint, CEILING, rough)

    def shares(self) -> Floats:
        """``(segments, cells)`` shares at about the likeliest precision, up to a factor."""
        return shares_at(self._problem, self._best)
