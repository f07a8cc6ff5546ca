"""Run an operation on a batch of inputs, for a `Program` whose graph was vectorised."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np
from pytensor.graph.basic import Apply
from pytensor.tensor import basic, subtensor

Step = Callable[..., Sequence[Any]]
"""From the values of a node's inputs, those of its outputs."""

PICKING = (
    subtensor.Subtensor,
    subtensor.AdvancedSubtensor,
    getattr(subtensor, "AdvancedSubtensor1", subtensor.AdvancedSubtensor),
)
SETTING = (
    subtensor.IncSubtensor,
    subtensor.AdvancedIncSubtensor,
    getattr(subtensor, "AdvancedIncSubtensor1", subtensor.AdvancedIncSubtensor),
)
_FAILURES = (np.linalg.LinAlgError, ValueError, IndexError, TypeError, AssertionError)


class Batched:
    """``step`` performs the node ``core``. Each input has ``n`` further leading axes.

    A shortcut is used if, on the first batch, it gives what a loop gives.
    """

    def __init__(self, core: Apply, step: Step, n: int) -> None:
        self._core, self._step, self._n, self._tried = core, step, n, False
        own = _LINEAR_ALGEBRA.get(type(core.op).__name__)
        self._shortcut: Step | None = partial(own, core.op) if own else None
        if isinstance(core.op, (*PICKING, *SETTING, basic.Join, basic.Split)):
            self._shortcut = self._trailing

    def __call__(self, *values: Any) -> Sequence[Any]:
        if all(set(value.shape[: self._n]) <= {1} for value in values):
            return self._loop(*values)
        try:
            results = self._shortcut(*values) if self._shortcut else None
        except _FAILURES:
            results = None
        if results is None:
            return self._loop(*values)
        if not self._tried:
            self._tried, looped = True, self._loop(*values)
            for a, b in zip(results, looped, strict=True):
                if a.shape != b.shape or not np.allclose(a, b, 1e-5, equal_nan=True):
                    self._shortcut = None
            return looped
        return results

    def _trailing(self, *values: Any) -> Sequence[Any]:
        """Indexing and joining work on leading axes, so they take the batch as trailing ones."""
        lead, last, given = range(self._n), range(-self._n, 0), []
        batch = np.broadcast_shapes(*(value.shape[: self._n] for value in values))
        for value in values:
            if value.dtype.kind == "f":
                wide = np.broadcast_to(value, batch + value.shape[self._n :])
                given.append(np.moveaxis(wide, lead, last))
            elif ((first := value[*[0] * self._n, ...]) == value).all():
                given.append(first)
            else:
                raise ValueError("an index differs within the batch")
        return [np.moveaxis(result, last, lead) for result in self._step(*given)]

    def _loop(self, *values: Any) -> Sequence[Any]:
        """Where the operation fails, as on a singular matrix, it gives NaN."""
        batch = np.broadcast_shapes(*(value.shape[: self._n] for value in values))
        wide = [np.broadcast_to(value, batch + value.shape[self._n :]) for value in values]
        results: list[Any] = []
        for i in np.ndindex(batch):
            try:
                results.append(self._step(*[value[*i, ...] for value in wide]))
            except _FAILURES as cause:
                results.append(None)
                failure = cause
        if (good := next((r for r in results if r is not None), None)) is None:
            raise failure
        results = [[part * np.nan for part in good] if r is None else r for r in results]
        return [np.reshape(p, batch + np.shape(p[0])) for p in zip(*results, strict=True)]


def _cholesky(op: Any, matrices: Any) -> list[Any]:
    """Column by column, so that a matrix which is not positive definite spoils no other."""
    factor = np.zeros(matrices.shape)
    for j in range(matrices.shape[-1]):
        column = matrices[..., j:, j] - (factor[..., j:, :j] @ factor[..., j, :j, None])[..., 0]
        factor[..., j:, j] = column / np.sqrt(column[..., :1])
    return [factor if op.lower else factor.mT]


def _solve_triangular(op: Any, matrices: Any, right: Any) -> list[Any]:
    right, n = right[..., None] if op.b_ndim == 1 else right, matrices.shape[-1]
    x = np.zeros(np.broadcast_shapes(matrices.shape[:-2], right.shape[:-2]) + right.shape[-2:])
    for j in range(n) if op.lower else reversed(range(n)):
        rest = right[..., j, :] - (matrices[..., j : j + 1, :] @ x)[..., 0, :]
        x[..., j, :] = rest / matrices[..., j, j, None]
    return [x[..., 0] if op.b_ndim == 1 else x]


# By name, since PyTensor's major versions keep these in different modules.
_LINEAR_ALGEBRA: dict[str, Callable[..., list[Any]]] = {
    "Cholesky": _cholesky,
    "SolveTriangular": _solve_triangular,
}
