"""The evidences of `series_regression` for many segments, eight at a time in vector registers.

Each Newton step is a Kalman filter and smoother on the likelihood's quadratic expansion, so the
only unknown that is kept is the log rate η. A shorter segment is padded with unobserved periods,
which leave a stationary autoregression's evidence as it is. There is no line search, so a segment
that does not settle goes to `series_regression.fit`.
"""

import math

import numpy as np

from bayescpt.core.jit import kernel
from bayescpt.core.types import Floats, Ints
from bayescpt.numerics.elementary import exp, if_below, log, sqrt
from bayescpt.numerics.inference import series_regression
from bayescpt.numerics.inference.series_regression import Regression
from bayescpt.numerics.lanes import LANES, entry, every, lane, put, rows

# On about the squared Newton decrement. The evidence is corrected for the last step, so its error
# is of this order too.
_TOLERANCE = 1e-3
_MAX_ITERATIONS = 25
_MAX_RISE = 2.0  # of η in one step. A Poisson likelihood is overshot only from below

# Rows of the workspace: η's step and the Poisson means; the filter's weight on each period and its
# gain; the smoother's link to the next period and its own variance; φ's filtered mean. Then come η
# and the data, the design's k columns, and what the filter makes of each column.
_STEP, _MU, _WEIGHT, _GAIN, _LINK, _OWN, _MEAN, _SPARE, _ETA, _Y, _BASE, _LOADING = range(12)
_COLUMNS = 12


def log_evidences(model: Regression, starts: Ints, ends: Ints) -> Floats:
    """Each segment's log evidence less ``Σ (y log base − log y!)``; NaN where the fit fails."""
    k, lengths, held = len(model.design), ends - starts, slice(starts.min(), ends.max())
    y, base = model.y[held], model.base[held]
    guess = np.log((y + 1) / (base + 1))
    data = np.array([guess, y, base, model.loading[held], *model.design[:, held]])
    # Eight in a row are then of much the same length, and the eight before have been near them.
    order = np.lexsort((ends, starts, np.floor(3 * np.log2(lengths))))
    work = np.empty((_COLUMNS + 2 * k, lengths.max(), LANES)), np.empty((k + 1, k, LANES))
    prior, scores = (1 / model.precision + 1e-100, model.rho), np.empty(len(starts))
    _fit_all(data, *prior, model.corrected, starts - held.start, lengths, order, *work, scores)
    for e in np.flatnonzero(np.isnan(scores)):
        state = series_regression.make_state(k, len(model.y))
        scores[e] = series_regression.fit(model, starts[e], ends[e], state)
    return scores


@kernel
def _fit_all(
    data: Floats,
    variance: float,
    rho: float,
    corrected: bool,
    starts: Ints,
    lengths: Ints,
    order: Ints,
    work: Floats,
    small: Floats,
    scores: Floats,
) -> None:
    """The first row of ``data`` keeps each period's last η. See `_regress` for ``small``."""
    periods, room = data.shape[1], work.shape[1] * LANES
    for first in range(0, len(order), LANES):
        n, used = 0, min(LANES, len(order) - first)
        for i in range(used):
            n = max(n, lengths[order[first + i]])
        for row in range(len(data)):
            target = rows(work, _ETA + row)
            for t in range(n):
                target[t] = every(0.0)
            for i in range(used):
                source, e = row * periods, order[first + i]
                for t in range(lengths[e]):
                    put(
                        work,
                        (_ETA + row) * room + t * LANES + i,
                        entry(data, source + starts[e] + t),
                    )
        value = _fit_eight(work, small, n, len(data) - 4, variance, rho, corrected)
        for i in range(used):
            e = order[first + i]
            scores[e] = lane(value, i)
            for t in range(lengths[e] if scores[e] < math.inf else 0):
                put(data, starts[e] + t, entry(work, _ETA * room + t * LANES + i))


@kernel
def _fit_eight(
    work: Floats, small: Floats, n: int, k: int, variance: float, rho: float, corrected: bool
) -> Floats:
    y, base, loading = rows(work, _Y), rows(work, _BASE), rows(work, _LOADING)
    eta, step, mu = rows(work, _ETA), rows(work, _STEP), rows(work, _MU)
    mean, link, beta = rows(work, _MEAN), rows(work, _LINK), rows(small, k)
    value = doubt = every(0.0)
    for iteration in range(_MAX_ITERATIONS):
        value, last_variance = _filter(work, n, variance, rho)
        value -= _regress(work, small, n, k, rho)
        for t in range(n):
            step[t] = 0.0 - eta[t]
        for j in range(k):
            column, filtered = rows(work, _COLUMNS + j), rows(work, _COLUMNS + k + j)
            for t in range(n):
                step[t] += beta[j] * column[t]
                mean[t] -= beta[j] * filtered[t]
            value -= 0.5 * beta[j] * beta[j]
        phi, doubt, jumps = rho * mean[n - 1], every(0.0), every(0.0)
        for t in range(n - 1, -1, -1):
            later, phi = phi, mean[t] + link[t] * (phi - rho * mean[t])
            jumps += (later - rho * phi) * (later - rho * phi)
            move = if_below(0.0, base[t], step[t] + loading[t] * phi, 0.0)
            value += move * (y[t] - mu[t] - 0.5 * mu[t] * move)
            doubt += (mu[t] + y[t] + _TOLERANCE) * move * move
            step[t] = move
            eta[t] += if_below(move, _MAX_RISE, move, _MAX_RISE)
        value -= (0.5 / variance) * (phi * phi + jumps / (1.0 - rho * rho))
        settled = True
        for i in range(LANES):
            settled &= lane(doubt, i) < _TOLERANCE
        if settled or iteration == _MAX_ITERATIONS - 1:
            value += _beyond(work, small, n, k, rho, last_variance, corrected)
            break
    return if_below(doubt, _TOLERANCE, value, math.nan)


@kernel
def _filter(work: Floats, n: int, variance: float, rho: float) -> tuple[Floats, Floats]:
    """Expand the likelihood about η, and filter φ as if β were 0.

    Returns the log likelihood less half the log determinant that φ adds, and φ's variance after
    the last period. Leaves the weighted innovations in the spare row.
    """
    y, base, loading = rows(work, _Y), rows(work, _BASE), rows(work, _LOADING)
    eta, mu = rows(work, _ETA), rows(work, _MU)
    weight, gain, link = rows(work, _WEIGHT), rows(work, _GAIN), rows(work, _LINK)
    own, mean, surprise = rows(work, _OWN), rows(work, _MEAN), rows(work, _SPARE)
    value, ahead, doubt, product = every(0.0), every(0.0), every(variance), every(1.0)
    fresh = variance * (1.0 - rho * rho)
    for t in range(n):
        mu[t] = base[t] * exp(eta[t])
        value += y[t] * eta[t] - mu[t]
    for t in range(n):
        shrink = 1.0 / (1.0 + mu[t] * loading[t] * loading[t] * doubt)
        surprise[t] = shrink * (mu[t] * (eta[t] - loading[t] * ahead - 1.0) + y[t])
        weight[t], gain[t] = mu[t] * shrink, doubt * loading[t]
        mean[t] = ahead + gain[t] * surprise[t]
        ahead, after = rho * mean[t], doubt * shrink
        doubt = rho * rho * after + fresh
        kept = after / doubt
        link[t], own[t] = rho * kept, fresh * kept
        product *= shrink
        if t % 8 == 7 or t == n - 1:
            value, product = value + 0.5 * log(product), every(1.0)
    return value, doubt


@kernel
def _regress(work: Floats, small: Floats, n: int, k: int, rho: float) -> Floats:
    """Filter each column, and solve for β. Returns half the log determinant of β's precision.

    Row j of ``small`` becomes that of the precision's Cholesky factor, with the reciprocal on the
    diagonal. Row k becomes β.
    """
    loading, weight, gain = rows(work, _LOADING), rows(work, _WEIGHT), rows(work, _GAIN)
    surprise, weighted, beta = rows(work, _SPARE), rows(work, _STEP), rows(small, k)
    half = every(0.0)
    for j in range(k):
        column, filtered = rows(work, _COLUMNS + j), rows(work, _COLUMNS + k + j)
        ahead, diagonal, pull, factor = every(0.0), every(1.0), every(0.0), rows(small, j)
        for t in range(n):
            new = column[t] - loading[t] * ahead
            weighted[t] = weight[t] * new
            filtered[t] = ahead + gain[t] * weighted[t]
            ahead = rho * filtered[t]
            diagonal, pull = diagonal + new * weighted[t], pull + new * surprise[t]
        for i in range(j):
            column, filtered = rows(work, _COLUMNS + i), rows(work, _COLUMNS + k + i)
            cross, earlier = column[0] * weighted[0], rows(small, i)
            for t in range(1, n):
                cross += (column[t] - rho * loading[t] * filtered[t - 1]) * weighted[t]
            for q in range(i):
                cross -= factor[q] * earlier[q]
            factor[i] = cross * earlier[i]
            diagonal, pull = diagonal - factor[i] * factor[i], pull - factor[i] * beta[i]
        factor[j] = 1.0 / sqrt(diagonal)
        beta[j], half = pull * factor[j], half + 0.5 * log(diagonal)
    for j in range(k - 1, -1, -1):
        factor = rows(small, j)
        beta[j] *= factor[j]
        for i in range(j):
            beta[i] -= factor[i] * beta[j]
    return half


@kernel
def _beyond(
    work: Floats, small: Floats, n: int, k: int, rho: float, last_variance: Floats, corrected: bool
) -> Floats:
    """What the last step changes in the log determinant, and the expansion's next term.

    That term is the one in `series_laplace`. Each column's filtered row becomes η's dependence on
    one of the independent parts of β.
    """
    loading, mu, step = rows(work, _LOADING), rows(work, _MU), rows(work, _STEP)
    link, own, variance = rows(work, _LINK), rows(work, _OWN), rows(work, _SPARE)
    later = last_variance
    for t in range(n - 1, -1, -1):
        later = own[t] + link[t] * link[t] * later
        variance[t] = loading[t] * loading[t] * later
    for j in range(k):
        column, white = rows(work, _COLUMNS + j), rows(work, _COLUMNS + k + j)
        phi, factor = rho * white[n - 1], rows(small, j)
        for t in range(n - 1, -1, -1):
            phi = white[t] + link[t] * (phi - rho * white[t])
            left = column[t] - loading[t] * phi
            for i in range(j):
                left -= factor[i] * rows(work, _COLUMNS + k + i)[t]
            white[t] = left * factor[j]
            variance[t] += white[t] * white[t]
    moved = alone = square = carried = every(0.0)
    for t in range(n):
        v, spread = variance[t], mu[t] * variance[t]
        moved += spread * step[t]
        damped = 1.0 / sqrt(1.0 + 0.25 * v * v)
        alone += spread * v * (2.0 * spread - 3.0) * damped * damped
        variance[t] = spread * damped
        carried += loading[t] * variance[t]
        square += own[t] * carried * carried
        carried *= link[t]
    square += last_variance * carried * carried
    for j in range(k):
        white, along = rows(work, _COLUMNS + k + j), every(0.0)
        for t in range(n):
            along += white[t] * variance[t]
        square += along * along
    return (square / 8.0 + alone / 24.0) * (1.0 if corrected else 0.0) - 0.5 * moved
