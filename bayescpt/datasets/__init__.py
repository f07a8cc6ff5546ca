"""Real data that ship with the package."""

from importlib.resources import as_file, files

import pandas as pd

from bayescpt.data import Events
from bayescpt.data.series import Measurements
from bayescpt.io import read_events

__all__ = [
    "SOUTHERN_PLAINS_WINDOW",
    "cement",
    "coal",
    "mexico_covid",
    "mexico_traffic",
    "nile",
    "southern_plains",
]

SOUTHERN_PLAINS_WINDOW = (-105, 28, -94, 40)
"""The box that `southern_plains` was cut to: west, south, east and north, in degrees."""
_ACCIDENTS = (
    *(74, 60, 26, 24, 94, 22, 78, 270, 223, 104, 188, 56, 36, 351, 49, 171),
    *(68, 42, 229, 36, 206, 146, 69, 113, 278, 208, 41, 136, 80, 140, 37, 83),
)
_CASES = (
    *(1225, 1241, 1121, 2298, 1840, 2024, 2085, 2071),
    *(1270, 1161, 2512, 2428, 2516, 2353, 2564),
    *(1483, 1145, 2747, 2261, 2083),
)
_HEAT = (78.5, 74.3, 104.3, 87.6, 95.9, 109.2, 102.7, 72.5, 93.1, 115.9, 83.8, 113.3, 109.4)
_INGREDIENTS = {
    "x1": (7, 1, 11, 11, 7, 11, 3, 1, 2, 21, 1, 11, 10),
    "x2": (26, 29, 56, 31, 52, 55, 71, 31, 54, 47, 40, 66, 68),
    "x3": (6, 15, 8, 8, 6, 9, 17, 22, 18, 4, 23, 9, 8),
    "x4": (60, 52, 20, 47, 33, 22, 6, 44, 22, 26, 34, 12, 12),
}


def southern_plains() -> Events:
    """The 1,036 earthquakes of magnitude 3.5 or more in the US southern plains, 2000 to 2024.

    Activity rises in Oklahoma in the early 2010s, and moves to West Texas about 2020.
    The marks are magnitudes.

    Source: U.S. Geological Survey, ANSS ComCat. USGS data are in the US public domain;
    253 events carry Texas or Oklahoma network ids. Cut from the copy in the Python package
    kashima 3.5.0.

    Examples
    --------
    >>> southern_plains().to_counts("year", 20, SOUTHERN_PLAINS_WINDOW)
    <Counts: 1,036 events, 25 periods (2000 to 2024), 20 × 15 cells>
    """
    with as_file(files(__name__) / "usgs_southern_plains_2000_2024_m35.csv") as path:
        return read_events(path, mark="mag", span=("2000-01-01", "2025-01-01"))


def coal() -> Events:
    """The 191 explosions in British coal mines from 1851 to 1962, as decimal years.

    Their rate falls to about a third near 1890. Two share a date.

    Source: ``coal`` in the R package boot (unlimited distribution).

    Examples
    --------
    >>> len(coal()), coal().span
    (191, (1851.0, 1963.0))
    """
    with as_file(files(__name__) / "coal_disasters.csv") as path:
        return read_events(path, span=(1851, 1963))


def nile() -> pd.Series:
    """The yearly flow of the Nile at Aswan, 1871 to 1970, in 10⁸ m³. It fell in 1899.

    Source: R's ``datasets::Nile``.

    Examples
    --------
    >>> nile().loc[1898:1899].tolist()
    [1100.0, 774.0]
    """
    with (files(__name__) / "nile.csv").open() as file:
        return pd.read_csv(file, index_col="year")["flow"].astype(float)


def mexico_traffic() -> pd.Series:
    """Traffic accidents in Mexico's 32 states. The order is that of a list of states, not of time.

    Source: INEGI, as given by Muñiz Merino, Juárez Hernández and Cruz Suárez (2021), CC BY 4.0.

    Examples
    --------
    >>> len(mexico_traffic())
    32
    """
    return pd.Series(_ACCIDENTS, pd.RangeIndex(1, 33, name="state"), name="accidents")


def mexico_covid() -> pd.Series:
    """Daily COVID-19 cases in Mexico, 1 to 20 May 2020.

    Source: coronavirus.gob.mx, as given by Muñiz Merino, Juárez Hernández and Cruz Suárez (2021),
    CC BY 4.0. They test three groups, of 8, 7 and 5 days.

    Examples
    --------
    >>> mexico_covid().iloc[15:].tolist()
    [1483, 1145, 2747, 2261, 2083]
    """
    return pd.Series(_CASES, pd.date_range("2020-05-01", periods=20, name="date"), name="cases")


def cement() -> Measurements:
    """The heat given off by 13 cements as they set, with the percentages of four ingredients.

    Source: Table 2 of Muñiz Merino, Juárez Hernández and Cruz Suárez (2021), CC BY 4.0.

    Examples
    --------
    >>> cement()
    <Measurements: 'heat', 13 periods (0 to 12), covariates x1, x2, x3, x4>
    """
    return Measurements.from_array(pd.Series(_HEAT, name="heat"), _INGREDIENTS)
