"""A cycle, the phase of each period in it, and periodic functions of rising roughness."""

import math
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from bayescpt.core.types import Floats
from bayescpt.data import Periods
from bayescpt.data.time.steps import DAY, LENGTHS, MONTH_NAMES

CALENDAR = ("year", "week", "day")
MOST_HARMONICS = 26  # enough for a peak one week wide in a year

_WEEKDAYS = ("Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun")
_MONDAY = 4 * DAY  # 1970 began on a Thursday
_COMMON_YEAR = "2001"


@dataclass(frozen=True, eq=False)
class Cycle:
    """Where consecutive periods lie in a cycle.

    Attributes
    ----------
    name
        "year", "week", "day", or such as "12 periods".
    turns : ndarray, shape (T + 1,)
        The periods' edges, in whole cycles. The fractional part is the phase.
    length
        The number of periods in one cycle. It need not be whole.
    prior
        The prior probability that the series has this cycle. It is 1 if the user named it.
    """

    name: str
    turns: Floats
    length: float
    prior: float = 1.0

    @classmethod
    def of_calendar(cls, name: str, periods: Periods, prior: float = 1.0) -> "Cycle":
        """A year from 1 January, a week from Monday or a day from midnight, by the local clock."""
        turns = _calendar_turns(name, pd.DatetimeIndex(periods.edges))
        return cls(name, turns, _snapped(len(periods) / (turns[-1] - turns[0])), prior)

    @classmethod
    def of_length(cls, length: float, n_periods: int, prior: float = 1.0) -> "Cycle":
        """A cycle of so many periods, which starts with the series."""
        return cls(f"{length:.4g} periods", np.arange(n_periods + 1) / length, float(length), prior)

    @property
    def n_turns(self) -> float:
        """How many times the series goes round."""
        return float(self.turns[-1] - self.turns[0])

    @property
    def roughnesses(self) -> list[int]:
        """Numbers of harmonics to choose among, from one sine to all that the periods resolve."""
        most = max(1, min(int(self.length / 2), MOST_HARMONICS))
        return [*(h for h in (1, 2, 3, 6, 12) if h < most), most]

    def basis(self, harmonics: int) -> Floats:
        """``(T, 2 × harmonics)`` cosines and sines, each averaged over each period.

        Columns go cos 1, sin 1, cos 2, ..., so a smoother basis is the start of a rougher one.
        Each has mean zero over a whole cycle.
        """
        k = np.arange(1, harmonics + 1)
        angle = np.pi * (self.turns[:-1] + self.turns[1:])[:, None] * k
        damping = np.sinc(np.diff(self.turns)[:, None] * k)
        waves = np.stack([np.cos(angle), np.sin(angle)], axis=2) * damping[:, :, None]
        return waves.reshape(len(angle), -1)

    def one_turn(self) -> tuple[list[str], "Cycle"]:
        """The labels and the periods of one cycle, for a table."""
        n = round(self.length)
        turns: Floats = np.arange(n + 1) / (self.length if self.name not in CALENDAR else n)
        if self.name == "year" and 12 % n == 0:
            months = pd.date_range(_COMMON_YEAR, periods=13, freq="MS")[:: 12 // n]
            turns = _calendar_turns("year", months)
            labels = [name.capitalize() for name in MONTH_NAMES[:: 12 // n]]
        elif self.name in CALENDAR:
            labels = [_moment(self.name, phase, n) for phase in turns[:-1]]
        else:
            labels = [str(i) for i in range(n)]
        return labels, replace(self, turns=turns)


@dataclass(frozen=True, eq=False)
class Wave:
    """A cycle with one of its priors, which had a ``share`` of the evidence for the cycle."""

    cycle: Cycle
    harmonics: int
    amplitude: float  # the prior root mean square
    share: float = 1.0

    @property
    def sds(self) -> Floats:
        return self.amplitude * spectrum(self.harmonics)

    @property
    def columns(self) -> Floats:
        """``(2 × harmonics, T)``: the basis, scaled for standard normal coefficients."""
        return (self.cycle.basis(self.harmonics) * self.sds).T


def spectrum(harmonics: int) -> Floats:
    """Prior standard deviations for the columns of `Cycle.basis`.

    They fall as 1/k with the harmonic k, as a random walk's do, and give a cycle of variance 1.
    """
    sd = 1.0 / np.arange(1, harmonics + 1)
    return np.repeat(sd / np.linalg.norm(sd), 2)


def _calendar_turns(name: str, edges: pd.DatetimeIndex) -> Floats:
    moments = edges.tz_localize(None).to_numpy().astype("M8[us]")
    if name == "year":
        year = moments.astype("M8[Y]")
        start, end = year.astype("M8[us]"), (year + np.timedelta64(1, "Y")).astype("M8[us]")
        return (year - year[0]).astype(float) + (moments - start) / (end - start)
    turns = (moments.astype(np.int64) - _MONDAY) / LENGTHS[name]
    return turns - math.floor(turns[0])


def _snapped(length: float) -> float:
    """Twelve months are a year, though the months at hand may be a little long or short."""
    near = abs(length - round(length)) < min(0.004 * length, 0.05)
    return float(round(length) if near else length)


def _moment(name: str, phase: float, n: int) -> str:
    """The start of one of ``n`` parts of a calendar cycle."""
    days = {"year": 365, "week": 7, "day": 1}[name]
    moment = pd.Timestamp(_COMMON_YEAR) + pd.Timedelta(seconds=round(phase * days * 86_400))
    day = {
        "year": f"{moment.day} {MONTH_NAMES[moment.month - 1].capitalize()}",
        "week": _WEEKDAYS[moment.weekday()],
        "day": "",
    }[name]
    return f"{day} {moment:%H:%M}".strip() if n > days else day
