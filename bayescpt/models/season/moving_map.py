"""Fit a map that moves with a cycle: a smooth field for each cosine and sine.

Periods are gathered by their phase, in a few stretches of the series. Each stretch has its own
mean map and each of its phases has its own level, so neither a change of pattern between stretches
nor anything that the rate does can enter the fields.
"""

from dataclasses import dataclass

import numpy as np
import scipy
from scipy import sparse
from scipy.special import xlogy

from bayescpt.core.types import Bools, Floats, Ints
from bayescpt.models.season.cells import Table, safe_ratio
from bayescpt.models.season.cycles import Cycle
from bayescpt.numerics.gmrf import banded

MOST_HARMONICS = 12
_MOST_PHASES = 52
_SWEEPS = 12
_OPTIONS = {"gtol": 0.02, "ftol": 1e-10, "maxiter": 80}
_LARGEST = 30.0  # of a log factor


@dataclass(frozen=True, eq=False)
class Gathered:
    """``(stretches, phases, places)`` counts and exposures, and each phase's row of the basis."""

    values: Floats
    exposure: Floats
    basis: Floats

    @classmethod
    def of(cls, values: Floats, exposure: Floats, cycle: Cycle, stretch: Ints) -> "Gathered":
        n = min(_MOST_PHASES, round(cycle.length * (1 if cycle.length.is_integer() else 2)))
        phase = ((cycle.turns[:-1] + cycle.turns[1:]) / 2 % 1 * n).astype(int) % n
        periods, size = np.arange(len(phase)), int(stretch.max()) + 1
        gather = sparse.csr_array(
            (np.ones(len(phase)), (stretch * n + phase, periods)), (size * n, len(phase))
        )
        totals = values.sum(axis=1)
        relative = exposure * safe_ratio(totals, exposure.sum(axis=1))[:, None]
        weights = (phase == np.arange(n)[:, None]) * totals
        basis = safe_ratio(weights, weights.sum(axis=1, keepdims=True)) @ cycle.basis(
            MOST_HARMONICS
        )
        values, relative = ((gather @ x).reshape(size, n, -1) for x in (values, relative))
        return cls(values, relative, basis)

    def __getitem__(self, stretches: Bools) -> "Gathered":
        return Gathered(self.values[stretches], self.exposure[stretches], self.basis)

    def log_likelihood(self, fields: Floats) -> float:
        """Of ``(columns, places)`` fields, at the likeliest maps and levels."""
        moved = self.exposure * _factors(self.basis[:, : len(fields)] @ fields)
        by_phase, by_place = self.values.sum(axis=2), self.values.sum(axis=1)
        levels = np.ones(by_phase.shape)
        for _ in range(_SWEEPS):
            maps = safe_ratio(by_place, np.einsum("gb,gbs->gs", levels, moved))
            levels = safe_ratio(by_phase, np.einsum("gs,gbs->gb", maps, moved))
        held = np.nonzero(self.values)
        means = moved[held] * levels[held[:2]] * maps[held[::2]]
        return float(xlogy(self.values[held], means).sum())

    def fit(self, sds: Floats, table: Table) -> tuple[Floats, float]:
        """The fields' mode under these prior sds, and about the log of their Occam factor."""
        by_phase, by_place = self.values.sum(axis=2), self.values.sum(axis=1)
        weights, shares = by_phase.sum(axis=0), safe_ratio(by_place.sum(axis=0), by_place.sum())
        scaled = self.basis[:, : len(sds)] * sds
        centred = scaled - safe_ratio(weights @ scaled, weights.sum())
        # In these directions of time the fields are nearly independent, so each has its own factor.
        information, turn = np.linalg.eigh(centred.T @ (weights[:, None] * centred))
        turn, basis = turn[:, information > 1e-3], centred @ turn[:, information > 1e-3]
        factors = [table.factor(1.0, size * shares) for size in information[information > 1e-3]]
        prior, pooled = banded.from_band(table.smoothness), self.values.sum(axis=0)
        spread, shape = 1.0 / np.sqrt(by_phase + 1.0), (len(factors), len(shares))

        def fields_at(x: Floats) -> Floats:
            fields = x[spread.size :].reshape(shape).copy()
            for factor, field in zip(factors, fields, strict=True):
                banded.backward(factor, field)
            return fields

        def loss(x: Floats) -> tuple[float, Floats]:
            levels, fields = x[: spread.size].reshape(spread.shape) * spread, fields_at(x)
            logs, pull = basis @ fields, (prior @ fields.T).T
            means = self.exposure * _factors(logs)
            means *= _factors(levels)[:, :, None]
            sums = means.sum(axis=1)
            means *= safe_ratio(by_place, sums)[:, None]
            value = np.vdot(pooled, logs) + np.vdot(by_phase, levels) - xlogy(by_place, sums).sum()
            push = basis.T @ (pooled - means.sum(axis=0)) - pull
            for factor, row in zip(factors, push, strict=True):
                banded.forward(factor, row)
            gradient = np.append((by_phase - means.sum(axis=2)) * spread, push)
            return 0.5 * np.vdot(pull, fields) - value + origin, -gradient

        origin, start = 0.0, np.zeros(spread.size + shape[0] * shape[1])
        origin = -loss(start)[0]
        fields = fields_at(
            scipy.optimize.minimize(loss, start, jac=True, method="L-BFGS-B", options=_OPTIONS).x
        )
        flat = banded.log_determinant(table.factor(1.0, 0 * shares))
        occam = np.vdot(prior @ fields.T, fields.T) + sum(
            banded.log_determinant(f) - flat for f in factors
        )
        return sds[:, None] * (turn @ fields), -0.5 * float(occam)


def _factors(logs: Floats) -> Floats:
    return np.exp(np.clip(logs, -_LARGEST, _LARGEST))
