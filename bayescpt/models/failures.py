"""The error for a segment that cannot be fitted."""

from bayescpt.core.errors import FitError
from bayescpt.data import Periods


def failed_fit(
    part: str,
    periods: Periods,
    start: int,
    end: int,
    cause: object = "Newton's method did not converge",
    fix: str = "Look for extreme counts there, or give the term's precision a narrower prior.",
) -> FitError:
    return FitError(
        f"The {part} model could not be fitted to the segment {periods.name(int(start))} to "
        f"{periods.name(int(end) - 1)} (positions {start} to {end - 1}): {cause}. {fix}"
    )
