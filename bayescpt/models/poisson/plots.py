"""The figures of a result in continuous time."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.dates import date2num
from matplotlib.figure import Figure, SubFigure
from matplotlib.ticker import MaxNLocator

from bayescpt.core.types import Floats
from bayescpt.data.processes import Processes
from bayescpt.results import panels

_CHANGE = "#0072b2"
_MOST_POINTS = 5_000
_MOST_LABELS = 6
_BINS = 200
_WIDE = 200.0  # ratio of values beyond which an axis is logarithmic


class Tables(NamedTuple):
    """A result's tables, with times as places on the data's own axis."""

    data: Processes
    changes: pd.DataFrame
    segments: pd.DataFrame
    rates: pd.DataFrame
    probabilities: pd.DataFrame | None


Row = tuple[Callable[[Axes, Tables], None], float]
"""What draws a panel, and its height in inches."""


def overview(title: str, tables: Tables, curve: pd.DataFrame | None) -> Figure:
    """See `TimesResult.plot`."""
    rows: list[Row] = [(_counting, 2.4), (draw_rates, 1.8)]
    rows += [(_marks, 1.6)] * (tables.data.marks is not None)
    below = [] if curve is None else [cross_validation(curve, 2.0)]
    return panels.stacked([timeline(title, tables, rows), *below])


def timeline(title: str, tables: Tables, rows: list[Row]) -> panels.Block:
    """These panels with the changes marked, over the changes' probabilities if there are any."""
    data, changes = tables.data, tables.changes
    rows = rows + [(_probabilities, 1.1)] * (tables.probabilities is not None)
    heights = [height for _, height in rows]
    style: dict[str, Any] = {"lw": 1.2, "ls": "--"} if len(changes) < 30 else {"lw": 0.3}

    def over_time(figure: SubFigure) -> None:
        stack = figure.subplots(len(rows), 1, sharex=True, height_ratios=heights)
        for axes, (draw, _) in zip(stack, rows, strict=True):
            draw(axes, tables)
            if draw is not _probabilities:
                height = axes.get_xaxis_transform()
                axes.vlines(along(data, changes["time"]), 0, 1, _CHANGE, transform=height, **style)
            panels.finish(axes)
        _label_changes(stack[0], data, changes)
        time_axis(stack[-1], data)
        stack[0].set_title(title, loc="left", fontsize=11, fontweight="bold")

    return 0.5 + sum(heights), over_time


def cross_validation(curve: pd.DataFrame, height: float) -> panels.Block:
    return height, lambda figure: _curve(figure.subplots(), curve)


def along(data: Processes, places: Any) -> Floats:
    labels = data.labels(places).to_numpy()
    return date2num(labels) if data.dated else labels


def time_axis(axes: Axes, data: Processes) -> None:
    if data.dated:
        panels.date_ticks(axes)
    else:
        axes.ticklabel_format(axis="x", useOffset=False)
    axes.set_xlim(*along(data, [data.start, data.end]))


def _each(data: Processes, table: pd.DataFrame) -> list[tuple[pd.DataFrame, Any, str, str]]:
    """Each process's rows, events, colour and the start of its labels."""
    n = len(data.names)
    return [
        (
            table[s::n],
            data.source == s,
            *((f"C{s}", f"{name}: ") if n > 1 else (panels.FIT_COLOUR, "")),
        )
        for s, name in enumerate(data.names)
    ]


def _counting(axes: Axes, tables: Tables) -> None:
    data = tables.data
    for rows, own, colour, name in _each(data, tables.segments):
        times = np.concatenate([[data.start], data.times[own], [data.end]])
        shown = np.unique(np.linspace(0, len(times) - 1, _MOST_POINTS).astype(int))
        x, y = along(data, times[shown]), np.minimum(shown, own.sum())
        axes.step(x, y, where="post", c=colour if name else "0.15", lw=1, label=f"{name}observed")
        expected = rows["rate"] * (rows["end"] - rows["start"]) / data.rate_unit[1]
        x, y = along(data, [data.start, *rows["end"]]), np.append(0, expected.cumsum())
        axes.plot(x, y, color=colour, ls="-.", label=None if name else "fitted")
    if 0 < len(data) <= _MOST_POINTS // 5:
        rug = np.full(len(data), 0.02)
        axes.plot(
            along(data, data.times), rug, "|", c="0.4", ms=6, transform=axes.get_xaxis_transform()
        )
    axes.set(ylabel="events so far", ylim=(0, 1.15 * max(axes.get_ylim()[1], 1)))
    axes.yaxis.set_major_locator(MaxNLocator(5, integer=True))


def draw_rates(axes: Axes, tables: Tables, what: str = "fitted rate") -> None:
    data, table = tables.data, tables.rates
    for rows, _, colour, name in _each(data, table):
        x, band = along(data, rows["time"]), None if name else "95% band"
        axes.plot(x, rows["mean"], color=colour, drawstyle="steps-mid", label=f"{name}{what}")
        axes.fill_between(
            x, rows["lower"], rows["upper"], step="mid", color=colour, alpha=0.22, lw=0, label=band
        )
    axes.set_ylabel(f"events per {data.rate_unit[0]}")
    _scale(axes, table["mean"].to_numpy())


def _marks(axes: Axes, tables: Tables) -> None:
    data, table = tables.data, tables.segments
    assert data.marks is not None
    centre = "median" if "mark_median" in table else "mean"
    for rows, own, colour, name in _each(data, table):
        axes.plot(
            along(data, data.times[own]),
            data.marks[own],
            "o",
            color=colour if name else "0.35",
            ms=3 if len(data) < 500 else 1,
            rasterized=len(data) > _MOST_POINTS,
        )
        ends = along(data, rows["start"]), along(data, rows["end"])
        axes.hlines(
            rows[f"mark_{centre}"], *ends, colour, lw=2, label=f"{name}fitted {centre}", zorder=3
        )
    axes.set_ylabel("mark")
    if "mark_sd" not in table:
        _scale(axes, data.marks[~np.isnan(data.marks)])


def _scale(axes: Axes, values: Floats) -> None:
    if len(values) and 0 < _WIDE * values.min() < values.max():
        axes.set_yscale("log")
        axes.set_ylim(values.min() / 2, values.max() * 2)
    else:
        axes.set_ylim(bottom=0)


def _probabilities(axes: Axes, tables: Tables) -> None:
    data, table = tables.data, tables.probabilities
    assert table is not None
    if data.resolution is not None and len(table) <= 2 * _BINS:
        width = 0.8 * np.diff(along(data, [data.start, data.start + data.resolution.width]))
        axes.bar(along(data, table["start"]), table["probability"], width, color=_CHANGE)
        axes.set_ylabel("probability\nof a change")
    else:
        edges = np.linspace(data.start, data.end, _BINS + 1)
        so_far = np.interp(edges, [data.start, *table["end"]], [0, *table["probability"].cumsum()])
        axes.stairs(np.diff(so_far), along(data, edges), fill=True, color=_CHANGE)
        axes.set_ylabel(f"expected changes\nin 1/{_BINS} of the span")
    axes.set_ylim(0, max(axes.get_ylim()[1], 0.05))


def _label_changes(axes: Axes, data: Processes, changes: pd.DataFrame) -> None:
    top = axes.get_xaxis_transform()
    if changes["probability"].notna().any():
        ends = along(data, changes["lower"]), along(data, changes["upper"])
        axes.hlines(np.full(len(changes), 0.985), *ends, _CHANGE, lw=3, transform=top)
    if len(changes) > _MOST_LABELS:
        return
    for n, place in enumerate(changes["time"]):
        late = place > data.end - 0.15 * data.length
        at, offset = (along(data, [place])[0], 1), (-4 if late else 4, -6 - 11 * (n % 3))
        label = axes.annotate(
            data.name(place, data.length / 2_000), at, offset, top, "offset points", color=_CHANGE
        )
        label.set(va="top", ha="right" if late else "left")


def _curve(axes: Axes, curve: pd.DataFrame) -> None:
    errors = 2 * curve["difference_error"]
    label = "mean, with 2 standard\nerrors of its difference\nfrom the best"
    axes.errorbar(curve.index, curve["mean"], errors, fmt="o-", color="0.15", ms=4, label=label)
    axes.axvline(curve["mean"].idxmin(), color=_CHANGE, ls="--", lw=1.2, label="chosen")
    axes.xaxis.set_major_locator(MaxNLocator(12, integer=True))
    axes.set(xlabel="number of segments", ylabel="loss on events left out")
    panels.finish(axes)
