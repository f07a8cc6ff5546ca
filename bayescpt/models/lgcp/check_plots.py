"""The figure of a result's checks of fit."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from scipy.special import ndtri

from bayescpt.core.protocols import TAILS
from bayescpt.data import Counts
from bayescpt.results import basemap, panels
from bayescpt.results.ground import Ground
from bayescpt.results.panels import FIT_COLOUR

_STATISTICS = {"total": "events", "dispersion": "deviance a cell"}
_TITLES = {"total": "Period totals", "dispersion": "How far each period strays from its pattern"}
_MAX_POINTS = 2000


def figure(counts: Counts, checks: xr.Dataset) -> Figure:
    """See `CountResult.plot_checks`."""
    shown = [name for name in _STATISTICS if name in checks]
    with panels.new_figure(2.0 * len(shown) + 3.2) as canvas:
        layout = [*([name] * 2 for name in shown), ["quantiles", "where"]]
        axes = canvas.subplot_mosaic(layout, height_ratios=[2.0] * len(shown) + [3.2])  # type: ignore[arg-type]
        for name in shown:
            _predictive(axes[name], counts, checks, name)
        _quantiles(axes["quantiles"], checks["residual"])
        _where(axes["where"], counts, checks["residual"])
    return canvas


def _predictive(axes: Axes, counts: Counts, checks: xr.Dataset, name: str) -> None:
    edges = panels.time_axis(axes, counts.periods)
    lower, upper = np.quantile(checks[f"{name}_predicted"], TAILS, axis=0)
    centres, observed = (edges[:-1] + edges[1:]) / 2, checks[name].to_numpy()
    axes.stairs(
        upper, edges, baseline=lower, fill=True, color=FIT_COLOUR, alpha=0.25, label="95% predicted"
    )
    outside = (observed < lower) | (observed > upper)
    axes.plot(centres[~outside], observed[~outside], "o", color="0.15", ms=3, label="observed")
    axes.plot(centres[outside], observed[outside], "x", color="#d55e00", ms=5, label="outside")
    axes.set_title(_TITLES[name], loc="left")
    axes.set(ylabel=_STATISTICS[name], ylim=(0, None))
    panels.finish(axes)


def _quantiles(axes: Axes, residual: xr.DataArray) -> None:
    values = np.sort(residual.to_numpy()[residual.notnull().to_numpy()])
    scores = ndtri((np.arange(len(values)) + 0.5) / len(values))
    shown = np.unique(np.searchsorted(scores, np.linspace(scores[0], scores[-1], _MAX_POINTS)))
    axes.axline((0, 0), slope=1, color="0.6", lw=1)
    axes.plot(scores[shown], values[shown], ".", color="0.15", ms=3)
    axes.set_title("Quantile residuals", loc="left")
    axes.set(xlabel="standard normal", ylabel="residual")
    panels.finish(axes)


def _where(axes: Axes, counts: Counts, residual: xr.DataArray) -> None:
    grid = counts.grid
    if grid is None:
        edges = panels.time_axis(axes, counts.periods)
        axes.axhline(0, color="0.6", lw=1)
        axes.plot((edges[:-1] + edges[1:]) / 2, residual, "o", color="0.15", ms=3)
        axes.set_title("Residuals over time", loc="left")
        return panels.finish(axes)
    spread = (residual**2).mean("time") ** 0.5
    axes.set_title("Root mean square residual (1 is as expected)", loc="left")
    if (ground := Ground(grid)).located:
        spread = spread.where(counts.values.any(axis=0))
        shapes = basemap.draw(axes, ground, spread.to_numpy().ravel(), Normalize(0, 2), "RdBu_r")
        basemap.colour_bar(axes, shapes, "")
    else:
        axes.axhline(1, color="0.6", lw=1)
        axes.plot(np.sort(spread), ".", color="0.15")
        axes.set(xlabel="areas, in order")
        panels.finish(axes)
