"""The ``detect`` command: read the file, build the model that the flags ask for, and search."""

import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import fields
from pathlib import Path

import bayescpt as bc
from bayescpt.cli import searches
from bayescpt.cli.kinds import MODELS, decide
from bayescpt.cli.options import Detect, Models
from bayescpt.cli.output import Outputs
from bayescpt.core.errors import InputError
from bayescpt.models.hawkes.screen import with_advice

Data = bc.Events | bc.Counts | bc.Measurements | bc.Stations

_KINDS = {
    "events": "events",
    "counts": "counts",
    "series": "one series of measurements",
    "stations": "measurements at stations",
}
_SETTINGS = {field.name for field in fields(Models)} - {"model", "covariates"}


def run(given: Detect) -> None:
    inputs = given.file, given.window, given.adjacency, given.population, given.sites
    outputs = Outputs(given, [*inputs, given.geometry])
    search = searches.choose(given)
    if given.marks and not given.mark:
        raise InputError("--mark-model needs the column of marks, as in --mark magnitude.")
    with _rereadable(given.file) as file:
        given = decide(given, file)
        data = _read(given, file)
    outputs.check(data)
    running = given.arguments(bc.detect)
    running.update(model=_model(given, data, search), search=search)
    line = f"Read '{given.file}' as {_KINDS[str(given.kind)]}"
    if (column := given.count or given.value) is not None and given.kind != "series":
        line += f", from the column {column!r}"
    line += f": {repr(data).partition(': ')[2].removesuffix('>')}."
    outputs.show(bc.detect(data, **running), given.json, (str(given.kind), line))


@contextmanager
def _rereadable(file: Path) -> Iterator[Path]:
    """The file, or a copy of a pipe's content: it is read once to be judged, and once in full."""
    if not file.is_fifo():
        yield file
        return
    with tempfile.TemporaryDirectory() as folder:
        (copy := Path(folder, file.name)).write_bytes(file.read_bytes())
        yield copy


def _read(given: Detect, file: Path) -> Data:
    readers: dict[str, Callable[..., Data]] = {
        "events": bc.read_events,
        "counts": bc.read_counts,
        "series": bc.read_series,
        "stations": bc.read_stations,
    }
    reader = readers[str(given.kind)]
    data = reader(file, **given.arguments(reader))
    if isinstance(data, bc.Counts) and given.period is not None:
        return data.aggregate(given.period)
    if not isinstance(data, bc.Events):
        return data
    if given.unobserved and (given.mark or given.model or given.resolution is not None):
        raise InputError(
            "--unobserved needs counts by period, so it does not go with --mark, --resolution or "
            "--model. Analyse each observed stretch by itself, with --where and --span."
        )
    if given.model == "hawkes":  # it bins the background events itself
        return data
    if given.model is None:
        data = with_advice(data)
    binned = any(value is not None for value in (given.period, given.grid, given.window))
    binned |= bool(given.unobserved)
    if given.mark is None and given.resolution is None and given.model is None:
        binned |= data.has_coordinates or given.season is not None
    elif binned:
        raise InputError(
            "--mark, --resolution and --model poisson are for event times without binning. They do "
            "not go with --period, --grid or --window, unless with --model hawkes."
        )
    if not binned:
        return data
    return data.to_counts(given.period, given.grid, _window(given), unobserved=given.unobserved)


def _window(given: Detect) -> object:
    return None if given.window is None else bc.read_window(given.window)


def _model(given: Detect, data: Data, search: "bc.Search | None") -> "bc.Model | None":
    """The model that was named or that suits the data, with the flags that are its settings.

    None leaves it to `detect`, which weighs whether event times trigger each other.
    """
    usual = {
        bc.Events: "PoissonGamma",
        bc.Counts: "LGCP",
        bc.Measurements: "Regression",
        bc.Stations: "GAM" if isinstance(search, bc.PELT) else "NetworkAR",
    }
    name = MODELS[given.model].name if given.model else usual[type(data)]
    model = getattr(bc, name)
    settings = {key: value for key, value in given.arguments(model).items() if key in _SETTINGS}
    if "season" in settings:
        first, *others = cycles = settings["season"]
        settings["season"] = cycles if others else None if first == "none" else first
    for field, typed, _ in given.given():
        # Switching off what a model lacks asks for nothing.
        off = getattr(given, field) is False or getattr(given, field) == ["none"]
        if field in _SETTINGS and field not in settings and not off:
            raise InputError(f"{typed} has no use with the model {name}, which these data get.")
    if name == "Hawkes":
        return model(**settings, period=given.period, grid=given.grid, window=_window(given))
    alone = isinstance(data, bc.Events) and not data.has_coordinates
    # With --unobserved none, an empty stretch is real, and `detect` is not to take it for a hole.
    chosen = given.model or settings or given.unobserved is not None
    return None if alone and not chosen else model(**settings)
