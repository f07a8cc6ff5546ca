"""Run independent jobs here, in worker processes or on a Dask cluster."""

import signal
from collections.abc import Callable, Iterable
from concurrent.futures import BrokenExecutor
from contextlib import closing
from functools import partial
from typing import Any

from joblib import Parallel, parallel_config

from bayescpt.core.checks import check_whole


class WorkerDied(Exception):
    """A worker ended without an answer."""


def check_workers(workers: Any) -> None:
    if not _is_client(workers):
        check_whole("workers, if not a Dask Client,", workers, 1)


def run_jobs(jobs: Iterable[Any], workers: Any, receive: Callable[[Any], None]) -> None:
    """Hand out joblib's delayed jobs one at a time, and ``receive`` each answer as it comes."""
    (_on_dask if _is_client(workers) else _on_joblib)(jobs, workers, receive)


def _on_joblib(jobs: Iterable[Any], workers: int, receive: Callable[[Any], None]) -> None:
    # Ctrl-C reaches the whole process group. The parent alone answers it, and ends the workers.
    deaf = {"initializer": signal.signal, "initargs": (signal.SIGINT, signal.SIG_IGN)}
    try:
        with parallel_config("loky", inner_max_num_threads=1, **deaf):
            pool = Parallel(workers, return_as="generator_unordered", batch_size=1)
            with closing(pool(jobs)) as answers:
                for answer in answers:
                    receive(answer)
    except BrokenExecutor as cause:
        raise WorkerDied from cause


def _on_dask(jobs: Iterable[Any], client: Any, receive: Callable[[Any], None]) -> None:
    """Joblib's own Dask backend ignores a cluster of one thread, and misses a killed worker."""
    from distributed import KilledWorker, as_completed

    # Dask would look inside bare arguments, and take a tuple for a key or a task.
    futures = [client.submit(partial(f, *args, **named), pure=False) for f, args, named in jobs]
    try:
        for future in as_completed(futures, loop=client.loop):
            receive(future.result())
    except KilledWorker as cause:
        raise WorkerDied from cause
    finally:
        client.cancel(futures)


def _is_client(workers: Any) -> bool:
    return any(kind.__module__ == "distributed.client" for kind in type(workers).__mro__)
