"""Run batches of segment fits, with a progress bar once the work has taken a while."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from joblib import Parallel, delayed
from tqdm import tqdm

from bayescpt._types import Floats, Ints

_PATIENCE = 2.0  # seconds before the bar appears


class Work:
    """Where a model's segments are fitted.

    A search cannot know how many fits it will need, so the bar shows each pass that it asks for.

    Attributes
    ----------
    seed
        The user's, for a search that simulates.
    periods
        The data's, for a search that is given dates. The analysis sets it.
    """

    def __init__(self, workers: int = 1, progress: bool = False, seed: int = 0) -> None:
        self._workers, self.seed = workers, seed
        self.periods: Any = None
        self._passes = 0
        self._bar = tqdm(
            total=0,
            desc="Fitting segments",
            bar_format="{desc}: {percentage:3.0f}%|{bar}| {n:,}/{total:,} [{elapsed}]",
            delay=_PATIENCE,
            mininterval=0.25,
            miniters=1,
            leave=False,
            disable=not progress,
        )

    def map(
        self, fit: Callable[[Ints], Floats], batches: Sequence[Ints], *, threads: bool = True
    ) -> Floats:
        """Fit independent batches that share out ``range(n)``, and return the ``n`` scores."""
        scores = np.empty(sum(map(len, batches)))
        self._passes += 1
        self._bar.desc = f"Fitting segments, pass {self._passes}"
        # tqdm's own reset would restart the clock and draw at once.
        self._bar.total, self._bar.n, self._bar.last_print_n = len(scores), 0, 0
        results = map(fit, batches)
        if threads and self._workers > 1 and len(batches) > 1:
            pool = Parallel(self._workers, require="sharedmem", return_as="generator")
            results = pool(delayed(fit)(batch) for batch in batches)
        for batch, values in zip(batches, results, strict=True):
            scores[batch] = values
            self._bar.update(len(batch))
        return scores

    def close(self) -> None:
        self._bar.close()
