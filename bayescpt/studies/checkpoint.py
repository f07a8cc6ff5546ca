"""The finished part of a study, kept in a JSON file."""

import json
import os
import time
from collections.abc import Mapping
from typing import Any

from bayescpt.core.errors import InputError
from bayescpt.core.version import __version__
from bayescpt.results.writing import check_writable, write_whole
from bayescpt.studies.fingerprint import fingerprint
from bayescpt.studies.metrics import METRICS
from bayescpt.studies.trial import Functions, Key, Record

_FORMAT = "bayescpt study 1"
_REST = 20  # times as long between writes as a write takes


class Checkpoint:
    """The records so far. With no path they stay in memory."""

    def __init__(
        self, path: str | os.PathLike[str] | None, seed: int, parts: Mapping[str, Functions]
    ) -> None:
        self.records: dict[Key, Record] = {}
        self.path = None if path is None else check_writable(path)
        self._due, self._width = 0.0, len(METRICS) + len(parts["metric"])
        if self.path is None:
            return
        self._study: dict[str, Any] = {"the seed": int(seed), "bayescpt's version": __version__}
        self._study["the order of the metrics"] = list(parts["metric"])
        for kind, functions in parts.items():
            self._study |= {f"the {kind} {n!r}": fingerprint(f) for n, f in functions.items()}
        if self.path.exists():
            self._read(self.path.read_bytes())

    def add(self, key: Key, record: Record) -> None:
        self.records[key] = record
        if time.monotonic() >= self._due:
            self.save()

    def save(self) -> None:
        if self.path is not None:
            began, rows = time.monotonic(), [(*key, *row) for key, row in self.records.items()]
            content = {"format": _FORMAT, "study": self._study, "records": rows}
            write_whole(self.path, json.dumps(content).encode())
            self._due = began + _REST * (time.monotonic() - began)

    def _read(self, text: bytes) -> None:
        """Failed trials are left out, so that they are tried again."""
        try:
            content = json.loads(text)
            if content["format"] != _FORMAT:
                raise ValueError
            self._check_same(dict(content["study"]))
            for scenario, method, replicate, scores, error, warning, seconds in content["records"]:
                if not error:
                    if len(scores) != self._width:
                        raise ValueError
                    record = Record(list(map(float, scores)), "", str(warning), float(seconds))
                    self.records[scenario, method, replicate] = record
        except InputError:
            raise
        except (ValueError, KeyError, TypeError, RecursionError):
            raise InputError(
                f"'{self.path}' is not a study's checkpoint, or is damaged. It was left as it is. "
                "Name another file."
            ) from None

    def _check_same(self, saved: dict[str, Any]) -> None:
        if other := [n for n in self._study | saved if saved.get(n) != self._study.get(n)]:
            more = f" and {len(other) - 3} more" if len(other) > 3 else ""
            raise InputError(
                f"'{self.path}' is the checkpoint of another study, which differs in "
                f"{', '.join(other[:3])}{more}. Name another file, or delete it to start again."
            )
