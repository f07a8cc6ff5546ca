"""What the models of stations check before a search."""

from typing import Any

from bayescpt.core.errors import InputError
from bayescpt.data.stations import Stations


def as_stations(data: Any, model: object) -> Stations:
    if not isinstance(data, Stations):
        raise InputError(
            f"{type(model).__name__} is a model for Stations, not {type(data).__name__}. "
            "Read the data with bc.read_stations, or use bc.Stations.from_array."
        )
    return data
