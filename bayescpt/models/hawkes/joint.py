"""The likelihood of the triggering parameters, with the background summed out, and its modes."""

import math
from dataclasses import replace
from functools import partial
from itertools import product

import numpy as np
from scipy.special import logsumexp

from bayescpt.core.errors import InputError
from bayescpt.core.types import Floats
from bayescpt.models.hawkes import importance
from bayescpt.models.hawkes.background import Background, Levels
from bayescpt.models.hawkes.importance import Peak
from bayescpt.models.hawkes.triggering import Form, Triggering, log_stability
from bayescpt.models.poisson import nodes
from bayescpt.models.poisson.contrast import Contrast, TimesModel
from bayescpt.models.poisson.posterior import count_prior
from bayescpt.search.exact import Exact

SHORTEST = 0.01
"""By default a segment lasts this share of the span. Briefer bursts are left to triggering."""

_FIRST_COUNTS = 8
_TAIL = 1e-3  # the most probability that the largest number of changes in the table may hold
_MOST_STATES = 60_000_000  # nodes × numbers of changes × levels
_HEAVY = 0.03  # the probability at which a cell is split
_PIECES = 4
_HOPELESS = 25.0  # nats below the best mode

Peaks = dict[Form, Peak]


class Joint:
    """It keeps the nodes and the largest number of changes, and adapts them to the posterior."""

    _fineness, _refinements = 1.0, 12  # of the first nodes, and the rounds in which cells split

    def __init__(
        self, triggering: Triggering, search: Exact, shortest: float, spread: float
    ) -> None:
        self.triggering, self.catalogue = triggering, triggering.catalogue
        data, n = self.catalogue.data, len(self.catalogue)
        self.contrast = Contrast(data, TimesModel(), shortest)
        self._levels, self._weights = Levels(n, spread), count_prior(search)
        self._size = int(self._weights.argmax()) + _FIRST_COUNTS
        self.n_forms = 1  # that were weighed, at even prior odds
        cells = int(self._fineness * np.clip(1.5 * math.sqrt(n), 40, 250))
        even = np.linspace(data.start, data.end, cells + 1)
        self.use(np.union1d(even, data.times[:: max(2 * n // cells, 1)]))

    def use(self, edges: Floats) -> None:
        """Put a node in each of these cells."""
        self.edges, found = edges, nodes.midpoints(self.contrast, edges)
        weights = self._weights[: self._size]
        if len(found) * len(weights) * len(self._levels.rates) > _MOST_STATES:
            raise InputError(
                f"The background needs over {len(weights) // 2} changes to describe these events, "
                "too many for the posterior. Raise min_length (--min-length), or analyse a "
                "shorter span or only the larger events.",
                code="too-many-changes",
            )
        self.background = Background(
            self.catalogue, self._levels, found, weights, self.contrast.shortest
        )

    def log_likelihood(self, form: Form, u: Floats) -> float:
        """With the one factor of the prior that is not a standard normal's."""
        intensity, expected = self.triggering(values := form.values(u))
        evidence = np.logaddexp.reduce(self.background.by_count(intensity))
        evidence += self.triggering.log_places(values) + log_stability(values)
        return float(evidence - expected @ self.catalogue.scored)

    def peaks(self, kernels: tuple[str, ...], rng: np.random.Generator) -> Peaks:
        """The mode of each form that the events leave in play."""
        marked, found = self.catalogue.magnitudes is not None, {}
        for kernel in kernels:
            form = Form(kernel, marked, self.triggering.spatial)
            found[form] = self._climb(form, self._start(form, np.zeros(len(form.names))))
        self.n_forms = len(kernels)
        if _starts_busy(self.catalogue.times):
            self.n_forms *= 2
            for plain, peak in list(_in_play(found).items()):
                form = replace(plain, inherited=True)
                at = np.pad(peak.at, (0, len(form.names) - len(peak.at)))
                starts = [self._start(form, u) for u in (at, 0 * at)]
                start = max(starts, key=partial(self._height, form))
                if self._promising(form, start, peak):
                    found[form] = self._climb(form, start)
        return self.settle(found, rng)

    def _promising(self, form: Form, start: Floats, plain: Peak) -> bool:
        """Whether to climb from here with an inherited sequence."""
        return True

    def settle(self, peaks: Peaks, rng: np.random.Generator) -> Peaks:
        """Adapt to the best mode and climb again, until that gains little."""
        for _ in range(4):
            form = max(peaks, key=lambda form: peaks[form].height)
            self.adapt(self.triggering(form.values(peaks[form].at)).intensity, rng)
            if abs(self._height(form, peaks[form].at) - peaks[form].height) < 0.5:
                break
            peaks = _in_play({f: self._climb(f, peak.at) for f, peak in peaks.items()})
        return _in_play({f: Peak(p.at, self._height(f, p.at)) for f, p in peaks.items()})

    def adapt(self, intensity: Floats, rng: np.random.Generator, rounds: int = 0) -> None:
        """Allow more changes, and split the cells where they are likely, until both suffice."""
        for _ in range(rounds or self._refinements):
            while self._size < len(self._weights):
                by_count = self.background.by_count(intensity)
                if by_count[-1] - logsumexp(by_count) < math.log(_TAIL):
                    break
                self._size = math.ceil(1.5 * self._size)
                self.use(self.edges)
            paths = self.background.draw(intensity, 500, rng)
            places = self.background.nodes.cuts.places[paths.starts[paths.starts > 0]]
            finer = self._split(np.histogram(places, self.edges)[0] / 500)
            if len(finer) == len(self.edges):
                return
            self.use(finer)

    def _split(self, masses: Floats) -> Floats:
        """A sharp change may lie just over a heavy cell's edge, so wide neighbours split too."""
        widths, data = np.diff(self.edges), self.catalogue.data
        heavy = masses > min(_HEAVY * max(1.0, masses.sum() / 2), 0.4)
        reach = np.pad(np.where(heavy, widths, np.inf), 1, constant_values=np.inf)
        chosen = heavy | (widths >= 0.5 * np.minimum(reach[:-2], reach[2:]))
        chosen &= widths > (data.resolution.width if data.resolution else 1e-7 * data.length)
        inner = self.edges[:-1][chosen, None] + np.outer(widths[chosen], range(_PIECES)) / _PIECES
        return np.union1d(self.edges, inner)

    def _height(self, form: Form, u: Floats) -> float:
        return self.log_likelihood(form, u) - 0.5 * float(u @ u)

    def _climb(self, form: Form, start: Floats) -> Peak:
        return importance.climb(partial(self.log_likelihood, form), start, len(self.catalogue))

    def _start(self, form: Form, u: Floats) -> Floats:
        """The best of a few values of the parameters whose priors span orders of magnitude."""
        scales = (-1.0, -0.4, 0.1, 0.7, 1.5)
        tries: dict[str, tuple[float, ...]]
        if form.inherited:
            tries = {"inherited": (-1.0, 0.2, 1.3), "age": (-0.5, 0.3, 1.2)}
            tries |= {"extent": (-0.3, 0.3, 1.0)} if form.spatial else {}
        else:
            tries = {"offspring": (-1.2, 0.4), form.names[1]: scales}
            tries |= {"d": (-0.6, 0.0, 0.6)} if form.spatial else {}
        points = np.tile(u, (math.prod(map(len, tries.values())), 1))
        points[:, [form.names.index(name) for name in tries]] = list(product(*tries.values()))
        return max(points, key=partial(self._height, form))


def _in_play(peaks: Peaks) -> Peaks:
    best = max(peak.height for peak in peaks.values())
    return {form: peak for form, peak in peaks.items() if peak.height >= best - _HOPELESS}


def _starts_busy(times: Floats) -> bool:
    """Whether some first stretch, of up to a fifth of the span, has clearly too many events."""
    early = times[(times > 0) & (times < 0.2)]
    seen, expected = times.searchsorted(early, "right"), early * len(times)
    surprise = seen * np.log(seen / expected) - seen + expected
    return bool(np.any((seen > 1.3 * expected) & (surprise > 4)))
