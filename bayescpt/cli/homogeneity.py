"""The ``homogeneity`` command."""

from typing import TYPE_CHECKING

import pandas as pd

import bayescpt as bc
from bayescpt.cli import output
from bayescpt.cli.options import Homogeneity
from bayescpt.core.errors import InputError
from bayescpt.homogeneity import HomogeneityTest
from bayescpt.homogeneity.statistics import METHODS
from bayescpt.results import display

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def run(given: Homogeneity) -> None:
    """Run the named tests, or all five, and print them side by side."""
    outputs = output.Outputs(given, [given.file])
    asked = [name.strip().lower().replace("-", "_") for name in (given.test or "all").split(",")]
    if unknown := [name for name in asked if name not in (*METHODS, "all")]:
        raise InputError(f"--test takes {', '.join(METHODS)}, not {unknown[0]!r}.")
    tests = [getattr(bc.homogeneity, name) for name in (METHODS if "all" in asked else asked)]
    series = bc.read_series(given.file, **given.arguments(bc.read_series))
    results = [test(series, **given.arguments(test)) for test in dict.fromkeys(tests)]
    output.emit(_record(results) if given.json else _to_text(results))

    def figure() -> "Figure":
        from bayescpt.homogeneity.plots import shifts

        return shifts(results)

    outputs.write(plot=lambda path: output.save_figure(figure, path))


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


def _record(results: list[HomogeneityTest]) -> dict[str, object]:
    fields = ("statistic", "index", "time", "p_value", "confidence")
    tests = {
        test.name: {field: getattr(test, field) for field in fields}
        | {"changes": test.summary().to_dict("records")}
        for test in results
    }
    return {"tests": tests, "notes": _notes(results)}
