"""What every result offers, and the tables of it that a file keeps."""

import copy
from abc import abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import asdict, dataclass, field
from functools import wraps
from itertools import compress
from os import PathLike
from typing import TYPE_CHECKING, Any, ClassVar, Generic, Self, TypeVar

import numpy as np
import pandas as pd
import xarray as xr

from bayescpt.core.errors import FitError, InputError
from bayescpt.core.notes import Note, as_notes, caution, plural, warn
from bayescpt.core.protocols import Described, Search
from bayescpt.core.types import Bools
from bayescpt.results import arviz_data, display, geojson, report, sentences, steps
from bayescpt.results.display import Displayed, Lines
from bayescpt.results.evidence import Evidence
from bayescpt.results.ground import NO_PLACES, Ground
from bayescpt.results.pages import Table
from bayescpt.results.report import Survival
from bayescpt.results.storage import record
from bayescpt.results.storage.record import Record, Storable
from bayescpt.results.writing import check_writable, write_whole
from bayescpt.search.exact import Exact
from bayescpt.search.single import SingleChange

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from bayescpt.results.panels import Panel

Data = TypeVar("Data", bound=Storable)
Live = TypeVar("Live")
R = TypeVar("R", bound="Result")
V = TypeVar("V")

_MOST_MAPS = 9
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

    def plot(
        self,
        panels: str | Sequence[str] | None = None,
        *,
        changes: int | Sequence[int] | None = None,
        ax: Any = None,
        figsize: tuple[float, float] | None = None,
    ) -> "Figure":
        """Draw the data, each segment's level, the changes, and any maps.

        Parameters
        ----------
        panels
            One or more of `panel_names`, such as "timeline" or "where". By default the usual ones.
        changes
            The rows of the summary to mark and to map. By default all, with maps of up to nine.
        ax
            Your own Matplotlib axes, one for each panel. "where" is a panel for each change, and
            "segments" one for each segment. Without ``panels``, the timeline is drawn.
        figsize
            The width and the height of a new figure, in inches.

        Examples
        --------
        >>> import bayescpt as bc
        >>> import matplotlib.pyplot as plt
        >>> figure, (top, bottom) = plt.subplots(2)
        >>> result = bc.detect([1, 1, 1, 50, 50])
        >>> result.plot(["timeline", "probability"], ax=[top, bottom]) is figure
        True
        >>> plt.close(figure)
        """
        from bayescpt.results import figure

        rows = figure.rows_of(changes, len(self.indices))
        every = self._panels(rows, self._foremost(_MOST_MAPS) if changes is None else rows)
        if ax is None:
            return figure.laid_out(figure.chosen(every, panels), figsize)
        if figsize is not None:
            raise InputError("figsize is for a new figure. With ax=, size your own.")
        return figure.onto(ax, figure.chosen(every, "timeline" if panels is None else panels))

    def findings(self) -> list[str]:
        """What changed, when, where and by how much: a short paragraph for each reported change.

        With no change, the one paragraph says how large a change could have been missed.

        Examples
        --------
        >>> import bayescpt as bc
        >>> bc.detect([10, 12, 9, 11, 10, 52, 48, 50, 47, 51]).findings()[0][:44]
        'From 5, the rate of events rose to 4.7 times'
        """
        if not self.indices:
            return [" ".join(filter(None, ["No change was found.", self._hint(), self._missed()]))]
        found, ramps = [], offered(self._ramps) or [""] * len(self.indices)
        for row, what in enumerate(self._what()):
            change = self._change_table().iloc[row]
            last = self._name(int(end) - 1) if (end := change.get("end", 0)) else None
            start, *bounds = (
                self._briefly(change[c])
                for c in ("position", "lower", "upper")
                if change.notna()[c]
            )
            found.append(sentences.finding(start, last, what, change, bounds))
            found[-1] += f" It looks gradual, over {ramps[row]}." * bool(ramps[row])
        return found

    @property
    def panel_names(self) -> list[str]:
        """The panels that `plot` can draw."""
        rows = list(range(len(self.indices)))
        return list(dict.fromkeys(panel.name for panel in self._panels(rows, rows)))

    @abstractmethod
    def _panels(self, marked: list[int], mapped: list[int]) -> "list[Panel]":
        """Every panel, with these rows of the summary marked in time, and these mapped."""

    @property
    def _ground(self) -> Ground:
        """Where the data are. Raises `InputError` if they have no places."""
        raise InputError(NO_PLACES, code="no-places")

    def _label(self, row: int) -> str:
        """A change's number and time."""
        change = self._change_table().iloc[row]
        end = int(change.get("end", 0))
        when = (
            self._stretch(change["position"], end - 1) if end else self._briefly(change["position"])
        )
        return f"({row + 1}) {when}" + (" only" if end == change["position"] + 1 else "")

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
        """The posterior probability of at least one change. None from a search without one.

        Each kind of change starts at 0.5, so with two or three kinds, data that say nothing give
        0.75 or 0.88. The display sets it beside that prior.
        """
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
        gradual = [
            caution(
                f"The change at {self._name(position)} looks gradual: a ramp over {ramp} fits "
                "clearly better than a step. Its time then marks a stage of the change, and the "
                "interval for it is too narrow.",
                "gradual",
            )
            for position, ramp in zip(
                self._change_table()["position"], offered(self._ramps) or [], strict=False
            )
            if ramp
        ]
        return as_notes((*self.data.notes, *self._warnings(), *gradual))

    def to_arviz(self) -> Any:
        """Posterior draws, as ``InferenceData`` (ArviZ 0) or a ``DataTree`` (ArviZ 1)."""
        return arviz_data.from_groups(**self._arviz_groups())

    def _arviz_groups(self) -> dict[str, xr.Dataset]:
        return {"posterior": self._draws(), **self._observed()}

    def save(self, path: str | PathLike[str]) -> None:
        """Write one netCDF file, which `load` reads back."""
        record.check_path(path)
        write_whole(path, self._packed())

    def _packed(self) -> bytearray:
        return record.pack(self._record(self._tables()), self._headline())

    def report(
        self,
        path: str | PathLike[str] | None = None,
        *,
        title: str | None = None,
        refit: bool | None = None,
    ) -> str:
        """One self-contained HTML page. It is also written to ``path``, if given.

        Parameters
        ----------
        title
            By default, one that names the data and the finding.
        refit
            Whether to fit counts again on other grids and periods, to see if each change survives.
            By default only the quick fits are made.
        """
        if path is not None:
            check_writable(path)
        return report.render(self, title or self._title(), self._survival(refit), path)

    def to_geojson(self, path: str | PathLike[str] | None = None) -> dict[str, Any]:
        """Each change's region and figures, as GeoJSON. It is also written to ``path``, if given.

        Returns
        -------
        dict
            A FeatureCollection in WGS 84, with a feature for each row of the summary and that row
            as its properties. A local change has the cells, areas or sites that more likely than
            not took part, and any other has them all. Areas without outlines are points.

        Raises
        ------
        InputError
            If the data have no coordinates, or planar ones of unknown system.
        """
        crs = (ground := self._ground).on_earth()
        shapes, rows = [], self.summary().to_dict("records")
        for row, chosen, words in zip(rows, self._took_part(), self.findings(), strict=False):
            shapes.append(ground.shape(chosen))
            row["finding"] = words
            if ground.names is not None:
                row["names"] = list(compress(ground.names, chosen))
        features = geojson.collection(shapes, rows, crs)
        if path is not None:
            write_whole(path, geojson.as_bytes(features))
        return features

    def _took_part(self) -> list[Bools]:
        """Each change's cells, areas or sites."""
        return [np.ones(len(self._ground.centres[0]), bool)] * len(self.indices)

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
        return [sentences.rate_change(c.kind, c.rate_ratio) for c in self.summary().itertuples()]

    def _foremost(self, most: int) -> list[int]:
        """The rows to show if not all fit: changes everywhere first, then the surest."""
        local, chances = self._local_rows(), self._change_table()["probability"].fillna(1).tolist()
        return sorted(sorted(range(len(chances)), key=lambda r: (r in local, -chances[r]))[:most])

    def _local_rows(self) -> list[int]:
        """The summary's rows that have a local part."""
        sizes = self.summary().reindex(columns=["local_ratio", "local_shift"])
        return np.flatnonzero(sizes.notna().any(axis=1)).tolist()

    @abstractmethod
    def _subject(self) -> str:
        """What was analysed, and over what time, as in "Events in Italy, 1995 to 2014"."""

    def _title(self) -> str:
        n = len(self.indices)
        return f"{self._subject()}: {plural(n, 'change') if n else 'no change'} found"

    @abstractmethod
    def _missed(self) -> str:
        """How large a change could have been missed, in sentences. Empty if that is not known."""

    def _hint(self) -> str:
        """A sentence on the likeliest change that was too unsure to report, if it is worth one."""
        return ""

    @abstractmethod
    def _course(self, row: int) -> steps.Course | None:
        """The series in which a change is a step. None if it is no lasting step in one."""

    @stored("ramps")
    def _ramps(self) -> list[str]:
        """The stretch over which each change looks gradual. Empty for one that does not."""
        self._fit  # noqa: B018 (older files keep the notes that they were saved with)
        found = []
        for course in map(self._course, range(len(self.indices))):
            ends = None if course is None else steps.ramp(course)
            found.append(" to ".join(map(course.name, ends)) if course and ends else "")
        return found

    @abstractmethod
    def _checked(self) -> list[str]:
        """The checks of fit, in sentences."""

    def _checks_figure(self) -> "Figure | None":
        return None

    def _survival(self, refit: bool | None) -> Survival | None:
        """None for data that were not binned by choice."""
        return None

    def _methods(self) -> tuple[str, list[str]]:
        """The model in sentences for a paper, and the keys of its `methods.SOURCES`."""
        return f"Segments were scored with the model {type(self.model).__name__}.", []

    def _further(self) -> list[Table]:
        """The tables that follow the figure in a report."""
        return []

    def _briefly(self, position: Any) -> str:
        """`_name`, to no more detail than a sentence or a label needs."""
        return self._name(position)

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
        return f"{self._finding()}. {self._chance()}".strip()

    def _chance(self) -> str:
        if (p := self.prob_any_change) is None:
            return ""
        return sentences.chance(p, offered(self._prior_any_change), bool(self.indices))

    @stored("prior_any_change")
    def _prior_any_change(self) -> float | None:
        """What `prob_any_change` would be if the data said nothing."""
        kinds, most = self._chances_to_change()
        search = self.search._as_exact() if isinstance(self.search, SingleChange) else self.search
        if not isinstance(search, Exact):
            return None
        weights = search._count_weights(most)
        return 1.0 - float(weights[0] / weights.sum()) ** kinds

    @abstractmethod
    def _chances_to_change(self) -> tuple[int, int]:
        """From the live fit: the kinds of change that were sought, and how many of each fit."""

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
        if self._loaded:
            return self._loaded.details
        missed = "" if self.indices else self._missed()
        return [(report.MISSED, missed)] * bool(missed) + self._details()

    def _shown(self) -> tuple[str, pd.DataFrame, Lines]:
        return self._headline(), self._table(), [*self._lines(), *display.noted(self.notes)]
