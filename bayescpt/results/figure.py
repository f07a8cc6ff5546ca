"""Choose a result's panels, and lay them out or draw them on a user's axes."""

from collections import Counter
from collections.abc import Sequence
from itertools import groupby
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bayescpt.core.errors import InputError
from bayescpt.core.notes import listing, plural
from bayescpt.results.panels import WIDTH, Panel, new_figure

_FIRST = ("timeline", "probability", "where", "region", "segments")  # of the usual panels
_TILE = 2.45  # inches: the least width of a tile


def rows_of(changes: Any, n: int) -> list[int]:
    """The summary's rows that a user chose."""
    if changes is None:
        return list(range(n))
    asked = np.ravel(changes).tolist()
    if not all(type(row) is int and -n <= row < n for row in asked):
        have = f"0 to {n - 1}" if n else "and it has none"
        raise InputError(
            f"changes takes rows of the summary, {have}; not {changes!r}.", code="no-such-change"
        )
    return sorted({row % n for row in asked})


def chosen(panels: Sequence[Panel], names: str | Sequence[str] | None) -> list[Panel]:
    """The usual panels, or those with these names, in the order named."""
    if names is None:
        usual = [panel for panel in panels if panel.usual]
        return sorted(
            usual, key=lambda panel: _FIRST.index(panel.name) if panel.name in _FIRST else 9
        )
    known = list(dict.fromkeys(panel.name for panel in panels))
    asked = list(names) if isinstance(names, list | tuple) else [names]
    if not asked or any(name not in known for name in asked):
        raise InputError(
            f"This result has the panels {listing(map(repr, known), 12)}, not {names!r}. "
            "Give your own axes as ax=.",
            code="no-such-panel",
        )
    return [panel for name in asked for panel in panels if panel.name == name]


def onto(ax: Any, panels: Sequence[Panel]) -> Figure:
    """Draw each panel on one of the axes."""
    targets = np.ravel(ax).tolist()
    if not targets or not all(isinstance(axes, Axes) for axes in targets):
        raise InputError(f"ax takes Matplotlib's axes, or a list of them, not {ax!r:.80}.")
    if len(targets) != len(panels):
        raise InputError(
            f"That makes {plural(len(panels), 'panel')} ({listing(p.name for p in panels)}), and "
            f"ax holds {len(targets)}. Give one for each, or pick a change with changes=.",
            code="too-few-axes",
        )
    with plt.rc_context({"text.parse_math": False}):
        for axes, panel in zip(targets, panels, strict=True):
            panel.draw(axes)
    figure = targets[0].figure
    return figure.figure  # of a subfigure too


def laid_out(panels: Sequence[Panel], figsize: Any = None, width: float = WIDTH) -> Figure:
    """Wide panels one under another, and tiles in rows."""
    if figsize is not None:
        width, height = _size(figsize)
    most = max(Counter(panel.name for panel in panels).values())
    columns = int(np.clip(width // _TILE, 1, 3 if most in (1, 2, 3, 5, 6, 9) else 4))
    blocks = _blocks(panels, columns)
    heights = [
        max(p.height for p in block) if block[0].tile else sum(p.height for p in block) + 0.3
        for block in blocks
    ]
    tiled = max((len(block) for block in blocks if block[0].tile), default=0)
    if figsize is None:
        height = sum(heights)
        width = min(width, 4.2 * tiled) if all(panel.tile for panel in panels) else width
    with new_figure(height, width) as figure:
        parts = figure.subfigures(len(blocks), height_ratios=heights, squeeze=False)[:, 0]
        for part, block in zip(parts, blocks, strict=True):
            if block[0].tile:
                targets = [part.add_subplot(1, tiled, n + 1) for n in range(len(block))]
            else:
                ratios = [panel.height for panel in block]
                stack = part.subplots(len(block), sharex=True, height_ratios=ratios, squeeze=False)
                targets = stack[:, 0].tolist()
            # Nothing stands between a tile and its title, so Matplotlib need not measure for it.
            with plt.rc_context({"axes.titley": 1.0} if block[0].tile else {}):
                for axes, panel in zip(targets, block, strict=True):
                    panel.draw(axes)
                    if panel.tile:  # the labels of its ticks reach further than its spines
                        axes.spines[:].set_in_layout(False)
    return figure


def _blocks(panels: Sequence[Panel], columns: int) -> list[list[Panel]]:
    """Tiles of a new name start a new row, unless they all fit in the last one."""
    blocks: list[list[Panel]] = []
    for (_, tile), group in groupby(panels, lambda panel: (panel.name, panel.tile)):
        same = list(group)
        alike = bool(blocks) and blocks[-1][0].tile == tile
        if alike and (not tile or len(blocks[-1]) + len(same) <= columns):
            blocks[-1] += same
        else:
            step = columns if tile else len(same)
            blocks += [same[n : n + step] for n in range(0, len(same), step)]
    return blocks


def _size(figsize: Any) -> tuple[float, float]:
    try:
        width, height = map(float, figsize)
    except (TypeError, ValueError):
        width = height = np.nan
    if not (0 < width < np.inf and 0 < height < np.inf):
        raise InputError(f"figsize is a width and a height in inches, not {figsize!r}.")
    return width, height
