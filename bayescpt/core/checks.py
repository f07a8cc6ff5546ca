"""Checks of settings, with messages that name the setting."""

import math
from numbers import Integral, Real

from bayescpt.core.errors import InputError


def check_whole(name: str, value: object, least: int) -> None:
    if isinstance(value, bool) or not isinstance(value, Integral) or int(value) < least:
        raise InputError(f"{name} must be a whole number of at least {least}, not {value!r}.")


def check_between(
    name: str, value: object, low: float, high: float = math.inf, *, from_low: bool = False
) -> None:
    """Require ``low < value < high``, or ``low <= value < high`` with ``from_low``."""
    if isinstance(value, Real) and not isinstance(value, bool):
        number = float(value)
        if low < number < high or (from_low and number == low):
            return
    wanted = f"at least {low:g}" if from_low else f"above {low:g}"
    wanted += f" and below {high:g}" if high < math.inf else ""
    raise InputError(f"{name} must be a number {wanted}, not {value!r}.")
