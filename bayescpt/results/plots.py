"""The overview figure of a result on counts."""

from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bayescpt._types import Floats
from bayescpt.errors import InputError
from bayescpt.results import maps, panels

if TYPE_CHECKING:
    from bayescpt.results.counts import CountResult

_TIME_HEIGHT = 4.6  # inches


def overview(result: "CountResult") -> Figure:
    """See `CountResult.plot`."""
    heights = [_TIME_HEIGHT, *(maps.heights(result, panels.WIDTH) if _mapped(result) else [])]
    with panels.new_figure(sum(heights)) as figure:
        blocks = figure.subfigures(len(heights), 1, height_ratios=heights, squeeze=False)[:, 0]
        above, below = blocks[0].subplots(2, 1, sharex=True, height_ratios=[2, 1])
        edges = panels.time_axis(below, result.counts.periods)
        _rate(above, result, edges)
        panels.mark_changes(above, result, edges)
        panels.probabilities(below, result, edges)
        above.set_title(result._headline(), loc="left", fontsize=11, fontweight="bold")
        panels.finish(above)
        panels.finish(below)
        if len(blocks) > 1:
            maps.intensities(blocks[1], result)
        if len(blocks) > 2:
            maps.ratios(blocks[2], result)
    return figure


def _mapped(result: "CountResult") -> bool:
    try:
        result.surfaces()
    except InputError:
        return False
    return True


def _rate(axes: Axes, result: "CountResult", edges: Floats) -> None:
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
