"""The one set of options with which every Numba kernel is compiled."""

from collections.abc import Callable
from typing import TypeVar, cast

import numba

F = TypeVar("F", bound=Callable[..., object])

# Reordered sums let loops vectorise. Infinities and NaN keep their meaning.
_FAST = {"reassoc", "contract", "nsz", "arcp"}


def kernel(function: F) -> F:
    """Compile on first use, cache on disk and release the interpreter lock."""
    compiler = numba.njit(cache=True, nogil=True, fastmath=_FAST, error_model="numpy")
    return cast(F, compiler(function))
