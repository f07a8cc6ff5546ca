"""Data × segment model × search → result."""

from typing import Any

from bayescpt.core import work
from bayescpt.core.checks import check_whole
from bayescpt.core.errors import InputError
from bayescpt.core.protocols import Search
from bayescpt.data import Events
from bayescpt.data.series import Measurements
from bayescpt.data.stations import Stations
from bayescpt.models.custom import HasEvidence, OneAtATime
from bayescpt.models.hawkes.screen import with_advice
from bayescpt.models.problem import Model, Request, Solvable
from bayescpt.results.base import Result
from bayescpt.search.exact import Exact
from bayescpt.search.pelt import PELT
from bayescpt.search.single import SingleChange


def detect(
    data: Any,
    model: Model | HasEvidence | None = None,
    search: Search | None = None,
    *,
    min_length: Any = None,
    seed: int | None = None,
    workers: int = 1,
    progress: bool = True,
) -> Result:
    """Find when events, counts or measurements changed.

    Parameters
    ----------
    data
        `Counts`, or counts as an array ``(T,)`` or ``(T, ny, nx)``, a Series or a DataArray.
        `Events`: with coordinates they are binned at a period and grid that the result reports;
        without, they stay in continuous time, as does a list or dictionary of them.
        `Stations`, or `Measurements` of one series.
    model
        The model of one segment. By default `LGCP` for counts, `NetworkAR` for stations and
        `Regression` for measurements. In continuous time it is `PoissonGamma`, or `Hawkes` if the
        events clearly trigger each other and the search gives a posterior. Your own is any object
        with ``log_evidence(segment)``, or a `Model`.
    search
        By default `Exact`, the posterior over all segmentations.
    min_length
        The fewest observed periods in a segment: by default 2 for counts. In continuous time, the
        shortest length of time: by default none, but for `Hawkes` a hundredth of the span.
    seed
        For the draws behind rate ratios, bands and surfaces, and for searches that simulate or
        sample; by default 0.
    workers
        Threads that fit segments. The result is the same for any number.
    progress
        Show the stage of the work once it has taken two seconds, on a terminal or in a notebook.

    Raises
    ------
    InputError
        If the data or a setting cannot be used.
    FitError
        If a segment cannot be fitted.

    Examples
    --------
    >>> import bayescpt as bc
    >>> bc.detect([1, 1, 1, 50, 50]).changepoints
    [3]
    """
    seed = 0 if seed is None else seed
    check_whole("seed", seed, 0)
    check_whole("workers", workers, 1)
    if search is not None and (isinstance(search, type) or not isinstance(search, Search)):
        raise InputError(
            f"search must be a search such as bc.Exact() or bc.PELT(), not {search!r}."
        )
    with work.running(seed, workers, progress):
        chosen, problem = (
            _default(data, search, min_length)
            if model is None
            else (model, _as_model(model).bind(data))
        )
        if not isinstance(problem, Solvable):
            raise InputError(f"A model's bind must return a bc.Problem, not {problem!r:.80}.")
        work.stage("Seeking changes")
        return problem.solve(Request(chosen, search, min_length, seed))


def _default(data: Any, search: Search | None, min_length: object) -> tuple[Model, Solvable]:
    model: Model | None = None
    if isinstance(data, Events):
        if data.has_coordinates or not isinstance(search, Exact | SingleChange | None):
            data = with_advice(data)
        # Only periods can leave out a hole in the record. Marks and lengths need the times.
        elif data.marks is None and min_length is None and data._has_holes:
            model = _for_counts()
        else:
            from bayescpt.models.hawkes.choice import for_times

            return for_times(data)
    model = model or _default_model(data, search)
    return model, model.bind(data)


def _default_model(data: Any, search: Search | None) -> Model:
    """Only the model that is chosen is imported."""
    if isinstance(data, Stations) and isinstance(search, PELT):
        from bayescpt.models.gam.model import GAM

        return GAM()
    if isinstance(data, Stations):
        from bayescpt.models.network.model import NetworkAR

        return NetworkAR()
    if isinstance(data, Measurements):
        from bayescpt.models.regression.model import Regression

        return Regression()
    if _are_times(data):
        from bayescpt.models.poisson.model import PoissonGamma

        return PoissonGamma()
    return _for_counts()


def _for_counts() -> Model:
    from bayescpt.models.lgcp.model import LGCP

    return LGCP()


def _are_times(data: Any) -> bool:
    """Events without coordinates, or several sets of events."""
    if isinstance(data, Events):
        return not data.has_coordinates
    members = data.values() if isinstance(data, dict) else data
    several = isinstance(data, list | tuple | dict) and len(data) > 0
    return several and all(isinstance(member, Events) for member in members)


def _as_model(model: Model | HasEvidence) -> Model:
    if isinstance(model, type) or not isinstance(model, Model | HasEvidence):
        raise InputError(
            f"model must be a segment model such as bc.LGCP(), or any object with a method "
            f"log_evidence(segment), not {model!r}. A search goes third, or in search=."
        )
    return model if isinstance(model, Model) else OneAtATime(model)
