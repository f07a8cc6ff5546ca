"""The one set of options with which every Numba kernel is compiled."""

from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar, cast

import numba
from numba.core.compiler import Compiler
from numba.extending import overload

F = TypeVar("F", bound=Callable[..., object])

# Reordered sums let loops vectorise. Infinities and NaN keep their meaning.
_OPTIONS = {
    "fastmath": {"reassoc", "contract", "nsz", "arcp"},
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
}


class _Unoptimised(Compiler):
    """For a kernel called by another, which copies its code in and optimises the whole.

    Numba would optimise that code again at every level of calls, which doubles the time to compile.
    If Numba renames the method that is replaced here, that time is all that is lost.
    """

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        if self.state.library is None:
            self.state.library = self.state.targetctx.codegen().create_library("callee")
            self.state.library._optimize_final_module = lambda: None


def kernel(function: F) -> F:
    """Compile on first use, cache on disk and release the interpreter lock."""
    compiled = numba.njit(cache=True, nogil=True, **_OPTIONS)(function)

    @wraps(function)
    def call(*args: Any, **kwargs: Any) -> Any:
        return compiled(*args, **kwargs)

    as_callee = overload(call, {**_OPTIONS, "pipeline_class": _Unoptimised}, strict=False)
    as_callee(wraps(function)(lambda *_, **__: function))
    return cast(F, call)
