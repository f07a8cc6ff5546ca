"""Numba's cache of machine code on disk, made safer and quicker to load."""

import inspect
import os
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from numba.core.caching import CompileResultCacheImpl, FunctionCache
from numba.core.runtime import rtsys


class _Contents(CompileResultCacheImpl):
    def reduce(self, compiled: Any) -> Any:
        """Without the unused environments of Numba's own functions, which import their modules."""
        *rest, environments = super().reduce(compiled)
        return *rest, [e for e in environments if not e.globals["__name__"].startswith("numba.")]


class Cache(FunctionCache):
    _impl_class = _Contents

    def __init__(self, function: Callable[..., Any]) -> None:
        """Stale when any file that went into the code changes, and not only the kernel's own."""
        super().__init__(function)
        files = {*_sources(function, set()), *Path(__file__).parent.glob("*.py")}
        stamps = sorted((each.st_mtime, each.st_size) for each in map(os.stat, files))
        self._cache_file._source_stamp = self._cache_file._source_stamp, stamps

    def load_overload(self, signature: Any, context: Any) -> Any:
        """Without first importing all that Numba can compile, which loading does not need."""
        rtsys.initialize(context)
        with self._guard_against_spurious_io_errors():
            return self._load_overload(signature, context)


def _sources(function: Any, seen: set[Any]) -> Iterator[Path]:
    """The files of a kernel, and of the kernels and intrinsics that it calls."""
    seen.add(function)
    if os.path.isfile(file := function.__code__.co_filename):  # a notebook's cell has none
        yield Path(file)
    names = function.__code__.co_names
    named = [function.__globals__.get(name) for name in names]
    named += [vars(each).get(name) for each in named if inspect.ismodule(each) for name in names]
    for each in named:
        callee = getattr(each, "__wrapped__", None)
        if inspect.isfunction(callee) and callee not in seen:
            yield from _sources(callee, seen)
