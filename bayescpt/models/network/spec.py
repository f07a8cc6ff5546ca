"""The settings of `NetworkAR`."""

from dataclasses import dataclass

from bayescpt.core.checks import check_between
from bayescpt.core.errors import InputError
from bayescpt.core.settings import added
from bayescpt.models.season.candidates import SeasonSetting, check_season


@dataclass(frozen=True, kw_only=True)
class NetworkSpec:
    level_sd: float = 4.0
    local: bool = added(True, before=False)
    season: SeasonSetting = added("auto", before=None)
    transform: str | None = added("auto", before="auto")

    def __post_init__(self) -> None:
        check_between("level_sd", self.level_sd, 0)
        object.__setattr__(self, "season", check_season(self.season))
        if self.transform == "none":
            object.__setattr__(self, "transform", None)
        if self.transform not in ("auto", "log", None):
            raise InputError(f"transform must be 'auto', 'log' or None, not {self.transform!r}.")
        if not isinstance(self.local, bool):
            raise InputError(f"local must be True or False, not {self.local!r}.")

    @property
    def _transform(self) -> str | None:
        """The plain model takes logarithms only if it is told to."""
        return None if self.transform == "auto" and not self.local else self.transform
