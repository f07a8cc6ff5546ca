"""The ``season`` setting, and the cycles that it offers for a series."""

from collections.abc import Sequence
from numbers import Real

import numpy as np
import pandas as pd

from bayescpt.core.errors import InputError
from bayescpt.core.types import Floats
from bayescpt.data import Periods
from bayescpt.models.season.cycles import CALENDAR, Cycle
from bayescpt.models.season.lengths import clear_lengths

SeasonSetting = str | float | Sequence[str | float] | None

_PRIOR = 0.5  # of a cycle that the dates offer
_LEAST_TURNS = 2.0  # in fewer, a cycle cannot be told from changes
_LEAST_LENGTH = 2.0


def check_season(season: object) -> SeasonSetting:
    """The setting, with a list made a tuple so that a model stays hashable."""
    if season is None or (isinstance(season, str) and season == "auto"):
        return season
    if isinstance(season, list | tuple | np.ndarray):
        return tuple(dict.fromkeys(map(_check_one, season))) or None
    return _check_one(season)


def _check_one(cycle: object) -> str | float:
    if isinstance(cycle, str) and cycle in CALENDAR:
        return str(cycle)
    if isinstance(cycle, Real) and _LEAST_LENGTH <= float(cycle) < np.inf:
        return int(float(cycle)) if float(cycle).is_integer() else float(cycle)
    raise InputError(
        'season must be "auto", None, "year", "week", "day", a number of periods of at least 2, '
        f"or a list of such cycles; not {cycle!r}.",
        code="bad-season",
    )


def describe_season(season: SeasonSetting) -> str:
    """The setting in words, for a model's display."""
    if season is None:
        return "none"
    if season == "auto":
        return "any cycle that the evidence favours, shared by the segments"
    names = [c if isinstance(c, str) else f"{c:g} periods" for c in _named(season)]
    return f"{' and '.join(names)}, shared by the segments"


def candidates(
    season: SeasonSetting, periods: Periods, values: Floats | None = None
) -> list[Cycle]:
    """The cycles to weigh, shortest first. Those that the user named have a ``prior`` of 1.

    Parameters
    ----------
    values : ndarray, shape (T,) or (T, n), optional
        The series on a scale where a cycle adds, with NaN in the gaps. If the dates offer no
        cycle, "auto" seeks clear ones in it.
    """
    if season is None:
        return []
    if season != "auto":
        found = [_asked(cycle, periods) for cycle in _named(season)]
    elif isinstance(periods.edges, pd.DatetimeIndex):
        offered = (Cycle.of_calendar(name, periods, _PRIOR) for name in CALENDAR)
        found = [cycle for cycle in offered if _resolved(cycle) and _repeats(cycle)]
    else:
        lengths = [] if values is None else clear_lengths(values)
        found = [Cycle.of_length(length, len(periods), _PRIOR) for length in lengths]
    return sorted(found, key=lambda cycle: cycle.length)


def _named(season: str | float | Sequence[str | float]) -> Sequence[str | float]:
    return [season] if isinstance(season, str | int | float) else season


def _resolved(cycle: Cycle) -> bool:
    return cycle.length >= _LEAST_LENGTH


def _repeats(cycle: Cycle) -> bool:
    return cycle.n_turns >= 0.99 * _LEAST_TURNS


def _asked(name: str | float, periods: Periods) -> Cycle:
    if not isinstance(name, str):
        cycle = Cycle.of_length(name, len(periods))
    elif isinstance(periods.edges, pd.DatetimeIndex):
        cycle = Cycle.of_calendar(name, periods)
    else:
        raise InputError(
            f"season={name!r} needs dates, and these periods have none. Give the data dates, or "
            "give the cycle as a number of periods, such as season=12.",
            code="season-needs-dates",
        )
    if not _resolved(cycle):
        raise InputError(
            f"A {name} holds fewer than 2 of these periods, so season={name!r} cannot be seen. "
            "Use a shorter period (--period), or leave the season out.",
            code="season-too-short",
        )
    if not _repeats(cycle):
        raise InputError(
            f"The series covers {cycle.n_turns:.2g} cycles of season={name!r}, and it takes 2 to "
            "tell a cycle from changes. Use a longer series, or leave the season out.",
            code="season-too-long",
        )
    return cycle
