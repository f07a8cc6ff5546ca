"""What every result offers, and the tables of it that a file keeps."""

import copy
from abc import abstractmethod
from collections.abc import Callable
from dataclasses import asdict, dataclass, field
from functools import wraps
from os import PathLike
from typing import TYPE_CHECKING, Any, ClassVar, Generic, Self, TypeVar

import numpy as np
import pandas as pd
import xarray as xr

from bayescpt.core.errors import FitError, InputError
from bayescpt.core.notes import Note, as_notes, plural, warn
from bayescpt.core.protocols import Described, Search
from bayescpt.results import arviz_data, display
from bayescpt.results.display import Displayed, Lines
from bayescpt.results.evidence import Evidence
from bayescpt.results.report import Table, render
from bayescpt.results.storage import record
from bayescpt.results.storage.record import Record, Storable

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Data = TypeVar("Data", bound=Storable)
Live = TypeVar("Live")
R = TypeVar("R", bound="Result")
V = TypeVar("V")

_NOT_KEPT = Evidence(None, obstacle="it was saved without its evidence. Run the analysis again")


def stored(key: str) -> Callable[[Callable[[R], V]], Callable[[R], V]]:
    """Declare a table of the file format. The method computes it once, and a file keeps it.

    ``key`` never changes, whatever the method is called. The value is None, a number, text, an
    array, a DataFrame, a Dataset, or a list or dictionary of numbers and text. A method that does
    not apply to a result raises `InputError`; a file keeps the message.
    """

    def declare(method: Callable[[R], V]) -> Callable[[R], V]:
        @wraps(method)
        def value(self: R) -> V:
            if key not in self._values:
                self._values[key] = method(self)
            if isinstance(self._values[key], InputError):
                raise copy.copy(self._values[key])
            return copy.deepcopy(self._values[key])

        value.stored_as = key  # type: ignore[attr-defined]
        return value

    return declare


def offered(method: Callable[[], V]) -> V | None:
    """A table, or None if it does not apply to this result."""
    try:
        return method()
    except InputError:
        return None


@dataclass(frozen=True, eq=False, repr=False)
class Result(Displayed, Generic[Data, Live]):
    """What `detect` found. A change is labelled by the start of the new segment.

    Attributes
    ----------
    data, model, search, min_length, seed
        What was analysed, and how.
    """

    data: Data
    model: Any
    search: Search
    min_length: Any
    seed: int
    _live: Live | None = field(default=None, kw_only=True)
    _values: dict[str, Any] = field(default_factory=dict, kw_only=True)
    _loaded: Record | None = field(default=None, kw_only=True)

    _saved_as: ClassVar[str]
    _classes: ClassVar[dict[str, type["Result"]]] = {}

    def __init_subclass__(cls, saved_as: str | None = None) -> None:
        """``saved_as`` is the class's name in a file, which never changes."""
        super().__init_subclass__()
        if saved_as is not None:
            cls._saved_as, cls._classes[saved_as] = saved_as, cls

    @abstractmethod
    def summary(self) -> pd.DataFrame:
        """A row a change: time, index, kind, probability, lower, upper and rate_ratio."""

    @abstractmethod
    def segments(self) -> pd.DataFrame:
        """A row for each stretch between reported changes: its ``first`` and ``last`` time, its
        number ``n`` of events or values, and its ``mean`` with 95% ``lower`` and ``upper``."""

    @abstractmethod
    def fitted(self) -> pd.DataFrame:
        """By time, the ``observed`` value, and the fitted ``mean``, ``lower`` and ``upper``."""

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
    def log_evidence(self) -> float | None:
        """The log probability of the data, summed over segmentations, for `compare` to rank.

        None from a model or a search that gives none.
        """
        return self._comparable().value

    @property
    def cost(self) -> float | None:
        """The chosen segmentation's cost, from a search that minimises one."""
        return self._cost()

    @property
    def notes(self) -> tuple[Note, ...]:
        """What was taken from the data, what was left out, and any warnings about the fit.

        Each is a sentence, with a ``code`` for programs.
        """
        return as_notes((*self.data.notes, *self._warnings()))

    def to_arviz(self) -> Any:
        """Posterior draws, as ``InferenceData`` (ArviZ 0) or a ``DataTree`` (ArviZ 1)."""
        return arviz_data.from_groups(**self._arviz_groups())

    def _arviz_groups(self) -> dict[str, xr.Dataset]:
        return {"posterior": self._draws(), **self._observed()}

    def save(self, path: str | PathLike[str]) -> None:
        """Write one netCDF file, which `load` reads back."""
        record.check_path(path)
        record.write(self._record(self._tables()), self._headline(), path)

    def report(self, path: str | PathLike[str] | None = None) -> str:
        """One self-contained HTML page. It is also written to ``path``, if given."""
        return render(self, path)

    # The fit and the file

    @property
    def _fit(self) -> Live:
        """Only `stored` methods may use it: a loaded result has their values in its place."""
        if self._live is None:
            raise InputError(
                f"This result was saved by bayescpt {self._record({}).versions['bayescpt']}, "
                "which did not keep that. Run the analysis again.",
                code="not-kept",
            )
        return self._live

    @classmethod
    def _declared(cls) -> dict[str, Callable[[Self], object]]:
        """The `stored` methods, by key."""
        members: list[Any] = [getattr(cls, name, None) for name in dir(cls)]
        return {member.stored_as: member for member in members if hasattr(member, "stored_as")}

    def _tables(self) -> dict[str, Any]:
        """Each declared table, or the InputError by which it declined."""
        tables: dict[str, Any] = {}
        for key, method in self._declared().items():
            try:
                tables[key] = method(self)
            except InputError as error:
                tables[key] = error
            except FitError as error:
                message = f"The result's {key} could not be computed. {error}"
                warn(Note(message, "table-failed"))
                tables[key] = InputError(message)
        return self._values | tables

    def _record(self, tables: dict[str, Any]) -> Record:
        settings = {name: getattr(self, name) for name in record.SETTINGS}
        versions = self._loaded.versions if self._loaded else record.versions()
        return Record(self._saved_as, self.data, settings, tables, self._lines(), versions)

    @classmethod
    def _from_record(cls, saved: Record) -> "Result":
        made = cls._classes[saved.kind]
        return made(saved.data, **saved.settings, _values=saved.tables, _loaded=saved)

    @abstractmethod
    def _prob_any_change(self) -> float | None: ...

    @abstractmethod
    def _cost(self) -> float | None: ...

    def _evidence(self) -> Evidence:
        """A result whose evidence cannot be compared says why, with `Evidence.but`."""
        return Evidence(None, obstacle="its model gives no evidence")

    @stored("evidence")
    def _stored_evidence(self) -> dict[str, float | str | None]:
        return asdict(self._evidence() if self._live is not None else _NOT_KEPT)

    def _comparable(self) -> Evidence:
        kept: dict[str, Any] = self._stored_evidence()
        return Evidence(**kept)

    @abstractmethod
    def _warnings(self) -> list[Note]: ...

    @abstractmethod
    def _draws(self) -> xr.Dataset:
        """ArviZ's ``posterior`` group."""

    def _observed(self) -> dict[str, xr.Dataset]:
        """The other ArviZ groups."""
        return {}

    def _extras(self) -> dict[str, Any]:
        """Further numbers for the command line's JSON."""
        return {} if self.cost is None else {"cost": self.cost}

    # The result in words

    @abstractmethod
    def _change_table(self) -> pd.DataFrame:
        """The ``position``, ``kind``, ``probability``, ``lower`` and ``upper`` of each change."""

    @abstractmethod
    def _name(self, position: Any) -> str:
        """A position on the time axis, as short text."""

    @abstractmethod
    def _details(self) -> Lines:
        """Labelled lines on the finding, then on the "Data", "Model" and "Search"."""

    def _kinds(self) -> dict[str, list[Any]]:
        """The displayed columns that say what each change is."""
        return {"kind": self._change_table()["kind"].tolist()}

    def _sizes(self) -> dict[str, list[str]]:
        """The displayed columns that say how large each change is."""
        ratios = self.summary()["rate_ratio"]
        return {"rate ratio": ["-" if np.isnan(r) else display.significant(r) for r in ratios]}

    def _what(self) -> list[str]:
        """What happened at each change, as a clause."""
        return [display.rate_change(c.kind, c.rate_ratio) for c in self.summary().itertuples()]

    def _further(self) -> list[Table]:
        """The tables that follow the figure in a report."""
        return []

    def _stretch(self, first: Any, last: Any) -> str:
        return " to ".join(dict.fromkeys([self._name(first), self._name(last)]))

    def _search_line(self, least: str, rule: str | None = None) -> tuple[str, str]:
        if rule is None and isinstance(self.search, Described):
            rule = self.search.describe()
        return "Search", f"{type(self.search).__name__}{least}" + (f"; {rule}" if rule else "")

    def _finding(self) -> str:
        n = len(self._change_table())
        return f"{plural(n, 'change') if n else 'No change'} reported"

    def _headline(self) -> str:
        p = self.prob_any_change
        sure = "" if p is None else f" Probability of any change: {display.probability(p)}"
        return f"{self._finding()}.{sure}"

    def _table(self) -> pd.DataFrame:
        """The changes as text."""
        changes = self._change_table()
        columns = {"from": [self._name(position) for position in changes["position"]]}
        columns |= self._kinds()
        if changes["probability"].notna().any():
            columns["probability"] = [display.probability(p) for p in changes["probability"]]
            columns["95% interval"] = [
                self._stretch(c.lower, c.upper) for c in changes.itertuples()
            ]
        return pd.DataFrame(columns | self._sizes())

    def _lines(self) -> Lines:
        return self._loaded.details if self._loaded else self._details()

    def _shown(self) -> tuple[str, pd.DataFrame, Lines]:
        return self._headline(), self._table(), [*self._lines(), *display.noted(self.notes)]
