"""Files that hold counts, not events."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from bayescpt.core.errors import InputError
from bayescpt.data import Counts
from bayescpt.io.count_arrays import is_netcdf
from bayescpt.io.counts import read_counts


def holds_counts(file: Path, *options: Any) -> bool:
    """Whether the file is netCDF, or an option that only counts take is given."""
    return any(option is not None for option in options) or is_netcdf(file)


def read(file: Path, period: str | None, for_events: Mapping[str, Any], **settings: Any) -> Counts:
    """`for_events` holds, by name, the options that counts cannot take."""
    if given := [name for name, value in for_events.items() if value is not None]:
        raise InputError(f"--{given[0]} is for a file of events, but this one is read as counts.")
    counts = read_counts(file, **settings)
    return counts if period is None else counts.aggregate(period)
