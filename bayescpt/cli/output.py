"""Print a result and save its figure. Only the result goes to standard output."""

import io
import json
import sys
from pathlib import Path
from typing import Any

from bayescpt.errors import InputError
from bayescpt.results.base import Result

_FORMATS = (".png", ".pdf", ".svg", ".jpg", ".jpeg", ".eps", ".tif", ".tiff")


def check_plot_path(path: Path | None) -> None:
    """Refuse a path before the work, not after it."""
    if path is None:
        return
    if path.suffix.lower() not in _FORMATS:
        raise InputError(
            f"--plot needs a file name that ends in {', '.join(_FORMATS)}, not '{path}'."
        )
    if not path.parent.is_dir():
        raise InputError(f"--plot: the folder '{path.parent}' does not exist. Create it first.")


def show(result: Result, as_json: bool, plot: Path | None) -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    print(to_json(result) if as_json else result, flush=True)
    if plot is not None:
        import matplotlib

        matplotlib.use("Agg")
        result.plot().savefig(plot, dpi=130)
        print(f"Saved the figure to {plot}", file=sys.stderr)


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
