"""Where an effect is, in words."""

from collections.abc import Sequence

import numpy as np

from bayescpt.core.notes import listing
from bayescpt.core.types import Floats
from bayescpt.models.local.regions import on_ground
from bayescpt.results.display import significant
from bayescpt.results.effects import likely

_ELONGATED = 2.5  # length over width, beyond which both are given
_DIRECTIONS = ("east-west", "northeast-southwest", "north-south", "northwest-southeast")


def by_name(names: Sequence[object], probability: Floats, weights: Floats | None = None) -> str:
    """The likely places' names, the surest and the busiest first."""
    held = likely(probability)
    busy = np.zeros(len(held)) if weights is None else weights[held]
    return listing((names[i] for i in held[np.lexsort((-busy, -probability[held].round(1)))]), 6)


def by_extent(
    x: Floats, y: Floats, cell: tuple[float, float], geographic: bool, events: Floats | None = None
) -> str:
    """The centre and the size of some cells, each ``cell`` wide and high, or of their events."""
    weights = np.full(len(x), 1 / len(x)) if events is None else events / events.sum()
    if geographic:
        east, north, up = weights @ on_ground(x, y, True)
        lon, lat = np.degrees([np.arctan2(north, east), np.arctan2(up, np.hypot(east, north))])
        km = float(np.linalg.norm(on_ground(np.zeros(1), np.zeros(1), True))) * np.pi / 180
        scale = np.array([km * np.cos(np.radians(lat)), km])
        steps = np.column_stack([(x - lon + 180) % 360 - 180, y - lat]) * scale
        digits = _digits(min(cell))
        centre = (
            f"{abs(lat):.{digits}f}°{'NS'[int(lat < 0)]} {abs(lon):.{digits}f}°{'EW'[int(lon < 0)]}"
        )
    else:
        scale, steps = np.ones(2), np.column_stack([x - weights @ x, y - weights @ y])
        digits = _digits(min(cell))
        centre = f"x={weights @ x:.{digits}f}, y={weights @ y:.{digits}f}"
    unit = " km" if geographic else ""
    # The axes of the evenly filled ellipse with the same spread.
    spreads, axes = np.linalg.eigh((steps.T * weights) @ steps + np.diag((scale * cell) ** 2 / 12))
    width, length = 4 * np.sqrt(spreads)
    if length < _ELONGATED * width:
        return f"within about {_rounded(np.sqrt(length * width) / 2)}{unit} of {centre}"
    direction = _DIRECTIONS[round(np.arctan2(axes[1, 1], axes[0, 1]) / (np.pi / 4)) % 4]
    size = f"{_rounded(length)} by {_rounded(width)}{unit}"
    return f"a strip about {size}, {direction}, through {centre}"


def _digits(step: float) -> int:
    """Decimals that tell neighbouring cells apart."""
    return max(0, int(np.ceil(-np.log10(step / 4))))


def _rounded(value: float) -> str:
    return significant(float(f"{value:.2g}"))
