"""Segment models for event times: a constant rate, and perhaps one distribution of marks."""

from dataclasses import dataclass
from typing import Any

from bayescpt.core.checks import check_between
from bayescpt.core.errors import InputError
from bayescpt.core.settings import Setting
from bayescpt.data.processes import as_processes
from bayescpt.models.poisson.contrast import TimesModel
from bayescpt.models.poisson.problem import TimesProblem

_MARK_PRIORS = {
    "exponential": ("shape", "rate"),
    "normal": ("mean", "weight", "shape", "scale"),
    "lognormal": ("mean", "weight", "shape", "scale"),
}


class _Poisson(TimesModel):
    def bind(self, data: Any) -> TimesProblem:
        """Prepare these event times for a search. `detect` calls it."""
        return TimesProblem(as_processes(data, self.resolution, self.marks is not None), self)


@dataclass(frozen=True, kw_only=True)
class PoissonGamma(_Poisson, Setting):
    """A Poisson process whose rate in each segment has a Gamma prior (Dion-Blanc et al., 2023).

    A segment's cost is minus its log evidence, with the span scaled to length 1.

    Parameters
    ----------
    shape
        The shape of the rate's prior. Larger values hold the rates closer together.
    mean_count
        The rate's prior mean, in events over the whole span. By default, the number seen.
    marks
        The distribution of the events' marks, if they have any: "exponential", "normal" or
        "lognormal". It changes when the rate does. None leaves the marks out.
    mark_prior
        For exponential marks, the ``(shape, rate)`` of a Gamma prior on 1 / mean; by default
        2.01 and 1.01 × the mean mark. For normal marks, or the logarithms of log-normal ones,
        the ``(mean, weight, shape, scale)`` of a normal-inverse-gamma prior; by default their
        mean, 1, 2 and their variance.
    resolution
        The unit to which times were rounded down: a number, text such as "day" or "year" for
        dates, or 0 for exact times. By default it is found from the times, and reported.

    Examples
    --------
    >>> import bayescpt as bc
    >>> result = bc.detect(bc.datasets.coal(), bc.PoissonGamma(), bc.FixedCount(n_segments=3))
    >>> [round(time, 3) for time in result.changepoints], round(result.cost, 3)
    ([1890.19, 1947.687], -847.728)
    """

    shape: float = 1.0
    mean_count: float | None = None
    marks: str | None = "exponential"
    mark_prior: tuple[float, ...] | None = None
    resolution: float | str | None = None

    _contrast = "evidence"

    def __post_init__(self) -> None:
        check_between("shape", self.shape, 0)
        if self.mean_count is not None:
            check_between("mean_count", self.mean_count, 0)
        _check_marks(self.marks, tuple(_MARK_PRIORS))
        _check_resolution(self.resolution)
        if self.mark_prior is None:
            return
        if self.marks is None:
            raise InputError("mark_prior has no use with marks=None. Leave one of them out.")
        names = _MARK_PRIORS[self.marks]
        if not isinstance(self.mark_prior, tuple | list) or len(self.mark_prior) != len(names):
            raise InputError(
                f"For {self.marks} marks, mark_prior is ({', '.join(names)}), "
                f"not {self.mark_prior!r}."
            )
        for name, value in zip(names, self.mark_prior, strict=True):
            check_between(f"mark_prior's {name}", value, -float("inf") if name == "mean" else 0)
        object.__setattr__(self, "mark_prior", tuple(map(float, self.mark_prior)))


@dataclass(frozen=True, kw_only=True)
class PoissonLikelihood(_Poisson, Setting):
    """Minus the maximised log likelihood of a Poisson process, for `FixedCount` and `PELT`.

    A segment of zero length would cost minus infinity, and is never formed. Very short ones
    around close events still win easily: give `detect` a ``min_length``, or use `PoissonGamma`.

    Parameters
    ----------
    marks
        "exponential", used if the events have marks, or None to leave them out.
    resolution
        As for `PoissonGamma`.

    Examples
    --------
    >>> import bayescpt as bc
    >>> result = bc.detect(bc.datasets.coal(), bc.PoissonLikelihood(), bc.PELT(), min_length=20)
    >>> round(result.changepoints[0], 2)
    1890.19
    """

    marks: str | None = "exponential"
    resolution: float | str | None = None

    _contrast = "likelihood"

    def __post_init__(self) -> None:
        _check_marks(self.marks, ("exponential",))
        _check_resolution(self.resolution)


@dataclass(frozen=True, kw_only=True)
class PoissonLeastSquares(_Poisson, Setting):
    """The least-squares contrast, minus events² / length, for `FixedCount` and `PELT`.

    It takes no marks. Zero-length and very short segments are as for `PoissonLikelihood`.

    Parameters
    ----------
    resolution
        As for `PoissonGamma`.

    Examples
    --------
    >>> import bayescpt as bc
    >>> model, search = bc.PoissonLeastSquares(), bc.FixedCount(n_segments=2)
    >>> round(bc.detect(bc.datasets.coal(), model, search, min_length=5).changepoints[0], 2)
    1890.19
    """

    resolution: float | str | None = None

    _contrast = "squares"

    def __post_init__(self) -> None:
        _check_resolution(self.resolution)


def _check_marks(marks: object, choices: tuple[str, ...]) -> None:
    if marks is not None and not (isinstance(marks, str) and marks in choices):
        given = repr(marks) if isinstance(marks, str) else "their values, which go in Events"
        raise InputError(f"marks is {', '.join(map(repr, choices))} or None, not {given}.")


def _check_resolution(resolution: object) -> None:
    if resolution is not None and not isinstance(resolution, str):
        check_between("resolution", resolution, 0, from_low=True)
