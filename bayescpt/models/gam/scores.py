"""The GAM's log-likelihood on any interval, from each period's cross-products.

A column of the design is a function of time multiplied by a feature of the row: the constant, a
spatial basis function or a covariate. So X'X is a sum over periods of Kronecker products, and a
fit never visits the rows.
"""

import math
from typing import Protocol

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from bayescpt.core import work
from bayescpt.core.errors import FitError, InputError
from bayescpt.core.hyperparameters import Node
from bayescpt.core.types import Floats, Ints
from bayescpt.data.stations import Stations
from bayescpt.numerics.gmrf.smooths import Cubic, centre, thin_plate
from bayescpt.numerics.inference.smoothing import Problems, choose

_RIDGE = 1e-13  # keeps X'X invertible where closed sites leave a column empty
_NOISE_FLOOR = 1e-10  # of the whole series' variance
_BATCH = 256


class Spec(Protocol):
    """The settings of `GAM`."""

    @property
    def space(self) -> int: ...
    @property
    def time(self) -> int: ...
    @property
    def interaction(self) -> bool: ...
    @property
    def smoothing(self) -> str | None: ...


class GAMScores:
    """Scores are maximised log-likelihoods, with each segment's own variance."""

    def __init__(self, model: Spec, stations: Stations) -> None:
        self._model, self._periods, present = model, stations.periods, stations._present
        self._level, self._scale = np.nanmean(stations.values), np.nanstd(stations.values) or 1.0
        y = np.nan_to_num((stations.values - self._level) / self._scale)
        self._space, self._space_roughness = _spatial(model, stations)
        covariates = [_standard(c, present) for c in stations.covariates.values()]
        self._covariates = np.stack(covariates, 2) if covariates else np.empty((*y.shape, 0))
        features = self._features(0, len(y)) * present[..., None]
        self._grams, self._moments = features.mT @ features, np.einsum("tsf,ts->tf", features, y)
        self._totals = np.pad(np.cumsum([present.sum(1), (y**2).sum(1)], 1), ((0, 0), (1, 0)))
        self._complete = bool(present.all()) and not covariates

        self._spline = Cubic(model.time)
        self._times: dict[int, tuple[Floats, Floats]] = {}
        time, feature = np.indices((model.time, features.shape[2])).reshape(2, -1)
        kept = (time == 0) | (feature < (model.space if model.interaction else 1))
        self._time, self._feature = time[kept], feature[kept]
        self.n_parameters, self.n_rows = int(kept.sum()), int(present.sum())
        # Knots and smoothing are redone in each segment, so a split can raise the cost. No bound
        # exists; this allows as much as the BIC charges for two further segments.
        self.slack = 2 * self.n_parameters * math.log(self.n_rows)

    def score(self, node: Node, starts: Ints, ends: Ints) -> Floats:
        def fit(batch: Ints) -> Floats:
            problems, coefficients, _ = self.fit(starts[batch], ends[batch])
            return self._log_likelihood(problems.rss(coefficients), problems.rows)

        return work.spread(fit, work.batched(len(starts), _BATCH))

    def ceiling(self, starts: Ints, ends: Ints) -> Floats:
        """The unpenalised log-likelihoods, which no penalised fit can exceed."""

        def fit(batch: Ints) -> Floats:
            first, length = starts[batch], int(ends[batch[0]] - starts[batch[0]])
            if self._complete:
                return self._log_likelihood(*self._project(first, length))
            problems = self._problems(first, length)
            return self._log_likelihood(problems.rss(problems.solve()), problems.rows)

        return work.spread(fit, _by_length(starts, ends), threads=not self._complete)

    def fit(self, starts: Ints, ends: Ints) -> tuple[Problems, Floats, Floats]:
        """The intervals' cross-products, coefficients and penalties."""
        batches = _by_length(starts, ends)
        parts = [self._problems(starts[b], int(ends[b[0]] - starts[b[0]])) for b in batches]
        joined = map(np.concatenate, zip(*(vars(part).values() for part in parts), strict=True))
        problems = Problems(*joined)[np.argsort(np.concatenate(batches))]
        penalty = np.zeros(problems.moment.shape)
        sound = np.flatnonzero(problems.rows > self.n_parameters)
        if self._model.smoothing and len(sound):
            shapes = np.stack([self._shapes(length) for length in (ends - starts)[sound].tolist()])
            penalty[sound], converged = choose(problems[sound], shapes, self._model.smoothing)
            if not converged.all():
                i, name = sound[converged.argmin()], self._periods.name
                raise FitError(
                    f"The GAM's smoothing parameters did not converge on the segment "
                    f"{name(starts[i])} to {name(ends[i] - 1)}. Try smoothing=None."
                )
        return problems, problems.solve(penalty), penalty

    def fitted(self, start: int, end: int) -> Floats:
        """One segment's fitted values at every site, shape (end - start, S)."""
        coefficients = self.fit(np.array([start]), np.array([end]))[1][0]
        in_time = self._in_time(end - start)[0][:, self._time] * coefficients
        features = self._features(start, end)[..., self._feature]
        return self._level + self._scale * np.einsum("tsp,tp->ts", features, in_time)

    def _features(self, start: int, end: int) -> Floats:
        space = np.broadcast_to(self._space, (end - start, *self._space.shape))
        return np.concatenate([space, self._covariates[start:end]], axis=2)

    def _in_time(self, length: int) -> tuple[Floats, Floats]:
        """The constant and the centred spline over a segment, and each one's roughness."""
        if length not in self._times:
            basis = self._spline.at(length)
            mixes, roughness = centre(basis.mean(axis=0), self._spline.penalty, 1)
            basis = np.column_stack([np.ones(length), basis @ mixes])
            self._times[length] = basis, np.append(0.0, roughness)
        return self._times[length]

    def _shapes(self, length: int) -> Floats:
        """The diagonal penalties: space, time, and each within the interaction."""
        in_space = np.pad(self._space_roughness, (0, self._covariates.shape[2]))[self._feature]
        in_time = self._in_time(length)[1][self._time]
        joint = (self._time > 0) & (self._feature > 0)
        terms = [in_space * ~joint, in_time * ~joint, in_space * joint, in_time * joint]
        return np.column_stack(terms if self._model.interaction else terms[:2])

    def _problems(self, starts: Ints, length: int) -> Problems:
        basis, time, feature = self._in_time(length)[0], self._time, self._feature
        within, k = starts[:, None] + np.arange(length), self._grams.shape[1]
        products = (basis[:, :, None] * basis[:, None]).reshape(length, -1)
        blocks = (products.T @ self._grams.reshape(-1, k * k)[within]).reshape(len(starts), -1)
        pairs = (time[:, None] * basis.shape[1] + time) * k * k + feature[:, None] * k + feature
        rows, squares = self._totals[:, starts + length] - self._totals[:, starts]
        gram = blocks[:, pairs] + _RIDGE * rows[:, None, None] * np.eye(len(time))
        moment = (basis.T @ self._moments[within])[:, time, feature]
        return Problems(gram, moment, squares, rows, _NOISE_FLOOR * rows)

    def _project(self, starts: Ints, length: int) -> tuple[Floats, Floats]:
        """The RSS and rows without gaps or covariates, where X'X is one Kronecker product."""
        in_time = np.linalg.qr(self._in_time(length)[0])[0]
        whiten = np.linalg.inv(np.linalg.cholesky(self._grams[0]))
        parts = whiten @ (sliding_window_view(self._moments, length, axis=0)[starts] @ in_time)
        rows, squares = self._totals[:, starts + length] - self._totals[:, starts]
        explained = np.sum(parts[:, self._feature, self._time] ** 2, axis=1)
        return np.maximum(squares - explained, _NOISE_FLOOR * rows), rows

    def _log_likelihood(self, rss: Floats, rows: Floats) -> Floats:
        """A segment with no more rows than coefficients fits anything, so it is ruled out."""
        value = -0.5 * rows * (np.log(2 * np.pi * rss / rows) + 2 * np.log(self._scale) + 1)
        return np.where(rows > self.n_parameters, value, -np.inf)


def _spatial(model: Spec, stations: Stations) -> tuple[Floats, Floats]:
    """The constant and the centred thin-plate spline at the sites, and each one's roughness."""
    points, rows = np.column_stack([stations.x, stations.y]), stations._present.sum(axis=0)
    places = np.unique(points[rows > 0], axis=0)
    if len(places) < model.space:
        smaller = f"bc.GAM(space={len(places)}), or " if len(places) >= 4 else ""
        raise InputError(
            f"A spatial basis of size {model.space} needs at least {model.space} sites at distinct "
            f"places, but there are {len(places)}. Use {smaller}the default model, bc.NetworkAR()."
        )
    spreads = np.linalg.svd(places - places.mean(axis=0), compute_uv=False)
    if spreads[1] < 1e-6 * spreads[0]:
        raise InputError(
            "The sites lie on one line, so a surface cannot be fitted to them. "
            "Use the default model, bc.NetworkAR()."
        )
    basis, penalty = thin_plate(points[rows > 0], model.space, rows[rows > 0])
    mixes, roughness = centre(np.average(basis, 0, rows[rows > 0]), penalty, 2)
    space = np.zeros((len(rows), model.space))
    space[rows > 0] = np.column_stack([np.ones(len(basis)), basis @ mixes])
    return space, np.append(0.0, roughness)


def _standard(covariate: Floats, present: np.ndarray) -> Floats:
    seen = covariate[present]
    return np.where(present, (covariate - seen.mean()) / (seen.std() or 1.0), 0.0)


def _by_length(starts: Ints, ends: Ints) -> list[Ints]:
    order = np.argsort(ends - starts, kind="stable")
    cuts = np.flatnonzero(np.diff((ends - starts)[order])) + 1
    return np.split(order, cuts) if len(order) else []
