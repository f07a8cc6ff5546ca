"""Turn --search, --rule and their options into a search over periods."""

from typing import Any

import bayescpt as bc
from bayescpt.core.errors import InputError

SEARCHES = ("exact", "single", "binary", "bisection")
RULES = ("bayes-factor", "bayes-factor-sum", "posterior", "evidence")

_LONG = {"singlechange": "single", "binarysegmentation": "binary"}


def build(
    search: str | None,
    rule: str | None,
    threshold: str | None,
    level: float | None,
    at: str | None,
    max_changes: int | None,
) -> Any:
    """None, for the analysis's own default, if no option is given."""
    if all(option is None for option in (search, rule, threshold, level, at, max_changes)):
        return None
    rule = rule or (None if level is None else "posterior")
    if search is None:
        search = "single" if at is not None else "exact" if rule is None else "binary"
    name = search.lower().replace("-", "").replace("_", "")
    if (name := _LONG.get(name, name)) not in SEARCHES:
        raise InputError(f"--search must be one of {', '.join(SEARCHES)} here, not {search!r}.")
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


def _number(text: str | None) -> Any:
    """Anything else stays as it is: a word of Jeffreys' scale, or for the rule to refuse."""
    try:
        return float(text or "")
    except ValueError:
        return text
