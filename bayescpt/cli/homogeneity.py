"""The ``homogeneity`` command."""

import bayescpt as bc
from bayescpt.cli import output
from bayescpt.cli.options import Homogeneity
from bayescpt.core.errors import InputError
from bayescpt.homogeneity.result import HomogeneityTests
from bayescpt.homogeneity.statistics import METHODS


def run(given: Homogeneity) -> None:
    """Run the named tests, or all five, and print them side by side."""
    outputs = output.Outputs(given, [given.file])
    asked = [name.strip().lower().replace("-", "_") for name in (given.test or "all").split(",")]
    if unknown := [name for name in asked if name not in (*METHODS, "all")]:
        raise InputError(f"--test takes {', '.join(METHODS)}, not {unknown[0]!r}.")
    tests = [getattr(bc.homogeneity, name) for name in (METHODS if "all" in asked else asked)]
    series = bc.read_series(given.file, **given.arguments(bc.read_series))
    results = [test(series, **given.arguments(test)) for test in dict.fromkeys(tests)]
    together = HomogeneityTests(results)
    found = results[0] if len(results) == 1 else together
    outputs.show_kept(found, _record(together) if given.json else None)


def _record(together: HomogeneityTests) -> dict[str, object]:
    fields = ("statistic", "index", "time", "p_value", "confidence")
    tests = {
        test.name: {field: getattr(test, field) for field in fields}
        | {"changes": test.summary().to_dict("records")}
        for test in together.tests
    }
    return {"tests": tests, "notes": together.notes}
