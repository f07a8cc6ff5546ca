"""The result of `NetworkAR`."""

from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayescpt.core.notes import Note, listing, plural
from bayescpt.core.protocols import TAILS
from bayescpt.core.types import Floats
from bayescpt.data.stations import Stations
from bayescpt.models.network.covariates import effects
from bayescpt.models.network.found import NetworkChange, NetworkFound
from bayescpt.models.network.local.sizes import Shift
from bayescpt.models.stations.estimates import check_symmetry
from bayescpt.models.stations.result import StationResult
from bayescpt.results import display, sentences, steps
from bayescpt.results.arviz_data import N_DRAWS, Drawn
from bayescpt.results.base import offered, stored
from bayescpt.results.changes import Change
from bayescpt.results.display import Lines
from bayescpt.results.evidence import Evidence
from bayescpt.results.placed import PlacedResult
from bayescpt.results.season import Season, SeasonalResult

_LOCAL_SHIFT = ("local_shift", "local_shift_lower", "local_shift_upper")


class NetworkResult(
    StationResult[NetworkFound],
    PlacedResult[Stations, NetworkFound],
    SeasonalResult[Stations, NetworkFound],
    saved_as="stations",
):
    """Changes in a network's mean (``rate``), its ``pattern``, or ``both``.

    A local change, and one in correlation, count as changes of pattern. The summary gives the
    sites of a local change as ``place``, and their ``local_shift`` against the other sites. Every
    table is in the units of the data, even if their logarithms were searched.
    """

    # The network's mean

    @cached_property
    def _measured(self) -> Floats:
        return self._fit.prepared.scale.back(self._fit.prepared.adjusted)

    @property
    def _at_sites(self) -> Floats:
        return self._fit.prepared.deseasonalised

    @cached_property
    def _means(self) -> Floats:
        """Draws of each segment's mean, shape (draws, K)."""
        return self._fit.means(self._boundaries)

    def _segment_means(self) -> Floats:
        return np.median(self._means, axis=0)

    def _bounds(self) -> dict[str, Floats]:
        return dict(zip(("lower", "upper"), np.quantile(self._means, TAILS, axis=0), strict=True))

    def _fitted_mean(self) -> Floats:
        return np.repeat(self._segment_means(), np.diff(self._boundaries)) + self._season_effect()

    def _steps(self, *columns: str) -> dict[str, Floats]:
        cycle = self._season_effect() if self._cycles() else 0.0
        return {name: values + cycle for name, values in super()._steps(*columns).items()}

    def _fitted_season(self) -> Season | None:
        levels = np.repeat(self._segment_means(), np.diff(self._boundaries))
        return self._fit.prepared.season(levels, self._fit.rng(2))

    def _model_draws(self) -> Drawn:
        drawn: Drawn = {"segment_mean": (("segment",), self._means)}
        if self.indices:
            drawn["shift"] = ("change",), np.diff(self._means)[:, self._opened - 1]
        if any(change.shifts for change in self._fit.changes):
            sizes, rng = np.zeros((N_DRAWS, len(self.indices))), self._fit.rng(3)
            for column, change in zip(sizes.T, self._fit.changes, strict=True):
                for shift in change.shifts[:1]:
                    column[:] = shift.in_units(rng.normal(shift.size, shift.size_sd, N_DRAWS))
            drawn["local_shift"] = ("change",), sizes
        return drawn

    def _evidence(self) -> Evidence:
        return super()._evidence().but("its scores are relative to a fit of the whole series")

    # Where

    def _where(self) -> xr.Dataset:
        """A change of the whole network involves every site that has a value."""
        open_ = self.data._present.sum(axis=0) > 0
        probability = np.zeros((len(self.indices), len(open_))) + open_
        shift = self._site_shifts()
        for k, change in enumerate(self._fit.changes):
            if change.is_local:
                chances = np.array([part.places for part in change.shifts])
                by_site = np.array([part.by_site for part in change.shifts])
                probability[k] *= chances.max(axis=0)
                shift[k] = probability[k] * by_site[chances.argmax(axis=0), np.arange(len(open_))]
        both, sites = ("change", "site"), self.data.sites.tolist()
        coords = {"change": np.arange(len(shift)), "site": sites}
        variables = {
            "probability": (both, probability),
            "shift": (both, np.where(open_, shift, np.nan)),
        }
        return xr.Dataset(variables, coords).assign_coords(
            x=("site", self.data.x), y=("site", self.data.y)
        )

    def _local_ratios(self, change: Change) -> tuple[float, float, float]:
        """Only logarithms give a ratio."""
        shifts = [effect for effect in change.effects if isinstance(effect, Shift)]
        if not shifts or self._fit.prepared.scale.origin != 0:
            return super()._local_ratios(change)
        return tuple(np.exp([shifts[0].size, *shifts[0].size_bounds]))

    def _more_columns(self) -> dict[str, Any]:
        shifts = np.reshape([_local_shift(change) for change in self._fit.changes], (-1, 3))
        return super()._more_columns() | dict(zip(_LOCAL_SHIFT, shifts.T, strict=True))

    def _mapped(self) -> tuple[Floats, dict[int, Floats]]:
        if not (rows := self._local_rows()):
            return super()._mapped()
        where = self.where()
        return where["shift"].to_numpy(), {
            row: where["probability"][row].to_numpy() for row in rows
        }

    # In words

    def _sizes(self) -> dict[str, list[str]]:
        if not self._local_rows():
            return super()._sizes()
        shifts = ["" if np.isnan(s) else display.signed(s) for s in self.summary()["local_shift"]]
        return super()._sizes() | {"local shift": shifts}

    @stored("accounts")
    def _accounts(self) -> list[str]:
        return [
            _account(change, mean)
            for change, mean in zip(self._fit.changes, super()._what(), strict=True)
        ]

    def _what(self) -> list[str]:
        return offered(self._accounts) or [
            what if kind == "rate" else f"the pattern across the sites changed, and {what}"
            for kind, what in zip(self._change_table()["kind"], super()._what(), strict=True)
        ]

    def _missed(self) -> str:
        local, sites = None, self._departures().T
        if self.model.local and len(sites) > 2:
            sizes = [steps.least_shift(site, len(sites)) for site in sites[:: -(-len(sites) // 25)]]
            local = float(pd.Series(sizes).median())
        return sentences.missed_shift(steps.least_shift(self._residuals()), local)

    def _methods(self) -> tuple[str, list[str]]:
        text = (
            "The network's mean, and the contrasts between its sites, followed autoregressions "
            "whose levels could change."
        )
        local = " Shifts at one site, or a few neighbours, were sought against the other sites."
        return text + local * self.model.local, ["hollaway-killick"]

    def _unsure(self, kind: str) -> bool:
        reported = {part for change in self._fit.changes for part, _ in change.parts}
        return self._prob_by_kind()[kind] > 0.5 and kind not in reported

    def _cautions(self) -> list[Note]:
        when, where = np.nonzero(self._fit.prepared.outliers)
        if not len(when):
            return super()._cautions()
        pairs = zip(when, self.data.sites[where], strict=True)
        which = listing((f"{site} at {self._name(int(t))}" for t, site in pairs), 3)
        text = f"The search set aside {plural(len(when), 'outlying value')}: {which}."
        return [*super()._cautions(), Note(text, "outliers")]

    def _misfits(self, least_variance: float) -> list[Note]:
        """Skew needs no warning if the scale was chosen for it."""
        if self.model._transform is not None:
            return []
        return check_symmetry(self._within_segments(self._fit.prepared.values), least_variance)

    def _details(self) -> Lines:
        data, *method = self._method_lines(self.data._describe(), self.model._describe())
        lines, prepared = [*self._kind_lines(), *self._season_lines(), data], self._fit.prepared
        scale = str(prepared.scale).replace("value", self.data.name)
        if prepared.scale.origin is not None:
            lines.append(("Scale", f"{scale} was searched; the results are in the data's units"))
        lines.append(method[0])
        if self.data.covariates:
            slopes = zip(self.data.covariates, effects(prepared.scaled), strict=True)
            text = ", ".join(f"{name} {display.significant(slope)}" for name, slope in slopes)
            lines.append(
                ("Effects", text if prepared.scale.origin is None else f"{text}; on {scale}")
            )
        return [*lines, *method[1:]]


def _local_shift(change: NetworkChange) -> Floats:
    """The strongest local part's shift, and its 95% bounds."""
    if not change.shifts:
        return np.full(3, np.nan)
    shift = change.shifts[0]
    return shift.in_units(np.array([shift.size, *shift.size_bounds]))


def _account(change: NetworkChange, mean: str) -> str:
    """What happened, as a clause. ``mean`` says it of the network's mean."""
    clauses = []
    if "correlation" in change.steps:
        clauses.append("the sites' variability, persistence or correlation changed")
    if "pattern" in change.steps or len(change.effects) > len(change.shifts):
        clauses.append("the pattern across the sites changed")
    if not change.is_local:
        clauses.append(mean)
    for shift in change.shifts:
        if np.prod(shift.size_bounds) > 0:
            size = sentences.shifted(*shift.in_units(np.array([shift.size, *shift.size_bounds])))
            clauses.append(f"the values at {shift.place} moved by {size} against the other sites")
        else:
            clauses.append(f"the variability or persistence at {shift.place} changed")
    return "; and ".join(clauses)
