"""The parts of a figure that every result over periods shares."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter, date2num
from matplotlib.figure import Figure, SubFigure
from matplotlib.ticker import MaxNLocator

from bayescpt.core.types import Floats
from bayescpt.data import Periods

Block = tuple[float, Callable[[SubFigure], None]]
"""A part of a figure: its height in inches, and what draws it."""

WIDTH = 10.0  # inches
FIT_COLOUR = "#2a7f62"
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


def date_ticks(axes: Axes) -> None:
    axes.xaxis.set_major_locator(locator := AutoDateLocator())
    axes.xaxis.set_major_formatter(ConciseDateFormatter(locator))


def time_axis(axes: Axes, periods: Periods) -> Floats:
    if isinstance(periods.edges, pd.DatetimeIndex):
        edges = date2num(periods.edges.tz_localize(None).to_numpy())
        date_ticks(axes)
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


def stacked(blocks: Sequence[Block]) -> Figure:
    heights = [height for height, _ in blocks]
    with new_figure(sum(heights)) as figure:
        parts = figure.subfigures(len(heights), 1, height_ratios=heights, squeeze=False)[:, 0]
        for part, (_, draw) in zip(parts, blocks, strict=True):
            draw(part)
    return figure


def timeline(
    title: str,
    periods: Periods,
    draw_data: Callable[[Axes, Floats], None],
    changes: pd.DataFrame,
    chances: pd.DataFrame | None,
) -> Block:
    """The data with the changes marked, over their probabilities if the search gives any."""
    ratios = [3.2] if chances is None else [3.2, 1.4]

    def draw(figure: SubFigure) -> None:
        axes = figure.subplots(len(ratios), sharex=True, height_ratios=ratios, squeeze=False)[:, 0]
        edges = time_axis(axes[-1], periods)
        draw_data(axes[0], edges)
        _mark_changes(axes[0], changes, periods, edges)
        if chances is not None:
            _probabilities(axes[1], chances.drop(columns="any"), edges)
        axes[0].set_title(title, loc="left", fontsize=11, fontweight="bold")
        for panel in axes:
            finish(panel)

    return sum(ratios), draw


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
    axes.margins(y=0.16)
    axes.ticklabel_format(axis="y", useOffset=False)


def _mark_changes(axes: Axes, changes: pd.DataFrame, periods: Periods, edges: Floats) -> None:
    """A line at each reported change, and a bar over its credible interval."""
    along_top = axes.get_xaxis_transform()
    for change in changes.itertuples():
        x, colour = edges[change.position], _COLOURS.get(change.kind, _OTHER)
        axes.axvline(x, color=colour, ls="--", lw=1.2)
        ends = edges[[change.lower, change.upper]]
        axes.plot(ends, [0.985] * 2, color=colour, lw=3, solid_capstyle="butt", transform=along_top)
        if len(changes) <= _MAX_LABELS:
            label = f"{periods.name(change.position)}\n{change.kind}"
            axes.annotate(
                label, (x, 1), (4, -6), along_top, "offset points", va="top", color=colour
            )


def _probabilities(axes: Axes, kinds: pd.DataFrame, edges: Floats) -> None:
    """A bar for the probability of each kind of change at each period's start."""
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
