"""Run batches of segment fits, with a line on progress once the work has taken a while.

`detect` sets the threads, the bar and the seed for all that it calls, so no model passes them on.
"""

import math
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.linalg  # noqa: F401  (its BLAS must be loaded before `running` can limit it)
from threadpoolctl import threadpool_limits
from tqdm import tqdm

from bayescpt.core.types import Floats, Ints

_PATIENCE = 2.0  # seconds before the bar appears


class OutOfTime(Exception):
    """The work has used up the seconds that `running` gave it."""


@dataclass(frozen=True)
class _Work:
    seed: int = 0
    workers: int = 1
    bar: tqdm | None = None
    deadline: float = math.inf

    def tick(self) -> None:
        if self.bar is not None:
            self.bar.update(0)
        if time.thread_time() > self.deadline:
            raise OutOfTime


_IDLE = _Work()
_current = ContextVar("work", default=_IDLE)


@contextmanager
def _using(work: _Work) -> Iterator[None]:
    token = _current.set(work)
    try:
        yield
    finally:
        _current.reset(token)


def progress_bar(shown: bool, **look: Any) -> tqdm:
    """A bar that waits two seconds, and is seen only on a terminal or in a notebook."""
    in_notebook = type(sys.stderr).__module__.startswith("ipykernel")
    watched = in_notebook or (sys.stderr is not None and sys.stderr.isatty())
    return tqdm(delay=_PATIENCE, leave=False, disable=not (shown and watched), **look)


def stage(doing: str) -> None:
    """Say what the work is now, as in "Seeking local changes"."""
    if (bar := _current.get().bar) is not None:
        bar.set_description_str(doing, refresh=False)
    _current.get().tick()


@contextmanager
def running(
    seed: int = 0, workers: int = 1, progress: bool = False, seconds: float = math.inf
) -> Iterator[None]:
    """A search cannot know how many fits it will need, so the bar gives the stage and the time.

    After ``seconds`` of this thread's processor time, the next batch or stage raises `OutOfTime`.
    """
    look: dict[str, Any] = {"bar_format": "{desc} [{elapsed}]", "mininterval": 0.25, "miniters": 0}
    bar = progress_bar(progress, desc="Learning what the whole series shares", **look)
    # The matrices are too small for BLAS threads to pay, and they would compete with workers.
    with (
        bar,
        threadpool_limits(1, "blas"),
        _using(_Work(seed, workers, bar, time.thread_time() + seconds)),
    ):
        yield


def random(*stream: int) -> np.random.Generator:
    """Random numbers that depend on the user's seed and on ``stream`` alone."""
    return np.random.default_rng([_current.get().seed, *stream])


def spread(fit: Callable[[Ints], Floats], batches: Sequence[Ints], threads: bool = True) -> Floats:
    """Fit independent batches that share out ``range(n)``, and return the ``n`` scores."""
    work, scores = _current.get(), np.empty(sum(map(len, batches)))

    def alone(batch: Ints) -> Floats:
        with _using(_Work(work.seed)):
            return fit(batch)

    results = map(alone, batches)
    if threads and work.workers > 1 and len(batches) > 1:
        from joblib import Parallel, delayed

        pool = Parallel(work.workers, require="sharedmem", return_as="generator")
        results = pool(delayed(alone)(batch) for batch in batches)
    for batch, values in zip(batches, results, strict=True):
        scores[batch] = values
        work.tick()
    return scores


def batched(n: int, size: int) -> list[Ints]:
    """``range(n)`` in runs of ``size``."""
    return np.split(np.arange(n), range(size, n, size))
