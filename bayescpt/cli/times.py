"""The options for event times without binning."""

from collections.abc import Mapping
from typing import Any

import bayescpt as bc
from bayescpt.core.errors import InputError

_NAMES = {
    "fixed": "fixed",
    "fixedcount": "fixed",
    "cv": "cv",
    "crossvalidation": "cv",
    "pelt": "pelt",
}


def search(
    name: str | None, segments: int | None, penalty: str | None, others: Mapping[str, Any]
) -> Any:
    """The search that minimises a cost, or None if the options ask for none."""
    implied = "fixed" if segments is not None else "pelt" if penalty is not None else ""
    key = _NAMES.get((name or implied).lower().replace("-", "").replace("_", ""))
    if segments is not None and key not in ("fixed", "cv"):
        raise InputError(f"--segments goes with --search fixed or cv, not {name}.")
    if penalty is not None and key != "pelt":
        raise InputError(f"--penalty goes with --search pelt, not {key or name}.")
    if key is None:
        return None
    for option, value in others.items():
        if value is not None:
            raise InputError(f"--{option} has no use with --search {key}.")
    if key == "pelt":
        return bc.PELT() if penalty is None else bc.PELT(_number(penalty))
    if key == "cv":
        return (
            bc.CrossValidation() if segments is None else bc.CrossValidation(max_segments=segments)
        )
    if segments is None:
        raise InputError("--search fixed needs the number of segments, as in --segments 3.")
    return bc.FixedCount(segments)


def model(
    mark: str | None, marks: str | None, resolution: str | None, binned: bool
) -> "bc.PoissonGamma | None":
    """The model that the options ask for, or None if there are none."""
    if mark is None and marks is not None:
        raise InputError("--mark-model needs the column of marks, as in --mark magnitude.")
    if mark is None and resolution is None:
        return None
    if binned:
        raise InputError(
            "--mark and --resolution are for event times without binning. They do not go with "
            "--period, --grid, --window, or a file of counts or measurements."
        )
    return bc.PoissonGamma(
        marks=(marks or "exponential").lower().replace("-", ""),
        resolution=None if resolution is None else _number(resolution),
    )


def _number(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        return text
