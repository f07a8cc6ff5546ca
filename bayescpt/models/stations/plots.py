"""Figures for a station network."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from bayescpt.core.types import Floats
from bayescpt.data.stations import Stations
from bayescpt.models.stations.sites import levelled, mean
from bayescpt.results import basemap, change_maps, panels
from bayescpt.results.display import signed
from bayescpt.results.effects import likely
from bayescpt.results.panels import Panel
from bayescpt.results.periodic import PeriodResult

_MOST_SEGMENTS = 9


def scree(path: pd.DataFrame, penalty: float, chosen: int) -> Figure:
    with panels.new_figure(3.4) as figure:
        left, right = figure.subplots(1, 2)
        left.plot(path.index, path["cost"], "o-", color="0.2")
        if chosen in path.index:
            left.plot(chosen, path["cost"][chosen], "o", color=panels.FIT_COLOUR, ms=9)
        left.set(xlabel="number of changes", ylabel="cost, without penalties")
        left.xaxis.set_major_locator(MaxNLocator(integer=True))
        highest = np.where(np.isinf(path["highest"]), 1.3 * path["lowest"], path["highest"])
        right.hlines(path.index, path["lowest"], highest, color="0.2", lw=3)
        right.axvline(penalty, color=panels.FIT_COLOUR, ls="--", label="this search")
        right.set(xlabel="penalty", ylabel="number of changes")
        right.yaxis.set_major_locator(MaxNLocator(integer=True))
        panels.finish(left)
        panels.finish(right)
    return figure


@dataclass(frozen=True, eq=False)
class Maps:
    """A network's panels in space.

    Attributes
    ----------
    means, shifts
        At each site: in each segment, and across each change.
    local
        By row of the summary, the probability that each site took part in a local change.
    """

    result: PeriodResult[Stations, Any]
    means: Floats
    shifts: Floats
    local: dict[int, Floats]
    surfaces: xr.Dataset | None

    def panels(self, rows: list[int]) -> Iterator[Panel]:
        result, tall = self.result, basemap.height(self.result._ground)
        for row in rows:
            yield Panel("where", partial(self._change, row), tall, True)
        for row in filter(self.local.__contains__, rows):
            yield Panel("region", partial(self._region, row), 2.5, True)
        segments = range(len(self.means))
        near = {result._opened[row] - back for row in rows for back in (0, 1)}
        shown = sorted(near) if 0 < len(rows) < len(result.indices) else segments
        for segment in shown[: max(_MOST_SEGMENTS, 2 * len(rows))]:
            yield Panel(
                "segments", partial(self._segment, segment), tall - 0.3, True, not self.local
            )

    def _change(self, row: int, axes: Axes) -> None:
        result, change, sure = self.result, self.result.summary().iloc[row], []
        what = f"{signed(change['shift'])} on average"
        if row in self.local:
            what, sure = (
                f"{signed(change['local_shift'])} locally",
                change_maps.edges(self.local[row]),
            )
        largest = np.abs(np.nan_to_num(self.shifts[row])).max() or 1.0
        scale, meaning = Normalize(-largest, largest), "probability that it took part"
        change_maps.draw(
            axes, result._ground, self.shifts[row], scale, "after − before", sure, meaning
        )
        axes.set_title(change_maps.title(result._label(row), change, what), fontsize=9)

    def _region(self, row: int, axes: Axes) -> None:
        stations = self.result.data
        inside = np.isin(np.arange(len(stations.sites)), likely(self.local[row]))
        edges = panels.time_axis(axes, stations.periods, 4)
        for sites, label, colour in (
            (~inside, "elsewhere", panels.FIT_COLOUR),
            (inside, "there", "0.15"),
        ):
            if stations._present[:, sites].any():
                values = mean(levelled(stations.values[:, sites]), 1)
                axes.plot((edges[:-1] + edges[1:]) / 2, values, color=colour, lw=0.7, label=label)
        panels.mark_changes(axes, self.result._marks([row], edges), labelled=False)
        axes.set_ylabel(stations.name, size=8)
        panels.finish_tile(axes, f"({row + 1}) At those sites")

    def _segment(self, segment: int, axes: Axes) -> None:
        result, scale = self.result, Normalize(*np.nanquantile(self.means, [0, 1]))
        if self.surfaces is not None:
            surface = self.surfaces["mean"][segment]
            look: dict[str, Any] = {"norm": scale, "cmap": "viridis", "rasterized": True}
            axes.pcolormesh(surface["x"], surface["y"], surface, alpha=0.55, **look)
        dots = basemap.draw(axes, result._ground, self.means[segment], scale, "viridis")
        basemap.colour_bar(axes, dots, result.data.name)
        start, end = list(pairwise(result._boundaries))[segment]
        axes.set_title(result._stretch(start, end - 1), fontsize=9)
