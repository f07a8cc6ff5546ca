"""The panels of counts in space: each change's map, its region over time, and each segment."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import pairwise
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm, Normalize

from bayescpt.core.protocols import CREDIBILITY
from bayescpt.core.types import Bools, Floats
from bayescpt.data import Counts
from bayescpt.results import basemap, change_maps, panels
from bayescpt.results.base import offered
from bayescpt.results.display import significant
from bayescpt.results.panels import FIT_COLOUR, Panel
from bayescpt.results.placed import PlacedResult

_DECADES = 3  # the most that the intensities' colours span
_MOST_SEGMENTS = 9


@dataclass(frozen=True, eq=False)
class Maps:
    """``regions`` holds each change's own cells, which is none for a change of rate alone."""

    result: PlacedResult[Counts, Any]
    surfaces: xr.Dataset
    regions: Bools | None

    def panels(self, rows: list[int]) -> Iterator[Panel]:
        result, tall = self.result, basemap.height(self.result._ground)
        moved = (result._change_table()["kind"] != "rate").to_numpy()
        for row in rows:
            yield Panel("where", partial(self._change, row), tall, True, bool(moved[row]))
        for row in rows:
            if self.regions is not None and self.regions[row].any():
                draw = partial(self._region, row, self.regions[row])
                yield Panel("region", draw, 2.5, True, self._is_local(row))
        starts, ends = result.indices, result._ends()
        cuts = {at for row in np.flatnonzero(moved) for at in (starts[row], ends[row]) if at}
        spans = list(pairwise([0, *sorted(cuts), len(result.data)]))
        if 0 < len(rows) < len(starts):
            spans = [(a, b) for a, b in spans if any(a <= starts[row] <= b for row in rows)]
        for a, b in spans[: max(_MOST_SEGMENTS, 2 * len(rows))]:
            yield Panel("segments", partial(self._segment, a, b), tall - 0.3, True)

    @cached_property
    def _occupied(self) -> Bools:
        return self.result.data.values.sum(axis=0).ravel() > 0

    def _flat(self, maps: xr.Dataset, name: str) -> Floats:
        """A row for each segment or change, without the land that never had an event."""
        values = maps[name].to_numpy().reshape(-1, len(self._occupied))
        return np.where(self._occupied, values, np.nan)

    def _change(self, row: int, axes: Axes) -> None:
        result, where = self.result, offered(self.result._stored_where)
        change, maps = result.summary().iloc[row], self.surfaces if where is None else where
        values, quantity = self._flat(maps, "ratio")[row], "after ÷ before"
        scale: Normalize = change_maps.ratio_scale(values)
        sure, meaning = [], "probability that it took part"
        if self._is_local(row):
            what = f"×{significant(change['local_ratio'])} locally"
            sure = change_maps.edges(self._flat(maps, "probability")[row])
        elif change["kind"] == "rate":
            what = f"×{significant(change['rate_ratio'])} everywhere"
            values = np.where(self._occupied, change["rate_ratio"], np.nan)
            scale = change_maps.ratio_scale(values)
        else:
            what, meaning = "a new pattern", "probability that it rose or fell"
            gain, rise = self._gain(row), self._flat(self.surfaces, "prob_rise")[row]
            clear = (np.maximum(rise, 1 - rise) >= CREDIBILITY) & np.isfinite(gain)
            sure = [(clear, f"≥ {CREDIBILITY:g}")]
            if result._ground.located:  # the largest ratios are where there were next to no events
                values, quantity = gain, f"{result._quantity}, after − before"
                scale = change_maps.gain_scale(gain)
        change_maps.draw(axes, result._ground, values, scale, quantity, sure, meaning)
        axes.set_title(change_maps.title(result._label(row), change, what), fontsize=9)

    def _is_local(self, row: int) -> bool:
        return row in self.result._local_rows()

    def _gain(self, row: int) -> Floats:
        """Each cell's rate after a change, less that before. NaN if it had no event in either."""
        counts, after = self.result.data, self.result._opened[row]
        first, _, end = self.result._boundaries[after - 1 : after + 2]
        assert counts.grid is not None
        gain = np.diff(self._flat(self.surfaces, "intensity"), axis=0)[after - 1]
        seen = counts.values[first:end].any(axis=0).ravel()
        return np.where(seen, gain * counts.grid.area.ravel(), np.nan)

    def _region(self, row: int, region: Bools, axes: Axes) -> None:
        """The rate in a change's region, beside what it would be had it kept pace with the rest."""
        result, counts = self.result, self.result.data
        there = counts.values.reshape(len(counts), -1) @ region
        rest, start = counts.totals - there, result.indices[row]
        before = slice(
            0 if self._is_local(row) else result._boundaries[result._opened[row] - 1], start
        )
        pace = (there[before].sum() + 0.5) / (rest[before].sum() + 0.5)
        exposure = np.where(counts.periods.exposure > 0, counts.periods.exposure, np.nan)
        edges = panels.time_axis(axes, counts.periods, 4)
        panels.draw_values(axes, edges, there / exposure, result._quantity)
        axes.lines[-1].set(label="there", markersize=min(axes.lines[-1].get_markersize(), 2.5))
        look: dict[str, Any] = {"color": FIT_COLOUR, "label": "elsewhere, to scale", "lw": 1}
        axes.stairs(pace * rest / exposure, edges, baseline=None, **look)
        panels.mark_changes(axes, result._marks([row], edges), labelled=False)
        axes.set_ylim(bottom=0)
        axes.yaxis.label.set_fontsize(8)
        local = self._is_local(row)
        panels.finish_tile(
            axes, f"({row + 1}) {'In the region' if local else 'Where it gained most'}"
        )

    def _segment(self, start: int, end: int, axes: Axes) -> None:
        """Segments that differ only in their rate share a map."""
        result, ground, units = self.result, self.result._ground, self.surfaces["intensity"].units
        firsts = np.array(result._boundaries[:-1])
        lengths = np.add.reduceat(result.data.periods.exposure, firsts)
        weights = lengths * ((firsts >= start) & (firsts < end))
        every = [self._flat(self.surfaces, f"intensity{s}") for s in ("", "_lower", "_upper")]
        mean, lower, upper = (weights @ values / weights.sum() for values in every)
        high = float(np.nanmax(every[0]))
        low = float(np.clip(np.nanmin(every[0]), high / 10**_DECADES, high / 1.5))
        if ground.located:
            shapes = basemap.draw(axes, ground, mean, LogNorm(low, high), "magma_r")
            basemap.colour_bar(axes, shapes, units)
        else:
            order = np.argsort(every[0].mean(axis=0))[: self._occupied.sum()]
            ranks, few = np.arange(len(order)), len(order) <= 20
            axes.hlines(ranks, lower[order], upper[order], color=FIT_COLOUR, lw=1.2 if few else 0.5)
            axes.plot(mean[order], ranks, "o", color="0.15", ms=3 if few else 1)
            axes.set_xlim(min(low, np.nanmin(mean)) / 2, high * 2)
            change_maps.label_ranks(axes, ground, order, units)
        axes.set_title(result._stretch(start, end - 1), fontsize=9)
