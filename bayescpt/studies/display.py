"""A study as a table and as a figure."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
import xarray as xr

from bayescpt.core.errors import InputError

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_USUAL = ("false_alarm", "power", "hausdorff", "coverage")
_SHARES = ("any_change", "false_alarm", "power", "correct", "coverage")


def table(study: xr.Dataset, metrics: str | Sequence[str] | None = None) -> pd.DataFrame:
    """A row for each scenario and method, with each estimate ± its standard error as text.

    By default it has every metric that applies. ``seconds`` is a method's median CPU time, and
    ``failed`` counts the replicates that raised an error.

    Examples
    --------
    >>> import bayescpt as bc
    >>> study = bc.studies.run({"steps": bc.studies.simulate.steps}, {"30": lambda y: [30]}, 2)
    >>> table(study, "power").loc["steps", "30"].iloc[0]
    '0.20 ± 0.00'
    """
    names = _chosen(study, metrics)
    rows = pd.MultiIndex.from_product([study.indexes["scenario"], study.indexes["detector"]])
    columns: dict[str, object] = {}
    for name in names:
        means, errors = (study[v].sel(metric=name).values for v in ("estimate", "standard_error"))
        columns[name] = list(map(_cell, means.ravel(), errors.ravel()))
    seconds = pd.DataFrame(study["seconds"].values.reshape(len(rows), -1))
    columns["seconds"] = seconds.median(axis=1).round(2).to_numpy()
    columns["failed"] = (study["error"] != "").sum("replicate").values.ravel()
    return pd.DataFrame(columns, rows)


def plot(study: xr.Dataset, metrics: str | Sequence[str] | None = None) -> "Figure":
    """A panel for each metric, with bars of two standard errors on each side.

    By default: false alarms, power, Hausdorff distance and coverage, where they apply.

    Examples
    --------
    >>> import bayescpt as bc
    >>> study = bc.studies.run({"steps": bc.studies.simulate.steps}, {"30": lambda y: [30]}, 2)
    >>> [axes.get_title() for axes in plot(study).axes]
    ['false alarm', 'power', 'hausdorff']
    """
    from bayescpt.results.panels import new_figure

    names = _chosen(study, metrics)
    if metrics is None:
        names = [name for name in names if name in _USUAL] or names
    scenarios, methods = study.indexes["scenario"], study.indexes["detector"]
    rows, failed = np.arange(len(scenarios)), (study["error"] != "").sum(["scenario", "replicate"])
    with new_figure(1.4 + len(rows) * (0.15 + 0.11 * len(methods))) as figure:
        panels = figure.subplots(1, len(names), sharey=True, squeeze=False)[0]
        for axes, name in zip(panels, names, strict=True):
            for i, method in enumerate(methods):
                part = study.sel(metric=name, detector=method)
                heights = rows + 0.8 * ((i + 0.5) / len(methods) - 0.5)
                label = f"{method} ({int(failed[i])} failed)" if failed[i] else method
                look = {"fmt": "osD^v<>P"[i % 8], "ms": 4, "lw": 1, "label": label}
                axes.errorbar(part["estimate"], heights, xerr=2 * part["standard_error"], **look)
            for row in rows[::2]:
                axes.axhspan(row - 0.5, row + 0.5, color="0.95", zorder=0)
            axes.set_title(name.replace("_", " "))
            axes.spines[["top", "right"]].set_visible(False)
            if name in _SHARES:
                axes.set_xlim(-0.04, 1.04)
        panels[0].set_yticks(rows, list(scenarios))
        panels[0].set_ylim(len(rows) - 0.5, -0.5)
        handles, columns = panels[0].containers, min(len(methods), 4)
        figure.legend(handles=handles, loc="outside lower center", ncols=columns, frameon=False)
    return figure


def _chosen(study: xr.Dataset, metrics: str | Sequence[str] | None) -> list[str]:
    dims = ("scenario", "detector", "replicate", "metric")
    if not isinstance(study, xr.Dataset) or "score" not in study or study["score"].dims != dims:
        raise InputError(
            "Give the Dataset that bc.studies.run returned. To keep its dimensions, select with "
            'lists: study.sel(detector=["mine"]).'
        )
    known = list(study.indexes["metric"])
    if metrics is None:
        return [name for name in known if study["n"].sel(metric=name).any()] or known
    names = [metrics] if isinstance(metrics, str) else list(metrics)
    if not names or any(name not in known for name in names):
        raise InputError(f"The metrics are {', '.join(known)}; not {metrics!r}.")
    return names


def _cell(mean: float, error: float) -> str:
    if math.isnan(mean):
        return ""
    places = max(2, -math.floor(math.log10(error))) if 1e-9 < error < math.inf else 2
    return f"{mean:.{places}f}" + ("" if math.isnan(error) else f" ± {error:.{places}f}")
