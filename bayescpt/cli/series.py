"""One series of measurements, from the command line."""

import io
import json
import sys
from pathlib import Path
from typing import Any

import pandas as pd

import bayescpt as bc
from bayescpt.cli import output
from bayescpt.core.errors import InputError
from bayescpt.homogeneity import HomogeneityTest
from bayescpt.homogeneity.statistics import METHODS
from bayescpt.results import display
from bayescpt.results.base import Result


def detect(
    file: Path,
    trend: bool,
    reading: dict[str, Any],
    unused: dict[str, Any],
    **settings: Any,
) -> Result:
    """``reading`` goes to `read_series`, and ``settings`` to `detect`. ``unused`` are options that
    mean nothing for a series."""
    if given := [f"--{name}" for name, value in unused.items() if value is not None]:
        raise InputError(f"One series of measurements takes no {' or '.join(given)}.")
    series = bc.read_series(file, **reading)
    return bc.detect(series, bc.Regression(trend=trend), **settings)


def homogeneity(
    file: Path,
    tests: str | None,
    reading: dict[str, Any],
    as_json: bool,
    plot: Path | None,
    **settings: Any,
) -> None:
    """Run the named tests, or all five, and print them side by side."""
    output.Outputs(plot=plot, inputs=[file])  # refuses a bad path before the work
    asked = (name.strip().lower().replace("-", "_") for name in (tests or "").split(","))
    names = list(dict.fromkeys(asked)) if tests else list(METHODS)
    if unknown := [name for name in names if name not in METHODS]:
        raise InputError(f"--test takes {', '.join(METHODS)}, not {unknown[0]!r}.")
    series = bc.read_series(file, **reading)
    simulated = {key: settings.pop(key) for key in ("draws", "seed")}
    results = [
        getattr(bc.homogeneity, name)(
            series, **settings, **({} if name == "pettitt" else simulated)
        )
        for name in names
    ]
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    print(_to_json(results) if as_json else _to_text(results), flush=True)
    if plot is not None:
        import matplotlib

        matplotlib.use("Agg")
        from bayescpt.homogeneity.plots import shifts

        output.save_figure(shifts(results), plot)
        print(f"Saved the figure to {plot}", file=sys.stderr)


def _notes(results: list[HomogeneityTest]) -> list[str]:
    return list(dict.fromkeys(note for result in results for note in result.notes))


def _to_text(results: list[HomogeneityTest]) -> str:
    if len(results) == 1:
        return repr(results[0])
    rows = [
        {
            "test": test.name,
            "statistic": f"{test.statistic:.7g}",
            "p-value": f"{test.p_value:.3g}",
            "likeliest": "none" if test.index is None else test._label(test.index),
            "shifts from": ", ".join(map(test._label, test.indices)) or "none",
        }
        for test in results
    ]
    found, level = sum(bool(test.indices) for test in results), 100 * results[0].alpha
    notes = [("" if i else "Notes", note) for i, note in enumerate(_notes(results))]
    headline = f"{found} of {len(results)} tests find a shift at the {level:g}% level."
    return display.text(headline, pd.DataFrame(rows), [("Data", results[0]._about()), *notes])


def _to_json(results: list[HomogeneityTest]) -> str:
    fields = ("statistic", "index", "time", "p_value", "confidence")
    tests = {
        test.name: {field: getattr(test, field) for field in fields}
        | {"changes": test.summary().to_dict("records")}
        for test in results
    }
    record = {"tests": tests, "notes": _notes(results)}
    return json.dumps(record, indent=2, allow_nan=False, default=output._plain)
