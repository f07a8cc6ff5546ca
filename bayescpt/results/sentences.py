"""Findings in sentences, for a reader who does not know the method."""

import math

import numpy as np
import pandas as pd

from bayescpt.results.display import probability, significant

_WHAT = {
    "pattern": "where the events happen changed",
    "both": "both the rate of events and where they happen changed",
}
_CLEAR = 3.0  # the Bayes factor from which the data are said to favour one side
_HALF_WAY = "half-way through would be found about 4 times in 5. A smaller one could well be missed"


def finding(start: str, last: str | None, what: str, change: pd.Series, bounds: list[str]) -> str:
    """``last`` is an episode's last period, and ``bounds`` are those of the start."""
    when = f"From {start}" if last is None else f"From {start} to {last} only"
    text = f"{f'In {start} only' if last == start else when}, {what}."
    if np.isnan(p := change["probability"]):
        return text
    text += f" The probability of this change is {in_words(p)}"
    if bounds[0] == bounds[1]:
        return f"{text}, and its 95% interval holds no other start."
    return f"{text}, and it began between {bounds[0]} and {bounds[1]} (95% interval)."


def in_words(p: float) -> str:
    return probability(p, "over ", "under ")


def interval(value: float, lower: float, upper: float, sign: bool = False) -> tuple[str, str]:
    """An estimate and its bounds in brackets, each to as many figures as the bounds allow."""

    def text(number: float) -> str:
        size = abs(number) / width if (width := upper - lower) > 0 and number else 10.0
        figures = int(np.clip(math.ceil(math.log10(size)) + 1, 2, 6))
        return "+" * (sign and bool(number > 0)) + significant(number, figures)

    if not np.isfinite([value, lower, upper]).all():
        return "+" * (sign and bool(value > 0)) + significant(value), ""
    return text(value), f" (95% interval {text(lower)} to {text(upper)})"


def moved(ratio: float, lower: float = np.nan, upper: float = np.nan) -> str:
    size, bounds = interval(ratio, lower, upper)
    return f"{'rose' if ratio > 1 else 'fell'} to {size} times what it was{bounds}"


def shifted(shift: float, lower: float = np.nan, upper: float = np.nan) -> str:
    return "".join(interval(shift, lower, upper, sign=True))


def rate_change(kind: str, ratio: float, *bounds: float) -> str:
    """What happened to events, as a clause, if nothing is known of where."""
    if kind == "pattern" or not np.isfinite(ratio):
        return _WHAT.get(kind, "the rate of events changed")
    rate = f"the rate of events {moved(ratio, *bounds)}"
    return rate if kind == "rate" else f"{_WHAT['pattern']}, and {rate}"


def between(before: float, after: float, unit: str) -> str:
    return f"from {significant(before)} to {significant(after)} per {unit}"


def rescaled(distance: float, p: float) -> str:
    verdict = "The model misses something" if p < 0.01 else "That shows no misfit"
    return (
        f"With time rescaled by the fitted rate, the gaps between events lie within {distance:.3f} "
        f"of the exponential law (Kolmogorov-Smirnov p = {p:.2g}). {verdict}."
    )


def missed_factor(whole: float, local: float | None = None) -> str:
    if not math.isfinite(whole):
        return "There are so few events, or they vary so much, that even a large change could hide."
    part = ""
    if local is not None and math.isfinite(local):
        part = f", or of {_factor(local)} in a region with a tenth of the events,"
    return f"A lasting rise or fall by a factor of {_factor(whole)}{part} {_HALF_WAY}."


def missed_shift(whole: float, local: float | None = None) -> str:
    if not math.isfinite(whole):
        return "" if math.isnan(whole) else "There are too few values to rule out a large change."
    part = f", or of {significant(local, 2)} at one site," if local and math.isfinite(local) else ""
    return f"A lasting shift of {significant(whole, 2)} in the mean{part} {_HALF_WAY}."


def _factor(factor: float) -> str:
    return significant(1 + float(f"{factor - 1:.2g}"), 6 if factor < 1.3 else 2)


def chance(p: float, prior: float | None, found: bool) -> str:
    """The probability of any change, beside what it would be without data."""
    figure = f"Probability of any change: {probability(p)}"
    if prior is None or not 0 < prior < 1:
        return figure
    figure += f" ({probability(prior)} before the data)"
    if found:
        return figure
    odds = float(np.clip(p / max(1 - p, 1e-12) * (1 - prior) / prior, 1e-9, 1e9))
    if 1 / _CLEAR < odds < _CLEAR:
        return f"The data say little either way. {figure}"
    ratio = max(odds, 1 / odds)
    by = "by over 100 to 1" if ratio > 100 else f"by {ratio:.0f} to 1"
    side = f"some change {by}, but no one change is sure enough" if odds > 1 else f"no change {by}"
    return f"The data favour {side}. {figure}"
