"""Read dates that are written as a count from an epoch: Unix times and spreadsheet serials."""

import re

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from bayescpt.core.notes import Account
from bayescpt.core.types import Floats

_DATE_NAME = re.compile(r"date|datum|stamp|epoch|unix|serial")
_COUNT_NAME = re.compile(r"^(t|yr|yyyy|period|index)$|year|(?<!of.)day|week|month|julian|jd\b")
# Microseconds in each unit. Typical sizes of 1e8 to 2e10 seconds keep the units apart.
_UNITS = {"seconds": 1e6, "milliseconds": 1e3, "microseconds": 1.0, "nanoseconds": 1e-3}
_YEAR_2100 = 4.1e9
_SERIAL_1970 = 25_569
_SERIAL_1950 = 18_264
_KEEP = "To use the numbers as they are, rename the column 't'."


def from_epoch(numbers: pd.Series, account: Account) -> NDArray[np.datetime64] | None:
    """The dates, or None if the column's name and sizes leave the numbers as plain times."""
    name = str(numbers.name).strip().lower()
    sure = bool(_DATE_NAME.search(name))
    values = numbers.to_numpy()
    present = values[~np.isnan(values)]
    if not present.size or (not sure and _COUNT_NAME.search(name)):
        return None
    low, high = present.min(), present.max()
    typical = np.median(np.abs(present[:: len(present) // 1000 + 1]))

    for unit, micros in _UNITS.items():
        seconds = micros / 1e6
        if not 1e8 <= typical * seconds <= 2e10 or max(-low, high) * seconds > 3e11:
            continue
        elapsed = unit == "seconds" and 0 <= low < high / 20
        if sure or not (elapsed or typical * seconds > _YEAR_2100):
            account.note(
                f"Read the numbers in {numbers.name!r} as {unit} since 1970. {_KEEP}", "unix-times"
            )
            return _dates(values * micros)

    today = _SERIAL_1970 + np.datetime64("today").astype(int)
    usual = _SERIAL_1950 <= low <= high <= today + 366
    if not (3000 <= typical <= 3 * today and low > 60 and high < 3e6 if sure else usual):
        return None
    dates = _dates(1e3 * np.round(86_400e3 * (values - _SERIAL_1970)))
    first = int(np.nanargmin(values))
    say = account.note if sure and _SERIAL_1970 < typical < today else account.warn
    say(
        f"Read the numbers in {numbers.name!r} as a spreadsheet's serial dates, so "
        f"{values[first]:.10g} is {dates[first].astype('M8[D]')}. {_KEEP}",
        "serial-dates",
    )
    return dates


def _dates(microseconds: Floats) -> NDArray[np.datetime64]:
    missing = np.isnan(microseconds)
    dates = np.round(np.where(missing, 0, microseconds)).astype(np.int64).view("M8[us]")
    dates[missing] = np.datetime64("NaT", "us")
    return dates
