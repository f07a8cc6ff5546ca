"""What a result found, in sentences for a reader who does not know the method."""

from typing import Any

import numpy as np

from bayescpt.data.account import plural
from bayescpt.results import display
from bayescpt.results.base import Result

_MOST_SENTENCES = 8
_WHAT = {
    "rate": "the rate of events changed",
    "pattern": "where the events happen changed",
    "both": "both the rate of events and where they happen changed",
}


def verdict(result: Result) -> str:
    """How sure the analysis is that anything changed."""
    p, found = result.prob_any_change, len(result.summary())
    if p is None:
        return (
            "This search picks one best set of changes, and gives no overall probability."
            if found
            else "No change passed this search's test. That does not rule out a small one."
        )
    chance = f"The probability of at least one change is {_in_words(display.probability(p))}."
    if found:
        return chance
    if p > 0.5:
        return f"{chance} No single change is certain enough to report."
    return f"{chance} A small change could still have gone unnoticed."


def sentences(result: Result) -> list[str]:
    """One for each of the first few changes."""
    shown, exact = result._table().to_dict("records"), result.summary().to_dict("records")
    marked = getattr(result.data, "marks", None) is not None
    lines = [_sentence(*rows, marked) for rows in zip(shown, exact, strict=True)]
    if len(lines) <= _MOST_SENTENCES:
        return lines
    rest = plural(len(lines) - _MOST_SENTENCES, "more change")
    return [*lines[:_MOST_SENTENCES], f"The table has {rest}."]


def _sentence(shown: dict[Any, Any], exact: dict[Any, Any], marked: bool) -> str:
    kind, ratio = exact["kind"], exact["rate_ratio"]
    if "mean before" in shown:
        what = f"the mean went from {shown['mean before']} to {shown['mean after']}"
        if shown.get("kind") in ("pattern", "both"):
            what = f"the pattern across the sites changed, and {what}"
    else:
        what = "the rate of events or their marks changed" if marked else _WHAT.get(kind, "")
        what = what or "something changed"
        if kind != "pattern" and np.isfinite(ratio):
            moved = f"{'rose' if ratio > 1 else 'fell'} to {display.significant(ratio)} times"
            what = f"{what}: the rate" if kind != "rate" else "the rate of events"
            what += f" {moved} what it was"
    text = f"From {shown.get('from', exact['time'])}, {what}."
    if "probability" in shown:
        text += f" The probability of a change about then is {_in_words(shown['probability'])}."
    if " to " in (interval := shown.get("95% interval", "")):
        text += f" It most likely began in the range {interval}."
    return text


def _in_words(probability: str) -> str:
    return probability.replace(">", "over ").replace("<", "under ")
