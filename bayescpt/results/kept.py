"""Saving and reporting, for findings that are not one `Result`: several of them, or a test's."""

import json
import os
from abc import ABC, abstractmethod
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any, ClassVar, Self

import pandas as pd

from bayescpt.core.errors import InputError
from bayescpt.core.notes import Note, as_notes
from bayescpt.data import Periods
from bayescpt.results import methods, pages
from bayescpt.results.display import Lines, probability
from bayescpt.results.storage import container, record
from bayescpt.results.storage.decoder import Decoder
from bayescpt.results.storage.encoder import Encoder
from bayescpt.results.writing import check_writable

if TYPE_CHECKING:
    from matplotlib.figure import Figure

KIND = "findings"  # the attribute that tells such a file from a result's


class Kept(ABC):
    """A subclass says what a file holds of it, and what a page shows."""

    _saved_as: ClassVar[str]
    _classes: ClassVar[dict[str, type["Kept"]]] = {}

    def __init_subclass__(cls, saved_as: str | None = None) -> None:
        """``saved_as`` is the class's name in a file, which never changes."""
        super().__init_subclass__()
        if saved_as is not None:
            cls._saved_as, Kept._classes[saved_as] = saved_as, cls

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write one netCDF file, which `load` reads back."""
        record.check_path(path)
        group, versions = container.Group(), self._versions()
        attrs = {
            "title": "bayescpt result",
            "finding": self._headline(),
            KIND: self._saved_as,
            "bayescpt_version": versions["bayescpt"],
            "versions": json.dumps(versions),
            "contents": json.dumps(Encoder(group).encode(self._contents())),
        }
        container.write(path, attrs, {"": group})

    def report(
        self, path: str | os.PathLike[str] | None = None, *, title: str | None = None
    ) -> str:
        """One self-contained HTML page. It is also written to ``path``, if given."""
        if path is not None:
            check_writable(path)
        headline, table, lines = self._shown()
        words = [pages.tag("p", text, "finding") for text in self._findings()]
        text, sources = self._methods()
        rows = pages.text_table(table) if len(table) else ""
        body = [
            pages.opening(words, pages.image(self._figure(), headline)),
            pages.section("Table", rows, f"<p>{pages.download(self._rows(), 'findings')}</p>"),
            pages.section("Details", pages.pairs(lines)),
            pages.section("Method", pages.tag("p", text)),
            methods.citing(sources, self._versions()),
        ]
        return pages.page(title or headline.removesuffix("."), body, path)

    @staticmethod
    def _from_file(held: container.Contents, path: str | os.PathLike[str]) -> "Kept":
        attrs, groups = held
        if attrs[KIND] not in Kept._classes:
            raise InputError(
                f"Cannot open {os.fspath(path)!r}, from {attrs['bayescpt_version']}. This needs a "
                f"newer bayescpt: it holds a result of kind {attrs[KIND]!r}.",
                code="newer-file",
            )
        contents = Decoder(groups[""]).decode(json.loads(attrs["contents"]))
        kept = Kept._classes[attrs[KIND]]._from_contents(contents)
        object.__setattr__(kept, "_made_by", json.loads(attrs["versions"]))
        return kept

    def _versions(self) -> dict[str, str]:
        return vars(self).get("_made_by") or record.versions()

    @abstractmethod
    def _contents(self) -> dict[str, Any]:
        """Values that a file can hold. Their keys are the file format."""

    @classmethod
    @abstractmethod
    def _from_contents(cls, contents: dict[str, Any]) -> Self: ...

    @abstractmethod
    def _headline(self) -> str: ...

    @abstractmethod
    def _shown(self) -> tuple[str, pd.DataFrame, Lines]:
        """The headline, a table of text, and labelled lines."""

    @abstractmethod
    def _findings(self) -> list[str]: ...

    @abstractmethod
    def _methods(self) -> tuple[str, list[str]]:
        """A paragraph, and the keys of its `methods.SOURCES`."""

    def _rows(self: Any) -> pd.DataFrame:
        """The table to download."""
        return self.summary()

    def _figure(self: Any) -> "Figure":
        return self.plot()


def kept_notes(notes: Iterable[str]) -> list[list[Any]]:
    return [[str(note), note.code, note.warning] for note in as_notes(notes)]


def read_notes(kept: list[list[Any]]) -> tuple[Note, ...]:
    return tuple(Note(*note) for note in kept)


def in_periods(table: pd.DataFrame, periods: Periods) -> pd.DataFrame:
    """Rows of a summary as text, under a display's headings. A row may have no change."""
    at = {name: periods.labels.get_indexer(table[name]) for name in ("time", "lower", "upper")}
    time, lower, upper = ([periods.name(i) if i >= 0 else "" for i in at[name]] for name in at)
    columns = {
        "from": [text or "no change" for text in time],
        "kind": table["kind"].fillna("").tolist(),
        "probability": ["" if pd.isna(p) else probability(p) for p in table["probability"]],
        "95% interval": [a if a == b else f"{a} to {b}" for a, b in zip(lower, upper, strict=True)],
    }
    return pd.DataFrame(columns)
