"""The settings of `Hawkes`."""

from dataclasses import dataclass
from typing import Any

from bayescpt.core.checks import check_between
from bayescpt.core.errors import InputError
from bayescpt.data import Counts
from bayescpt.models.lgcp.model import LGCP
from bayescpt.models.lgcp.rate import spread_of_log_rates
from bayescpt.models.season.candidates import SeasonSetting, check_season

_KERNELS = ("omori", "exponential")
_NORMAL_SD = 1.2  # of the normal law with the quartiles of a Student t with 2 degrees of freedom


@dataclass(frozen=True, kw_only=True)
class Spec:
    kernel: str = "auto"
    magnitudes: bool = True
    coordinates: bool = True
    level_scale: float = 0.25
    resolution: float | str | None = None
    period: Any = None
    grid: int | tuple[int, int] | None = None
    window: Any = None
    local: bool = True
    season: SeasonSetting = "auto"

    def __post_init__(self) -> None:
        if self.kernel not in ("auto", *_KERNELS):
            raise InputError(f"kernel is 'auto', 'omori' or 'exponential', not {self.kernel!r}.")
        for name in ("magnitudes", "coordinates"):
            if not isinstance(getattr(self, name), bool):
                raise InputError(f"{name} is True or False. The values themselves go in Events.")
        if not isinstance(self.local, bool):
            raise InputError(f"local is True or False, not {self.local!r}.")
        object.__setattr__(self, "season", check_season(self.season))
        check_between("level_scale", self.level_scale, 0.05, from_low=True)
        if self.resolution is not None and not isinstance(self.resolution, str):
            check_between("resolution", self.resolution, 0, from_low=True)

    def _for_counts(self, counts: Counts) -> LGCP:
        """The model of the binned background events. It expects changes as small as in time alone,
        unless the periods' rates show larger ones."""
        level_sd = max(_NORMAL_SD * self.level_scale, spread_of_log_rates(counts))
        return LGCP(level_sd=level_sd, local=self.local, season=self.season)

    def _kernels(self, magnitudes: bool) -> tuple[str, ...]:
        """Those that the evidence chooses between."""
        if self.kernel != "auto":
            return (self.kernel,)
        return ("omori",) if magnitudes else _KERNELS
