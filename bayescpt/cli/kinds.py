"""Work out which kind of data a file holds, from the flags and from the file itself."""

from typing import NamedTuple

from bayescpt.cli.flags import KINDS
from bayescpt.cli.options import Detect
from bayescpt.core.errors import InputError
from bayescpt.io.count_arrays import is_netcdf
from bayescpt.io.station_tables import has_stations


class Named(NamedTuple):
    """A model's public name, and the kind of data that it takes."""

    name: str
    kind: str


MODELS = {
    "network": Named("NetworkAR", "stations"),
    "networkar": Named("NetworkAR", "stations"),
    "gam": Named("GAM", "stations"),
    "hawkes": Named("Hawkes", "events"),
    "poisson": Named("PoissonGamma", "events"),
}


def decide(given: Detect) -> str:
    if given.model is not None and given.model not in MODELS:
        raise InputError(
            "--model must be hawkes or poisson for events, or network or gam for stations, "
            f"not {given.model!r}."
        )
    takers = {typed: about.kinds for _, typed, about in given.given()}
    only = {kinds[0] for kinds in takers.values() if len(kinds) == 1}
    placed = given.value is not None and given.x is not None
    if given.model:
        kind = MODELS[given.model].kind
    elif "stations" in only or placed or has_stations(given.file, given.value):
        kind = "stations"
    elif given.value is not None or "series" in only:
        kind = "series"
    elif "counts" in only or given.covariates or is_netcdf(given.file):
        kind = "counts"
    else:
        kind = KINDS[0]
    for typed, kinds in takers.items():
        if kind not in kinds:
            raise InputError(
                f"{typed} is for a file of {' or '.join(kinds)}, but this one is read as {kind}."
            )
    return kind
