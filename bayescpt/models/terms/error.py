"""The unstructured error term."""

from dataclasses import dataclass
from typing import Literal

from bayescpt.core.errors import InputError
from bayescpt.core.settings import Setting
from bayescpt.models.priors.accepted import PrecisionPrior, as_precision
from bayescpt.models.priors.base import Gamma, describe

_DEFAULT_PRECISION = Gamma(1, 0.01)


@dataclass(frozen=True)
class ErrorTerm(Setting):
    """Independent Gaussian noise in the log intensity, with each segment's own precision.

    Parameters
    ----------
    precision
        A prior, or a fixed number.
    per
        ``"cell"``: a value for each cell in each period. ``"period"``: one for each period.
    """

    precision: PrecisionPrior = _DEFAULT_PRECISION
    per: Literal["cell", "period"] = "cell"

    def __post_init__(self) -> None:
        object.__setattr__(self, "precision", as_precision("ErrorTerm", self.precision))
        if self.per not in ("cell", "period"):
            raise InputError(f"ErrorTerm's per must be 'cell' or 'period', not {self.per!r}.")

    def _lines(self) -> list[str]:
        return [describe("precision", self.precision)]
