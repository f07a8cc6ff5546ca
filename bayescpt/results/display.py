"""A result in words: as text, and as HTML for notebooks."""

import textwrap
from html import escape
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

if TYPE_CHECKING:
    from bayescpt.results.result import Result


def probability(p: float) -> str:
    """Never prints a certainty that the posterior does not have."""
    return ">0.99" if p >= 0.995 else "<0.01" if p < 0.005 else f"{p:.2f}"


def significant(value: float) -> str:
    """Three significant figures, without an exponent."""
    return np.format_float_positional(value, precision=3, fractional=False, unique=False, trim="-")


def stretch(result: "Result", first: int, last: int) -> str:
    name = result.counts.periods.name
    return name(first) if first == last else f"{name(first)} to {name(last)}"


def headline(result: "Result") -> str:
    n = len(result.indices)
    found = "No change" if n == 0 else "1 change" if n == 1 else f"{n} changes"
    return f"{found} reported. Probability of any change: {probability(result.prob_any_change)}"


def _table(result: "Result") -> pd.DataFrame:
    rows = [
        {
            "from": result.counts.periods.name(change.index),
            "kind": change.kind,
            "probability": probability(change.probability),
            "95% interval": stretch(result, change.lower, change.upper),
            "rate ratio": significant(ratio),
        }
        for change, ratio in zip(result._changes, result.summary()["rate_ratio"], strict=True)
    ]
    return pd.DataFrame(rows)


def _details(result: "Result") -> list[tuple[str, str]]:
    counts, model, n = result.counts, result.model, len(result.counts)
    data = f"{counts.totals.sum():,} events in {n:,} periods, {stretch(result, 0, n - 1)}"
    if missing := np.count_nonzero(counts.periods.exposure == 0):
        data += f" ({missing:,} unobserved)"
    terms = {"time": model.temporal}
    if counts.grid is not None:
        data += f", on {counts.grid.shape[0]}×{counts.grid.shape[1]} cells"
        terms = {"space": model.spatial, **terms}  # type: ignore[dict-item]
    fitted = ", ".join(f"{type(t).__name__ if t else 'no term'} in {k}" for k, t in terms.items())
    kinds = []
    for kind, posterior in result._posteriors.items():
        by_count, at = posterior.count_probabilities, posterior.change_probabilities
        line = f"probability of a change {probability(1.0 - by_count[0])}"
        if by_count[0] < 0.5 and not any(p.kind == kind for c in result._changes for p in c.parts):
            line += (
                f", likeliest from {counts.periods.name(int(at.argmax()))}; too unsure to report"
            )
        kinds.append(("Joint" if kind == "both" else kind.capitalize(), line))
    if (p := result.prob_clustered) is not None:
        verdict = "events come in bursts" if p > 0.5 else "none found, so the plain model serves"
        kinds.append(("Clustering", f"{verdict} (probability of clustering {probability(p)})"))
    search = (
        f"{type(result.search).__name__}, min_length {result.min_length}; "
        f"reports changes of probability {result.search.threshold:g} or more"
    )
    notes = [("" if i else "Notes", note) for i, note in enumerate(counts.notes)]
    return [*kinds, ("Data", data), ("Model", f"LGCP with {fitted}"), ("Search", search), *notes]


def text(result: "Result") -> str:
    table = [_table(result).to_string(index=False, col_space=9)] if result.indices else []
    details = [
        textwrap.fill(line, 100, initial_indent=f"{name:<12}", subsequent_indent=" " * 12)
        for name, line in _details(result)
    ]
    return "\n\n".join([headline(result), *table, "\n".join(details)])


def html(result: "Result") -> str:
    table = _table(result).to_html(index=False, border=0) if result.indices else ""
    left = 'style="text-align:left;vertical-align:top"'
    rows = "".join(
        f"<tr><th {left}>{escape(name)}</th><td {left}>{escape(line)}</td></tr>"
        for name, line in _details(result)
    )
    return f"<div><p><b>{escape(headline(result))}</b></p>{table}<table>{rows}</table></div>"
