"""Clear cycles in a series without dates: peaks that stand out of its periodogram."""

import numpy as np
import scipy

from bayescpt.core.types import Bools, Floats

_LEAST_TURNS = 4  # three equal segments, up and down, are changes and not a cycle
_LEAST_PERIODS = 16
_FALSE_PEAK = 0.03  # about the chance that noise gives a candidate, which the evidence then weighs
_FAINT = 4.0  # the height of a peak that counts only beside a clear overtone
_PADDING = 16
_NEIGHBOURS = 15  # frequencies on each side that give a peak's background
_MOST_CYCLES = 2
_OVERTONES = 8
_FLAT = 8  # periods; a shorter level, such as a weekend, is part of a cycle
_PLACES = 400  # the most in a cycle at which a step is tried


def clear_lengths(values: Floats) -> list[float]:
    """The lengths, in periods, of up to two cycles. A length is whole if the data allow.

    ``values`` has shape (T,), or (T, n) for series that share their cycles, and NaN in the gaps.
    """
    values = np.asarray(values, float).reshape(len(values), -1)
    rest = _whitened(values)
    if not rest.shape[1]:
        return []
    n, size = len(rest), 2 * scipy.fft.next_fast_len(_PADDING * len(rest) // 2)
    frequencies = scipy.fft.rfftfreq(size)
    powers = np.abs(scipy.fft.rfft(rest, size, axis=0)) ** 2
    heights = powers / np.column_stack([_background(power, size / n) for power in powers.T])
    heights[-_PADDING:] /= 2  # at the highest frequency a wave has one degree of freedom, not two
    height = heights.max(axis=1)
    peaks = height == scipy.ndimage.maximum_filter1d(height, 4 * _PADDING + 1, mode="mirror")
    peaks &= frequencies * n >= _LEAST_TURNS - 0.4
    peaks &= height > scipy.special.fdtri(2, 2 * _NEIGHBOURS, 1 - _FALSE_PEAK / rest.size)

    left, lengths = np.flatnonzero(peaks), list[float]()
    while len(left) and len(lengths) < _MOST_CYCLES:
        column = heights[left[0]].argmax()
        base = _fundamental(frequencies[left[0]], frequencies, heights[:, column], n)
        lengths.append(_refined(base, frequencies, powers[:, column], heights[:, column], n))
        left = left[1:][~_overtones(frequencies[left[1:]], 1 / lengths[-1], n)]
    return [length for length in lengths if not _steps(values, length)]


def _steps(values: Floats, length: float) -> bool:
    """Whether two long, flat levels in turn fit better than a smooth cycle, by BIC.

    Those are changes, though they are evenly spaced.
    """
    if length < 2 * _FLAT:
        return False
    values = values[:, np.fmax.reduce(values) > np.fmin.reduce(values)]
    times = np.flatnonzero(np.isfinite(values).any(axis=1))
    y = np.nan_to_num((values - np.nanmean(values, axis=0)) / np.nanstd(values, axis=0))[times]
    n, phases = len(y), (times + 0.5) / length % 1

    def cost(*columns: Floats) -> float:
        x = np.column_stack([np.ones(n), times / n, *columns])
        squares = ((y - x @ np.linalg.lstsq(x, y)[0]) ** 2).sum()
        return float(n * np.log(squares + 1e-9 * n))

    size = min(round(length), _PLACES)
    places, folded = (phases * size).astype(int), np.zeros((size, y.shape[1]))
    np.add.at(folded, places, y)
    sums = np.cumsum(np.vstack([folded, folded]), axis=0)
    widths = np.arange(max(size // 3, min(_FLAT, size // 2)), size // 2 + 1)
    gains = ((sums[np.arange(size) + widths[:, None]] - sums[:size]) ** 2).sum(axis=2)
    width, last = np.unravel_index((gains.T / (widths * (size - widths))).T.argmax(), gains.shape)
    flat = cost(1.0 * ((places - int(last) - 1) % size < int(widths[width]))) + 2 * np.log(n)
    waves = [wave(2 * np.pi * k * phases) for k in range(1, 7) for wave in (np.cos, np.sin)]
    return all(flat < cost(*waves[:p]) + p * np.log(n) for p in (2, 4, 6, 12))


def _whitened(values: Floats) -> Floats:
    """Each series less what its last value predicts, so that steps and trends raise no peak."""
    columns = []
    for y in values.T:
        pairs = np.isfinite(y[1:] + y[:-1])
        if pairs.sum() < _LEAST_PERIODS - 1 or not np.ptp(y[np.isfinite(y)]):
            continue
        centred = (y - np.nanmean(y)) / np.nanstd(y)
        after, before = centred[1:][pairs], centred[:-1][pairs]
        rho = np.clip(after @ before / max(before @ before, 1e-300), 0.0, 1.0)
        rest = np.zeros(len(pairs))
        rest[pairs] = after - rho * before - np.mean(after - rho * before)
        columns.append(rest)
    return np.reshape(columns, (len(columns), len(values) - 1)).T


def _background(power: Floats, per_frequency: float) -> Floats:
    """The mean power that noise would have at each frequency, from a running median."""
    stride = max(1, round(per_frequency))
    median = scipy.ndimage.median_filter(power[::stride], 2 * _NEIGHBOURS + 1, mode="mirror")
    background = np.interp(np.arange(len(power)), stride * np.arange(len(median)), median)
    return np.maximum(background / np.log(2), 1e-12 * power.max() + 1e-20)


def _fundamental(peak: float, frequencies: Floats, height: Floats, n: int) -> float:
    """A sharp cycle's overtones can stand out more than it does. Take the lowest that fits."""
    for k in range(min(_OVERTONES, int(peak * n / (_LEAST_TURNS - 0.4))), 1, -1):
        others = np.array([j * peak / k for j in range(1, 2 * k) if j != k and j * peak < k / 2])
        if np.median(np.interp(others, frequencies, height)) > _FAINT:
            return peak / k
    return peak


def _overtones(frequencies: Floats, base: float, n: int) -> Bools:
    """Which of the frequencies are whole multiples of ``base``, as far as n values can tell."""
    multiple = np.round(frequencies / base)
    return np.abs(frequencies - multiple * base) < (0.7 + 0.1 * multiple) / n


def _refined(base: float, frequencies: Floats, power: Floats, height: Floats, n: int) -> float:
    """The length near ``1 / base`` whose overtones together are highest."""
    k = np.arange(1, max(1, min(_OVERTONES, int(0.5 / base + 0.01))) + 1)
    scale = np.interp(k * base, frequencies, height / np.maximum(power, 1e-300))

    def strength(frequency: Floats) -> Floats:
        return np.interp(np.multiply.outer(frequency, k), frequencies, power) @ scale

    tried = np.minimum(base + np.linspace(-0.5, 0.5, 201) / n, 0.5)
    best = tried[strength(tried).argmax()]
    whole = max(2, round(1 / best))
    lost = strength(best) - strength(np.array(1 / whole))
    return float(whole if lost < max(4.0, 0.05 * float(strength(best))) else 1 / best)
