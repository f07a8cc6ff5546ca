"""The result of `Hawkes` for events with coordinates."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import xarray as xr

from bayescpt.core.notes import Note
from bayescpt.data.processes import Processes
from bayescpt.models.hawkes.declustering import Declustering
from bayescpt.models.hawkes.result import TRIGGERING, Declustered, in_background
from bayescpt.models.lgcp.model import LGCP
from bayescpt.models.lgcp.result import CountResult
from bayescpt.results.arviz_data import Drawn
from bayescpt.results.base import offered, stored
from bayescpt.results.display import Lines
from bayescpt.results.evidence import Evidence
from bayescpt.results.pages import Table

if TYPE_CHECKING:
    from bayescpt.results.panels import Panel


@dataclass(frozen=True, eq=False, repr=False)
class MappedHawkesResult(Declustered, CountResult, saved_as="hawkes-mapped"):
    """Changes in the rate and the pattern of background events, as `LGCP` reports them.

    ``counts`` holds the background events expected in each cell and period, as whole numbers.
    Every rate, ratio and map is the background's.
    """

    _declustered: Declustering | None = field(default=None, kw_only=True)

    @property
    def _declustering(self) -> Declustering:
        assert self._declustered is not None
        return self._declustered

    @property
    def _count_model(self) -> LGCP:
        return self.model._for_counts(self.counts)

    @property
    def _catalogue(self) -> Processes:
        return Processes._from_dataset(self._time_axis())

    @stored("time_axis")
    def _time_axis(self) -> xr.Dataset:
        return self._declustering.catalogue.data._to_dataset()

    @property
    def _quantity(self) -> str:
        return f"background {super()._quantity}"

    def _panels(self, marked: list[int], mapped: list[int]) -> "list[Panel]":
        from bayescpt.models.hawkes.plots import declustering

        counting = declustering(self._catalogue, self._event_table(), offered(self._completeness))
        return [*super()._panels(marked, mapped), *counting]

    def _cautions(self) -> list[Note]:
        return [*self._declustering.cautions(), *super()._cautions()]

    def _evidence(self) -> Evidence:
        return Evidence(None, obstacle="it searches the background events, and not all of them")

    def _model_draws(self) -> Drawn:
        return super()._model_draws() | self._triggering_draws()

    def _what(self) -> list[str]:
        return [in_background(clause) for clause in super()._what()]

    def _checked(self) -> list[str]:
        return [*self._rescaling(), *super()._checked()]

    def _methods(self) -> tuple[str, list[str]]:
        text, sources = super()._methods()
        return (
            f"{TRIGGERING} The background events expected in each cell were analysed. {text}",
            sources,
        )

    def _further(self) -> list[Table]:
        return [*super()._further(), *self._triggering_tables()]

    def _extras(self) -> dict[str, Any]:
        return super()._extras() | self._triggering_numbers()

    def _method_lines(self, data: str, model: str) -> Lines:
        data = f"{len(self._event_table()):,} events, whose background is {data}"
        model = f"{self._triggering_name()}; for the background, {model}"
        return [*self._triggering_lines(), *super()._method_lines(data, model)]
