"""Save a result as one netCDF file, and load it."""

import json
import os
import platform
import warnings
from functools import partial
from importlib import import_module, metadata
from typing import Any

from bayescpt._version import __version__
from bayescpt.data.account import Warned
from bayescpt.errors import DataWarning, FitError, InputError
from bayescpt.io import container
from bayescpt.io.decoder import Decoder, UnknownType
from bayescpt.io.encoder import Encoder
from bayescpt.io.writing import check_writable
from bayescpt.results.base import Result

# The names are part of the file format. A class may move; its name may not change.
_RESULTS = {
    "counts": ("results.counts", "CountResult"),
    "times": ("results.times", "TimesResult"),
    "series": ("results.series", "SeriesResult"),
    "stations": ("results.stations", "StationResult"),
}
_DATA = {
    "counts": ("data.counts", "Counts"),
    "events": ("data.events", "Events"),
    "processes": ("data.processes", "Processes"),
    "measurements": ("data.series", "Measurements"),
    "stations": ("data.stations", "Stations"),
}
_SETTINGS = ("model", "search", "min_length", "seed")
_LIBRARIES = ("numpy", "scipy", "pandas", "numba", "pymc")


def save(result: Result, path: str | os.PathLike[str]) -> None:
    """See `Result.save`."""
    check_writable(path)
    groups = {name: container.Group() for name in ("", "data", "settings")}
    encoder = Encoder(groups["settings"], may_describe=True)
    settings = {name: encoder.encode(getattr(result, name)) for name in _SETTINGS}
    contents: dict[str, Any] = {
        "result": _stable_name(result, _RESULTS),
        "data": _stable_name(result.data, _DATA),
        "arrays": Encoder(groups["data"]).encode(result.data._to_dataset()),
        "warned": [note for note in result.data.notes if isinstance(note, Warned)],
        "details": result._details(),
        "values": {},
    }
    for name, value in stored_values(result).items():
        # The summary is at the root, where `xarray.open_dataset` looks.
        group = groups.setdefault(_group_of(name), container.Group())
        rows = "reported_change" if name == "summary" else "row"
        contents["values"][name] = Encoder(group, rows).encode(value)
    contents["described"] = encoder.described
    made_with = versions(result)
    attrs = {
        "title": "bayescpt result",
        "finding": result._headline(),
        "bayescpt_version": made_with["bayescpt"],
        "seed": str(result.seed),
        "settings": json.dumps(settings),
        "versions": json.dumps(made_with),
        "contents": json.dumps(contents, separators=(",", ":")),
    }
    container.write(path, attrs, groups)


def load(path: str | os.PathLike[str]) -> Result:
    """Open a result that `Result.save` wrote. Nothing is fitted again, and no code is run.

    Returns
    -------
    Result
        Of the class that was saved, with its data, settings, tables, maps and draws. A setting
        that was code, such as a function or a SciPy distribution, comes back as a description.

    Raises
    ------
    InputError
        If the file is not a result, is damaged, or is in a newer format.

    Examples
    --------
    >>> import tempfile
    >>> import bayescpt as bc
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     bc.detect([1, 1, 1, 50, 50]).save(f"{folder}/fit.nc")
    ...     bc.load(f"{folder}/fit.nc").changepoints
    [3]
    """
    attrs, groups = container.read(path)
    contents, saved = json.loads(attrs["contents"]), json.loads(attrs["settings"])
    try:
        cls, data_cls = _class(contents["result"], _RESULTS), _class(contents["data"], _DATA)
        data = data_cls._from_dataset(Decoder(groups.get("data", {})).decode(contents["arrays"]))
        decode = Decoder(groups.get("settings", {})).decode
        settings = {name: decode(saved[name]) for name in _SETTINGS}
    except UnknownType as error:
        version = attrs["bayescpt_version"]
        raise InputError(f"Cannot open {os.fspath(path)!r}, from {version}. {error}") from None

    notes = (Warned(note) if note in contents["warned"] else note for note in data.notes)
    object.__setattr__(data, "notes", tuple(notes))

    values: dict[str, Any] = {}
    for name, node in contents["values"].items():
        try:
            values[name] = Decoder(groups.get(_group_of(name), {})).decode(node)
        except UnknownType as error:
            values[name] = InputError(str(error))
    result = cls(data, **settings, _values=values)
    object.__setattr__(result, "_versions", json.loads(attrs["versions"]))
    _fill_in(result)
    if not _can_explain(result, contents["described"]):
        lines = [tuple(line) for line in contents["details"]]
        object.__setattr__(result, "_details", partial(list, lines))
    return result


def stored_values(result: Result) -> dict[str, Any]:
    """The value of each `stored` method, or the InputError by which it declined."""
    values = {}
    for name, method in _stored_methods(result).items():
        try:
            values[name] = method(result)
        except InputError as error:
            values[name] = error
        except FitError as error:
            message = f"The result's {name} could not be computed. {error}"
            warnings.warn(message, DataWarning, stacklevel=4)
            values[name] = InputError(message)
    return values


def versions(result: Result) -> dict[str, str]:
    """The software that computed a result."""
    if (saved := getattr(result, "_versions", None)) is not None:
        return dict(saved)
    found = {name: metadata.version(name) for name in _LIBRARIES}
    return {"bayescpt": __version__, "python": platform.python_version(), **found}


def _stored_methods(result: Result) -> dict[str, Any]:
    members: list[Any] = [getattr(type(result), name, None) for name in dir(type(result))]
    return {member.stored_as: member for member in members if hasattr(member, "stored_as")}


def _fill_in(result: Result) -> None:
    """Values that were added since the file was saved: derive them, or say why they are absent."""
    for name, method in _stored_methods(result).items():
        if name in result._values:
            continue
        try:
            method(result)
        except InputError as error:
            result._values[name] = error
        except AttributeError:
            result._values[name] = InputError(
                f"This result was saved by bayescpt {versions(result)['bayescpt']}, which did not "
                f"keep its {name}. Run the analysis again."
            )


def _can_explain(result: Result, described: bool) -> bool:
    """Whether the lines on the method can be made again, or must be the saved ones."""
    try:
        return not described and bool(result._details())
    except InputError:
        return False


def _group_of(name: str) -> str:
    return {"summary": "", "data": "data_", "settings": "settings_"}.get(name, name)


def _stable_name(value: Any, table: dict[str, tuple[str, str]]) -> str:
    names = {(f"bayescpt.{module}", cls): name for name, (module, cls) in table.items()}
    for cls in type(value).__mro__:
        if name := names.get((cls.__module__, cls.__name__)):
            return name
    raise InputError(f"A result file cannot hold a {type(value).__name__}.")


def _class(name: str, table: dict[str, tuple[str, str]]) -> Any:
    if name not in table:
        raise UnknownType(f"This needs a newer bayescpt: it holds a result on {name!r}.")
    module, cls = table[name]
    return getattr(import_module(f"bayescpt.{module}"), cls)
