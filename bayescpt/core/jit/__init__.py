"""Compile loops with Numba, quickly.

A first run spends most of its time compiling. The modules here cut that time by replacing steps of
Numba's compiler, which are not its public interface. So they serve only the releases on which they
have been tested, and any other release compiles the same kernels in the ordinary way.
"""

from collections.abc import Callable
from functools import cache, wraps
from typing import Any, TypeVar, cast

import numba

F = TypeVar("F", bound=Callable[..., object])

_TESTED = (0, 61) <= numba.version_info.short <= (0, 68)

# Reordered sums let loops vectorise. Infinities and NaN keep their meaning.
_OPTIONS = {
    "fastmath": {"reassoc", "contract", "nsz", "arcp"},
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
}


def kernel(function: F) -> F:
    """Compile on first use, cache on disk and release the interpreter lock.

    Kernels call each other with positional arguments, and not in a circle. One that makes no array
    and returns none compiles soonest, because it needs no reference counts.
    """
    ordinary = numba.njit(cache=True, nogil=True, **_OPTIONS)
    if not _TESTED or numba.config.DISABLE_JIT or numba.config.BOUNDSCHECK:
        return cast(F, ordinary(function))

    from bayescpt.core.jit import linking

    compiled = cache(lambda: linking.dispatcher(function, _OPTIONS))

    @wraps(function)
    def call(*args: Any, **kwargs: Any) -> Any:
        return compiled()(*args, **kwargs)

    linking.allow_in_kernels(call, function, _OPTIONS)
    return cast(F, call)
