"""Tell a file's format from its first bytes, and read the formats that are not delimited text."""

import csv
import datetime
import io
import json
import os
import warnings
import zipfile
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from importlib import import_module
from itertools import islice
from pathlib import Path
from types import ModuleType
from typing import Any

import pandas as pd
import shapely

from bayescpt.core.errors import InputError
from bayescpt.core.notes import Account, listing
from bayescpt.io.features import from_geojson, with_geometry
from bayescpt.io.header import is_value

_MAGIC = {b"PAR1": "parquet", b"\0\0\x27\x0a": "gis", b"SQLite format 3": "gis", b"PK": "zip"}
_HEADER_ROWS, _FEW_ROWS = 100, 5


@dataclass(frozen=True)
class Source:
    """A file, its format, and the sheet or layer named after a # at the end of its path."""

    path: Path
    kind: str
    part: str | None

    @classmethod
    def of(cls, given: str | os.PathLike[str]) -> "Source":
        text, part = os.path.expanduser(given), None
        before, _, after = text.rpartition("#")
        if not os.path.exists(text) and os.path.isfile(before):
            text, part = before, after
        source = cls(Path(text), _kind(text), part)
        if part is not None and source.kind not in ("xlsx", "gis"):
            raise InputError(f"{source.name} has no sheets or layers, so leave out '#{part}'.")
        return source

    @property
    def name(self) -> str:
        return repr(str(self.path))

    def choose(self, noun: str, names: list[str], likely: list[str]) -> str:
        """The sheet or layer that was named, or else the one likely one."""
        if self.part is not None:
            wanted = self.part.strip().casefold()
            likely = [name for name in names if name.strip().casefold() == wanted]
        if len(likely) == 1:
            return likely[0]
        if not names:
            raise InputError(f"{self.name} is empty.")
        problem = f"more than one {noun}" if self.part is None else f"no {noun} {self.part!r}"
        raise InputError(
            f"{self.name} has {problem}. Choose from {listing(map(repr, likely or names), 30)} "
            f"after a #, as in '{self.path.name}#{(likely or names)[0]}'."
        )

    @contextmanager
    def reading(self, what: str) -> Iterator[None]:
        """Each library has many errors of its own for a damaged file."""
        try:
            yield
        except (InputError, MemoryError):
            raise
        except Exception as error:
            raise InputError(f"Cannot read {self.name} as {what}: {error}") from error


def read_parquet(source: Source, account: Account) -> pd.DataFrame:
    parquet = _require("pyarrow.parquet", "Parquet")
    with source.reading("Parquet"), source.path.open("rb") as file:
        stored = parquet.read_table(file)
        table = stored.to_pandas(date_as_object=False)
        named = any(name is not None and name not in table for name in table.index.names)
        dated = isinstance(table.index, pd.DatetimeIndex | pd.PeriodIndex)
        table = table.reset_index(drop=not (named or dated))
        table.index = pd.RangeIndex(1, len(table) + 1, name="row")
        if b"geo" not in (stored.schema.metadata or {}):
            return table
        geo = json.loads(stored.schema.metadata[b"geo"])
        column = geo["primary_column"]
        crs = geo["columns"][column].get("crs", "OGC:CRS84")
        shapes = shapely.from_wkb(table.pop(column).to_numpy(object, na_value=None))
        return with_geometry(table, shapes, crs, account)


def read_gis(source: Source, account: Account) -> pd.DataFrame:
    """A shapefile, zipped or not, or a layer of a GeoPackage."""
    pyogrio = _require("pyogrio", "a shapefile or a GeoPackage")
    with source.reading("a shapefile or a GeoPackage"):
        layers = pyogrio.list_layers(source.path)
        layer = source.choose("layer", list(layers[:, 0]), [name for name, kind in layers if kind])
        meta, _, shapes, fields = pyogrio.raw.read(
            source.path, layer=layer, datetime_as_string=True
        )
        n = len(fields[0] if shapes is None else shapes)
        table = pd.DataFrame(
            dict(zip(meta["fields"], fields, strict=True)), pd.RangeIndex(1, n + 1, name="feature")
        )
        if shapes is None:
            return table
        return with_geometry(table, shapely.from_wkb(shapes), meta["crs"], account)


def read_json(text: str, name: str, account: Account) -> pd.DataFrame:
    """GeoJSON, or a list of records."""
    try:
        content: Any = json.loads(text)
    except (json.JSONDecodeError, RecursionError) as error:
        raise InputError(f"{name} is not valid JSON: {error}. Is it whole, and in UTF-8?") from None
    if isinstance(content, dict) and content.get("type") == "FeatureCollection":
        return from_geojson(content, account)
    if isinstance(content, dict) and content.get("type") == "Feature":
        return from_geojson({**content, "features": [content]}, account)
    if isinstance(content, list) and all(isinstance(row, dict) for row in content):
        return pd.DataFrame(content, pd.RangeIndex(1, len(content) + 1, name="record"))
    raise InputError(f"{name} holds JSON, but not GeoJSON features or a list of records.")


def _kind(path: str) -> str:
    """Anything doubtful is text, whose reader says what is wrong. A pipe must stay unread."""
    if not os.path.isfile(path):
        return "text"
    try:
        with open(path, "rb") as file:
            head = file.read(16)
        kind = next((kind for magic, kind in _MAGIC.items() if head.startswith(magic)), "text")
        if kind != "zip":
            return kind
        with zipfile.ZipFile(path) as archive:
            names = [name.lower() for name in archive.namelist()]
    except (OSError, zipfile.BadZipFile):
        return "text"
    if "xl/workbook.xml" in names:
        return "xlsx"
    return "gis" if any(name.endswith(".shp") for name in names) else "text"


def _require(module: str, what: str) -> ModuleType:
    package = module.partition(".")[0]
    try:
        return import_module(module)
    except ImportError:
        raise InputError(
            f"Reading {what} needs the package {package}. Install it with: pip install {package}",
            code="missing-package",
        ) from None


def sheet_as_text(
    source: Source, is_wanted: Callable[[str], bool], account: Account, most: int | None
) -> io.StringIO:
    """As CSV, the sheet that was named, or else the one whose header has the most wanted names."""
    import openpyxl

    text = io.StringIO()
    with source.reading("a workbook"), source.path.open("rb") as file, warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="openpyxl")
        sheets = openpyxl.load_workbook(file, read_only=True, data_only=True).worksheets
        scores = {}
        for sheet in sheets:
            # Some programs write a sheet's size wrongly, which would cut its rows short.
            sheet.reset_dimensions()
            rows = [_cells(row) for row in sheet.iter_rows(max_row=_HEADER_ROWS, values_only=True)]
            if any(map(any, rows)):
                known = max(sum(map(is_wanted, row)) for row in rows)
                filled = sum(sum(map(is_value, row)) > 0 for row in rows) > _FEW_ROWS
                scores[sheet.title] = (known > 0, filled, known)
        likely = [title for title, score in scores.items() if score == max(scores.values())]
        title = source.choose("sheet", list(scores), likely)
        if len(scores) > 1:
            account.note(f"Read the sheet {title!r}, one of {len(scores)}.", "sheet")
        chosen = next(sheet for sheet in sheets if sheet.title == title)
        csv.writer(text, delimiter="\t", lineterminator="\n").writerows(
            row or [""] for row in map(_cells, islice(chosen.iter_rows(values_only=True), most))
        )
    text.seek(0)
    return text


def _cells(row: Iterable[object]) -> list[str]:
    cells = [_text(value) for value in row]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def _text(value: object) -> str:
    if isinstance(value, datetime.timedelta):
        minutes, seconds = divmod(value.total_seconds(), 60)
        return f"{minutes // 60:02.0f}:{minutes % 60:02.0f}:{seconds:06.3f}"
    return "" if value is None else " ".join(str(value).split())
