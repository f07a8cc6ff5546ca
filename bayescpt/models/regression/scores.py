"""The evidence for each segment of a regression, from running sums of cross-products."""

import copy
import math

import numpy as np
from scipy.signal import lfilter
from scipy.special import softmax

from bayescpt.core import work
from bayescpt.core.errors import FitError
from bayescpt.core.hyperparameters import Node
from bayescpt.core.types import Floats, Ints
from bayescpt.data.series import Measurements
from bayescpt.models.regression.design import Design
from bayescpt.models.regression.spec import Spec
from bayescpt.numerics.inference.exploration import Exploration

_BATCH_NUMBERS = 200_000
_RIDGE = 1e-9


class RegressionScores:
    """Log evidences of a regression whose AR(1) errors begin afresh in each segment.

    Given the errors' hyperparameters the model is Gaussian, so each evidence is exact, and its cost
    does not depend on the segment's length.
    """

    def __init__(self, series: Measurements, model: Spec) -> None:
        self.periods, self.design = series.periods, Design(series, model)
        self.strata = self.design.strata
        self.n_rows, self.n_parameters = len(self.design.rows), len(self.design.names)
        self._seen = np.concatenate([[0], np.cumsum(series.observed)])
        self._prior = self.design.prior_rows.T @ self.design.prior_rows
        self._sums: dict[float, tuple[Floats, Floats, Floats]] = {}
        self._explored: dict[tuple[int, ...], tuple[tuple[Node, ...], Floats]] = {}

    def score(self, node: Node, starts: Ints, ends: Ints, *, maximised: bool = False) -> Floats:
        """The log evidences or, if ``maximised``, the log-likelihoods at the best coefficients."""
        p = self.n_parameters
        # The ridge keeps a maximum defined where a covariate is constant within a segment.
        ridge = _RIDGE * self.design.scale**2 / self.design.noise(node)[0]
        prior = np.diag([ridge] * p + [0.0]) if maximised else self._prior

        def fit(batch: Ints) -> Floats:
            form, total = self._form(node, starts[batch], ends[batch], prior)
            total += 0.0 if maximised else self.design.prior_constant
            with np.errstate(invalid="ignore", divide="ignore"):
                for j in range(p):  # remove one coefficient at a time
                    row = form[j, j + 1 :]
                    if not maximised:
                        total -= 0.5 * np.log(form[j, j] / (2 * math.pi))
                    form[j + 1 :, j + 1 :] -= row[:, None] * (row / form[j, j])
            return total - 0.5 * form[p, p]

        n_batches = len(starts) * (p + 1) ** 2 // _BATCH_NUMBERS + 1
        scores = work.spread(fit, np.array_split(np.arange(len(starts)), n_batches))
        if len(failed := np.flatnonzero(~np.isfinite(scores))):
            first, last = int(starts[failed[0]]), int(ends[failed[0]]) - 1
            raise FitError(
                f"The regression could not be fitted to the segment {self.periods.name(first)} to "
                f"{self.periods.name(last)} (positions {first} to {last}): its covariates are "
                "collinear there. Leave one out, or use a smaller slope_sd."
            )
        return scores

    def posterior(self, node: Node, starts: Ints, ends: Ints) -> tuple[Floats, Floats]:
        """Each segment's coefficients, in the data's units, are ``mean + root @ normal noise``.

        Returns the means, (segments, p), and the roots, (segments, p, p).
        """
        form = np.moveaxis(self._form(node, starts, ends, self._prior)[0], -1, 0)
        precision, to_raw = form[:, :-1, :-1], self.design.to_raw
        mean = np.linalg.solve(precision, form[:, :-1, -1:])[..., 0]
        root = np.linalg.inv(np.linalg.cholesky(precision)).mT
        return mean @ to_raw.T + self.design.fitted, to_raw @ root

    def explore(self, bounds: tuple[int, ...]) -> tuple[tuple[Node, ...], Floats]:
        """The errors' parameters, given the segments between ``bounds``: nodes and log masses."""
        if bounds not in self._explored:
            starts, ends = np.array(bounds[:-1]), np.array(bounds[1:])
            found = Exploration(self.strata, lambda node: self.score(node, starts, ends).sum())
            nodes, log_masses = zip(*found.finish(), strict=True)
            self._explored[bounds] = nodes, np.array(log_masses)
        return self._explored[bounds]

    def simulate(self, start: int, end: int, rng: np.random.Generator) -> "RegressionScores":
        """The scores of values drawn from the fit of one segment, with the same priors and gaps."""
        nodes, log_masses = self.explore((start, end))
        node, design = nodes[rng.choice(len(nodes), p=softmax(log_masses))], self.design
        variance, rho = design.noise(node)
        innovations = rng.normal(0.0, math.sqrt(variance), end - start)
        innovations[0] /= math.sqrt(1.0 - rho**2)
        rows = slice(self._seen[start], self._seen[end])
        periods = design.positions[rows]
        shift = self.posterior(node, np.array([start]), np.array([end]))[0][0] - design.fitted
        errors = lfilter([1.0], [1.0, -rho], innovations)[periods - start]

        twin = copy.copy(self)
        twin.periods, twin._seen = self.periods[start:end], self._seen[start : end + 1]
        twin.design, twin._sums, twin._explored = copy.copy(design), {}, {}
        twin.design.rows = design.rows.copy()
        twin.design.rows[rows, -1] = (design.matrix[periods] @ shift + errors) / design.scale
        return twin

    def _form(self, node: Node, starts: Ints, ends: Ints, prior: Floats) -> tuple[Floats, Floats]:
        """A segment's log-likelihood plus the prior's exponent is ``constant − v' form v / 2``, for
        ``v = [θ, −1]``. Segments run along the last axis."""
        variance, rho = self.design.noise(node)
        opening, running, log_weights = self._running_sums(rho)
        first, after = self._seen[starts], self._seen[ends]
        form = running.take(after, axis=-1)
        form += opening.take(first, axis=-1)
        form *= self.design.scale**2 / variance
        form += prior[..., None]
        log_det = log_weights[after] - log_weights[first + 1] + math.log1p(-(rho**2))
        constant = 0.5 * (log_det - (after - first) * math.log(2 * math.pi * variance))
        return form, constant

    def _running_sums(self, rho: float) -> tuple[Floats, Floats, Floats]:
        """Cross-products of rows ``[i, j)`` are ``opening[i] + running[j]``, after whitening.

        An error d periods after the last has mean ρᵈ times it, and a variance of
        (1 − ρ²ᵈ)/(1 − ρ²) innovations. A segment's first error has the stationary variance.
        """
        if (sums := self._sums.get(rho)) is None:
            rows = self.design.rows.T
            decay = rho ** np.diff(self.design.positions)
            weights = (1.0 - rho**2) / (1.0 - decay**2)
            white = (rows[:, 1:] - decay * rows[:, :-1]) * np.sqrt(weights)
            running = np.pad(np.cumsum(white[:, None] * white, axis=-1), ((0, 0), (0, 0), (2, 0)))
            opening = (1.0 - rho**2) * rows[:, None] * rows - running[..., 1:]
            sums = opening, running, np.pad(np.cumsum(np.log(weights)), (2, 0))
            self._sums = {rho: sums}
        return sums
