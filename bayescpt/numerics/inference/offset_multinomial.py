"""The likelihood of where events fall, when each period scales each cell by a known offset.

With shares ``u`` and offsets ``r``, period t is Dirichlet-multinomial with weights ``α r_ts u_s``.
Up to terms free of ``u``, a segment's log likelihood is

    Σ_ts Σ_{k < y_ts} log(u_s + k/(α r_ts))  −  Σ_t g_t(r_t·u),   g_t(z) = Σ_{k < N_t} log(z + k/α).

Two steps turn that into a `Tally`, whose cost does not grow with the segment's length. The values
``k/r`` are spread over a few rungs, by cubic interpolation in their logarithm. And each g_t, which
is concave, is replaced by its tangent at a guess of ``u``. That gives a lower bound which is exact
at the guess, so refitting from the last mode climbs to the true mode.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.special import betaln, gammaln

from bayescpt.core.jit import kernel
from bayescpt.core.types import Floats, Ints
from bayescpt.numerics.inference.multinomial import Tally

_SPACING = 0.6  # of the rungs, in log(k/r). A term is then good to 3e-4
_LUMP = 0.05  # values of k within this fraction of each other are interpolated as one
_SWEEPS = 30
_NO_CELLS, _NO_COUNTS = np.zeros(0, np.int64), np.zeros(0)


class Tangent(NamedTuple):
    """A segment's likelihood near a guess. ``gap`` gives what it lacks at other shares."""

    data: Tally
    constant: float
    gap: Callable[[Floats], float]


def common_shares(values: Floats, offset: Floats, area: Floats, padding: float = 0.5) -> Floats:
    """Each cell's share of the events, were its offset 1, from ``(T, cells)`` counts.

    Every cell is given ``padding`` events more, seen and expected, so that no share is zero.
    """
    totals, by_cell, shares = values.sum(axis=1), values.sum(axis=0), area / area.sum()
    for _ in range(_SWEEPS):
        expected = (totals / np.maximum(offset @ shares, 1e-300)) @ offset * area / area.sum()
        expected *= by_cell.sum() / max(expected.sum(), 1e-300)
        shares = area * (by_cell + padding) / (expected + padding)
        shares /= shares.sum()
    return shares


class OffsetCounts:
    """``(T, cells)`` counts and offsets. Each period's offsets may have any scale.

    Parameters
    ----------
    shares
        Typical of the series. The offsets are scaled so that ``r_t·shares`` is 1.
    power
        The likelihood is raised to this.
    """

    def __init__(self, values: Floats, offset: Floats, shares: Floats, power: float = 1.0) -> None:
        self.shares, self._power, self._totals = shares, power, values.sum(axis=1).astype(float)
        self.offset = np.ascontiguousarray(offset / np.maximum(offset @ shares, 1e-300)[:, None])
        self._period, self._cells = np.nonzero(values)
        self._counts = values[self._period, self._cells].astype(float)
        self._first = np.searchsorted(self._period, np.arange(len(values) + 1))
        self._log_offsets = np.log(self.offset[self._period, self._cells])

        low = -self._log_offsets.max(initial=0.0) - 1.5 * _SPACING
        high = (np.log(self._counts) - self._log_offsets).max(initial=0.0) + 3 * _SPACING
        self._rungs = np.append(0.0, np.exp(np.arange(low, high, _SPACING)))
        self._slots, self._weights, firsts = _on_rungs(
            self._cells, self._counts, -self._log_offsets - low, len(self._rungs)
        )
        self._first_slot = firsts[self._first]
        self._constants: dict[float, Floats] = {}

    def tangent(self, start: int, end: int, inverse_alpha: float, guess: Floats) -> Tangent:
        """The likelihood of periods ``start`` to ``end``, exact at shares ∝ ``guess``."""
        offset, totals = self.offset[start:end], self._totals[start:end]
        lift, at_guess = _tangent(offset, totals, inverse_alpha, guess)
        held = slice(self._first[start], self._first[end])
        by_cell = np.bincount(self._cells[held], self._counts[held], len(guess))
        if inverse_alpha > 0.0:
            held = slice(self._first_slot[start], self._first_slot[end])
            size = len(guess) * len(self._rungs)
            exceed = np.bincount(self._slots[held], self._weights[held], size).astype(float)
        else:
            exceed = by_cell
        exceed = self._power * exceed.reshape(len(guess), -1)
        constants = self._constants_at(inverse_alpha)
        constant = constants[end] - constants[start] - at_guess - by_cell @ np.log(lift + 1e-300)

        def gap(shares: Floats) -> float:
            sums = offset @ (shares / (lift @ shares))
            return self._power * (at_guess - _normalisers(sums, totals, inverse_alpha))

        data = Tally(exceed, _NO_CELLS, _NO_COUNTS, inverse_alpha, self._rungs, lift)
        return Tangent(data, self._power * constant, gap)

    def _constants_at(self, inverse_alpha: float) -> Floats:
        """Prefix sums of the terms free of the shares. They cancel the rungs' error at `shares`."""
        if inverse_alpha not in self._constants:
            y, n = self._counts, len(self._totals)
            terms, by_period = y * self._log_offsets - gammaln(y + 1.0), gammaln(self._totals + 1.0)
            if inverse_alpha > 0.0:
                weights = np.exp(self._log_offsets) * self.shares[self._cells] / inverse_alpha
                terms = gammaln(y) - betaln(weights, y) + y * np.log(inverse_alpha) - gammaln(y + 1)
                cells, rungs = np.divmod(self._slots, len(self._rungs))
                logs = np.log(self.shares[cells] + self._rungs[rungs] * inverse_alpha)
                period = np.repeat(np.arange(n), np.diff(self._first_slot))
                by_period -= np.bincount(period, self._weights * logs, n)
            by_period += np.bincount(self._period, terms, n)
            self._constants[inverse_alpha] = np.append(0.0, np.cumsum(by_period))
        return self._constants[inverse_alpha]


@kernel
def _on_rungs(
    cells: Ints, counts: Floats, heights: Floats, n_rungs: int
) -> tuple[Ints, Floats, Ints]:
    """Each count's terms as weights in a ``(cells, rungs)`` table, and where each count's begin.

    Rung 0 is k = 0. A count's term for k = 1 lies ``heights`` above rung 1, in log units.
    """
    most = 0
    for count in counts:
        most += 1 if count == 1 else 6 + int(math.log(count) / _SPACING)
    slots, weights = np.empty(most, np.int64), np.empty(most)
    firsts, row, n = np.zeros(len(cells) + 1, np.int64), np.zeros(n_rungs), 0
    for i in range(len(cells)):
        row[0], k = 1.0, 1.0
        while k < counts[i]:
            lump = min(math.floor(_LUMP * k) + 1.0, counts[i] - k)
            at = 1.0 + (heights[i] + math.log(k + 0.5 * (lump - 1.0))) / _SPACING
            j, x = int(at), at - int(at)
            row[j - 1] -= lump * x * (x - 1.0) * (x - 2.0) / 6.0
            row[j] += lump * (x + 1.0) * (x - 1.0) * (x - 2.0) / 2.0
            row[j + 1] -= lump * (x + 1.0) * x * (x - 2.0) / 2.0
            row[j + 2] += lump * (x + 1.0) * x * (x - 1.0) / 6.0
            k += lump
        for j in range(n_rungs):
            if row[j] != 0.0:
                slots[n], weights[n], row[j] = cells[i] * n_rungs + j, row[j], 0.0
                n += 1
        firsts[i + 1] = n
    return slots[:n], weights[:n], firsts


@kernel
def _normalisers(sums: Floats, totals: Floats, inverse_alpha: float) -> float:
    """``Σ_t g_t(sums_t)``."""
    value = 0.0
    for t in range(len(sums)):
        n, z = totals[t], sums[t]
        if n > 1.0 and n * n * inverse_alpha > 1e-6 * z:
            a = z / inverse_alpha
            value += math.lgamma(a + n) - math.lgamma(a) + n * math.log(inverse_alpha)
        elif n > 0.0:
            value += n * math.log(z)
    return value


@kernel
def _slope(z: float, n: float, inverse_alpha: float) -> float:
    """g's derivative, with the terms after the first summed as an integral."""
    if inverse_alpha == 0.0 or n <= 1.0:
        return n / z
    return 1.0 / z + math.log1p((n - 1.0) / (z / inverse_alpha + 0.5)) / inverse_alpha


@kernel
def _tangent(
    offset: Floats, totals: Floats, inverse_alpha: float, guess: Floats
) -> tuple[Floats, float]:
    """The periods' mean offset, weighted by g's slopes; and ``Σ_t g_t`` at the guess."""
    sums, lift = np.zeros(len(totals)), np.zeros(len(guess))
    weighted = weight = 0.0
    for t in range(len(totals)):
        if totals[t] > 0.0:
            for s in range(len(guess)):
                sums[t] += offset[t, s] * guess[s]
            slope = _slope(1.0, totals[t], inverse_alpha)
            weighted, weight = weighted + slope * sums[t], weight + slope
    sums *= weight / weighted
    weighted = 0.0
    for t in range(len(totals)):
        if totals[t] > 0.0:
            slope = _slope(sums[t], totals[t], inverse_alpha)
            weighted += slope * sums[t]
            for s in range(len(guess)):
                lift[s] += slope * offset[t, s]
    return lift / weighted, _normalisers(sums, totals, inverse_alpha)
