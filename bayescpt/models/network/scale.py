"""The scale on which a network's values are analysed: as they are, or as logarithms."""

from dataclasses import dataclass

import numpy as np

from bayescpt.core.errors import InputError
from bayescpt.core.types import Floats
from bayescpt.models.network.noise import spread, wobble

_SKEWED = 0.15  # by the measure of `skewness`: about that of a log-normal whose log has sd 0.1
_MARGINS = (0.03, 0.1, 0.3, 1.0, 3.0)  # below the least value, in its distance from the median
_REACH = 10


@dataclass(frozen=True)
class Scale:
    """The logarithm of each value less ``origin``. Without an origin, the value itself."""

    origin: float | None = None

    def forward(self, values: Floats) -> Floats:
        return values if self.origin is None else np.log(values - self.origin)

    def back(self, values: Floats) -> Floats:
        return values if self.origin is None else np.exp(values) + self.origin

    def __str__(self) -> str:
        if self.origin is None:
            return "value"
        sign = "-" if self.origin > 0 else "+"
        return f"log(value {sign} {abs(self.origin):.3g})" if self.origin else "log(value)"


def choose_scale(values: Floats, transform: str | None) -> Scale:
    """For "auto": a logarithm if the noise is clearly skewed to the right, and a logarithm makes
    it less so. The plain one is preferred, because it turns ratios into shifts."""
    least = float(np.nanmin(values))
    if transform == "log" and least <= 0:
        raise InputError(
            f"transform='log' needs positive values, but the least is {least:g}. "
            "Use transform='auto', which shifts them first.",
            code="not-positive",
        )
    if transform != "auto":
        return Scale(0.0 if transform else None)
    skew, error = skewness(values)
    brief, brief_error = skewness(values, 2)  # an episode looks like skew, but not from so close
    if not (skew > max(_SKEWED, 2 * error) and brief > brief_error):
        return Scale()
    if least > 0 and abs(skewness(np.log(values))[0]) < max(skew / 2, _SKEWED):
        return Scale(0.0)
    gap = float(np.nanmedian(values[values > least])) - least
    scales = [Scale(), *(Scale(least - margin * gap) for margin in _MARGINS)]
    return min(scales, key=lambda scale: abs(skewness(scale.forward(values))[0]))


def skewness(values: Floats, reach: int = _REACH) -> tuple[float, float]:
    """The skewness of the noise, from -1 to 1, and its standard error.

    It is the excess of the squares above a running median over those below, as a share of both.
    Large values are capped, so that outliers do not decide. Periods are the units of the error,
    since sites move together.
    """
    noise = wobble(values, reach)
    noise = np.nan_to_num(np.clip(noise / spread(noise), -3, 3))
    signed, total = np.sum(noise * np.abs(noise), axis=1), float(np.sum(noise**2)) or 1.0
    return float(signed.sum()) / total, float(signed.std() * np.sqrt(len(signed))) / total
