"""The law of the magnitudes, and what they say of events missed after a large one or for years."""

import math
from itertools import pairwise

import numpy as np
import pandas as pd
from scipy.special import exprel, log_softmax, ndtr, xlogy

from bayescpt.core.errors import InputError
from bayescpt.core.notes import Note, caution
from bayescpt.core.types import Bools, Floats
from bayescpt.data.processes import Processes

_WIDEST = 12.0  # no catalogue's magnitudes span more
_LARGE = 2.0  # above the median magnitude
_SEEN = 0.25  # the share of small events that is still seen in a mainshock's wake
_CLEAR = 4.0  # nats
_WAKE = 2_000  # the most events that a wake holds
_FEWEST = 30  # events in a stretch with a completeness of its own
_MOST_BLOCKS = 2_000
_BIN = 0.1
_MOVED = 12.0  # nats, for a difference between two stretches' magnitudes
_STRAY = 1e-3  # the chance of seeing an event however small
_B_VALUES, _B_SD = np.exp(np.linspace(-1, 1, 31)), 0.15
_SOFTNESS = (0.03, 0.06, 0.1, 0.15, 0.2, 0.27, 0.35, 0.45)  # in units of magnitude


def are_magnitudes(marks: Floats | None) -> bool:
    """Whether the marks could be on a logarithmic scale of size."""
    known = np.empty(0) if marks is None else marks[~np.isnan(marks)]
    return bool(len(known) and np.isfinite(known).all() and 0 < np.ptp(known) <= _WIDEST)


def check_magnitudes(data: Processes) -> None:
    if data.marks is None or are_magnitudes(data.marks):
        return
    known = data.marks[~np.isnan(data.marks)]
    seen = f"run from {known.min():g} to {known.max():g}" if len(known) else "are all missing"
    raise InputError(
        f"Hawkes takes the marks for magnitudes, but they {seen}. Mend any placeholder such as "
        "-999, give sizes as their logarithms, or leave the marks out with "
        "bc.Hawkes(magnitudes=False).",
        code="not-magnitudes",
    )


def mean_sizes(magnitudes: Floats, alphas: Floats, rng: np.random.Generator) -> Floats:
    """For each α, a draw of the mean of ``exp(α m)`` over the law that the magnitudes come from.

    The few largest events decide a catalogue's own mean. So the largest third are taken to follow
    Gutenberg and Richter's law, up to one unit above the largest of all.
    """
    cut, top = np.quantile(magnitudes, 2 / 3), magnitudes.max()
    cut = min(cut, magnitudes[magnitudes < top].max(initial=0.0))
    small, large = magnitudes[magnitudes <= cut], magnitudes[magnitudes > cut]
    start = (small.max() + large.min()) / 2  # magnitudes may be rounded
    slopes = rng.gamma(len(large), 1 / np.sum(large - start), len(alphas))
    reach = top + 1 - start
    tail = np.exp(alphas * start) * exprel((alphas - slopes) * reach) / exprel(-slopes * reach)
    share = rng.beta(len(large), len(small), len(alphas))
    return (1 - share) * own_mean_sizes(small, alphas) + share * tail


def own_mean_sizes(magnitudes: Floats, alphas: Floats) -> Floats:
    """For each α, the mean of ``exp(α m)`` over these magnitudes."""
    grid = np.linspace(alphas.min(), alphas.max(), 50)
    return np.exp(np.interp(alphas, grid, [np.log(np.exp(a * magnitudes).mean()) for a in grid]))


def missed_after_large(times: Floats, magnitudes: Floats) -> Bools:
    """The events in the wake of a large one, while small events are clearly too few.

    A wake ends where the evidence for that is greatest. It lasts only while events come at ten
    times their mean rate. ``times`` are shares of the span.
    """
    wake, small = np.zeros(len(times), bool), magnitudes <= np.quantile(magnitudes, 0.4)
    if (share := small.mean()) > 0.9:
        return wake
    evidence = np.where(small, math.log(_SEEN), 0.0) - math.log(1 - share * (1 - _SEEN))
    candidates = np.flatnonzero(magnitudes[:-1] >= np.median(magnitudes) + _LARGE)
    for large in candidates:
        after = slice(large + 1, large + 1 + _WAKE)
        lags = times[after] - times[large]
        dense = 10 * len(times) * lags < np.arange(1, len(lags) + 1)
        so_far = np.where(dense, np.cumsum(evidence[after]), 0.0)
        if so_far.max() > _CLEAR + math.log(min(len(candidates), 20)):
            wake[large + 1 : large + 2 + so_far.argmax()] = True
    return wake


def completeness(times: Floats, magnitudes: Floats, start: float, end: float) -> pd.DataFrame:
    """The stretches between clear changes in the magnitudes' distribution, and for each the
    ``magnitude`` from which it is complete. Events are in order of time."""
    width = max(_BIN, round(np.diff(np.unique(magnitudes), append=np.inf).min().clip(max=1), 6))
    bins = np.floor(magnitudes / width + 1e-4).astype(int)
    lowest, size = bins.min(), -(-len(bins) // _MOST_BLOCKS)
    firsts = np.arange(max(len(bins) // size, 1)) * size
    counts = np.zeros((len(firsts), np.ptp(bins) + 1))
    np.add.at(counts, (np.minimum(np.arange(len(bins)) // size, len(firsts) - 1), bins - lowest), 1)
    cuts = [0, *_changes(counts, 0), len(counts)]
    stretches = np.array([counts[a:b].sum(axis=0) for a, b in pairwise(cuts)])
    bounds = [start, *times[firsts[cuts[1:-1]]], end]
    return pd.DataFrame(
        {
            "start": bounds[:-1],
            "end": bounds[1:],
            "events": stretches.sum(axis=1).astype(int),
            "magnitude": [round((lowest + _complete_from(s, width)) * width, 6) for s in stretches],
        }
    )


def _changes(counts: Floats, offset: int) -> list[int]:
    """Binary segmentation of blocks of events, by their share below any one magnitude."""
    below = counts.cumsum(axis=1).cumsum(axis=0)
    before, whole = below[:-1], below[-1]
    if whole[-1] < 2 * _FEWEST or not len(before):
        return []
    gain = (_fit(before) + _fit(whole - before) - _fit(whole)).max(axis=1)
    gain *= np.minimum(before[:, -1], whole[-1] - before[:, -1]) >= _FEWEST
    if gain.max() < _MOVED:
        return []
    cut = int(gain.argmax()) + 1
    return [*_changes(counts[:cut], offset), offset + cut, *_changes(counts[cut:], offset + cut)]


def _fit(below: Floats) -> Floats:
    """The binomial log likelihood of the counts below each magnitude."""
    total = below[..., -1:]
    return xlogy(below, below / total) + xlogy(total - below, 1 - below / total)


def _complete_from(counts: Floats, width: float) -> int:
    """The first bin in which 95% of the events are seen (Ogata and Katsura, 1993).

    The chance of seeing an event is a normal distribution function of its magnitude, and the
    magnitudes follow Gutenberg and Richter's law with b near 1. Unless that fits clearly better
    than a sharp cut, the cut is taken.
    """
    first = int(np.argmax(counts > 0))
    counts = np.append(counts[first:], np.zeros(10))
    sizes = width * np.arange(len(counts))
    b, half, sd = np.meshgrid(_B_VALUES, np.arange(-0.5, 2.5, _BIN / 2), _SOFTNESS, sparse=True)
    law = -math.log(10) * b[..., None] * sizes
    prior = -0.5 * (np.log(b) / _B_SD) ** 2
    seen = np.log(_STRAY + ndtr((sizes - half[..., None]) / sd[..., None]))
    sharp, soft = (log_softmax(logs, axis=-1) @ counts + prior for logs in (law, law + seen))
    if soft.max() < sharp.max() + _CLEAR:
        return first
    full = np.broadcast_to(half + 1.645 * sd, soft.shape).ravel()[soft.argmax()]
    return first + max(0, math.ceil(full / width - 0.5))


def moving_completeness(table: pd.DataFrame, data: Processes) -> tuple[Note, ...]:
    """A warning, with the filter that mends it, if the completeness moves by 0.2 or more."""
    levels = table["magnitude"].to_numpy()
    worst = table.iloc[levels.argmax()]
    if np.ptp(levels) < 2 * _BIN - 1e-6:
        return ()
    trends = {-1: ("falls", "rise"), 0: ("moves", "change"), 1: ("rises", "fall")}
    moved, looks = trends[int(np.sign(levels[-1] - levels[0]))]
    stretch = f"{data.name(worst['start'])} to {data.name(worst['end'])}"
    column = data.mark_name or "mag"
    condition = f"{column if column.isidentifier() else repr(column)} >= {levels.max():g}"
    text = (
        f"The magnitude from which the catalogue is complete {moved} over time: it is about "
        f"{levels.max():g} from {stretch}, and {levels.min():g} at best. That alone looks like "
        f"a {looks} in the background. "
        f'To mend it, read the events with where="{condition}" (--where "{condition}").'
    )
    return (caution(text, "moving-completeness"),)
