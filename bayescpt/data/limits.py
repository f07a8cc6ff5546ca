"""Sizes that are refused before anything is allocated, and the size of a block of work."""

from bayescpt.core.errors import InputError

MAX_PERIODS = 1_000_000
MAX_CELLS = 4_000_000
MAX_COUNTS = 200_000_000
_BLOCK = 1 << 15


def blocks(n: int) -> list[slice]:
    """Runs of events short enough for their working arrays to stay in the processor's cache."""
    return [slice(start, start + _BLOCK) for start in range(0, n, _BLOCK)]


def check_periods(count: float, first: str, last: str) -> None:
    if count > MAX_PERIODS:
        raise InputError(
            f"From {first} to {last} there would be {count:,.0f} periods, and the limit is "
            f"{MAX_PERIODS:,}. Look for a stray time at either end, or use a longer period "
            "or a shorter span.",
            code="too-large",
        )


def check_cells(n_periods: int, ny: int, nx: int) -> None:
    if ny * nx > MAX_CELLS:
        raise InputError(
            f"A grid of {ny:,} × {nx:,} has more than the limit of {MAX_CELLS:,} cells. "
            "Use a coarser grid, such as grid=50 (--grid 50).",
            code="too-large",
        )
    size = n_periods * ny * nx
    if size > MAX_COUNTS:
        raise InputError(
            f"{n_periods:,} periods of {ny:,} × {nx:,} cells would take {8e-9 * size:,.1f} GB, "
            f"and the limit is {8e-9 * MAX_COUNTS:.1f} GB. Look for a stray time at either end, "
            "or use a longer period= (--period) or a coarser grid= (--grid).",
            code="too-large",
        )
