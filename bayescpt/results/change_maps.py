"""A change's map: how much each place changed, and how sure the region's edge is."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import FuncNorm, LogNorm, Normalize
from matplotlib.ticker import MaxNLocator

from bayescpt.core.types import Bools, Floats
from bayescpt.data import Grid
from bayescpt.results import basemap, display
from bayescpt.results.basemap import Edge
from bayescpt.results.ground import Ground

_LEVELS = (0.9, 0.5, 0.1)
_WIDEST = 100.0  # the largest ratio that the colours tell apart
_NAMED = 20  # the most areas that a ranked panel names
_RISE, _FALL = "#d6604d", "#4393c3"


def title(label: str, change: pd.Series, what: str) -> str:
    p = change["probability"]
    return f"{label}\n{what}" + ("" if np.isnan(p) else f", probability {display.probability(p)}")


def edges(probability: Floats) -> list[Edge]:
    return [(probability >= level, f"≥ {level:g}") for level in _LEVELS]


def ratio_scale(ratio: Floats) -> LogNorm:
    logs = np.abs(np.log(ratio[np.isfinite(ratio) & (ratio > 0)]))
    limit = float(np.clip(np.exp(logs.max(initial=0.0)), 1.5, _WIDEST))
    return LogNorm(1 / limit, limit)


def gain_scale(gain: Floats) -> Normalize:
    """Square roots, so that one busy cell does not blank the others."""
    limit = float(np.abs(np.nan_to_num(gain)).max()) or 1.0
    return FuncNorm(
        (lambda v: np.sign(v) * np.abs(v) ** 0.5, lambda v: v * np.abs(v)), -limit, limit
    )


def draw(
    axes: Axes,
    ground: Ground,
    values: Floats,
    norm: Normalize,
    quantity: str,
    sure: list[Edge],
    meaning: str,
) -> None:
    """``meaning`` says what the outlines in ``sure`` are the probability of."""
    if not ground.located:
        return _ranked(axes, ground, values, quantity, sure, meaning)
    shapes = basemap.draw(axes, ground, values, norm, "RdBu_r")
    if not isinstance(ground.space, Grid) and ground.outlines is None:
        order = np.argsort(np.nan_to_num(np.abs(np.ma.filled(norm(values), 0.5) - 0.5)))
        shapes.set_offsets(np.column_stack(ground.centres)[order])  # the largest changes on top
        shapes.set_array(np.ma.masked_invalid(values[order]))
    basemap.colour_bar(axes, shapes, quantity)
    if sure:
        basemap.outline(axes, ground, sure, f"{meaning.capitalize()},\ngiven the change")
        basemap.name_places(axes, ground, sure[min(1, len(sure) - 1)][0])


def _ranked(
    axes: Axes, ground: Ground, ratio: Floats, quantity: str, sure: list[Edge], meaning: str
) -> None:
    """A bar from 1 to each area's ratio, in order."""
    order = np.argsort(ratio)[: np.isfinite(ratio).sum()]
    ranks, shown = np.arange(len(order)), ratio[order]
    colours = np.where(shown > 1, _RISE, _FALL).tolist()
    axes.hlines(ranks, 1, shown, colors=colours, lw=float(np.clip(90 / len(order), 0.3, 5)))
    done: Bools = np.zeros(len(order), bool)
    for (chosen, label), fill in zip(sure[:2], ("black", "white"), strict=False):
        if (new := chosen[order] & ~done).any():
            size = 4 if len(order) <= _NAMED else 1.5
            axes.plot(shown[new], ranks[new], "o", c="black", mfc=fill, ms=size, label=label)
        done |= new
    axes.axvline(1, color="0.3", lw=0.5)
    if done.any():
        look = {"loc": "upper center", "bbox_to_anchor": (0.5, 0), "borderaxespad": 3.6}
        legend = axes.legend(ncols=2, fontsize=7, frameon=False, **look)  # type: ignore[call-overload]
        legend.set_title(f"{meaning.capitalize()},\ngiven the change", {"size": 7})
    label_ranks(axes, ground, order, quantity)


def label_ranks(axes: Axes, ground: Ground, order: np.ndarray, quantity: str) -> None:
    """Name areas up the side of a panel, over a logarithmic axis."""
    assert ground.names is not None
    named = np.arange(len(order))
    if len(order) > _NAMED:
        named = np.linspace(0, len(order) - 1, 8).round().astype(int)
    axes.set_yticks(named, [_short(str(ground.names[i])) for i in order[named]], fontsize=7)
    axes.set_xscale("log")
    axes.set_xlabel(quantity, size=8)
    axes.xaxis.set_major_formatter(lambda value, _: f"{value:g}")
    low, high = axes.get_xlim()
    if high / low < 3:
        axes.xaxis.set_major_locator(MaxNLocator(4))
    axes.xaxis.set_minor_formatter(lambda v, _: f"{v:g}" if _labelled(v, high / low) else "")
    axes.tick_params(axis="x", which="both", labelsize=7)
    axes.spines[["top", "right"]].set_visible(False)


def _short(name: str) -> str:
    return name if len(name) <= 16 else f"{name[:10]}…{name[-5:]}"


def _labelled(value: float, span: float) -> bool:
    return 3 <= span < 30 and f"{value:e}"[0] in "25"
