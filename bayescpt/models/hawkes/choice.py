"""Whether events trigger each other so clearly that the default model should say so.

A screen that costs one pass over the times comes first. Only if it finds something are triggering
and a Poisson process with any number of changes weighed, on a stretch of limited size.
"""

import copy
import math
from dataclasses import replace
from functools import partial

import numpy as np
from scipy.special import betainc, logsumexp

from bayescpt.core import work
from bayescpt.core.errors import InputError
from bayescpt.core.notes import Note
from bayescpt.core.types import Floats
from bayescpt.data import Events
from bayescpt.data.processes import Processes, as_processes
from bayescpt.data.time.moments import on_axis
from bayescpt.models.hawkes import importance
from bayescpt.models.hawkes.catalogue import Catalogue, as_catalogue
from bayescpt.models.hawkes.joint import SHORTEST, Joint
from bayescpt.models.hawkes.magnitudes import are_magnitudes
from bayescpt.models.hawkes.model import Hawkes
from bayescpt.models.hawkes.problem import MOST_EVENTS, HawkesProblem
from bayescpt.models.hawkes.spec import Spec
from bayescpt.models.hawkes.triggering import Triggering
from bayescpt.models.poisson.model import PoissonGamma
from bayescpt.models.poisson.problem import TimesProblem
from bayescpt.models.problem import Model, Solvable
from bayescpt.search.exact import Exact

CLEARLY = math.log(150)  # "very strong" on the scale of Kass and Raftery (1995)

_FEWEST = 30
_WEIGHED = 2_000  # events
_SCREENED = 50_000  # events with coordinates
_RUNS = (1, 3, 10, 30)  # gaps
_UNEVEN = 2.5  # standard deviations
_CLUSTERED = 4.0
_SLOWING = 1.5
_BOLD = 1.5  # the scale of the Poisson process's log rates


def for_times(events: Events) -> tuple[Model, Solvable]:
    """The default model of events without coordinates, and its problem."""
    data = as_processes(events)
    sized = data if are_magnitudes(data.marks) else replace(data, marks=None)
    if len(data) > MOST_EVENTS or (evidence := log_bayes_factor(sized)) < CLEARLY:
        return PoissonGamma(), TimesProblem(data, PoissonGamma())
    model = Hawkes(magnitudes=sized.marks is data.marks)
    odds = "over a million" if evidence > math.log(1e6) else f"{math.exp(evidence):,.0f}"
    text = (
        f"The events trigger each other (Bayes factor {odds}), so took bc.Hawkes(), and the "
        "changes are those of the background. For changes in the rate of all events, use "
        "bc.PoissonGamma() (--model poisson)."
    )
    notes = [Note(text, "chose-hawkes")]
    if not model.magnitudes:
        notes.append(Note("Did not use the marks, which cannot be magnitudes.", "unused-marks"))
    return model, HawkesProblem(sized, model, tuple(notes))


def with_advice(events: Events) -> Events:
    """Events with coordinates, and a note that points to `Hawkes` if they come in clusters."""
    if events.x is None or events.y is None or len(events) < _FEWEST:
        return events
    times = on_axis(events.times)
    latest = np.argpartition(times, -min(len(times), _SCREENED))[-_SCREENED:]
    order = latest[np.argsort(times[latest], kind="stable")]
    apart = order[np.diff(times[order], prepend=-np.inf) > 0]  # ties may be listed by place
    rounded = len(apart) < 0.9 * len(order)
    uneven = -math.inf if rounded else unevenness(times[apart])
    if max(uneven, _nearness(events.x[apart] + 1j * events.y[apart])) < _CLUSTERED:
        return events
    text = (
        "The events come in clusters, as aftershocks or contagious cases do. To ask whether their "
        "background changed, use bc.Hawkes() (--model hawkes, with --mark for any magnitudes)."
    )
    advised = copy.copy(events)
    object.__setattr__(advised, "notes", (*events.notes, Note(text, "try-hawkes")))
    return advised


def _nearness(places: np.ndarray) -> float:
    """How much oftener the next event is nearer than a later one, in standard deviations."""
    lag = min(30, len(places) // 4)
    if lag < 5:
        return -math.inf
    here = places[:-lag]
    signs = np.sign(np.abs(places[lag:] - here) - np.abs(places[1 : 1 - lag] - here))
    return float(signs.sum() / math.sqrt(len(signs)))


def log_bayes_factor(data: Processes) -> float:
    """For triggering, against a Poisson process with changes. Minus infinity if there is no sign
    of it."""
    if len(data) < _FEWEST:
        return -math.inf
    rng = work.random(2)
    catalogue = as_catalogue(data, rng)
    if _slows(catalogue.times):
        stride = -(-len(data) // _WEIGHED)  # a thinned decay keeps its shape
        if (evidence := _weigh(_part(catalogue, slice(None, None, stride)), rng)) > CLEARLY:
            return evidence
    if unevenness(catalogue.times) < _UNEVEN:
        return -math.inf
    firsts = np.linspace(0, max(len(data) - _WEIGHED, 0), 1 + len(data) // _WEIGHED).astype(int)
    stretches = [slice(first, first + _WEIGHED) for first in firsts]
    return _weigh(
        _part(catalogue, max(stretches, key=lambda s: unevenness(catalogue.times[s]))), rng
    )


def unevenness(times: Floats) -> float:
    """How much more neighbouring runs of gaps differ in length than a Poisson process's do.

    In standard deviations. A step in the rate spoils one pair of runs, and no pair counts for much.
    """
    scores = [-math.inf]
    for run in _RUNS:
        lengths = np.diff(times[::run])
        first, second = lengths[: len(lengths) // 2 * 2].reshape(-1, 2).T
        if len(first) >= 10 and (apart := first + second > 0).any():
            shares = betainc(run, run, first[apart] / (first + second)[apart])  # uniform
            scores.append((np.mean(np.abs(2 * shares - 1)) - 0.5) * math.sqrt(12 * len(shares)))
    return max(scores)


def _slows(times: Floats) -> bool:
    """Whether the later events take clearly longer than the earlier, twice over, as in a decay."""
    thirds = np.diff(np.quantile(times, [0, 1 / 3, 2 / 3, 1]))
    return bool(np.all(thirds[1:] > _SLOWING * thirds[:-1]))


def _part(catalogue: Catalogue, which: slice) -> Catalogue:
    """Some of the events, as exact times on a span of their own, all scored."""
    first, after, _ = which.indices(len(catalogue))
    start, end = np.concatenate([[0.0], catalogue.times, [1.0]])[[first, after + 1]]
    times = (catalogue.times[which] - start) / (end - start)
    data = replace(catalogue.data, times=times, marks=None, start=0.0, end=1.0, resolution=None)
    data = replace(data, source=data.source[which], rows=data.rows[which])
    sizes = None if catalogue.magnitudes is None else catalogue.magnitudes[which]
    return Catalogue(data, np.arange(len(times)), times, sizes, np.ones(len(times) + 1, bool))


def _weigh(catalogue: Catalogue, rng: np.random.Generator) -> float:
    triggering, none = Triggering(catalogue), np.zeros(len(catalogue))
    joint = Joint(triggering, Exact(), SHORTEST, Spec.level_scale)
    peaks = joint.peaks(Spec()._kernels(catalogue.magnitudes is not None), rng)
    form = max(peaks, key=lambda form: peaks[form].height)
    spread = importance.covariance(partial(joint.log_likelihood, form), peaks[form])
    triggered = importance.laplace(peaks[form], spread)

    # A Poisson process must cut around each burst. If that takes more changes than fit in the
    # table, it is no rival.
    plain = Joint(triggering, Exact(), 0.0, _BOLD)
    plain.use(np.union1d(joint.edges, catalogue.times[:: max(len(catalogue) // 500, 1)]))
    try:
        plain.adapt(none, rng, rounds=2)
    except InputError:
        return math.inf
    rival = max(logsumexp(each.background.by_count(none)) for each in (joint, plain))
    return triggered - float(rival)
