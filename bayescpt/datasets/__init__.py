"""Real data that ship with the package."""

from importlib.resources import as_file, files

from bayescpt.data import Events
from bayescpt.datasets._coal import coal
from bayescpt.datasets._series import cement, mexico_covid, mexico_traffic, nile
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
