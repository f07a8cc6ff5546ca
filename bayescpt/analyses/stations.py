"""Measurements at fixed sites."""

from typing import Any

import numpy as np

from bayescpt._checks import check_whole
from bayescpt.analyses import Request
from bayescpt.data.account import plural
from bayescpt.data.stations import Stations
from bayescpt.errors import InputError
from bayescpt.results.station_fits import StationsFound
from bayescpt.results.stations import StationResult
from bayescpt.search.exact import Exact
from bayescpt.search.outcome import Search
from bayescpt.search.pelt import PELT
from bayescpt.search.scores import Scores
from bayescpt.search.space import MAX_SEGMENTS
from bayescpt.segments.contrasts import split
from bayescpt.segments.gam import GAM
from bayescpt.segments.gam_scores import GAMScores
from bayescpt.segments.network import NetworkAR, NetworkScores


def run(request: Request) -> StationResult:
    stations, (model, search) = request.data, _pair(request.model, request.search)
    if not isinstance(stations, Stations):
        raise InputError(
            f"{type(model).__name__} is a model for Stations, not {type(stations).__name__}. "
            "Read the data with bc.read_stations, or use bc.Stations.from_array."
        )
    observed = np.any(stations._present, axis=1)
    min_length = _min_length(request.min_length, model, int(observed.sum()))
    many = int(observed.sum()) ** 2 // 2 > MAX_SEGMENTS
    if many and isinstance(search, Exact) and search.max_changes is None:
        raise InputError(
            f"{len(stations):,} periods are too many for the exact search. Average them first, as "
            "in stations.aggregate('day') (--period day), or use bc.BinarySegmentation()."
        )
    parts: dict[str, Scores]
    if isinstance(model, GAM):
        parts = {"both": GAMScores(model, stations)}
    else:
        parts = {kind: NetworkScores(model, bundle) for kind, bundle in split(stations).items()}
    request.work.periods = stations.periods
    outcomes = {
        kind: search._run(scores, observed, min_length, request.work)
        for kind, scores in parts.items()
    }
    fit = StationsFound(outcomes, tuple(parts), request.seed, min_length)
    return StationResult(stations, model, search, min_length, request.seed, _fit=fit)


def _pair(model: Any, search: Any) -> tuple[Any, Search]:
    """Each of the two chooses the other's default."""
    if model is None:
        model = GAM() if isinstance(search, PELT) else NetworkAR()
    if search is None:
        search = PELT() if isinstance(model, GAM) else Exact()
    if isinstance(model, GAM) and not isinstance(search, PELT):
        raise InputError(
            f"The GAM gives a cost, not an evidence, so its search is bc.PELT(), not {search!r}. "
            "For probabilities, use the model bc.NetworkAR()."
        )
    if not isinstance(search, Search) or isinstance(search, type):
        raise InputError(
            "Stations need bc.Exact(), bc.SingleChange(), bc.BinarySegmentation(), bc.Bisection() "
            f"or bc.PELT(), not {search!r}."
        )
    return model, search


def _min_length(asked: Any, model: GAM | NetworkAR, n_observed: int) -> int:
    if isinstance(model, GAM):
        least, usual = model.time, 3 * model.time
    else:
        least, usual = 2, min(max(n_observed // 20, 3), 15)
    min_length = usual if asked is None else asked
    check_whole("min_length", min_length, 1)
    if min_length < least:
        raise InputError(
            f"This model needs {least} periods to fit a segment, so min_length (--min-length) "
            f"must be at least {least}, not {min_length}."
        )
    if n_observed < 2 * min_length:
        raise InputError(
            f"The series is too short to split: it has values in {plural(n_observed, 'period')}, "
            f"and two segments with min_length={min_length} need {2 * min_length}. Use a shorter "
            "period (--period) or a smaller min_length (--min-length)."
        )
    return int(min_length)
