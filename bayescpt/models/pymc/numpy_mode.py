"""A PyTensor mode that runs a graph with NumPy, so that sampling starts without a compiler.

On a small model, compiling to C or Numba takes several times as long as the sampling does.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

import numpy as np
import pytensor
from pytensor.compile.mode import Mode
from pytensor.graph.rewriting.db import RewriteDatabaseQuery
from pytensor.link.basic import JITLinker

from bayescpt.models.pymc.program import Program
from bayescpt.models.pymc.recorded import Recorded

_FOR_COMPILERS = ("BlasOpt", "cxx_only", "fusion", "inplace")
_OFTEN = 5


class _Function:
    """Runs with NumPy at first. If it is called often it is recorded, and the two are compared."""

    def __init__(self, inputs: list[Any], outputs: list[Any]) -> None:
        self._graph, self._calls = (inputs, outputs), 0
        self._program = Program(inputs, outputs, seeded=True)
        self._dtypes = [getattr(v.type, "dtype", None) for v in outputs]
        self.recorded: Recorded | None = None

    def __call__(self, *values: Any) -> list[Any]:
        if self.recorded is not None and self.recorded.suits(values):
            results = self.recorded(*values)
        else:
            results, self._calls = self._program(*values), self._calls + 1
            if self._calls == _OFTEN:
                self._record(values, results)
        return [
            np.array(r, dtype) if dtype else r
            for r, dtype in zip(results, self._dtypes, strict=True)
        ]

    def _record(self, values: tuple[Any, ...], results: list[Any]) -> None:
        with suppress(NotImplementedError):
            recorded = Recorded(*self._graph, values)
            pairs = zip(recorded(*values), results, strict=True)
            if all(np.allclose(a, b, 1e-7, 1e-7, equal_nan=True) for a, b in pairs):
                self.recorded = recorded


class NumPyLinker(JITLinker):
    def fgraph_convert(self, fgraph: Any, *_: Any, **__: Any) -> Callable[..., list[Any]]:
        return _Function(fgraph.inputs, fgraph.outputs)

    def create_thunk_inputs(self, storage_map: dict[Any, list[Any]]) -> list[Any]:
        assert self.fgraph is not None
        return [storage_map[v] for v in self.fgraph.inputs]

    def jit_compile(self, fn: Callable[..., Any]) -> Callable[..., Any]:
        return fn


@contextmanager
def uncompiled() -> Iterator[None]:
    """Within this, PyTensor's functions run with NumPy unless they name another mode."""
    mode = Mode(NumPyLinker(), RewriteDatabaseQuery(["fast_run"], exclude=_FOR_COMPILERS))
    with pytensor.config.change_flags(mode=mode, cxx=""):
        yield
