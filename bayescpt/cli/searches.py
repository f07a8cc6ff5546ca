"""Turn --search, --rule and their options into a search."""

from typing import Any

import bayescpt as bc
from bayescpt.cli import values
from bayescpt.cli.options import Searches
from bayescpt.core.errors import InputError

SEARCHES = ("exact", "single", "binary", "bisection")
RULES = ("bayes-factor", "bayes-factor-sum", "posterior", "evidence")

_SHORT = {"singlechange": "single", "binarysegmentation": "binary"}
_SHORT |= {"fixedcount": "fixed", "crossvalidation": "cv"}
_DECIDING = ("rule", "threshold", "level", "at", "max_changes")


def choose(given: Searches) -> "bc.Search | None":
    """None, for the model's own default, if no option is given."""
    segments, penalty = given.segments, given.penalty
    implied = "fixed" if segments is not None else "pelt" if penalty is not None else ""
    name = _short(given.search or implied)
    if segments is not None and name not in ("fixed", "cv"):
        raise InputError(f"--segments goes with --search fixed or cv, not {name}.")
    if penalty is not None and name != "pelt":
        raise InputError(f"--penalty goes with --search pelt, not {name}.")
    if name not in ("fixed", "cv", "pelt"):
        return build(given.search, *(getattr(given, field) for field in _DECIDING))
    if idle := [typed for field, typed, _ in given.given() if field in _DECIDING]:
        raise InputError(f"{idle[0]} has no use with --search {name}.")
    if name == "pelt":
        return bc.PELT() if penalty is None else bc.PELT(_number(penalty))
    if name == "cv":
        return bc.CrossValidation(**({} if segments is None else {"max_segments": segments}))
    if segments is None:
        raise InputError("--search fixed needs the number of segments, as in --segments 3.")
    return bc.FixedCount(segments)


def build(
    search: str | None,
    rule: str | None,
    threshold: str | None,
    level: float | None,
    at: str | None,
    max_changes: int | None,
) -> "bc.Search | None":
    """A search that weighs evidence."""
    if all(option is None for option in (search, rule, threshold, level, at, max_changes)):
        return None
    rule = rule or (None if level is None else "posterior")
    if search is None:
        search = "single" if at is not None else "exact" if rule is None else "binary"
    if (name := _short(search)) not in SEARCHES:
        known = ", ".join([*SEARCHES, "fixed", "cv", "pelt"])
        raise InputError(f"--search must be one of {known}, not {search!r}.")
    for option, value, takers in (
        ("--rule or --level", rule, SEARCHES[1:]),
        ("--at", at, ("single",)),
        ("--max-changes", max_changes, ("exact", "binary")),
    ):
        if value is not None and name not in takers:
            raise InputError(f"{option} goes with --search {' or '.join(takers)}, not {name}.")

    if rule is None and name in ("exact", "single"):
        bar = {} if threshold is None else {"threshold": _number(threshold)}
        if name == "exact":
            return bc.Exact(max_changes=max_changes, **bar)
        return bc.SingleChange(at=at, **bar)
    decides = _rule(rule or RULES[0], threshold, level)
    if name == "binary":
        return bc.BinarySegmentation(decides, max_changes=max_changes)
    return bc.SingleChange(rule=decides, at=at) if name == "single" else bc.Bisection(decides)


def _rule(text: str, threshold: str | None, level: float | None) -> Any:
    name = text.lower().replace("_", "-")
    if name not in RULES:
        raise InputError(f"--rule must be one of {', '.join(RULES)}, not {text!r}.")
    if name == "posterior":
        return bc.PosteriorThreshold(_number(threshold), level=level)
    if level is not None:
        raise InputError(f"--level goes with --rule posterior, not {name}.")
    if name == "evidence":
        if threshold is not None:
            raise InputError("--rule evidence takes no --threshold.")
        return bc.LargestEvidence()
    factor = 1.0 if threshold is None else _number(threshold)
    return bc.BayesFactor(factor, form="sum" if name.endswith("sum") else "max")


def _short(name: str) -> str:
    return _SHORT.get(values.word(name), values.word(name))


def _number(text: str | None) -> Any:
    """Each setting checks its own value."""
    return text and values.number(text)
