"""The means of a series' segments, as text."""

import numpy as np

from bayescpt._types import Floats


def levels(means: Floats) -> list[str]:
    """Enough decimals for three figures of the smallest step, however large the means."""
    steps = np.abs(np.diff(means))
    smallest = steps[steps > 0].min() if steps.any() else np.abs(means).max() or 1.0
    decimals = max(0, 2 - int(np.floor(np.log10(smallest))))
    return [f"{mean:.{decimals}f}" if decimals <= 8 else f"{mean:.4g}" for mean in means]
