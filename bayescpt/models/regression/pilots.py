"""Quick fits of each variant, which show which ones can matter and where their weight lies.

A pilot alternates between a likely segmentation and the errors' parameters. Each variant is started
from no change, and from many, because both can be stable.
"""

import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import gammaln

from bayescpt.core.hyperparameters import Node
from bayescpt.core.types import Floats, Ints
from bayescpt.data.series import Measurements
from bayescpt.models.priors.base import Beta
from bayescpt.models.regression import errors, evidence
from bayescpt.models.regression.design import ATANH_RHO, BEND_SDS, LOG_PRECISION, Design, Shape
from bayescpt.models.regression.scores import coefficients
from bayescpt.models.regression.spec import Spec
from bayescpt.models.regression.variants import VARIANCE_SHAPE, Variant, error_forms

_SWEEPS = 3  # of the errors' parameters, for one segmentation
_STILL = 0.04  # a sweep that moves the log variance and atanh ρ less than this is the last
_ROUNDS = 3  # of segmentations
_MARGIN = 9.0  # nats; a pilot further than this below the best is dropped
_DATING = 1.5  # nats that the doubt about a change's date can add
_PERSISTENT = 0.7  # an autocorrelation at which neighbouring values say more than the lines do
_BENDS = (0.15, 50.0)  # the range of a curve's prior sd


@dataclass(frozen=True, eq=False)
class Pilot:
    """A variant with estimates of its errors' parameters, and the rows that start new segments."""

    variant: Variant
    variance: float
    rho: float
    changes: Ints

    @property
    def node(self) -> Node:
        found = {LOG_PRECISION: -math.log(self.variance), ATANH_RHO: math.atanh(self.rho)}
        stratum = self.variant.stratum
        return {**stratum.fixed, **{axis.name: found[axis.name] for axis in stratum.axes}}

    @cached_property
    def bounds(self) -> Ints:
        return np.concatenate([[0], self.changes, [len(self.variant.design.rows)]])

    @cached_property
    def _inputs(self) -> tuple[evidence.Sums, evidence.Priors, Floats]:
        variance, rho = self.variant.noise(self.node)
        return self.variant.sums(rho), self.variant.priors(variance), self.variant.design.times

    @cached_property
    def _fit(self) -> tuple[float, Floats]:
        q = self.variant.design.rows.shape[1]
        forms = np.empty((len(self.changes) + 1, q, q))
        scores = evidence.evidences(*self._inputs, self.bounds[:-1], self.bounds[1:], forms)
        return float(scores.sum()), forms

    @cached_property
    def log_mass(self) -> float:
        """Roughly, the log posterior probability of this variant and these changes."""
        design, stratum, node = self.variant.design, self.variant.stratum, self.node
        n, k = len(design.rows), len(self.changes)
        prior = stratum.log_prior - k * math.log(2)
        prior -= gammaln(n + 1) - gammaln(k + 1) - gammaln(n - k + 1)
        for axis in stratum.axes:
            prior += float(axis.log_density(np.array(node[axis.name])))
            prior += math.log(2.5 * self.width(axis.name))
        return float(np.nan_to_num(self._fit[0], nan=-np.inf) + prior - n * math.log(design.scale))

    def width(self, name: str) -> float:
        """About the posterior sd of a hyperparameter."""
        n = len(self.variant.design.rows)
        if name == ATANH_RHO:
            return min((n * (1 - self.rho**2)) ** -0.5, 0.5)
        return math.sqrt(0.5 / len(self.bounds) if self.variant.own_variance else 2 / n)

    @cached_property
    def _coefficients(self) -> tuple[Floats, Floats]:
        return coefficients(self._fit[1])

    @cached_property
    def residuals(self) -> Floats:
        """Each row's error, in the data's units."""
        design = self.variant.design
        mean = np.repeat(self._coefficients[0], np.diff(self.bounds), axis=0)
        return design.scale * (design.rows[:, -1] - (design.rows[:, :-1] * mean).sum(axis=1))

    def expected(self, periods: Ints) -> Floats:
        """The fitted line, and the error that the nearest values suggest, at any periods."""
        design = self.variant.design
        segments = np.searchsorted(design.positions[self.changes], periods, "right")
        slopes = (self._coefficients[0] @ design.to_raw.T + design.fitted)[segments]
        sides = (np.searchsorted(design.positions, periods, side) for side in ("left", "right"))
        padded = np.pad(self.residuals, 1)
        pull = self.rho / (1 + self.rho**2) * sum(padded[i + n] for n, i in enumerate(sides))
        return (design.matrix[periods] * slopes).sum(axis=1) + pull

    def sds(self) -> Floats:
        """The scale of each row's innovation."""
        factors = np.ones(len(self.changes) + 1)
        if self.variant.own_variance:
            weight = 2 * VARIANCE_SHAPE
            factors = (weight + self._fit[1][:, -1, -1]) / (weight + np.diff(self.bounds))
        variance = np.repeat(self.variant.noise(self.node)[0] * factors, np.diff(self.bounds))
        return np.sqrt(variance) * (
            1 if self.variant.growth is None else np.exp(self.variant.growth)
        )

    def surprises(self) -> Floats:
        """How far each error is from what both neighbours suggest, in units of `sds`. It is zero
        for an error that lies between the two suggestions."""
        padded = self.rho * np.pad(self.residuals, 1, mode="reflect")
        low, high = np.sort([padded[:-2], padded[2:]], axis=0)
        return (self.residuals - self.residuals.clip(low, high)) / self.sds()

    def jumps(self) -> Floats:
        """The size of the step between the two values at each change, in standard deviations."""
        design, sds = self.variant.design, self.sds()
        steps = design.scale * np.diff(design.rows[:, -1]) / np.sqrt(np.diff(design.positions))
        usual = np.maximum(sds[1:], sds[:-1]) * math.sqrt(2 / (1 + self.rho))
        return (np.abs(steps) / usual)[self.changes - 1] * (self.rho > _PERSISTENT)

    def swept(self) -> "Pilot":
        """With everything but the changes estimated again."""
        variant, design = self.variant, self.variant.design
        mean, root = self._coefficients
        if design.shape == "curve":  # MacKay's (1992) update of a prior variance
            bends = slice(len(design.names), None)
            settled = 1 - (root[:, bends] ** 2).sum(axis=2) / (variant.bend * BEND_SDS) ** 2
            bend = math.sqrt(((mean[:, bends] / BEND_SDS) ** 2).sum() / max(settled.sum(), 0.1))
            variant = replace(variant, bend=min(max(bend, _BENDS[0]), _BENDS[1]))
        estimate = errors.estimated(variant, self.rho, self.residuals, self.bounds)
        return Pilot(*estimate, self.changes)

    def settled(self) -> "Pilot":
        pilot = self
        for _ in range(_SWEEPS):
            before, pilot = pilot, pilot.swept()
            moves = [
                math.log(pilot.variance / before.variance),
                math.atanh(pilot.rho) - math.atanh(before.rho),
                0.2 * math.log(pilot.variant.bend / before.variant.bend),
            ]
            if pilot.variant.form == before.variant.form and max(map(abs, moves)) < _STILL:
                break
        return pilot

    def climbed(self, least: int, tried: set[bytes]) -> "Pilot":
        """After rounds of segmenting and estimating, up to a segmentation that was ``tried``."""
        pilot, n = self, len(self.variant.design.rows)
        for _ in range(_ROUNDS):
            k = len(pilot.changes)
            penalty = math.log(2 * (n - k) / (k + 1)) - _DATING
            changes = evidence.likely_changes(*pilot._inputs, least, penalty)
            if changes.tobytes() in tried:
                break
            tried.add(changes.tobytes())
            pilot = replace(pilot, changes=changes).settled()
        return pilot


def pilots(series: Measurements, model: Spec, least: int, blur: float) -> list[Pilot]:
    """The pilots that can matter, best first. Segments hold ``least`` values or more."""
    designs = (Design(series, model, shape, blur) for shape in _shapes(model))
    found = [pilot for design in designs for pilot in _of_design(design, least)]
    found.sort(key=lambda pilot: -pilot.log_mass)
    lowest = found[0].log_mass - _MARGIN
    return _distinct([p for p in found if p.log_mass + _DATING * min(len(p.changes), 4) >= lowest])


def _shapes(model: Spec) -> tuple[Shape, ...]:
    if len(model._options("trend")) > 1:
        return "level", "line", "curve"
    return ("line",) if model.trend is True else ("level",)


def _of_design(design: Design, least: int) -> Iterator[Pilot]:
    """For each form of the errors, the fit without a change and the best with changes, if any."""
    model, none = design.model, np.zeros(0, np.int64)
    fixed = 0.0 if isinstance(model.rho, Beta) else model.rho
    steps = design.scale * np.diff(design.rows[:, -1])
    local = max(float(np.mean(steps**2)) / 2 + design.blur, 1e-10 * design.scale**2)
    for form in error_forms(design):
        whole = Pilot(form, design.scale**2, fixed, none).settled()
        for own in model._options("variance_changes"):
            if own:  # with one segment this is the same model, so the estimates carry over
                grew = whole.variant.growth is not None
                whole = replace(whole, variant=replace(whole.variant, own_variance=True))
                whole = whole.settled() if grew else whole
            yield whole
            starts = whole, Pilot(replace(form, own_variance=own), local, fixed, none)
            tried = {none.tobytes()}
            climbs = [start.climbed(least, tried) for start in starts]
            if split := [pilot for pilot in climbs if len(pilot.changes)]:
                yield max(split, key=lambda pilot: pilot.log_mass)


def _distinct(found: list[Pilot]) -> list[Pilot]:
    """Two estimates of one form become one variant, or else share its prior.

    Weights that are estimated with a change favour it, and those without do not. Keeping both
    lets each side of the question be scored at its best.
    """
    counts, first, kept = Counter(p.variant.form for p in found), dict[object, Variant](), []
    for pilot in found:
        variant = pilot.variant
        if variant.sizes is None and variant.growth is None and variant.design.shape != "curve":
            kept.append(replace(pilot, variant=first.setdefault(variant.form, variant)))
            continue
        log_cost = variant.log_cost - math.log(counts[variant.form])
        kept.append(replace(pilot, variant=replace(variant, log_cost=log_cost)))
    return kept
