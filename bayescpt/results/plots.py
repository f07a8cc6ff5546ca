"""The overview figure, and its panels over time."""

from typing import TYPE_CHECKING

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter, date2num
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from bayescpt._types import Floats
from bayescpt.data import Periods
from bayescpt.results import display, maps

if TYPE_CHECKING:
    from bayescpt.results.result import Result

_COLOURS = {"rate": "#0072b2", "pattern": "#d55e00", "both": "#7b3294"}
_WIDTH, _TIME_HEIGHT = 10.0, 4.6  # inches
_MAX_LABELS = 8


def overview(result: "Result") -> Figure:
    """See `Result.plot`."""
    heights = [_TIME_HEIGHT, *maps.heights(result, _WIDTH)]
    # A user's labels stay text, whatever dollar signs they hold.
    with plt.rc_context({"text.parse_math": False, "font.size": 9}):
        figure = plt.figure(figsize=(_WIDTH, sum(heights)), layout="constrained")
        panels = figure.subfigures(len(heights), 1, height_ratios=heights, squeeze=False)[:, 0]
        above, below = panels[0].subplots(2, 1, sharex=True, height_ratios=[2, 1])
        edges = _time_axis(below, result.counts.periods)
        _rate(above, result, edges)
        _probabilities(below, result, edges)
        above.set_title(display.headline(result), loc="left", fontsize=11, fontweight="bold")
        for axes in (above, below):
            axes.spines[["top", "right"]].set_visible(False)
            axes.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)
        if len(panels) > 1:
            maps.intensities(panels[1], result)
        if len(panels) > 2:
            maps.ratios(panels[2], result)
    if "inline" in plt.get_backend():
        # The notebook shows the returned figure; left open, it would be shown twice.
        plt.close(figure)
    return figure


def _time_axis(axes: Axes, periods: Periods) -> Floats:
    if isinstance(periods.edges, pd.DatetimeIndex):
        edges = date2num(periods.edges.tz_localize(None).to_numpy())
        locator = AutoDateLocator()
        axes.xaxis.set_major_locator(locator)
        axes.xaxis.set_major_formatter(ConciseDateFormatter(locator))
    elif pd.api.types.is_numeric_dtype(periods.labels):
        edges = periods.edges.to_numpy(dtype=float)
        whole = pd.api.types.is_integer_dtype(periods.labels)
        axes.xaxis.set_major_locator(MaxNLocator(integer=whole, steps=[1, 2, 5, 10]))
        axes.ticklabel_format(axis="x", useOffset=False)
    else:
        edges = np.arange(len(periods) + 1.0)
        shown = np.arange(0, len(periods), -(-len(periods) // _MAX_LABELS))
        axes.set_xticks(shown + 0.5, [periods.name(int(i)) for i in shown])
    axes.set_xlim(edges[0], edges[-1])
    return edges


def _rate(axes: Axes, result: "Result", edges: Floats) -> None:
    rate, centres = result.rate(), (edges[:-1] + edges[1:]) / 2
    for i, t in enumerate(np.flatnonzero(rate["observed"].isna())):
        axes.axvspan(*edges[t : t + 2], color="0.93", lw=0, label=None if i else "unobserved")
    size = 4 if len(rate) <= 100 else 2
    axes.plot(centres, rate["observed"], "o", color="0.15", ms=size, label="observed", zorder=3)
    axes.stairs(rate["mean"], edges, baseline=None, color="#2a7f62", lw=1.5, label="fitted rate")
    axes.stairs(
        rate["upper"],
        edges,
        baseline=rate["lower"],
        fill=True,
        color="#2a7f62",
        alpha=0.22,
        label="95% band",
    )
    top = 1.2 * max(
        rate["observed"].max(), rate["upper"][rate["observed"].notna().to_numpy()].max()
    )
    axes.set(ylabel=f"events per {result.counts.periods.unit}", ylim=(0, top))
    for change in result._changes:
        x, colour = edges[change.index], _COLOURS[change.kind]
        axes.axvline(x, color=colour, ls="--", lw=1.2)
        ends = edges[[change.lower, change.upper]]
        axes.plot(ends, [0.985 * top] * 2, color=colour, lw=3, solid_capstyle="butt")
        if len(result._changes) <= _MAX_LABELS:
            label = f"{result.counts.periods.name(change.index)}\n{change.kind}"
            axes.annotate(
                label, (x, top), (4, -6), textcoords="offset points", va="top", color=colour
            )


def _probabilities(axes: Axes, result: "Result", edges: Floats) -> None:
    kinds = result.change_probabilities().drop(columns="any")
    width = 0.8 * np.diff(edges) / kinds.shape[1]
    for i, kind in enumerate(kinds):
        x = edges[:-1] + (i - (kinds.shape[1] - 1) / 2) * width
        colour = _COLOURS[kind]
        # The outline keeps a bar visible when a period is narrower than a pixel.
        outline = np.where(kinds[kind] > 0.01, 0.5, 0.0)
        axes.bar(
            x, kinds[kind], width, color=colour, edgecolor=colour, linewidth=outline, label=kind
        )
    axes.set(ylabel="probability\nof a change", ylim=(0, 1.03), yticks=[0, 0.5, 1])
