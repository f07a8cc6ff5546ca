"""The parts of a figure that every result over periods shares."""

from collections.abc import Iterator
from contextlib import contextmanager

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter, date2num
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from bayescpt._types import Floats
from bayescpt.data import Periods
from bayescpt.results.periodic import PeriodResult

WIDTH = 10.0  # inches
_COLOURS = {"rate": "#0072b2", "pattern": "#d55e00"}
_OTHER = "#7b3294"
_MAX_LABELS = 8


@contextmanager
def new_figure(height: float) -> Iterator[Figure]:
    """A figure in the package's style. A user's labels stay text, whatever signs they hold."""
    with plt.rc_context({"text.parse_math": False, "font.size": 9}):
        figure = plt.figure(figsize=(WIDTH, height), layout="constrained")
        yield figure
    if "inline" in plt.get_backend():
        # The notebook shows the returned figure; left open, it would be shown twice.
        plt.close(figure)


def finish(axes: Axes) -> None:
    """Drop the box, and put the legend beside the panel."""
    axes.spines[["top", "right"]].set_visible(False)
    if axes.get_legend_handles_labels()[0]:
        axes.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)


def time_axis(axes: Axes, periods: Periods) -> Floats:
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


def mark_changes(axes: Axes, result: PeriodResult, edges: Floats) -> None:
    """A line at each reported change, and a bar over its credible interval."""
    changes, along_top = result._change_table(), axes.get_xaxis_transform()
    for change in changes.itertuples():
        x, colour = edges[change.position], _COLOURS.get(change.kind, _OTHER)
        axes.axvline(x, color=colour, ls="--", lw=1.2)
        ends = edges[[change.lower, change.upper]]
        axes.plot(ends, [0.985] * 2, color=colour, lw=3, solid_capstyle="butt", transform=along_top)
        if len(changes) <= _MAX_LABELS:
            label = f"{result._periods.name(change.position)}\n{change.kind}"
            axes.annotate(
                label, (x, 1), (4, -6), along_top, "offset points", va="top", color=colour
            )


def probabilities(axes: Axes, result: PeriodResult, edges: Floats) -> None:
    """A bar for the probability of each kind of change at each period's start."""
    kinds = result.change_probabilities().drop(columns="any")
    width = 0.8 * np.diff(edges) / kinds.shape[1]
    for i, kind in enumerate(kinds):
        x = edges[:-1] + (i - (kinds.shape[1] - 1) / 2) * width
        colour = _COLOURS.get(kind, _OTHER)
        # The outline keeps a bar visible when a period is narrower than a pixel.
        outline = np.where(kinds[kind] > 0.01, 0.5, 0.0)
        axes.bar(
            x, kinds[kind], width, color=colour, edgecolor=colour, linewidth=outline, label=kind
        )
    axes.set(ylabel="probability\nof a change", ylim=(0, 1.03), yticks=[0, 0.5, 1])
