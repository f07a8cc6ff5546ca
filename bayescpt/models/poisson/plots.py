"""The figures of a result in continuous time."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.dates import date2num
from matplotlib.ticker import MaxNLocator

from bayescpt.core.types import Floats
from bayescpt.data.processes import Processes
from bayescpt.results import panels
from bayescpt.results.panels import Mark, Panel

_CHANGE = "#0072b2"
_MOST_POINTS = 5_000
_TIMES = ("time", "lower", "upper")
_BINS = 200
_WIDE = 200.0  # ratio of values beyond which an axis is logarithmic


class Tables(NamedTuple):
    """A result's tables, with times as places on the data's own axis."""

    data: Processes
    changes: pd.DataFrame
    segments: pd.DataFrame
    rates: pd.DataFrame
    probabilities: pd.DataFrame | None


Row = tuple[str, Callable[[Axes, Tables], None], float]
"""A panel's name, what draws it, and its height in inches."""


def usual_rows(tables: Tables) -> list[Row]:
    rows: list[Row] = [("timeline", draw_rates, 2.2), ("cumulative", _counting, 1.8)]
    return rows + [("marks", _marks, 1.6)] * (tables.data.marks is not None)


def over_time(title: str, tables: Tables, rows: list[Row], labels: dict[int, str]) -> list[Panel]:
    """These panels with the changes in ``labels`` marked, and any probabilities after the first."""
    data, changes = tables.data, tables.changes
    times = np.transpose([along(data, changes[c].fillna(changes["time"])) for c in _TIMES])
    marks = [Mark(row + 1, "rate", label, times[row], None) for row, label in labels.items()]
    if tables.probabilities is not None:
        rows = [rows[0], ("probability", _probabilities, 1.0), *rows[1:]]

    def whole(name: str, draw: Callable[[Axes, Tables], None], axes: Axes) -> None:
        draw(axes, tables)
        time_axis(axes, data)
        panels.mark_changes(axes, [] if name == "probability" else marks, name == "timeline")
        panels.finish(axes, title if name == "timeline" else "")

    return [Panel(name, partial(whole, name, draw), height) for name, draw, height in rows]


def cross_validation(curve: pd.DataFrame) -> Panel:
    return Panel("cross_validation", partial(_curve, curve=curve), 2.6, tile=True)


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


def draw_rates(axes: Axes, tables: Tables, what: str = "rate") -> None:
    """Each segment's level, over the rate averaged across segmentations and the events seen."""
    data, table = tables.data, tables.rates
    if what == "rate" and len(data.names) == 1 and len(data):
        edges = np.linspace(data.start, data.end, int(np.clip(len(data) // 5, 5, 60)) + 1)
        seen = np.histogram(data.times, edges)[0] / np.diff(edges) * data.rate_unit[1]
        axes.stairs(seen, along(data, edges), fill=True, color="0.88", label="observed")
    for (rows, _, colour, name), (levels, *_) in zip(
        _each(data, table), _each(data, tables.segments), strict=True
    ):
        x, start, end = (along(data, t) for t in (rows["time"], levels["start"], levels["end"]))
        axes.hlines(levels["rate"], start, end, colour, lw=2.2, label=f"{name}level", zorder=3)
        if tables.probabilities is not None:
            label = None if name else f"mean {what}"
            axes.plot(x, rows["mean"], color=colour, lw=0.8, drawstyle="steps-mid", label=label)
        band: dict[str, Any] = {
            "color": colour,
            "alpha": 0.22,
            "label": None if name else "95% band",
        }
        axes.fill_between(x, rows["lower"], rows["upper"], step="mid", lw=0, **band)
    axes.margins(y=0.22)
    axes.set_ylabel(f"{what.removesuffix('rate')}events per {data.rate_unit[0]}")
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
        axes.set_ylim(values.min() / 2, values.max() * 8)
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
        axes.set_ylabel(f"changes expected\nin 1/{_BINS} of span", size=8)
    axes.set_ylim(0, max(axes.get_ylim()[1], 0.05))


def _curve(axes: Axes, curve: pd.DataFrame) -> None:
    errors = 2 * curve["difference_error"]
    label = "mean, with 2 standard\nerrors of its difference\nfrom the best"
    axes.errorbar(curve.index, curve["mean"], errors, fmt="o-", color="0.15", ms=4, label=label)
    axes.axvline(curve["mean"].idxmin(), color=_CHANGE, ls="--", lw=1.2, label="chosen")
    axes.xaxis.set_major_locator(MaxNLocator(12, integer=True))
    axes.set(xlabel="number of segments", ylabel="loss on events left out")
    panels.finish(axes)
