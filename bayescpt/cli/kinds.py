"""Work out which kind of data a file holds, from the flags and from the file itself."""

import shlex
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

from bayescpt.cli.flags import KINDS
from bayescpt.cli.options import Detect
from bayescpt.core.errors import InputError
from bayescpt.core.notes import caution, warn
from bayescpt.io.reader import Reader
from bayescpt.io.survey import Reading, survey


class Named(NamedTuple):
    """A model's public name, and the kind of data that it takes."""

    name: str
    kind: str


MODELS = {
    "network": Named("NetworkAR", "stations"),
    "networkar": Named("NetworkAR", "stations"),
    "gam": Named("GAM", "stations"),
    "hawkes": Named("Hawkes", "events"),
    "poisson": Named("PoissonGamma", "events"),
}


def decide(given: Detect, file: Path) -> Detect:
    """The options, with the kind of data filled in, and its column of counts or values."""
    if given.model is not None and given.model not in MODELS:
        raise InputError(
            "--model must be hawkes or poisson for events, or network or gam for stations, "
            f"not {given.model!r}."
        )
    if given.kind not in (None, *KINDS):
        raise InputError(f"--kind must be one of {', '.join(KINDS)}, not {given.kind!r}.")
    takers = {typed: about.kinds for _, typed, about in given.given()}
    if given.model:
        takers[f"--model {given.model}"] = (MODELS[given.model].kind,)
    allowed = [kind for kind in KINDS if all(kind in kinds for kinds in takers.values())]

    if given.kind is not None:
        reading = Reading(given.kind)
    elif given.value is not None and given.x is not None:
        reading = Reading("stations")
    elif allowed in (["counts"], ["stations"]) or (allowed == ["series"] and given.value):
        reading = Reading(allowed[0])
    else:
        reading = _from_file(given, file, allowed)
    for typed, kinds in takers.items():
        if reading.kind not in kinds:
            raise InputError(
                f"{typed} is for a file of {' or '.join(kinds)}, but this one is read as "
                f"{reading.kind}. If it is not, say what it is with --kind.",
                code="wrong-kind",
            )
    column: dict[str, Any] = {} if reading.column is None else {_flag(reading): reading.column}
    return replace(given, kind=reading.kind, **column)


def _from_file(given: Detect, file: Path, allowed: list[str]) -> Reading:
    named = given.time, given.x, given.y, given.count, given.value
    taken = [*(given.covariates or ()), *([given.mark] if given.mark else [])]
    found = survey(file, Reader(named, None, given.decimal, given.where), *named, taken)
    for readings in (found.likely, found.others):
        if likely := [each for each in readings if each.kind in allowed]:
            break
    else:
        sure = given.mark or given.model or given.resolution is not None or "events" not in allowed
        return Reading(allowed[0]) if allowed and sure else found.likely[0]
    if given.covariates and [each.kind for each in likely] == ["counts", "series"]:
        return likely[0]
    if len(likely) > 1:
        choices = [*likely, *[Reading("events")] * ("events" in allowed)]
        raise InputError(
            f"Cannot tell what '{given.file}' holds. Choose one:\n{_commands(given, choices)}",
            code="unknown-kind",
        )
    others = [each for each in found.others if each.kind in allowed and each.kind != "events"]
    if likely[0] == Reading("events") and others:
        sentence = f"Took each row as one event. If it is not, use:\n{_commands(given, others)}"
        warn(caution(sentence, "doubtful-kind"))
    return likely[0]


def _flag(reading: Reading) -> str:
    return reading.option or ("count" if reading.kind in ("events", "counts") else "value")


def _commands(given: Detect, readings: list[Reading]) -> str:
    """A command for each reading, with the user's own options for reading the table."""
    kept = [
        f"{typed}={shlex.quote(value)}" if isinstance(value := getattr(given, name), str) else typed
        for name, typed, _ in given.given()
        if name in ("time", "x", "y", "where", "period", "dayfirst", "decimal", "geographic")
    ]
    lines = []
    for each in dict.fromkeys(readings):
        column = [] if each.column is None else [f"--{_flag(each)}", str(each.column)]
        command = ["bayescpt", "detect", str(given.file), "--kind", each.kind, *column]
        lines.append(" ".join([" ", shlex.join(command), *kept]))
    return "\n".join(lines)
