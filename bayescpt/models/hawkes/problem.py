"""Self-exciting events, bound to their model and searched."""

from dataclasses import replace
from typing import Any

from scipy.special import logsumexp

from bayescpt.core import work
from bayescpt.core.errors import InputError
from bayescpt.core.notes import Note, caution, warn
from bayescpt.data import Events
from bayescpt.data.processes import Processes, as_processes
from bayescpt.data.time.steps import DAY
from bayescpt.models.hawkes import magnitudes
from bayescpt.models.hawkes.catalogue import as_catalogue
from bayescpt.models.hawkes.fit import BackgroundDrawn, HawkesFit
from bayescpt.models.hawkes.joint import SHORTEST, Joint, Peaks
from bayescpt.models.hawkes.posterior import Sampled, weigh
from bayescpt.models.hawkes.result import HawkesResult
from bayescpt.models.hawkes.spec import Spec
from bayescpt.models.hawkes.triggering import Triggering
from bayescpt.models.poisson.contrast import TimesModel
from bayescpt.models.poisson.locate import locate
from bayescpt.models.poisson.problem import check_search, shortest_segment
from bayescpt.models.problem import Request
from bayescpt.search.exact import Exact
from bayescpt.search.single import SingleChange

FEWEST_EVENTS = 10
MOST_EVENTS = 1_000_000
_LOST = 300.0  # nats; a shortfall twice as large would underflow in the recursion


def as_times(data: Any, spec: Spec, most: int = MOST_EVENTS) -> Processes:
    """The times and magnitudes, checked."""
    if isinstance(data, Events) and len(data) > most:
        raise InputError(
            f"Hawkes takes up to {most:,} such events, and there are {len(data):,}. Keep the "
            "larger ones with where= (--where), or a shorter span.",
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
        triggering = Triggering(as_catalogue(data, rng))
        joint = Joint(triggering, exact, shortest / data.length, self.spec.level_scale)
        peaks = joint.peaks(self.spec._kernels(data.marks is not None), rng)
        notes = (*self.notes, *_held_back(joint, peaks, exact, self.spec.level_scale))
        fit = fitted(joint, peaks, exact.threshold, request.seed, notes)
        return request.result(
            HawkesResult, data, search, shortest / DAY if data.dated else shortest, fit
        )


def fitted(
    joint: Joint, peaks: Peaks, threshold: float, seed: int, notes: tuple[Note, ...]
) -> HawkesFit:
    """Draw from the posterior about these modes, and pick the changes to report."""
    rng = work.random(1)
    weighted = weigh(joint, peaks, rng)
    posterior = Sampled(joint, weighted, rng)
    path, certainty = locate(posterior, threshold, posterior.typical)
    fit = HawkesFit(
        joint.contrast,
        path,
        drawn=BackgroundDrawn(posterior, seed),
        certainty=certainty,
        triggering=joint.triggering,
        weighted=weighted,
        notes=notes,
    )
    if (table := fit.completeness()) is None:
        return fit
    warn(*(moving := magnitudes.moving_completeness(table, joint.catalogue.data)))
    return replace(fit, notes=(*notes, *moving))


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
