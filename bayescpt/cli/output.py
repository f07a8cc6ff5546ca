"""Print a result and write its files. Only the result goes to standard output."""

import io
import json
import os
import sys
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from bayescpt.core.errors import InputError
from bayescpt.io.formats import Source
from bayescpt.results.base import Result
from bayescpt.results.writing import check_writable, write_csv, write_whole

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_FORMATS = (".png", ".pdf", ".svg", ".jpg", ".jpeg", ".eps", ".tif", ".tiff")
_CONTENTS = {"save": "result", "csv": "table", "report": "report", "plot": "figure"}


@dataclass(frozen=True, kw_only=True)
class Outputs:
    """The files to write, by option. A path is refused here, before the work and not after it."""

    plot: Path | None = None
    report: Path | None = None
    save: Path | None = None
    csv: Path | None = None
    inputs: Sequence[str | Path | None] = ()

    def __post_init__(self) -> None:
        check_plot_path(self.plot)
        used = {_real(Source.of(path).path): "is read" for path in self.inputs if path is not None}
        for option, path in self.paths().items():
            _check(option, path)
            if (real := _real(path)) in used:
                raise InputError(f"--{option} would overwrite '{path}', which {used[real]}.")
            used[real] = f"--{option} writes"

    def paths(self) -> dict[str, Path]:
        """The result comes first, because the others can be made again from it."""
        return {name: path for name in _CONTENTS if (path := getattr(self, name)) is not None}

    def write(self, result: Result) -> None:
        if self.plot or self.report:
            import matplotlib

            matplotlib.use("Agg")
        writers: dict[str, Callable[[Path], object]] = {
            "save": result.save,
            "csv": lambda path: write_csv(result.summary(), path),
            "report": result.report,
            "plot": lambda path: save_figure(result.plot(), path),
        }
        for option, path in self.paths().items():
            writers[option](path)
            print(f"Saved the {_CONTENTS[option]} to {path}", file=sys.stderr)


def check_plot_path(path: Path | None) -> None:
    """Refuse a path before the work, not after it."""
    if path is None:
        return
    if path.suffix.lower() not in _FORMATS:
        raise InputError(
            f"--plot needs a file name that ends in {', '.join(_FORMATS)}, not '{path}'."
        )
    _check("plot", path)


def save_figure(figure: "Figure", path: Path) -> None:
    image = io.BytesIO()
    figure.savefig(image, format=path.suffix[1:].lower(), dpi=130)
    write_whole(path, image.getvalue())


def show(result: Result, as_json: bool, outputs: Outputs) -> None:
    """The files are written even if nothing reads the printed text."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    try:
        print(to_json(result) if as_json else result, flush=True)
    finally:
        outputs.write(result)


def to_json(result: Result) -> str:
    table = result.summary()
    record = {
        "prob_any_change": result.prob_any_change,
        "changes": table.astype(object).where(table.notna(), None).to_dict("records"),
        **result._extras(),
        "notes": result.notes,
    }
    return json.dumps(record, indent=2, allow_nan=False, default=_plain)


def _plain(value: Any) -> str:
    return value.isoformat() if hasattr(value, "isoformat") else str(value)


def _check(option: str, path: Path) -> None:
    try:
        check_writable(path)
    except InputError as error:
        raise InputError(f"--{option}: {error}") from None


def _real(path: Path) -> str:
    return os.path.realpath(path.expanduser())
