"""What every result offers, and the values of it that a file keeps."""

import copy
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import wraps
from os import PathLike
from typing import TYPE_CHECKING, Any, TypeVar

import pandas as pd

from bayescpt.errors import InputError
from bayescpt.results import display

if TYPE_CHECKING:
    import xarray as xr
    from matplotlib.figure import Figure

R = TypeVar("R", bound="Result")
V = TypeVar("V")


def stored(method: Callable[[R], V]) -> Callable[[R], V]:
    """Mark a method whose value is computed once, and is saved with the result.

    The value is None, a number, text, an array, a DataFrame, a Dataset, or a list or dictionary of
    numbers and text. Its name, less any leading underscore, is part of the file format. A method
    that does not apply to a result raises `InputError`; a file keeps the message.
    """
    name = method.__name__.lstrip("_")

    @wraps(method)
    def value(self: R) -> V:
        if name not in self._values:
            self._values[name] = method(self)
        if isinstance(self._values[name], InputError):
            raise InputError(*self._values[name].args)
        return copy.deepcopy(self._values[name])

    value.stored_as = name  # type: ignore[attr-defined]
    return value


@dataclass(frozen=True, eq=False, repr=False)
class Result(ABC):
    """What `detect` found. A change is labelled by the start of the new segment.

    Attributes
    ----------
    data, model, search, min_length, seed
        What was analysed, and how.
    """

    data: Any
    model: Any
    search: Any
    min_length: Any
    seed: int
    # Only `stored` methods may use the live fit. A loaded result has their values and no fit.
    _fit: Any = field(default=None, kw_only=True)
    _values: dict[str, Any] = field(default_factory=dict, kw_only=True)

    @abstractmethod
    def summary(self) -> pd.DataFrame:
        """A row a change: time, index, kind, probability, lower, upper and rate_ratio."""

    @abstractmethod
    def plot(self) -> "Figure":
        """The data, the fit and the changes."""

    @property
    def changepoints(self) -> list[Any]:
        """The reported changes, in the data's own time units. Empty when nothing changed."""
        return self.summary()["time"].tolist()

    @property
    def indices(self) -> list[int]:
        """The reported changes, as 0-based positions."""
        return self.summary()["index"].tolist()

    @property
    def prob_any_change(self) -> float | None:
        """The posterior probability of at least one change. None from a search without one."""
        return self._prob_any_change()

    @property
    def cost(self) -> float | None:
        """The chosen segmentation's cost, from a search that minimises one."""
        return self._cost()

    @property
    def notes(self) -> tuple[str, ...]:
        """What was taken from the data, what was left out, and any warnings about the fit."""
        return (*self.data.notes, *self._warnings())

    def to_arviz(self) -> Any:
        """Posterior draws, as ``InferenceData`` (ArviZ 0) or a ``DataTree`` (ArviZ 1)."""
        from bayescpt.results.arviz_data import from_groups

        return from_groups(posterior=self._draws(), **self._observed())

    def save(self, path: str | PathLike[str]) -> None:
        """Write one netCDF file, which `load` reads back."""
        from bayescpt.io.results import save

        save(self, path)

    def report(self, path: str | PathLike[str] | None = None) -> str:
        """One self-contained HTML page. It is also written to ``path``, if given."""
        from bayescpt.results.report import report

        return report(self, path)

    @stored
    def _prob_any_change(self) -> float | None:
        return None

    @stored
    def _cost(self) -> float | None:
        return None

    @stored
    def _warnings(self) -> list[str]:
        return []

    @stored
    def _draws(self) -> "xr.Dataset":
        """The ``posterior`` group."""
        raise InputError("This search gives no posterior to draw from. Use bc.Exact().")

    def _observed(self) -> "dict[str, xr.Dataset]":
        """The other ArviZ groups."""
        return {}

    def _extras(self) -> dict[str, Any]:
        """Further numbers for the command line's JSON."""
        return {} if self.cost is None else {"cost": self.cost}

    def _headline(self) -> str:
        n, p = len(self.summary()), self.prob_any_change
        found = "No change" if n == 0 else "1 change" if n == 1 else f"{n} changes"
        sure = "" if p is None else f" Probability of any change: {display.probability(p)}"
        return f"{found} reported.{sure}"

    @abstractmethod
    def _table(self) -> pd.DataFrame:
        """The changes as text, for display."""

    @abstractmethod
    def _details(self) -> list[tuple[str, str]]:
        """Labelled lines on the finding, the data and the method."""

    def _shown(self) -> tuple[str, pd.DataFrame, list[tuple[str, str]]]:
        notes = [("" if i else "Notes", note) for i, note in enumerate(self.notes)]
        return self._headline(), self._table(), [*self._details(), *notes]

    def __repr__(self) -> str:
        return display.text(*self._shown())

    def _repr_html_(self) -> str:
        return display.html(*self._shown())
