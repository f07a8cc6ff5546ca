"""The figures of `Hawkes`. ``events`` is a result's table of them, in order of time."""

from collections.abc import Callable
from functools import partial

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure

from bayescpt.data.processes import Processes
from bayescpt.models.poisson.plots import Row, along, draw_rates, time_axis
from bayescpt.results import panels
from bayescpt.results.panels import Panel

_MOST_POINTS = 5_000
_TRIGGERED = "0.78"


def rows(events: pd.DataFrame, complete: pd.DataFrame | None) -> list[Row]:
    """The panels of a result in time alone."""
    found: list[Row] = [
        ("timeline", partial(draw_rates, what="background rate"), 2.2),
        ("cumulative", lambda axes, tables: _counting(axes, tables.data, events), 1.8),
    ]
    if complete is not None:
        found.append(("marks", lambda axes, t: _magnitudes(axes, t.data, events, complete), 1.8))
    return found


def declustering(
    data: Processes, events: pd.DataFrame, complete: pd.DataFrame | None
) -> list[Panel]:
    """All events against background events, and any magnitudes."""

    def whole(draw: Callable[[Axes], None], axes: Axes) -> None:
        draw(axes)
        time_axis(axes, data)
        panels.finish(axes)

    drawn = {"cumulative": partial(_counting, data=data, events=events)}
    if complete is not None:
        drawn["marks"] = partial(_magnitudes, data=data, events=events, complete=complete)
    return [Panel(name, partial(whole, draw), 1.8) for name, draw in drawn.items()]


def rescaling(data: Processes, events: pd.DataFrame) -> Figure:
    """See `Declustered.plot_rescaled_times`."""
    scored = events.dropna(subset="gap")
    n, shown = len(scored), _thinned(len(scored))

    with panels.new_figure(3.2) as figure:
        drift, law = figure.subplots(1, 2, width_ratios=[2, 1])
        excess = np.cumsum(1 - scored["gap"].to_numpy())
        drift.axhspan(-1.36 * n**0.5, 1.36 * n**0.5, color="0.92", lw=0)
        drift.plot(along(data, scored["time"].iloc[shown]), excess[shown], c="0.15", lw=1)
        drift.set(ylabel="events seen, less those expected", title="Should stay in the 95% band")
        time_axis(drift, data)
        even, reach = (shown + 0.5) / n, 1.36 / n**0.5
        law.axhspan(-reach, reach, color="0.92", lw=0)
        law.plot(even, np.sort(-np.expm1(-scored["gap"]))[shown] - even, c="0.15", lw=1)
        law.set(xlabel="gaps, from short to long", ylabel="exponential quantile, less its rank")
        law.set(title="So should the rescaled gaps", xlim=(0, 1))
        for axes in (drift, law):
            panels.finish(axes)
    return figure


def _thinned(n: int) -> np.ndarray:
    return np.unique(np.linspace(0, n - 1, _MOST_POINTS).astype(int))


def _counting(axes: Axes, data: Processes, events: pd.DataFrame) -> None:
    shown = _thinned(len(events))
    x = along(data, [data.start, *events["time"].iloc[shown], data.end])
    for label, colour, counts in (
        ("all events", "0.15", shown + 1),
        ("background events", panels.FIT_COLOUR, events["background"].cumsum().to_numpy()[shown]),
    ):
        axes.step(x, [0, *counts, counts[-1]], where="post", c=colour, lw=1.3, label=label)
    axes.set(ylabel="events so far", ylim=(0, 1.15 * len(events)))


def _magnitudes(axes: Axes, data: Processes, events: pd.DataFrame, complete: pd.DataFrame) -> None:
    rows, size = events.sort_values("background"), np.clip(6000 / len(events), 1.5, 10)
    shades = LinearSegmentedColormap.from_list("background", [_TRIGGERED, panels.FIT_COLOUR])
    x, colours = along(data, rows["time"]), shades(rows["background"].to_numpy())
    axes.scatter(x, rows["magnitude"], size, colours, lw=0, rasterized=len(events) > _MOST_POINTS)
    for label, colour in ("surely triggered", _TRIGGERED), ("surely background", panels.FIT_COLOUR):
        axes.plot([], [], "o", c=colour, ms=4, label=label)
    ends = along(data, complete["start"]), along(data, complete["end"])
    axes.hlines(complete["magnitude"], *ends, "#d55e00", lw=1.5, label="complete from", zorder=3)
    axes.set_ylabel("magnitude")
