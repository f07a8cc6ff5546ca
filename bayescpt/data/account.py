"""The account of what was picked, assumed or left out on the way to the counts."""

import warnings
from collections.abc import Iterable
from inspect import currentframe
from types import FrameType

from bayescpt.errors import DataWarning


class Warned(str):
    """A note that was also raised as a warning, so that a report can set it apart."""


class Account:
    """Sentences for the user. Warnings wait for `close`, so that a failure raises none."""

    def __init__(self, notes: Iterable[str] = ()) -> None:
        self._notes = list(notes)
        self._warnings: list[str] = []

    def note(self, sentence: str) -> None:
        if sentence not in self._notes:
            self._notes.append(sentence)

    def warn(self, sentence: str) -> None:
        self.note(Warned(sentence))
        self._warnings.append(sentence)

    @property
    def notes(self) -> tuple[str, ...]:
        return tuple(self._notes)

    def close(self) -> None:
        """Raise the warnings, at the first line outside this package."""
        level = 1
        frame: FrameType | None = currentframe()
        while frame and frame.f_globals.get("__name__", "").startswith("bayescpt."):
            frame, level = frame.f_back, level + 1
        for sentence in self._warnings:
            warnings.warn(sentence, DataWarning, stacklevel=level)


def plural(count: int, noun: str) -> str:
    """Write a count with its noun: "1 event", "1,036 events"."""
    return f"{count:,} {noun}" + ("" if count == 1 else "s")


def listing(items: Iterable[object], most: int = 5) -> str:
    """Join the first few items with commas."""
    every = list(items)
    more = f" and {len(every) - most:,} more" if len(every) > most else ""
    return ", ".join(map(str, every[:most])) + more
