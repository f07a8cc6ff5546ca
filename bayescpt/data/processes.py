"""One or more series of event times on one span, sorted and checked."""

from collections.abc import Mapping
from dataclasses import astuple, dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from bayescpt.core.errors import InputError
from bayescpt.core.notes import Account, Note, as_notes, plural
from bayescpt.core.types import Floats, Ints
from bayescpt.data.counts import Counts
from bayescpt.data.events import Events
from bayescpt.data.time.holes import find_holes, warn_of_holes
from bayescpt.data.time.moments import on_axis, show
from bayescpt.data.time.resolution import Resolution, find_resolution
from bayescpt.data.time.steps import DAY, LENGTHS, Length, Step

_NEAR = 10  # the gaps at each end whose mean extends the default span

_HOLE = (
    "This model takes that as a fall in the rate. If it is a hole in the record, count the events "
    "by period with to_counts (--period), which leaves holes out."
)


@dataclass(frozen=True, eq=False, repr=False)
class Processes:
    """Events in order of time. Dates are microseconds since 1970.

    Attributes
    ----------
    source, rows
        Each event's process, as a position in ``names``, and its row in that process's input.
    resolution
        None for exact times. Otherwise each time stands for the whole of its unit.
    mark_name
        The marks' column, where it is known.
    """

    times: Floats
    marks: Floats | None
    source: Ints
    rows: Ints
    names: tuple[str, ...]
    start: float
    end: float
    dated: bool
    time_unit: str | None
    resolution: Resolution | None
    notes: tuple[Note, ...]
    mark_name: str = ""

    def __len__(self) -> int:
        return len(self.times)

    def __repr__(self) -> str:
        return f"<{plural(len(self), 'event')}, {self.name(self.start)} to {self.name(self.end)}>"

    @property
    def length(self) -> float:
        return self.end - self.start

    @cached_property
    def covers(self) -> tuple[Floats, Floats]:
        """The ends of the interval that each time stands for. They coincide for an exact time."""
        if self.resolution is None:
            return self.times, self.times
        index = self.resolution.index(self.times)
        left, right = (self.resolution.edge(i) for i in (index, index + 1))
        return self.clip(left), self.clip(right)

    def clip(self, places: Floats) -> Floats:
        """Move places that are outside the span, or within rounding of an end, to that end."""
        slack = 1e-6 * self.resolution.width if self.resolution else 0.0
        places = np.where(places <= self.start + slack, self.start, places)
        return np.where(places >= self.end - slack, self.end, places)

    @property
    def rate_unit(self) -> tuple[str, float]:
        """The name and length of the time by which rates are given."""
        if not self.dated:
            return self.time_unit or "unit of time", 1.0
        unit = next((u for u in ("year", "day") if self.length > 3 * LENGTHS[u]), "hour")
        return unit, LENGTHS[unit]

    def labels(self, places: ArrayLike) -> pd.Index:
        """Places in the user's own units."""
        places = np.asarray(places, dtype=float)
        return pd.Index(np.round(places).astype("M8[us]") if self.dated else places)

    def name(self, place: float, detail: float = 0.0) -> str:
        """Short text, to this detail or with enough digits to tell neighbouring events apart."""
        detail = detail or self.length / max(100 * len(self), 20_000)
        if self.dated:
            return show(place - place % DAY if detail > DAY / 10 else place, True)
        return np.format_float_positional(place, max(0, -int(np.floor(np.log10(detail)))), trim="-")

    def row(self, event: int) -> str:
        """Where the user finds an event."""
        process = f" of process {self.names[self.source[event]]!r}" if len(self.names) > 1 else ""
        return f"row {self.rows[event]}{process}"

    def _to_dataset(self) -> xr.Dataset:
        columns = {"times": self.times, "source": self.source, "rows": self.rows}
        columns |= {} if self.marks is None else {"marks": self.marks}
        return xr.Dataset(
            {name: ("event", values) for name, values in columns.items()}
            | {
                "names": ("process", np.array(self.names, dtype=str)),
                "notes": ("note", np.array(self.notes, dtype=str)),
                "span": ("end", [self.start, self.end]),
                "resolution": ("part", np.array(astuple(self.resolution or Resolution(0.0)))),
            },
            attrs={"dated": int(self.dated), "time_unit": self.time_unit or ""},
        )

    @classmethod
    def _from_dataset(cls, ds: xr.Dataset) -> "Processes":
        width, origin, months = ds["resolution"].values.tolist()
        start, end = ds["span"].values.tolist()
        return cls(
            ds["times"].values,
            ds["marks"].values if "marks" in ds else None,
            ds["source"].values,
            ds["rows"].values,
            tuple(ds["names"].values.tolist()),
            start,
            end,
            bool(ds.attrs["dated"]),
            ds.attrs["time_unit"] or None,
            Resolution(width, origin, int(months)) if width else None,
            as_notes(ds["notes"].values.tolist()),
        )


def as_processes(data: Any, resolution: Length | None = None, with_marks: bool = True) -> Processes:
    """Convert `Events`, a list of times, or a list or dictionary of `Events`."""
    named = _named(data)
    parts = list(named.values())
    account = Account(dict.fromkeys(note for part in parts for note in part.notes))
    kinds = {part.times.dtype.kind for part in parts if len(part) or part.span}
    marked = {part.marks is not None for part in parts if len(part)}
    spans = {tuple(on_axis(part.span).tolist()) for part in parts if part.span}
    if len(kinds) > 1:
        raise InputError("Some processes have dates and others numbers. Give all the same kind.")
    if len(spans) > 1:
        raise InputError("Processes that share their changes need the same span. Give them one.")
    if with_marks and len(marked) > 1:
        raise InputError("Only some processes have marks. Give all of them marks, or marks=None.")
    if any(part.has_coordinates for part in parts):
        account.note("Used the events' times, and not their places.", "unused-places")
    if True in marked and not with_marks:
        account.note("Did not use the events' marks.", "unused-marks")

    dated, unit = kinds == {"M"}, parts[0].time_unit
    times = np.concatenate([on_axis(part.times) for part in parts])
    order = np.argsort(times, kind="stable")
    times = times[order]
    marks = None
    if with_marks and True in marked:
        marks = np.concatenate([part.marks for part in parts if part.marks is not None])[order]
        if unknown := int(np.isnan(marks).sum()):
            account.warn(
                f"{plural(unknown, 'event')} without a mark: used for the rate alone.",
                "missing-marks",
            )
    rounding = find_resolution(times, dated, unit == "year", resolution)
    start, end = declared = spans.pop() if spans else _default_span(times, rounding, dated, account)
    warn_of_holes(find_holes(times, dated), dated, _HOLE, account)
    if rounding:
        step = Step.near(rounding.width) if dated else f"{rounding.width:.6g}"
        account.note(
            f"The times are rounded to {step}, so each stands for the whole unit, and changes fall "
            "between units. For exact times, give the model resolution=0.",
            "rounded-times",
        )
        last = rounding.index(times[-1])
        if rounding.edge(last) > end - 1e-6 * rounding.width:
            end = float(rounding.edge(last + 1))
            account.note(
                f"Extended the span to {show(end, dated)}, to cover the last unit.", "extended-span"
            )
    elif tied := int(np.count_nonzero(np.diff(times) == 0)):
        account.note(
            f"{plural(tied, 'event')} tied with an earlier one; no change parts them.", "tied-times"
        )

    source = np.repeat(np.arange(len(parts)), [len(part) for part in parts])[order]
    rows = np.concatenate([np.arange(len(part)) for part in parts])[order]
    axis = start, end, dated, unit, rounding
    processes = Processes(
        times, marks, source, rows, tuple(named), *axis, account.notes, parts[0]._mark_name
    )
    if len(outside := np.flatnonzero((times < declared[0]) | (times > declared[1]))):
        first = outside[np.argmin(order[outside])]
        raise InputError(
            f"The time in {processes.row(first)} is {show(times[first], dated)}, outside the span, "
            f"{show(declared[0], dated)} to {show(declared[1], dated)} "
            f"({plural(len(outside), 'such event')}). Widen the span, or remove them."
        )
    account.close()
    return processes


def _named(data: Any) -> dict[str, Events]:
    if isinstance(data, Counts | xr.DataArray | pd.DataFrame | str):
        raise InputError(
            f"A model in continuous time needs Events, not {type(data).__name__}. For a table or "
            "a file use bc.read_events; for counts by period use bc.LGCP()."
        )
    if isinstance(data, list | tuple) and any(isinstance(part, Events) for part in data):
        data = dict(enumerate(data))
    parts = data if isinstance(data, Mapping) else {"events": data}
    if not parts:
        raise InputError("There are no processes. Give at least one Events.")
    return {str(k): v if isinstance(v, Events) else Events(v) for k, v in parts.items()}


def _default_span(
    times: Floats, rounding: Resolution | None, dated: bool, account: Account
) -> tuple[float, float]:
    if len(times) == 0:
        raise InputError(
            "There are no events. To analyse none, give the span= that was observed.",
            code="no-events",
        )
    distinct, arbitrary = np.unique(times), False
    if rounding:
        start, end = rounding.edge(rounding.index(times[[0, -1]]) + np.array([0, 1]))
        rule = "the first event's unit to the last's"
    elif len(distinct) == 1:
        start, end = times[0] + np.array([-0.5, 0.5]) * (DAY if dated else 1.0)
        rule, arbitrary = "an arbitrary length, as the events have only one time", True
    else:
        near = min(_NEAR, len(distinct) - 1)
        start = distinct[0] - (distinct[near] - distinct[0]) / near
        end = distinct[-1] + (distinct[-1] - distinct[-1 - near]) / near
        rule = "one typical gap beyond the first and last events"
    say = account.warn if arbitrary else account.note
    say(
        f"No span was given, so took {show(start, dated)} to {show(end, dated)}: {rule}. "
        "If observation ran longer, give the span= (--span).",
        "inferred-span",
    )
    return float(start), float(end)
