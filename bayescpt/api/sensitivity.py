"""How the changes move with the priors and the grid."""

from collections.abc import Mapping
from dataclasses import fields, is_dataclass, replace
from itertools import product
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd
import xarray as xr

from bayescpt.api.detection import detect
from bayescpt.core.errors import FitError, InputError
from bayescpt.core.notes import Note, plural
from bayescpt.core.types import Ints
from bayescpt.core.work import progress_bar
from bayescpt.data import Counts, Events, Periods, as_counts
from bayescpt.data.stored import period_variables, read_periods
from bayescpt.models.lgcp.model import LGCP
from bayescpt.models.lgcp.rate import level_prior
from bayescpt.models.priors.base import Gamma
from bayescpt.results.display import Lines, noted
from bayescpt.results.kept import Kept, in_periods, kept_notes, read_notes

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_TIMES = ("time", "lower", "upper")
_FACTOR = 10


class Sensitivity(Kept, pd.DataFrame, saved_as="sensitivity"):
    """The table of `sensitivity`, which also has ``report()`` and ``save()``.

    A table that is derived from it is a plain DataFrame.
    """

    _metadata = ["_periods", "_notes"]  # noqa: RUF012

    @classmethod
    def _of(cls, table: pd.DataFrame, periods: Periods, notes: tuple[Note, ...]) -> Self:
        made = cls(table)
        made._periods, made._notes = periods, notes
        return made

    def _runs(self) -> tuple[Ints, list[str]]:
        """Each row's run, and the runs' names."""
        grids = (", " + self["grid"]).where(self["grid"] != "none", "")
        lines, names = pd.factorize(self["model"].map(str) + grids)
        return lines, list(names)

    def _headline(self) -> str:
        found = " to ".join(map(str, dict.fromkeys(self["n_changes"].agg(["min", "max"]))))
        runs = plural(len(self._runs()[1]), "run")
        return f"Sensitivity: {found} change{'s' * (found != '1')} in {runs}."

    def _findings(self) -> list[str]:
        (lines, names), shown, found = self._runs(), in_periods(self, self._periods), []
        for row in np.flatnonzero((lines == 0) & self["time"].notna()):
            change = self.iloc[row]
            kinds = self["kind"].isin([change["kind"], "both"]) | (change["kind"] == "both")
            at, lower, upper = (self._periods.labels.get_indexer(self[c]) for c in _TIMES)
            near = kinds & (at >= 0) & (lower <= upper[row]) & (upper >= lower[row])
            found.append(
                f"The change at {shown['from'][row]} ({change['kind']}) is found, with an "
                f"overlapping interval, in {len(set(lines[near]))} of {plural(len(names), 'run')}."
            )
        quiet = int(self["time"].isna().sum())
        return found or [f"No change is found in {quiet} of {plural(len(names), 'run')}."]

    def _shown(self) -> tuple[str, pd.DataFrame, Lines]:
        runs = pd.DataFrame({name: self[name].map(str).tolist() for name in ("model", "grid")})
        return self._headline(), runs.join(in_periods(self, self._periods)), noted(self._notes)

    def _methods(self) -> tuple[str, list[str]]:
        text = "The analysis was repeated with each of the models and grids in the table."
        return f"{text} Each change of the first run was then sought in the others.", []

    def _rows(self) -> pd.DataFrame:
        return pd.DataFrame(self)

    def _figure(self) -> "Figure":
        from bayescpt.results.panels import side_by_side

        lines, names = self._runs()
        return side_by_side(self._periods, names, self._rows().assign(line=lines))

    def _contents(self) -> dict[str, Any]:
        periods = xr.Dataset(period_variables(self._periods))
        return {"table": self._rows(), "periods": periods, "notes": kept_notes(self._notes)}

    @classmethod
    def _from_contents(cls, contents: dict[str, Any]) -> Self:
        periods, notes = read_periods(contents["periods"]), read_notes(contents["notes"])
        return cls._of(contents["table"], periods, notes)


def sensitivity(
    data: Any,
    models: Any = None,
    grids: Any = None,
    search: Any = None,
    *,
    period: Any = None,
    window: Any = None,
    progress: bool = True,
    **settings: Any,
) -> Sensitivity:
    """Run `detect` under several priors and grids, and put the changes side by side.

    Parameters
    ----------
    data
        `Events`, or counts as `detect` takes them. Only events can be binned on other grids.
    models
        A list of models, or a mapping from label to model. One LGCP, by default ``LGCP()``, stands
        for itself and its neighbours: each term's precision ten times lower and higher, and the
        level's prior half and twice as wide.
    grids
        A list of grids, as for `Events.to_counts`; every model runs on each. By default every
        model runs on the usual grid, and the first also on grids half and twice as fine.
    period, window
        As for `Events.to_counts`.
    search, progress, **settings
        As for `detect`.

    Returns
    -------
    DataFrame
        A row for each change of each run, or one row for a run without changes: ``model``,
        ``grid``, ``prob_any_change``, ``n_changes``, then the columns of ``summary()``. It also
        has ``report()`` and ``save()``.

    Examples
    --------
    >>> import bayescpt as bc
    >>> table = bc.sensitivity([10, 12, 9, 11, 10, 52, 48, 50, 47, 51])
    >>> len(table), set(table["time"].tolist())
    (5, {5})
    """
    binned = _binned(data, grids, period, window)
    labelled = list(_labelled(LGCP() if models is None else models, binned[0]).items())
    runs = list(product(labelled, binned))
    if grids is None:
        runs = [*product(labelled, binned[:1]), *product(labelled[:1], binned[1:])]
    tables = []
    for (label, model), counts in progress_bar(progress, iterable=runs, desc="Runs"):
        grid = "none" if counts.grid is None else "×".join(map(str, counts.grid.shape))
        try:
            result = detect(counts, model, search, progress=progress, **settings)
        except FitError as error:
            raise FitError(f"With the model {label!r} and the grid {grid}: {error}") from error
        changes = result.summary()
        whole = {name: "Int64" for name, dtype in changes.dtypes.items() if dtype.kind == "i"}
        run = {"model": label, "grid": grid, "prob_any_change": result.prob_any_change}
        heading = pd.DataFrame([run | {"n_changes": len(changes)}] * max(len(changes), 1))
        tables.append(heading.join(changes.astype(whole)))
    return Sensitivity._of(pd.concat(tables, ignore_index=True), binned[0].periods, binned[0].notes)


def _binned(data: Any, grids: Any, period: Any, window: Any) -> list[Counts]:
    if not isinstance(data, Events):
        if any(setting is not None for setting in (grids, period, window)):
            raise InputError("These counts are binned already. Pass the events to vary the grid.")
        return [as_counts(data)]
    if grids is not None:
        if not pd.api.types.is_list_like(grids) or not len(grids := list(grids)):
            raise InputError(f"grids must be a list, such as [10, 20, 40], not {grids!r}.")
        return [data.to_counts(period, grid, window) for grid in grids]
    usual = data.to_counts(period, None, window)
    if usual.grid is None:
        return [usual]
    size = max(usual.grid.shape)
    others = [n for n in (size // 2, 2 * size) if n > 1]
    return [usual, *(data.to_counts(period, n, window) for n in others)]


def _labelled(models: Any, counts: Counts) -> dict[Any, Any]:
    if isinstance(models, LGCP):
        return _neighbours(models, counts)
    if not isinstance(models, Mapping | list | tuple):
        models = [models]
    if not models:
        raise InputError("models is empty. Give one or more, such as [bc.LGCP()].")
    if isinstance(models, Mapping):
        return dict(models)
    labels = [_differences(model, models) for model in models]
    if len(set(labels)) < len(labels):
        labels = [f"{i}: {label}" for i, label in enumerate(labels)]
    return dict(zip(labels, models, strict=True))


def _differences(model: Any, models: Any) -> str:
    """The settings on which the models disagree."""
    if not is_dataclass(model) or any(type(other) is not type(model) for other in models):
        return type(model).__name__
    varying = [f.name for f in fields(model) if len({repr(getattr(m, f.name)) for m in models}) > 1]
    return ", ".join(f"{name}={getattr(model, name)!r}" for name in varying) or type(model).__name__


def _neighbours(model: LGCP, counts: Counts) -> dict[str, LGCP]:
    models = {"as given": model}
    for part in ("temporal",) if counts.grid is None else ("spatial", "temporal"):
        if (term := getattr(model, part)) is not None:
            for factor in (1 / _FACTOR, _FACTOR):
                precision, label = _scaled(term, factor)
                changed: dict[str, Any] = {part: replace(term, precision=precision)}
                models[f"{part} precision {label}"] = replace(model, **changed)
    level_sd = level_prior(counts, model.level_mean, model.level_sd)[1]
    for factor in (0.5, 2):
        models[f"level_sd × {factor:g}"] = replace(model, level_sd=factor * level_sd)
    return models


def _scaled(term: Any, factor: float) -> tuple[Any, str]:
    """A prior that has no simple scale gives way to the term's default, scaled."""
    precision = term.precision
    if isinstance(precision, Gamma):
        return Gamma(precision.shape, precision.rate / factor), f"× {factor:g}"
    if isinstance(precision, int | float | np.number):
        return precision * factor, f"× {factor:g}"
    default = _scaled(type(term)(), factor)[0]
    return default, f"~ {default}"
