"""The papers' designs as scenarios. Fix their settings with `functools.partial`."""

from collections.abc import Sequence

import numpy as np

from bayescpt.core.checks import check_between, check_whole
from bayescpt.core.errors import InputError
from bayescpt.data import Events
from bayescpt.studies import designs, earthquakes, event_times, stations
from bayescpt.studies.case import Case

__all__ = ["alternating", "corner", "etas", "network", "sine", "steps"]


def corner(
    rng: np.random.Generator,
    *,
    levels: Sequence[float] = (1, 2),
    lengths: Sequence[int] = (25, 25),
    mirror: bool = False,
    rho: float = 0.0,
    sd: float = 0.0,
    cells: int = 20,
    events: float = 100.0,
) -> Case:
    """Counts on a grid, densest in one corner (Altieri et al., 2015).

    Each segment expects ``events`` times its level in a period. With ``mirror`` the pattern flips
    at each change. The log rate has AR(1) noise with coefficient ``rho`` and marginal ``sd``.

    Examples
    --------
    >>> case = corner(np.random.default_rng(0), levels=[1, 3], lengths=[4, 6])
    >>> case.data.shape, case.changes
    ((10, 20, 20), [4])
    """
    _check_steps(levels, lengths)
    _check_noise(rho, sd)
    check_whole("cells", cells, 1)
    check_between("events", events, 0)
    noise = designs.autoregression(sum(lengths), rho, sd, rng)
    totals = events * np.repeat(levels, lengths) * np.exp(noise)
    means = totals[:, None, None] * designs.corner_shares(cells)
    flipped = np.repeat(np.arange(len(lengths)) % 2 == 1, lengths) & mirror
    means[flipped] = means[flipped, :, ::-1]
    changes, kept = _changes(levels, lengths, mirror)
    rates = None if sd else [events * level for level in kept]
    return Case(rng.poisson(means), changes, within=2, rates=rates)


def sine(
    rng: np.random.Generator,
    *,
    ratio: float = 3.0,
    rho: float = 0.95,
    sd: float = 0.3,
    cells: int = 50,
) -> Case:
    """Fifteen periods of counts on a sine surface (Altieri et al., 2016).

    The rate is multiplied by ``ratio`` from period 7, and only that very period is a hit. The log
    rate has AR(1) noise, which starts afresh there whatever the ratio.

    Examples
    --------
    >>> sine(np.random.default_rng(0), cells=8).data.shape
    (15, 8, 8)
    """
    check_between("ratio", ratio, 0)
    _check_noise(rho, sd)
    check_whole("cells", cells, 1)
    counts = designs.sine_surface(rng, ratio=ratio, rho=rho, sd=sd, cells=cells)
    return Case(counts, [7] if ratio != 1 or sd else [], within=0)


def steps(
    rng: np.random.Generator,
    *,
    levels: Sequence[float] = (2, 1, 4, 7, 6, 1),
    lengths: Sequence[int] = (8, 7, 15, 15, 8, 7),
) -> Case:
    """One series of Poisson counts; by default that of Muñiz Merino et al. (2021).

    Examples
    --------
    >>> steps(np.random.default_rng(0)).changes
    [8, 15, 30, 45, 53]
    """
    _check_steps(levels, lengths)
    changes, rates = _changes(levels, lengths)
    return Case(rng.poisson(np.repeat(levels, lengths)), changes, rates=rates)


def alternating(
    rng: np.random.Generator,
    *,
    events: float = 100.0,
    ratio: float = 8.0,
    mark_rates: tuple[float, float] | None = None,
) -> Case:
    """About ``events`` times in six segments of the unit interval (Dion-Blanc et al., 2023).

    Every second segment has ``ratio`` times the others' rate. Marks are exponential, with the two
    ``mark_rates`` in turn.

    Examples
    --------
    >>> len(alternating(np.random.default_rng(0), ratio=1, mark_rates=(0.1, 0.005)).changes)
    5
    """
    check_between("events", events, 0)
    check_between("ratio", ratio, 0)
    if mark_rates is not None and (np.shape(mark_rates) != (2,) or not min(mark_rates) > 0):
        raise InputError(f"mark_rates must be two positive numbers, not {mark_rates!r}.")
    data = event_times.alternating(rng, events, ratio, mark_rates)
    if ratio == 1 and (mark_rates is None or mark_rates[0] == mark_rates[1]):
        return Case(data, span=(0, 1), rates=[events])
    changes = event_times.BOUNDARIES[1:-1].tolist()
    return Case(data, changes, span=(0, 1), rates=event_times.rates(events, ratio))


def etas(
    rng: np.random.Generator,
    *,
    events: float = 2000.0,
    ratio: float = 1.0,
    local: float = 1.0,
    branching: float = 0.6,
    alpha: float = 1.5,
    c: float = 0.01,
    p: float = 1.2,
    magnitudes: bool = True,
    coordinates: bool = False,
    history: bool = True,
) -> Case:
    """Twenty years of earthquakes with their aftershocks, in days, from magnitude 3 (Ogata, 1988).

    Without a change there are about ``events``. Half way, the background rate is multiplied by
    ``ratio``, and within 75 km of (125, 125) by ``local`` as well. An event has ``branching``
    direct aftershocks on average; ``alpha``, ``c`` and ``p`` are as in `bayescpt.Hawkes`. Places
    lie in a square of 500 km. With ``history``, the twenty years before the span have events too,
    and their late aftershocks fall inside it. A hit lies within two years.

    Examples
    --------
    >>> case = etas(np.random.default_rng(0), events=300, ratio=2)
    >>> case.changes, bool(case.data.marks.min() >= 3)
    ([3652.5], True)
    """
    for name, value in {"events": events, "ratio": ratio, "local": local, "c": c}.items():
        check_between(name, value, 0)
    check_between("branching", branching, 0, 1, from_low=True)
    check_between("alpha", alpha, 0, from_low=True)
    check_between("p", p, 1)
    law, days = earthquakes.Aftershocks(branching, alpha, c, p), earthquakes.DAYS
    background = events * (1 - branching * (1 - (1 + days / c) ** (1 - p)))
    rows = earthquakes.catalogue(rng, background, ratio, local, law, float(history))
    if coordinates:
        rows = rows[
            (np.abs(rows[:, 1:3] - earthquakes.SIDE / 2) < earthquakes.SIDE / 2).all(axis=1)
        ]
    x, y = rows[:, 1:3].T if coordinates else (None, None)
    marks = earthquakes.THRESHOLD + rows[:, 3] if magnitudes else None
    data = Events(rows[:, 0], x, y, marks=marks, span=(0, days), time_unit="day")
    changes = [days / 2] if ratio != 1 or local != 1 else []
    rates = background / days * np.array([1, ratio][: len(changes) + 1]) if local == 1 else None
    return Case(data, changes, span=(0, days), within=days / 10, rates=rates)


def network(
    rng: np.random.Generator, *, name: str = "4b", periods: int = 200, sites: int = 50
) -> Case:
    """A station network of Hollaway and Killick, in which a hit lies within 10 periods.

    "A" to "F" have no change, and "1a" to "4b" up to three. "field" is their autoregressive field,
    always of 100 periods at 64 sites, and "field+" has one change.

    Examples
    --------
    >>> network(np.random.default_rng(0), name="3b").changes[0]
    [50, 100, 150]
    """
    if name in ("field", "field+"):
        field = stations.autoregressive_field(rng, 0.3 * (name == "field+"))
        return Case(field.stations, field.changes, within=10, min_length=20)
    check_whole("periods", periods, 4)
    check_whole("sites", sites, 2)
    simulated = stations.scenario(name, rng, periods, sites)
    return Case(simulated.stations, simulated.changes, within=10)


def _changes(
    levels: Sequence[float], lengths: Sequence[int], always: bool = False
) -> tuple[list[int], list[float]]:
    """The changes and their segments' levels. Equal neighbours are one segment."""
    moved = [i for i in range(1, len(levels)) if always or levels[i] != levels[i - 1]]
    return [int(sum(lengths[:i])) for i in moved], [levels[i] for i in (0, *moved)]


def _check_steps(levels: Sequence[float], lengths: Sequence[int]) -> None:
    if np.ndim(levels) != 1 or not len(levels) or np.shape(levels) != np.shape(lengths):
        raise InputError("levels and lengths must be lists with one value for each segment.")
    for level, length in zip(levels, lengths, strict=True):
        check_between("A level", level, 0)
        check_whole("A length", length, 1)


def _check_noise(rho: float, sd: float) -> None:
    check_between("rho", rho, -1, 1)
    check_between("sd", sd, 0, from_low=True)
