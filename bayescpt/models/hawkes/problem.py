"""Self-exciting events, bound to their model and searched."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy.special import logsumexp

from bayescpt.core import work
from bayescpt.core.errors import InputError
from bayescpt.core.notes import Account, Note, caution, warn
from bayescpt.core.types import Floats, Ints
from bayescpt.data import Counts, Events
from bayescpt.data.processes import Processes, as_processes
from bayescpt.data.time.steps import DAY
from bayescpt.models.hawkes import magnitudes
from bayescpt.models.hawkes.catalogue import as_catalogue
from bayescpt.models.hawkes.declustering import Declustering
from bayescpt.models.hawkes.fit import BackgroundDrawn, HawkesFit
from bayescpt.models.hawkes.joint import SHORTEST, Joint, Peaks
from bayescpt.models.hawkes.mapped import MappedHawkesResult
from bayescpt.models.hawkes.places import as_places
from bayescpt.models.hawkes.posterior import Sampled, weigh
from bayescpt.models.hawkes.result import HawkesResult
from bayescpt.models.hawkes.space import SpatialJoint, SpatialTriggering
from bayescpt.models.hawkes.spec import Spec
from bayescpt.models.hawkes.triggering import Triggering
from bayescpt.models.poisson.contrast import TimesModel
from bayescpt.models.poisson.locate import locate
from bayescpt.models.poisson.problem import check_search, shortest_segment
from bayescpt.models.problem import Request
from bayescpt.search.exact import Exact
from bayescpt.search.single import SingleChange

FEWEST_EVENTS = 10
MOST_EVENTS, MOST_PLACED = 1_000_000, 100_000
_PATHS = 600  # of the background, where they serve only to decluster
_KEPT = ("unused-marks", "missing-marks")  # of the notes on times alone
_LOST = 300.0  # nats; a shortfall twice as large would underflow in the recursion


def as_times(data: Any, spec: Spec, with_places: bool = False) -> Processes:
    """The times and magnitudes, checked."""
    most = MOST_PLACED if with_places else MOST_EVENTS
    if isinstance(data, Events) and len(data) > most:
        raise InputError(
            f"Hawkes takes up to {MOST_PLACED:,} events with coordinates, and {MOST_EVENTS:,} "
            f"without (--no-coordinates). There are {len(data):,}. Keep the larger ones with "
            "where= (--where), or a shorter span.",
            code="too-many-events",
        )
    times = as_processes(data, spec.resolution, spec.magnitudes)
    if len(times.names) > 1:
        raise InputError(
            "Hawkes takes one catalogue. Analyse each alone, or use bc.PoissonGamma() for "
            "processes that share their changes."
        )
    if len(times) < FEWEST_EVENTS:
        raise InputError(
            f"Hawkes needs at least {FEWEST_EVENTS} events to learn how they trigger each other, "
            f"and there are {len(times)}. Use bc.PoissonGamma().",
            code="too-few-events",
        )
    magnitudes.check_magnitudes(times)
    return times


class HawkesProblem:
    """Events in time alone. ``notes`` go into the result."""

    def __init__(self, data: Processes, spec: Spec, notes: tuple[Note, ...] = ()) -> None:
        self.data, self.spec, self.notes = data, spec, notes

    def solve(self, request: Request) -> HawkesResult:
        data, search, rng = self.data, request.search or Exact(), work.random(0)
        exact, shortest = _as_exact(search), SHORTEST * data.length
        if request.min_length is not None:
            shortest = shortest_segment(request.min_length, data)
        work.stage("Learning how events trigger each other")
        triggering = Triggering(as_catalogue(data, rng))
        joint = Joint(triggering, exact, shortest / data.length, self.spec.level_scale)
        peaks = joint.peaks(self.spec._kernels(data.marks is not None), rng)
        notes = (*self.notes, *_held_back(joint, peaks, exact, self.spec.level_scale))
        work.stage("Telling the background from triggered events")
        weighted = weigh(joint, peaks, rng)
        posterior = Sampled(joint, weighted, rng)
        path, certainty = locate(posterior, exact.threshold, posterior.typical)
        fit = HawkesFit(
            joint.contrast,
            path,
            drawn=BackgroundDrawn(posterior, request.seed),
            certainty=certainty,
            declustering=_warned(
                Declustering(triggering, weighted, posterior, request.seed, notes)
            ),
        )
        return request.result(
            HawkesResult, data, search, shortest / DAY if data.dated else shortest, fit
        )


class MappedProblem:
    """Events with coordinates. They are declustered, and their background is searched as counts."""

    def __init__(self, events: Events, spec: Spec) -> None:
        self.events, self.spec = events, spec
        self.data = as_times(events, spec, with_places=True)
        self._account = Account((*events.notes, *(n for n in self.data.notes if n.code in _KEPT)))
        binning = events._bin(spec.period, spec.grid, spec.window, self._account)
        self._binned, self._bins, self._n_outside = binning

    def solve(self, request: Request) -> MappedHawkesResult:
        rng = work.random(0)
        work.stage("Learning how events trigger each other")
        joint, peaks = in_space(self.events, self.data, self.spec, rng)
        work.stage("Telling the background from triggered events")
        weighted = weigh(joint, peaks, rng)
        posterior = Sampled(joint, weighted, rng, _PATHS)
        notes = joint.triggering.places.notes
        found = Declustering(joint.triggering, weighted, posterior, request.seed, notes)

        bins = self._bins[found.catalogue.rows]
        expected, inside = np.zeros(self._binned.values.shape), bins >= 0
        np.add.at(expected.reshape(-1), bins[inside], posterior.background[inside])
        binned = self._binned._replace(values=whole_numbers(expected, rng))
        counts = Counts._made(binned, self._account, self._n_outside)
        model = self.spec._for_counts(counts)
        plain = model.bind(counts).solve(replace(request, model=model))
        settings = request.model, plain.search, plain.min_length, plain.seed
        return MappedHawkesResult(counts, *settings, _live=plain._fit, _declustered=_warned(found))


def in_space(
    events: Events, data: Processes, spec: Spec, rng: np.random.Generator
) -> tuple[SpatialJoint, Peaks]:
    """The likelihood with the events' places, and its modes."""
    catalogue = as_catalogue(data, rng)
    triggering = SpatialTriggering(catalogue, as_places(events, catalogue.rows, rng))
    joint = SpatialJoint(triggering, Exact(), SHORTEST, spec.level_scale)
    return joint, joint.peaks(spec._kernels(data.marks is not None), rng)


def whole_numbers(expected: Floats, rng: np.random.Generator) -> Ints:
    """Round at random and without bias, moving no cell's count or period's total by 1 or more."""
    by_period = expected.reshape(len(expected), -1)
    so_far = np.floor(by_period.cumsum(axis=1) + rng.random((len(expected), 1)))
    return np.diff(so_far, prepend=0.0).astype(np.int64).reshape(expected.shape)


def _warned(found: Declustering) -> Declustering:
    warn(*(note for note in found.cautions() if note.code == "moving-completeness"))
    return found


def _as_exact(search: Any) -> Exact:
    if not isinstance(search, Exact | SingleChange):
        raise InputError(
            f"In time alone, Hawkes takes bc.Exact() or bc.SingleChange(), not {search!r}: its "
            "segments share the triggering, so have no costs of their own. For exactly two "
            "changes, say, use bc.Exact(prior_count=[0, 0, 1])."
        )
    check_search(TimesModel(), search)
    return search._as_exact() if isinstance(search, SingleChange) else search


def _held_back(joint: Joint, peaks: Peaks, search: Exact, spread: float) -> list[Note]:
    """A warning if the limit on the number of changes is far below what the events need."""
    if search.prior_count is None and search.max_changes is None:
        return []
    form = max(peaks, key=lambda form: peaks[form].height)
    intensity = joint.triggering(form.values(peaks[form].at)).intensity
    free = Joint(joint.triggering, Exact(), SHORTEST, spread)
    gain = logsumexp(free.background.by_count(intensity))
    if gain - logsumexp(joint.background.by_count(intensity)) < _LOST:
        return []
    text = (
        "The background needs more changes than the search allows, by so much that neither the "
        "triggering nor the changes found can be trusted. Use bc.Exact()."
    )
    return [caution(text, "too-few-changes")]
