"""What a result's file holds: its kind, data, settings and tables, each under a declared name."""

import json
import os
import platform
from collections.abc import Container
from dataclasses import dataclass
from importlib import metadata
from typing import Any

from bayescpt.core.errors import InputError
from bayescpt.core.notes import Note, as_notes
from bayescpt.core.version import __version__
from bayescpt.data import Counts, Events
from bayescpt.data.processes import Processes
from bayescpt.data.series import Measurements
from bayescpt.data.stations import Stations
from bayescpt.results.display import Lines
from bayescpt.results.storage import container
from bayescpt.results.storage.decoder import Decoder, UnknownType
from bayescpt.results.storage.encoder import Encoder
from bayescpt.results.writing import check_writable

Storable = Counts | Events | Processes | Measurements | Stations

SETTINGS = ("model", "search", "min_length", "seed")
_DATA: dict[str, type[Storable]] = {
    "counts": Counts,
    "events": Events,
    "processes": Processes,
    "measurements": Measurements,
    "stations": Stations,
}
_LIBRARIES = ("numpy", "scipy", "pandas", "numba", "pymc")
_OTHER_FORMATS = {
    ".csv": "write_csv(result.summary(), path), from bayescpt.io, writes the table of changes",
    ".html": "result.report(path) writes a page",
    **dict.fromkeys(
        (".png", ".pdf", ".svg", ".jpg"), "result.plot().savefig(path) writes a figure"
    ),
    ".geojson": "result.to_geojson(path) writes each change's region",
    **dict.fromkeys(
        (".json", ".xlsx", ".parquet", ".txt", ".tsv", ".shp", ".gpkg", ".tif"),
        "result.summary() is a DataFrame, which pandas can write in other formats",
    ),
}


@dataclass(frozen=True, eq=False)
class Record:
    """A result, apart from its class and its live fit. ``versions`` are of what computed it."""

    kind: str
    data: Storable
    settings: dict[str, Any]
    tables: dict[str, Any]
    details: Lines
    versions: dict[str, str]


def versions() -> dict[str, str]:
    found = {name: metadata.version(name) for name in _LIBRARIES}
    return {"bayescpt": __version__, "python": platform.python_version(), **found}


def check_path(path: str | os.PathLike[str]) -> None:
    """Refuse a file that cannot be written, or whose name promises another format."""
    if other := _OTHER_FORMATS.get(suffix := check_writable(path).suffix.lower()):
        raise InputError(
            f"A result is saved as netCDF, not as {suffix}. End the name with .nc. Or: {other}.",
            code="wrong-suffix",
        )


def pack(saved: Record, headline: str) -> bytearray:
    groups = {name: container.Group() for name in ("", "data", "settings")}
    encoder = Encoder(groups["settings"], may_describe=True)
    notes = as_notes([*saved.data.notes, *saved.tables["warnings"]])
    contents: dict[str, Any] = {
        "result": saved.kind,
        "data": next(name for name, cls in _DATA.items() if isinstance(saved.data, cls)),
        "arrays": Encoder(groups["data"]).encode(saved.data._to_dataset()),
        "warned": [note for note in notes if note.warning],
        "codes": {note: note.code for note in notes},
        "details": saved.details,
        "values": {},
    }
    for key, value in saved.tables.items():
        # The summary is at the root, where `xarray.open_dataset` looks.
        group = groups.setdefault(_group_of(key), container.Group())
        rows = "reported_change" if key == "summary" else "row"
        contents["values"][key] = Encoder(group, rows).encode(value)
    attrs = {
        "title": "bayescpt result",
        "finding": headline,
        "bayescpt_version": saved.versions["bayescpt"],
        "seed": str(saved.settings["seed"]),
        "settings": json.dumps({name: encoder.encode(saved.settings[name]) for name in SETTINGS}),
        "versions": json.dumps(saved.versions),
        "contents": json.dumps(contents, separators=(",", ":")),
    }
    return container.pack(attrs, groups)


def unpack(held: container.Contents, kinds: Container[str], path: str | os.PathLike[str]) -> Record:
    attrs, groups = held
    contents, saved = json.loads(attrs["contents"]), json.loads(attrs["settings"])
    kind = contents["result"]
    if kind == "stations" and saved["model"].get("name") == "GAM":
        kind = "gam"  # the first release had one kind for both models of stations

    def decode(group: str, node: Any) -> Any:
        return Decoder(groups.get(group, {})).decode(node)

    def coded(text: str, warning: bool = False) -> Note:
        code = contents.get("codes", {}).get(text, "note")
        return Note(text, code, warning or text in contents["warned"])

    try:
        if kind not in kinds or contents["data"] not in _DATA:
            raise UnknownType(f"This needs a newer bayescpt: it holds a result of kind {kind!r}.")
        data = _DATA[contents["data"]]._from_dataset(decode("data", contents["arrays"]))
        settings = {name: decode("settings", saved[name]) for name in SETTINGS}
    except UnknownType as error:
        origin = f"{os.fspath(path)!r}, from {attrs['bayescpt_version']}"
        raise InputError(f"Cannot open {origin}. {error}", code="newer-file") from None
    object.__setattr__(data, "notes", tuple(map(coded, data.notes)))

    tables: dict[str, Any] = {}
    for key, node in contents["values"].items():
        try:
            tables[key] = decode(_group_of(key), node)
        except UnknownType as error:
            tables[key] = InputError(str(error), code="newer-file")
    tables["warnings"] = [coded(text, "codes" not in contents) for text in tables["warnings"]]
    details = [(label, text) for label, text in contents["details"]]
    return Record(kind, data, settings, tables, details, json.loads(attrs["versions"]))


def _group_of(key: str) -> str:
    return {"summary": "", "data": "data_", "settings": "settings_"}.get(key, key)
