"""The figure of a result on one series."""

from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bayescpt._types import Floats
from bayescpt.results import panels

if TYPE_CHECKING:
    from bayescpt.results.series import SeriesResult

FIT_COLOUR = "#2a7f62"


def overview(result: "SeriesResult") -> Figure:
    """See `SeriesResult.plot`."""
    ratios = [1] if result.prob_any_change is None else [2.4, 1]
    with panels.new_figure(2.4 + 1.2 * len(ratios)) as figure:
        axes = figure.subplots(len(ratios), sharex=True, height_ratios=ratios, squeeze=False)[:, 0]
        edges, fitted = panels.time_axis(axes[-1], result.data.periods), result.fitted()
        draw_values(axes[0], edges, result.data.values, result.data.name)
        x, (mean, lower, upper) = np.repeat(edges, 2)[1:-1], np.repeat(fitted.values.T[1:], 2, 1)
        axes[0].plot(x, mean, color=FIT_COLOUR, lw=1.5, label="fitted mean")
        axes[0].fill_between(x, lower, upper, color=FIT_COLOUR, alpha=0.22, lw=0, label="95% band")
        panels.mark_changes(axes[0], result, edges)
        if len(axes) > 1:
            panels.probabilities(axes[1], result, edges)
        axes[0].set_title(result._headline(), loc="left", fontsize=11, fontweight="bold")
        for panel in axes:
            panels.finish(panel)
    return figure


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
