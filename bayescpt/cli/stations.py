"""A station network, from the command line."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import bayescpt as bc
from bayescpt.core.errors import InputError
from bayescpt.io.station_tables import has_stations
from bayescpt.results.base import Result


def holds_stations(file: Path, own: Mapping[str, Any], value: str | None, x: str | None) -> bool:
    """Whether an option that only stations take is given, or else the file's header shows them."""
    if any(option is not None for option in own.values()):
        return True
    return (value is not None and x is not None) or has_stations(file, value)


def detect(
    file: Path, options: Mapping[str, Any], unused: Mapping[str, Any], **settings: Any
) -> Result:
    """``options`` are the model's name and those of `read_stations`. The rest go to `detect`."""
    if given := [f"--{name}" for name, value in unused.items() if value is not None]:
        raise InputError(f"The file is read as stations, which take no {' or '.join(given)}.")
    reading = {name: value for name, value in options.items() if value is not None}
    name = reading.pop("model", None)
    models = {None: None, "network": bc.NetworkAR(), "networkar": bc.NetworkAR(), "gam": bc.GAM()}
    if (key := name and name.lower()) not in models:
        raise InputError(f"--model must be network or gam, not {name!r}.")
    return bc.detect(bc.read_stations(file, **reading), models[key], **settings)
