"""Whether events trigger each other so clearly that the default model should say so.

A screen that costs one pass over the times comes first. Only if it finds something are triggering
and a Poisson process with any number of changes weighed, on a stretch of limited size.
"""

import math
from dataclasses import replace
from functools import partial

import numpy as np
from scipy.special import logsumexp

from bayescpt.core import work
from bayescpt.core.errors import InputError
from bayescpt.core.notes import Note
from bayescpt.core.types import Floats
from bayescpt.data import Events
from bayescpt.data.processes import Processes, as_processes
from bayescpt.models.hawkes import importance
from bayescpt.models.hawkes.catalogue import Catalogue, as_catalogue
from bayescpt.models.hawkes.joint import SHORTEST, Joint
from bayescpt.models.hawkes.magnitudes import are_magnitudes
from bayescpt.models.hawkes.model import Hawkes
from bayescpt.models.hawkes.problem import MOST_EVENTS, HawkesProblem
from bayescpt.models.hawkes.screen import FEWEST, unevenness
from bayescpt.models.hawkes.spec import Spec
from bayescpt.models.hawkes.triggering import Triggering
from bayescpt.models.poisson.model import PoissonGamma
from bayescpt.models.poisson.problem import TimesProblem
from bayescpt.models.problem import Model, Solvable
from bayescpt.search.exact import Exact

CLEARLY = math.log(150)  # "very strong" on the scale of Kass and Raftery (1995)

_WEIGHED = 2_000  # events
_UNEVEN = 2.5  # standard deviations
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


def log_bayes_factor(data: Processes) -> float:
    """For triggering, against a Poisson process with changes. Minus infinity if there is no sign
    of it."""
    if len(data) < FEWEST:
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
