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

import numpy as np
from scipy.special import betaln, gammaln

from bayescpt.core.jit import kernel
from bayescpt.core.types import Floats, Ints
from bayescpt.numerics.elementary import log
from bayescpt.numerics.gmrf.banded import dot
from bayescpt.numerics.inference.multinomial import NO_LARGE, CellCounts, Tallies, Tangent, Terms

_SPACING = 0.6  # of the rungs, in log(k/r). A term is then good to 3e-4
_LUMP = 0.05  # values of k within this fraction of each other are interpolated as one
_SWEEPS = 30
_FEW = 8  # up to so many events, g is taken as the log of a product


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


class OffsetCounts(CellCounts):
    """``(T, cells)`` counts and offsets. Each period's offsets may have any scale.

    Parameters
    ----------
    shares
        Typical of the series. The offsets are scaled so that ``r_t·shares`` is 1.
    power
        The likelihood is raised to this.
    """

    def __init__(self, values: Floats, offset: Floats, shares: Floats, power: float = 1.0) -> None:
        super().__init__(values)
        self.shares, self._power = shares, power
        self.offset = np.ascontiguousarray(offset / np.maximum(offset @ shares, 1e-300)[:, None])
        self._log_offsets = np.log(self.offset[self.period, self.cells])

        low = -self._log_offsets.max(initial=0.0) - 1.5 * _SPACING
        high = (np.log(self.counts) - self._log_offsets).max(initial=0.0) + 3 * _SPACING
        self._rungs = np.append(0.0, np.exp(np.arange(low, high, _SPACING)))
        slots, weights, firsts = _on_rungs(
            self.by_cell.slots, self.counts, -self._log_offsets - low, len(self._rungs)
        )
        self._terms = Terms(
            slots, weights, firsts[self.by_cell.first], (len(shares), len(self._rungs))
        )

    def tangent(
        self, starts: Ints, ends: Ints, inverse_alpha: float, guess: Floats | None = None
    ) -> Tangent:
        """The segments' likelihoods, each exact at shares ∝ its row of ``guess``."""
        guess = np.tile(self.shares, (len(starts), 1)) if guess is None else guess
        given = self.offset, self.totals, starts, ends, inverse_alpha
        lift, at_guess = np.zeros(guess.shape), np.empty(len(starts))
        work = np.empty(len(self.totals))
        _tangents(*given, guess, work, lift, at_guess)
        by_cell = self.by_cell.summed(starts, ends)
        exceed = self._terms.summed(starts, ends) if inverse_alpha > 0.0 else by_cell
        constants = self.constants(starts, ends, inverse_alpha) - at_guess
        constants -= np.sum(by_cell[..., 0] * np.log(lift + 1e-300), axis=1)

        def gap(shares: Floats) -> Floats:
            scaled, at_shares = shares / np.sum(lift * shares, axis=1)[:, None], np.empty(len(lift))
            _tangents(*given, scaled, work, lift[:0], at_shares)
            return self._power * (at_guess - at_shares)

        spans = np.zeros((len(starts), 2), np.int64)
        data = Tallies(self._power * exceed, *NO_LARGE, inverse_alpha, self._rungs, lift, spans)
        return Tangent(data, self._power * constants, gap)

    def _period_constants(self, inverse_alpha: float) -> Floats:
        y, n = self.counts, len(self.totals)
        terms, by_period = y * self._log_offsets - gammaln(y + 1.0), gammaln(self.totals + 1.0)
        if inverse_alpha > 0.0:
            weights = np.exp(self._log_offsets) * self.shares[self.cells] / inverse_alpha
            terms = gammaln(y) - betaln(weights, y) + y * np.log(inverse_alpha) - gammaln(y + 1)
            cells, rungs = np.divmod(self._terms.slots, len(self._rungs))
            logs = np.log(self.shares[cells] + self._rungs[rungs] * inverse_alpha)
            period = np.repeat(np.arange(n), np.diff(self._terms.first))
            by_period -= np.bincount(period, self._terms.weights * logs, n)
        return by_period + np.bincount(self.period, terms, n)


def _on_rungs(
    cells: Ints, counts: Floats, heights: Floats, n_rungs: int
) -> tuple[Ints, Floats, Ints]:
    """Each count's terms as weights in a ``(cells, rungs)`` table, and where each count's begin.

    Rung 0 is k = 0. A count's term for k = 1 lies ``heights`` above rung 1, in log units.
    """
    most = len(counts) + int(np.sum(5 + np.log(counts[counts != 1]) // _SPACING))
    slots, weights = np.empty(most, np.int64), np.empty(most)
    firsts = np.zeros(len(cells) + 1, np.int64)
    _interpolate(cells, counts, heights, np.zeros(n_rungs), slots, weights, firsts)
    return slots[: firsts[-1]], weights[: firsts[-1]], firsts


@kernel
def _interpolate(
    cells: Ints,
    counts: Floats,
    heights: Floats,
    row: Floats,
    slots: Ints,
    weights: Floats,
    firsts: Ints,
) -> None:
    n, n_rungs = 0, len(row)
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


@kernel
def _normaliser(z: float, n: float, inverse_alpha: float) -> float:
    """g."""
    if n > _FEW and n * n * inverse_alpha > 1e-6 * z:
        a = z / inverse_alpha
        return math.lgamma(a + n) - math.lgamma(a) + n * log(inverse_alpha)
    if n > _FEW:
        return n * log(z)
    product = 1.0
    for k in range(int(n)):
        product *= z + k * inverse_alpha
    return log(product)


@kernel
def _slope(z: float, n: float, inverse_alpha: float) -> float:
    """g's derivative, with the terms after the first summed as an integral."""
    if inverse_alpha == 0.0 or n <= 1.0:
        return n / z
    return 1.0 / z + math.log1p((n - 1.0) / (z / inverse_alpha + 0.5)) / inverse_alpha


@kernel
def _tangents(
    offset: Floats,
    totals: Floats,
    starts: Ints,
    ends: Ints,
    inverse_alpha: float,
    guesses: Floats,
    sums: Floats,
    lifts: Floats,
    normalisers: Floats,
) -> None:
    """For each segment: ``Σ_t g_t`` at its guess, and its mean offset, weighted by g's slopes.

    If ``lifts`` is empty, the guesses are not rescaled.
    """
    slopes = len(lifts) > 0
    for row in range(len(starts)):
        weighted = weight = normalisers[row] = 0.0
        for t in range(starts[row], ends[row]):
            if totals[t] > 0.0:
                sums[t] = dot(offset[t], guesses[row])
                slope = _slope(1.0, totals[t], inverse_alpha) if slopes else 0.0
                weighted, weight = weighted + slope * sums[t], weight + slope
        scale, weighted = weight / weighted if slopes else 1.0, 0.0
        for t in range(starts[row], ends[row]):
            if totals[t] > 0.0:
                normalisers[row] += _normaliser(scale * sums[t], totals[t], inverse_alpha)
                if slopes:
                    slope = _slope(scale * sums[t], totals[t], inverse_alpha)
                    weighted += slope * scale * sums[t]
                    for s in range(offset.shape[1]):
                        lifts[row, s] += slope * offset[t, s]
        for s in range(offset.shape[1] if slopes else 0):
            lifts[row, s] /= weighted
