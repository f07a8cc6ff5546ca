"""Print a result and write its files. Only the result goes to standard output."""

import io
import json
import os
import sys
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

from bayescpt.cli.flags import Options
from bayescpt.core.errors import InputError
from bayescpt.data import Counts, Events, Grid, Regions
from bayescpt.data.stations import Stations
from bayescpt.io.formats import Source
from bayescpt.results import display
from bayescpt.results.base import Result
from bayescpt.results.ground import NO_PLACES, UNKNOWN_SYSTEM, Ground
from bayescpt.results.kept import Kept
from bayescpt.results.placed import PlacedResult
from bayescpt.results.writing import check_writable, plain, write_csv, write_whole

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_FORMATS = (".png", ".pdf", ".svg", ".jpg", ".jpeg", ".eps", ".tif", ".tiff")
# The result comes first, because the others can be made again from it.
_CONTENTS = {"save": "result", "csv": "table", "report": "report", "plot": "figure"}
_CONTENTS |= {"geojson": "regions"}


class Outputs:
    """The files to write, by option. A path is refused here, before the work and not after it."""

    def __init__(self, given: Options, inputs: Sequence[str | Path | None] = ()) -> None:
        self.paths: dict[str, Path] = {
            name: path for name in _CONTENTS if (path := getattr(given, name, None))
        }
        asked = {name: getattr(given, name, None) for name in ("title", "refit")}
        self._report: dict[str, Any] = {k: v for k, v in asked.items() if v is not None}
        if self._report and "report" not in self.paths:
            raise InputError(f"--{next(iter(self._report))} is for a report. Add --report FILE.")
        if (plot := self.paths.get("plot")) and plot.suffix.lower() not in _FORMATS:
            raise InputError(
                f"--plot needs a file name that ends in {', '.join(_FORMATS)}, not '{plot}'."
            )
        used = {_real(Source.of(path).path): "is read" for path in inputs if path is not None}
        for option, path in self.paths.items():
            try:
                check_writable(path)
            except InputError as error:
                raise InputError(f"--{option}: {error}", code=error.code) from None
            if (real := _real(path)) in used:
                raise InputError(f"--{option} would overwrite '{path}', which {used[real]}.")
            used[real] = f"--{option} writes"

    def check(self, data: object) -> None:
        """Refuse --geojson for data that cannot be placed on the earth."""
        if "geojson" not in self.paths:
            return
        space = data.grid if isinstance(data, Counts) else data
        if isinstance(space, Grid | Regions | Stations):
            Ground(space).on_earth()
        elif not (isinstance(space, Events) and space.has_coordinates):
            raise InputError(NO_PLACES, code="no-places")
        elif not (space.crs or space.geographic):
            raise InputError(UNKNOWN_SYSTEM, code="unknown-crs")

    def write(self, **writers: Callable[[Path], object]) -> None:
        if {"plot", "report"} & set(self.paths):
            import matplotlib

            matplotlib.use("Agg")
        for option, path in self.paths.items():
            writers[option](path)
            print(f"Saved the {_CONTENTS[option]} to {path}", file=sys.stderr)

    def show(self, result: Result, as_json: bool, read: tuple[str, str] | None = None) -> None:
        """`read` is the kind of data, and a line about them.

        The files are written even if nothing reads the printed text.
        """
        try:
            if as_json:
                emit(({"read_as": read[0]} if read else {}) | _record(result))
            else:
                emit(f"{read[1]}\n\n{result}" if read else str(result))
        finally:
            self.write(
                save=result.save,
                csv=lambda path: write_csv(result.summary(), path),
                report=partial(result.report, **self._report),
                geojson=result.to_geojson,
                plot=lambda path: save_figure(result.plot, path),
            )

    def show_kept(self, found: Kept, record: Mapping[str, object] | None) -> None:
        """The same for tests, or several results. ``record`` is printed in place of the text."""
        if "geojson" in self.paths or "refit" in self._report:
            raise InputError("--geojson and --refit are for the result of one analysis.")
        try:
            emit(display.text(*found._shown()) if record is None else record)
        finally:
            self.write(
                save=found.save,
                csv=lambda path: write_csv(found._rows(), path),
                report=partial(found.report, **self._report),
                plot=lambda path: save_figure(found._figure, path),
            )


def save_figure(draw: Callable[[], "Figure"], path: Path) -> None:
    from bayescpt.results.images import render

    write_whole(path, render(draw(), path.suffix[1:].lower(), 130))


def emit(content: str | Mapping[str, object]) -> None:
    """Print text as it is, and a record as JSON."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    print(content if isinstance(content, str) else json.dumps(plain(content), indent=2), flush=True)


def _record(result: Result) -> dict[str, object]:
    return {
        "prob_any_change": result.prob_any_change,
        "changes": result.summary().to_dict("records"),
        **result._extras(),
        **_places(result),
        "notes": result.notes,
    }


def _places(result: Result) -> dict[str, object]:
    """`where()`, if the result has one: its dimensions, their labels and its nested lists."""
    try:
        maps = result.where() if isinstance(result, PlacedResult) else None
    except InputError:
        maps = None
    if maps is None:
        return {}
    arrays: dict[str, object] = {str(name): array.values for name, array in maps.variables.items()}
    arrays |= {"crs": result._ground.crs} if "crs" in arrays else {}
    return {"where": {"dims": maps["probability"].dims, **arrays}}


def _real(path: Path) -> str:
    return os.path.realpath(path.expanduser())
