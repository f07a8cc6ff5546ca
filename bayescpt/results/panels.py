"""The panels of a result's figure, and the pieces that they are drawn with."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any, NamedTuple

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter, date2num
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from bayescpt.core.types import Floats
from bayescpt.data import Periods

WIDTH = 10.0  # inches
FIT_COLOUR = "#2a7f62"
STYLE: dict[Any, Any] = {"text.parse_math": False, "font.size": 9}  # users' labels stay text
_COLOURS = {"rate": "#0072b2", "pattern": "#d55e00"}
_OTHER = "#7b3294"
_MAX_LABELS = 8
_LETTER, _LINES = 0.075, 3  # a letter's width in inches; the lines that labels may take


@dataclass(frozen=True)
class Panel:
    """What is drawn on one Axes. `Result.plot` takes its ``name``.

    Attributes
    ----------
    height
        In inches.
    tile
        Whether it stands beside others. If not it is as wide as the figure, and shares the time
        axis of its neighbours.
    usual
        Whether it is drawn without being asked for.
    """

    name: str
    draw: Callable[[Axes], object]
    height: float
    tile: bool = False
    usual: bool = True


class Mark(NamedTuple):
    """A change on a time axis: its start and bounds as ``times``, and any ``end``."""

    number: int
    kind: str
    label: str
    times: Floats
    end: float | None


@contextmanager
def new_figure(height: float, width: float = WIDTH) -> Iterator[Figure]:
    """A figure in the package's style."""
    with plt.rc_context(STYLE):
        figure = plt.figure(figsize=(width, height), layout="constrained")
        yield figure
    if "inline" in plt.get_backend():
        # The notebook shows the returned figure; left open, it would be shown twice.
        plt.close(figure)


def finish(axes: Axes, title: str = "") -> None:
    """Drop the box, and put the legend beside the panel."""
    axes.spines[["top", "right"]].set_visible(False)
    if title:
        axes.set_title(title, loc="left", fontsize=10)
    if axes.get_legend_handles_labels()[0]:
        look: dict[str, Any] = {"frameon": False, "fontsize": 8, "handlelength": 1.4}
        axes.legend(loc="upper left", bbox_to_anchor=(1, 1), **look)


def finish_tile(axes: Axes, title: str) -> None:
    """The same for a narrow panel, whose legend goes under it."""
    axes.spines[["top", "right"]].set_visible(False)
    axes.set_title(title, fontsize=9)
    axes.tick_params(labelsize=7.5)
    if axes.get_legend_handles_labels()[0]:
        look: dict[str, Any] = {"frameon": False, "fontsize": 7, "borderaxespad": 2.2}
        axes.legend(loc="upper center", bbox_to_anchor=(0.5, 0), ncols=2, **look)


def date_ticks(axes: Axes, most: int = 9) -> None:
    axes.xaxis.set_major_locator(locator := AutoDateLocator(minticks=2, maxticks=most))
    axes.xaxis.set_major_formatter(ConciseDateFormatter(locator))


def time_axis(axes: Axes, periods: Periods, most: int = _MAX_LABELS) -> Floats:
    if isinstance(periods.edges, pd.DatetimeIndex):
        edges = date2num(periods.edges.tz_localize(None).to_numpy())
        date_ticks(axes, most + 1)
    elif pd.api.types.is_numeric_dtype(periods.labels):
        edges = periods.edges.to_numpy(dtype=float)
        whole = pd.api.types.is_integer_dtype(periods.labels)
        axes.xaxis.set_major_locator(MaxNLocator(most, integer=whole, steps=[1, 2, 5, 10]))
        axes.ticklabel_format(axis="x", useOffset=False)
    else:
        edges = np.arange(len(periods) + 1.0)
        shown = np.arange(0, len(periods), -(-len(periods) // most))
        axes.set_xticks(shown + 0.5, [periods.name(int(i)) for i in shown])
    axes.set_xlim(edges[0], edges[-1])
    return edges


def draw_levels(axes: Axes, edges: Floats, segments: pd.DataFrame) -> None:
    """Each segment's ``mean`` between its edges, with any ``lower`` and ``upper`` bounds."""
    x, bounds = np.repeat(edges, 2)[1:-1], segments[["lower", "upper"]].to_numpy(float)
    axes.hlines(
        segments["mean"], edges[:-1], edges[1:], FIT_COLOUR, lw=2.2, label="level", zorder=3
    )
    if not np.isnan(bounds).all():
        axes.autoscale_view()
        axes.set_ylim(axes.get_ylim())
        lower, upper = np.repeat(bounds.T, 2, axis=1)
        axes.fill_between(x, lower, upper, color=FIT_COLOUR, alpha=0.22, lw=0, label="95% band")


def draw_fit(axes: Axes, edges: Floats, fitted: pd.DataFrame, name: str) -> None:
    """A result's `fitted` table. The band over a gap does not stretch the scale."""
    draw_values(axes, edges, fitted["observed"].to_numpy(), name)
    x, columns = np.repeat(edges, 2)[1:-1], fitted[["mean", "lower", "upper"]].to_numpy()
    mean, lower, upper = np.repeat(columns.T, 2, axis=1)
    axes.plot(x, mean, color=FIT_COLOUR, lw=1.5, label="fitted", zorder=1.9)
    if not np.isnan(lower).all():
        axes.update_datalim([(x[0], y) for y in columns[fitted["observed"].notna()].ravel()])
        axes.set_ylim(axes.get_ylim())
        axes.fill_between(x, lower, upper, color=FIT_COLOUR, alpha=0.22, lw=0, label="95% band")


def draw_values(axes: Axes, edges: Floats, values: Floats, name: str) -> None:
    """A dot in the middle of each period, and shading over the gaps."""
    turns = np.flatnonzero(np.diff(np.isnan(values), prepend=False, append=False))
    if len(turns):
        spans = [(edges[a], edges[b] - edges[a]) for a, b in turns.reshape(-1, 2)]
        along = axes.get_xaxis_transform()
        axes.broken_barh(spans, (0, 1), color="0.92", lw=0, label="missing", transform=along)
    size = 3.5 if len(values) <= 150 else 2 if len(values) <= 1500 else 0.8
    axes.plot((edges[:-1] + edges[1:]) / 2, values, "o", color="0.15", ms=size, label="observed")
    axes.set_ylabel(name)
    axes.margins(y=0.22)
    axes.ticklabel_format(axis="y", useOffset=False)


def mark_changes(axes: Axes, marks: Sequence[Mark], labelled: bool = True) -> None:
    """A line at each change, a bar over its interval, and shading over an episode."""
    along_top, (left, right) = axes.get_xaxis_transform(), axes.get_xlim()
    letter = _LETTER * (right - left) / (0.85 * axes.bbox.width / axes.figure.dpi)
    taken = [-np.inf] * _LINES
    for mark in marks:
        at, *bounds = mark.times
        colour, many = _COLOURS.get(mark.kind, _OTHER), len(marks) > 30
        axes.axvline(at, color=colour, ls="-" if many else "--", lw=0.3 if many else 1.1)
        if mark.end is not None:
            axes.axvspan(at, mark.end, color=colour, alpha=0.13, lw=0, zorder=0.5)
            axes.axvline(mark.end, color=colour, ls=":", lw=0.9)
        if not labelled:
            continue
        bar: dict[str, Any] = {"lw": 3, "solid_capstyle": "butt", "transform": along_top}
        axes.plot(bounds, [0.985] * 2, color=colour, **bar)
        text = mark.label if len(marks) <= _MAX_LABELS else str(mark.number)
        width = letter * (len(text) + 1)
        late = at + width > right
        start = at - width * late
        if (line := next((n for n, end in enumerate(taken) if end < start), None)) is not None:
            taken[line], offset = start + width, (-3 if late else 3, -6 - 11 * line)
            label = axes.annotate(text, (at, 1), offset, along_top, "offset points", size=8.5)
            label.set(color=colour, va="top", ha="right" if late else "left", in_layout=False)
            label.set_bbox({"facecolor": "white", "alpha": 0.75, "lw": 0, "pad": 0.5})


def side_by_side(periods: Periods, names: Sequence[str], changes: pd.DataFrame) -> Figure:
    """A line for each name, with its changes and their intervals.

    ``changes`` has a summary's columns, and each change's ``line``.
    """
    with new_figure(float(np.clip(1.2 + 0.24 * len(names), 2.4, 9)), 7.8) as figure:
        axes = figure.subplots()
        edges = time_axis(axes, periods, 6)
        for kind, rows in changes.groupby("kind"):
            at, lower, upper = (
                edges[periods.labels.get_indexer(rows[c])] for c in ("time", "lower", "upper")
            )
            colour, line = _COLOURS.get(str(kind), _OTHER), rows["line"] + 0.15 * (kind == "rate")
            axes.hlines(line, lower, upper, colors=colour, lw=2, alpha=0.5)
            axes.plot(at, line, "o", color=colour, ms=5 if len(names) < 40 else 2, label=kind)
        shown = np.arange(len(names))[:: 1 + len(names) // 35]
        axes.set_yticks(shown, [names[i][:45] for i in shown], size=8)
        axes.set_ylim(max(len(names), 1) - 0.5, -0.5)
        axes.grid(axis="y", color="0.92")
        finish(axes, "Changes, with their 95% intervals")
    return figure


def draw_probabilities(axes: Axes, kinds: pd.DataFrame, edges: Floats) -> None:
    """A bar for the probability of each kind of change at each period's start."""
    width = 0.8 * np.diff(edges) / kinds.shape[1]
    for i, kind in enumerate(kinds):
        x = edges[:-1] + (i - (kinds.shape[1] - 1) / 2) * width
        colour = _COLOURS.get(kind, _OTHER)
        # The outline keeps a bar visible when a period is narrower than a pixel.
        shown = kinds[kind].to_numpy() > (0.002 if len(kinds) > 200 else -1)
        heights = kinds[kind].to_numpy()[shown]
        look: dict[str, Any] = {"edgecolor": colour, "linewidth": np.where(heights > 0.01, 0.5, 0)}
        if shown.any():
            axes.bar(x[shown], heights, width[shown], color=colour, label=kind, **look)
    axes.set(ylabel="probability\nof a change", ylim=(0, 1.03), yticks=[0, 0.5, 1])
