"""Figures of the tests."""

from collections.abc import Sequence
from itertools import pairwise
from typing import Protocol

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from bayescpt.core.notes import Account
from bayescpt.core.types import Floats
from bayescpt.data import Periods
from bayescpt.data.time.index import periods_from_index
from bayescpt.homogeneity.statistics import METHODS
from bayescpt.results import panels
from bayescpt.results.panels import FIT_COLOUR, draw_values

_MARK = "#7b3294"


class Tested(Protocol):
    """What a figure needs of a `HomogeneityTest`."""

    @property
    def name(self) -> str: ...
    @property
    def statistic(self) -> float: ...
    @property
    def p_value(self) -> float: ...
    @property
    def index(self) -> int | None: ...
    @property
    def indices(self) -> list[int]: ...
    @property
    def data(self) -> pd.Series: ...
    @property
    def path(self) -> pd.Series: ...
    def _label(self, position: int) -> str: ...
    def _headline(self) -> str: ...


def shifts(tests: Sequence[Tested]) -> Figure:
    """The series with the first test's segments, above the path of each test of that series."""
    first = tests[0]
    periods, places = periods_from_index(first.data.index, len(first.data), Account())
    values = np.full(len(periods), np.nan)
    values[places] = first.data
    heights = [2.8] + [1.8 if len(tests) == 1 else 1.3] * len(tests)
    with panels.new_figure(sum(heights)) as figure:
        top, *below = figure.subplots(len(heights), sharex=True, height_ratios=heights)
        edges = panels.time_axis(below[-1], periods)
        draw_values(top, edges, values, str(first.data.name))
        bounds = [0, *sorted(places[first.indices]), len(periods)]
        means = [np.nanmean(values[start:end]) for start, end in pairwise(bounds)]
        top.stairs(means, edges[bounds], baseline=None, color=FIT_COLOUR, lw=1.5, label="mean")
        top.set_title(first._headline(), loc="left", fontsize=11, fontweight="bold")
        for axes, test in zip(below, tests, strict=True):
            splits = edges[places[test.data.notna().to_numpy()][1:]]
            axes.axhline(0, color="0.7", lw=0.8)
            axes.plot(splits, test.path.to_numpy(), color="#0072b2", lw=1.3)
            for position in test.indices:
                axes.axvline(edges[places[position]], color=_MARK, ls="--", lw=1.2)
            line = f"{METHODS[test.name].title}: {test.statistic:.5g}, p = {test.p_value:.3g}"
            if test.index is not None:
                peak = test.path.loc[test.data.index[test.index]]
                axes.plot(edges[places[test.index]], peak, "o", color=_MARK, ms=5)
                line += f", likeliest shift from {test._label(test.index)}"
            axes.set_title(line, loc="left", fontsize=9)
            axes.set_ylabel(str(test.path.name))
        for axes in (top, *below):
            panels.finish(axes)
    return figure


def flags(
    title: str, periods: Periods, probabilities: Floats, threshold: float, covariate: str
) -> Figure:
    """See `ThresholdFlags.plot`."""
    shown = np.maximum(probabilities, 1e-300)
    with panels.new_figure(3.4) as figure:
        axes = figure.subplots()
        edges = panels.time_axis(axes, periods)
        axes.set_xlim(1.5 * edges[0] - 0.5 * edges[1], (edges[-2] + edges[-1]) / 2)
        for rows, colour, label in (
            (probabilities >= threshold, "0.15", "other"),
            (probabilities < threshold, _MARK, "flagged"),
        ):
            axes.plot(edges[:-1][rows], np.log10(shown[rows]), "o", color=colour, ms=5, label=label)
        axes.axhline(np.log10(threshold), color=_MARK, ls="--", lw=1.2, label="threshold")
        axes.set_ylabel(f"log₁₀ probability that the slope\nis near the row's {covariate}")
        axes.set_title(title, loc="left", fontsize=11, fontweight="bold")
        panels.finish(axes)
    return figure
