"""Notes for the user: what was picked, assumed or left out, and what deserves a look."""

import warnings
from collections.abc import Iterable
from inspect import currentframe
from typing import TYPE_CHECKING

from bayescpt.core.errors import DataWarning

if TYPE_CHECKING:
    import pandas as pd


class Note(str):
    """A sentence. Programs read its ``code``, and whether it is a ``warning``, not its wording."""

    code: str
    warning: bool

    def __new__(cls, text: str, code: str = "note", warning: bool = False) -> "Note":
        note = super().__new__(cls, text)
        note.code, note.warning = code, warning
        return note


def caution(text: str, code: str) -> Note:
    """A note that a report sets apart, as a warning."""
    return Note(text, code, warning=True)


def as_notes(notes: Iterable[str]) -> tuple[Note, ...]:
    return tuple(note if isinstance(note, Note) else Note(note) for note in notes)


def warn(*notes: Note) -> None:
    """Raise each as a `DataWarning`, at the first line outside this package."""
    level, frame = 1, currentframe()
    while frame and frame.f_globals.get("__name__", "").startswith("bayescpt."):
        frame, level = frame.f_back, level + 1
    for note in notes:
        warnings.warn(DataWarning(str(note), code=note.code), stacklevel=level)


class Account:
    """Collects notes. Warnings wait for `close`, so that a failure raises none."""

    def __init__(self, notes: Iterable[str] = ()) -> None:
        self.notes = as_notes(notes)
        self._warnings: list[Note] = []

    def note(self, sentence: str, code: str = "note") -> None:
        self._keep(Note(sentence, code))

    def _keep(self, note: Note) -> None:
        if note not in self.notes:
            self.notes += (note,)

    def warn(self, sentence: str, code: str = "data") -> None:
        self._keep(caution(sentence, code))
        self._warnings.append(caution(sentence, code))

    def close(self) -> None:
        warn(*self._warnings)


def plural(count: int, noun: str) -> str:
    """Write a count with its noun: "1 event", "1,036 events"."""
    return f"{count:,} {noun}" + ("" if count == 1 else "s")


def listing(items: Iterable[object], most: int = 5) -> str:
    """Join the first few items with commas."""
    every = list(items)
    more = f" and {len(every) - most:,} more" if len(every) > most else ""
    return ", ".join(map(str, every[:most])) + more


def cite(labels: "pd.Index") -> str:
    """Where some rows are: "lines 5, 6"."""
    more = f" and {len(labels) - 5:,} more" if len(labels) > 5 else ""
    return f"{labels.name}{'s' if len(labels) > 1 else ''} {listing(labels[:5])}{more}"
