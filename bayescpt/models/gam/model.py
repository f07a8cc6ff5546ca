"""The additive model of Hollaway and Killick, as a segment model for stations."""

from dataclasses import dataclass
from typing import Any

from bayescpt.core.checks import check_whole
from bayescpt.core.errors import InputError
from bayescpt.core.settings import Setting
from bayescpt.models.gam.result import GAMResult
from bayescpt.models.gam.scores import GAMScores
from bayescpt.models.problem import Problem, Request
from bayescpt.models.stations.problem import as_stations
from bayescpt.results.found import Found
from bayescpt.search.pelt import PELT


@dataclass(frozen=True, kw_only=True)
class GAM(Setting):
    """A smooth of space, a smooth of time and their interaction, refitted in each segment.

    With `PELT` this is GAM-PELT (Hollaway and Killick). Its errors are independent, so on
    autocorrelated data it finds too many changes: `NetworkAR` is the model for those. The
    stations' covariates enter linearly, with their own coefficients in each segment.

    Parameters
    ----------
    space
        The size of the thin-plate regression spline of the coordinates, 4 or more. It needs at
        least as many sites.
    time
        The knots of the cubic regression spline of time, 3 or more.
    interaction
        Whether to include the tensor product of the two.
    smoothing
        How each segment's smoothing parameters are chosen: ``"gcv"`` or ``"reml"``. None fits
        without penalties.

    Examples
    --------
    >>> import numpy as np
    >>> import bayescpt as bc
    >>> rng = np.random.default_rng(0)
    >>> values = rng.normal(size=(60, 12)) + 5 * (np.arange(60) >= 35)[:, None]
    >>> stations = bc.Stations.from_array(values, rng.random(12), rng.random(12))
    >>> bc.detect(stations, bc.GAM(), bc.PELT(penalty="bic"), min_length=15).indices
    [35]
    """

    space: int = 5
    time: int = 5
    interaction: bool = True
    smoothing: str | None = "gcv"

    def __post_init__(self) -> None:
        check_whole("space", self.space, 4)
        check_whole("time", self.time, 3)
        if not isinstance(self.interaction, bool):
            raise InputError(f"interaction must be True or False, not {self.interaction!r}.")
        if isinstance(self.smoothing, str):
            object.__setattr__(self, "smoothing", self.smoothing.lower())
        if self.smoothing not in ("gcv", "reml", None):
            raise InputError(f"smoothing must be 'gcv', 'reml' or None, not {self.smoothing!r}.")

    def _describe(self) -> str:
        return (
            f"GAM: thin-plate spline of space ({self.space}), cubic spline of time ({self.time})"
            + (" and their interaction" if self.interaction else "")
            + (f", smoothed by {self.smoothing.upper()}" if self.smoothing else ", unpenalised")
            + "; independent errors"
        )

    def bind(self, data: Any) -> "GAMProblem":
        """Prepare the costs of these stations for a search. `detect` calls it."""
        stations = as_stations(data, self)
        return GAMProblem(stations, {"both": GAMScores(self, stations)}, 3 * self.time)


class GAMProblem(Problem):
    def solve(self, request: Request) -> GAMResult:
        if not isinstance(search := request.search or PELT(), PELT):
            raise InputError(
                f"The GAM gives a cost, not an evidence, so its search is bc.PELT(), not "
                f"{search!r}. For probabilities, use the model bc.NetworkAR()."
            )
        axis = self.axis(request, least=request.model.time)
        found = Found(self.outcomes(search, axis), tuple(self.parts), request.seed)
        return request.result(GAMResult, self.data, search, axis.min_length, found)
