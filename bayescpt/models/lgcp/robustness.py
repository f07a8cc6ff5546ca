"""Fit counts again with wider cells and longer periods, and see which changes survive."""

import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from bayescpt.core import work
from bayescpt.core.errors import DataWarning, FitError, InputError
from bayescpt.core.notes import plural
from bayescpt.core.types import Bools, Ints
from bayescpt.data import Counts, Grid
from bayescpt.data.coarsen import coarsen
from bayescpt.models.problem import Request
from bayescpt.results.base import offered
from bayescpt.results.placed import PlacedResult
from bayescpt.results.report import Survival

Fitted = PlacedResult[Counts, Any]

_COLUMNS = ["binning", "change", "outcome", "time", "lower", "upper", "probability", "remark"]
_QUICK_PERIODS, _QUICK_COUNTS = 140, 20_000  # the most in a fit that a report makes unasked
_QUICK_SECONDS = 6.0  # after which such a fit is given up
_LONGEST, _LEAST_SIDE = 4, 6  # periods that may be joined; cells, for a grid to be made coarser
_NEAR = 0.15  # of the span: a change further off is another one
_SLOW = "it would be slow. Ask for it with report(refit=True) (--refit)"


@dataclass(frozen=True, eq=False)
class _Binning:
    """``cells`` holds each of the first grid's cells' position in the new one."""

    name: str
    counts: Counts
    cells: Ints
    joined: int = 1

    @property
    def quick(self) -> bool:
        return len(self.counts) <= _QUICK_PERIODS and self.counts.values.size <= _QUICK_COUNTS


def _binnings(counts: Counts) -> Iterator[_Binning]:
    if isinstance(counts.grid, Grid) and max(counts.grid.shape) >= _LEAST_SIDE:
        side = max(2, -(-max(counts.grid.shape) // 20))
        for shift, moved in (0, ""), (side // 2, "shifted "):
            yield _Binning(f"{moved}cells {_times(side)} as wide", *coarsen(counts, side, shift))
    joined = int(np.clip(-(-len(counts) // _QUICK_PERIODS), 2, _LONGEST))
    periods = counts.periods
    numbered = periods.labels.dtype.kind in "iuf"
    width = joined * float(np.median(np.diff(periods.edges))) if numbered else joined
    name, cells = f"periods {_times(joined)} as long", np.arange(counts.values[0].size)
    yield _Binning(name, counts.aggregate(width), cells, joined)


def _times(factor: int) -> str:
    return "twice" if factor == 2 else f"{factor} times"


def table(result: Fitted, model: Any, regions: Callable[[Any], Bools], quick: bool) -> pd.DataFrame:
    """See `CountResult.robustness`. ``regions`` gives a result's cells for each change."""
    rows: list[dict[str, Any]] = []
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", DataWarning)  # the first fit has raised them
        for binning in _binnings(result.data):
            try:
                if quick and not binning.quick:
                    raise InputError(_SLOW)
                other = _refit(result, model, binning, _QUICK_SECONDS if quick else np.inf)
            except (InputError, FitError, work.OutOfTime) as error:
                remark = str(error).removesuffix(".") or _SLOW
                rows.append({"binning": binning.name, "outcome": "not tried", "remark": remark})
                continue
            rows += _compared(result, other, binning, regions)
    return pd.DataFrame(rows, columns=_COLUMNS).astype({"change": "Int64", "probability": float})


def _refit(result: Fitted, model: Any, binning: _Binning, seconds: float) -> Fitted:
    cycles = np.ravel(np.array(getattr(model, "season", None), dtype=object))
    if binning.joined > 1 and any(isinstance(cycle, int | float) for cycle in cycles):
        raise InputError("the season was given as a number of periods")
    shortest = max(min(result.min_length, 2), -(-result.min_length // binning.joined))
    with work.running(result.seed, seconds=seconds):
        return model.bind(binning.counts).solve(
            Request(model, result.search, shortest, result.seed)
        )


def _compared(
    result: Fitted, other: Fitted, binning: _Binning, regions: Callable[[Any], Bools]
) -> Iterator[dict[str, Any]]:
    """Pair each change with the nearest of its kind and place. The rest are lost, or new."""
    ours, theirs, slack = result._change_table(), other._change_table(), binning.joined - 1
    place = result._periods.edges.get_indexer(other._periods.edges)
    mine, yours = (offered(lambda r=r: regions(r)) for r in (result, other))  # type: ignore[misc]
    pairs = []
    for i, a in enumerate(ours.itertuples()):
        for j, b in enumerate(theirs.itertuples()):
            apart = max(place[b.lower] - slack - a.upper, a.lower - place[b.upper] - slack, 0)
            elsewhere = False
            if i in result._local_rows() and j in other._local_rows():
                assert mine is not None and yours is not None  # noqa: PT018
                elsewhere = not (mine[i] & yours[j][binning.cells]).any()
            alike = a.kind == b.kind or "both" in (a.kind, b.kind)
            if alike and not elsewhere and apart <= max(_NEAR * len(result.data), 2):
                pairs.append((apart, abs(place[b.position] - a.position), i, j))
    paired: dict[int, tuple[int, int]] = {}
    for apart, _, i, j in sorted(pairs):
        if i not in paired and all(j != taken for taken, _ in paired.values()):
            paired[i] = j, apart

    def row(change: int | None, outcome: str, j: int | None) -> dict[str, Any]:
        cells = {"binning": binning.name, "change": change, "outcome": outcome}
        if j is None:
            return cells
        found = theirs.iloc[j]
        times = other._labels(found[["position", "lower", "upper"]])
        remark = other._name(found["position"])
        if found["lower"] < found["upper"]:
            remark += f" ({other._stretch(found['lower'], found['upper'])})"
        return cells | dict(zip(_COLUMNS[3:], [*times, found["probability"], remark], strict=True))

    for i in range(len(ours)):
        twin, apart = paired.get(i, (None, 0))
        yield row(i, "lost" if twin is None else "moves" if apart else "holds", twin)
    for j in sorted(set(range(len(theirs))) - {j for j, _ in paired.values()}):
        yield row(None, "new", j)
    if ours.empty and theirs.empty:
        yield row(None, "no change", None)


def survival(rows: pd.DataFrame, changes: int) -> Survival:
    """The table as a report gives it."""
    tried = rows[rows["outcome"] != "not tried"]
    texts = tried["outcome"] + (": " + tried["remark"].astype(str)).where(
        tried["remark"].notna(), ""
    )
    labels = [("other changes" if pd.isna(c) else f"({c + 1})") for c in tried["change"]]
    order = [*(f"({n + 1})" for n in range(changes)), "other changes"]
    cells = texts.groupby([labels, tried["binning"]], sort=False).agg("; ".join) if labels else None
    wide = pd.DataFrame() if cells is None else cells.unstack(sort=False)
    verdicts = []
    for change in range(changes):
        own = tried[tried["change"].eq(change).fillna(False)]
        lost, moves = (own[own["outcome"] == outcome] for outcome in ("lost", "moves"))
        doubts = [f"it is lost with {', or '.join(lost['binning'])}"] * bool(len(lost))
        doubts += [f"it moves to {r.remark} with {r.binning}" for r in moves.itertuples()]
        held = len(own) - len(lost) - len(moves)
        text = f"It holds in {held} of {plural(len(own), 'refit')} on other bins"
        verdicts.append(("; ".join([text, *doubts]) + "." if len(own) else "", not doubts))
    skipped = rows[rows["outcome"] == "not tried"]
    remarks = [f"Not tried with {r.binning}: {r.remark}." for r in skipped.itertuples()]
    shown = wide.reindex([label for label in order if label in wide.index]).rename_axis("change")
    return Survival(shown.reset_index() if len(shown) else shown, verdicts, remarks)
