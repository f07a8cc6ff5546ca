"""Episodes of the whole window: the rate leaves its course for a few periods, and returns.

An episode is a known factor on the rate, so its evidence is the rate model's own, summed over the
factor's size, its shape and its interval. A cheap screen says where to look.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise

import numpy as np
from scipy.special import expit, logsumexp, softmax, stdtrit, xlogy

from bayescpt.core.notes import Note
from bayescpt.core.protocols import Axis, Outcome, Scores, Search
from bayescpt.core.types import Bools, Floats, Ints
from bayescpt.models.local.intervals import Intervals
from bayescpt.models.local.sweep import MOST_EFFECTS, Terms
from bayescpt.models.local.trial import Fitted, Form, Trial
from bayescpt.models.problem import searched
from bayescpt.results.effects import Effect, Timing

ODDS = 0.25  # of an episode, relative to those of a change
_SHARE, _LONGEST = 4, 1000  # an episode takes at most one in 4 observed periods, and at most 1000
_FLANK = 12  # the fewest periods on each side with which the screen compares an interval
_TRIES = 3  # candidates that may fail before the search stops
_LEAST_TURNS = 4  # other turns of a cycle, from which to tell how much its seasons differ
_ORDINARY = 0.05  # the chance that any ordinary season is taken to lie too far above the others


@dataclass(frozen=True, eq=False)
class Episode(Effect):
    """``size`` is the log of the mean of its ``factors``, of which each period has one.

    ``fitted_gain`` is what the rate's log evidence gains if those factors are taken as known.
    """

    factors: Floats = field(kw_only=True)
    fitted_gain: float = field(kw_only=True)


@dataclass
class Episodes:
    """A search for episodes, one at a time, each given those before.

    Attributes
    ----------
    totals, usual
        Each period's events, and what they are proportional to if nothing changes.
    under
        Gives the rate's scores when the rate is multiplied by a ``(T,)`` factor.
    outcome
        The search's outcome for the rate, given the episodes ``found``.
    cycles
        The length in periods of each cycle that the rate may follow, found or not.
    """

    totals: Floats
    usual: Floats
    under: Callable[[Floats], Scores]
    search: Search
    axis: Axis
    terms: Terms
    outcome: Outcome
    cycles: Sequence[float] = ()
    found: list[Episode] = field(default_factory=list)
    notes: list[Note] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.seen = np.flatnonzero(self.axis.observed)
        self.factor = np.ones(len(self.axis))
        longest = min(len(self.seen) // _SHARE, _LONGEST)
        self.when = Intervals(self.axis, self.terms.positions, False, longest)

    def run(self) -> None:
        taken, failures = np.zeros(len(self.seen), bool), 0
        while failures < _TRIES and len(self.found) < MOST_EFFECTS:
            if (candidate := self._screen(taken)) is None:
                return
            form, level = candidate
            form, adopted = self._try(form, level, taken)
            taken[max(form.first - 1, 0) : form.after + 1] = True
            failures += not adopted

    @property
    def _log_odds(self) -> float:
        return math.log(ODDS * self.terms.odds / (2 if self.found else 1))

    def _screen(self, taken: Bools) -> tuple[Form, float] | None:
        """The interval that differs most from both its flanks, and their rate."""
        when = self.when.scanned
        a, b = np.searchsorted(self.seen, when.starts), np.searchsorted(self.seen, when.ends)
        y, usual = self.totals[self.seen], (self.usual * self.factor)[self.seen]
        events, held, blocked = (np.append(0.0, np.cumsum(v)) for v in (y, usual, taken))
        reach = np.maximum(2 * (b - a), _FLANK)
        edges = np.maximum(a - reach, 0), a, b, np.minimum(b + reach, len(y))
        n, e = (np.diff([sums[edge] for edge in edges], axis=0) for sums in (events, held))
        rates = n / e
        nearer = np.where(np.abs(rates[0] - rates[1]) < np.abs(rates[2] - rates[1]), 0, 2)
        level = rates[nearer, np.arange(len(a))]
        gains = _contrast(n[1], e[1], level * (e[0] + e[2]), e[0] + e[2]) / _dispersion(y, usual)
        logs = gains + np.log(when.weights) + self._log_odds
        logs[((rates[0] > rates[1]) != (rates[2] > rates[1])) | (blocked[b] > blocked[a])] = -np.inf
        if not len(logs) or logs.max() < -1.0:
            return None
        # Two reported steps that go and return are the likeliest episode of all.
        paired = np.zeros(len(logs), bool)
        for first, second in pairwise(self.outcome.changes):
            paired |= (when.starts == first.index) & (when.ends == second.index)
        paired &= np.isfinite(logs)
        i = int(np.argmax(np.where(paired | ~paired.any(), logs, -np.inf)))
        return Form(int(a[i]), int(b[i])), float((n[0, i] + n[2, i] + 0.5) / (e[0, i] + e[2, i]))

    def _ordinary(self, form: Form) -> bool:
        """Whether the same part of other turns of the cycle strays about as far.

        An epidemic that is early or large is then a season like the others, and no episode.
        """
        turn = max((c for c in self.cycles if c * _LEAST_TURNS < len(self.axis)), default=0.0)
        if form.after - form.first >= turn:
            return False
        n, start, end = len(self.axis), self.seen[form.first], self.seen[form.after - 1] + 1
        turns = np.arange(-(start // turn), (n - end) // turn + 1)
        a, reach = np.round(start + turns * turn).astype(int), max(int(turn) // 2, _FLANK)
        edges = np.clip([a - reach, a, a + end - start, a + end - start + reach], 0, n)
        y, e = (
            np.diff(np.append(0.0, np.cumsum(values))[edges], axis=0)
            for values in (self.totals, self.usual * self.factor)
        )
        seen = (e[1] > 0) & (e[0] + e[2] > 0)
        y, e, turns = y[:, seen], e[:, seen], turns[seen]
        strays = np.log((y[1] + 0.5) / e[1] * (e[0] + e[2]) / (y[0] + y[2] + 0.5))
        if len(others := strays[turns != 0]) < _LEAST_TURNS:
            return False
        limit = stdtrit(len(others) - 1, 1 - _ORDINARY / len(strays)) * math.sqrt(
            1 + 1 / len(others)
        )
        return bool(np.all(np.abs(strays[turns == 0] - others.mean()) < limit * others.std(ddof=1)))

    def _try(self, form: Form, level: float, taken: Bools) -> tuple[Form, bool]:
        """Adopt the episode near ``form`` if it explains the totals better than changes do."""
        assert self.outcome.posterior is not None
        slack = 1 + (form.after - form.first) // 4
        ranks = np.searchsorted(self.seen, best := self.outcome.posterior.best() or ())
        near = (ranks >= form.first - slack) & (ranks <= form.after + slack)
        changes = [change for change, gone in zip(best, near, strict=True) if not gone]
        trial = Trial(
            self.totals, self.usual, self.factor, self.under, self.when, changes, level, taken
        )
        if (flat := trial.fit(form)) is None:
            return form, False
        # If steps would be reported here in any case, an episode says the same in one row.
        reported = np.searchsorted(self.seen, [change.index for change in self.outcome.changes])
        stepped = ((reported >= flat.form.first - 1) & (reported <= flat.form.after + 1)).any()
        if not stepped and self._ordinary(flat.form):
            return flat.form, False
        hump = trial.fit(replace(flat.form, humped=True)) if flat.size > 0 else None
        fits = [flat] if hump is None else [flat, hump]
        top, total = max(fits, key=lambda fit: fit.total), logsumexp([fit.total for fit in fits])
        if total - trial.plain(top.form) + self._log_odds < -2.0:
            return top.form, False

        factors, burst = trial.factors(top.form, top.size), trial.burst(top.form)
        outcome = searched(self.search, self.under(self.factor * factors), self.axis)
        assert outcome.posterior is not None
        # The other changes are summed out at the best episode, and taken to be alike at the rest.
        shift = outcome.posterior.log_evidence - top.peak - self.outcome.posterior.log_evidence
        rival = np.logaddexp(0.0, burst[0] + shift + self._log_odds)
        log_factor = float(total + shift - rival)
        chance = float(expit(log_factor + self._log_odds))
        timing = _joined(fits, self.seen, self.axis, top)
        # Were it no episode, two changes might still mark the same start.
        marked = [c.probability for c in self.outcome.changes if _marks(c.index, timing, outcome)]
        probability = chance + (1 - chance) * max(marked, default=0.0)
        fits_limit = len(outcome.changes) + len(self.found) < self.terms.most
        if chance < 0.5 or probability < self.terms.threshold or not fits_limit:
            if rival > math.log(4) and burst[0] > total and not marked:
                self._note_burst(burst[1])
            return top.form, False
        self.found.append(
            Episode(
                "rate",
                probability,
                timing,
                top.size,
                top.size_sd,
                log_factor=log_factor,
                factors=factors,
                fitted_gain=shift + top.peak,
            )
        )
        self.factor, self.outcome = self.factor * factors, outcome
        return top.form, True

    def _note_burst(self, rank: int) -> None:
        assert self.axis.periods is not None
        period = int(self.seen[rank])
        self.notes.append(
            Note(
                f"The count of {self.totals[period]:,.0f} in {self.axis.periods.name(period)} "
                "stands out, but is too brief to be an episode. min_length=1 (--min-length 1) "
                "reports single periods.",
                "brief-burst",
            )
        )


def _joined(fits: Sequence[Fitted], seen: Ints, axis: Axis, top: Fitted) -> Timing:
    """The posterior of the interval over both shapes. It is reported at the best one's."""
    grids = [np.broadcast_arrays(fit.firsts[:, None], fit.afters, fit.logs) for fit in fits]
    firsts, afters, logs = (np.concatenate([g[k].ravel() for g in grids]) for k in range(3))
    kept, ends = np.isfinite(logs), np.append(seen, len(axis))
    chosen = int(seen[top.form.first]), int(ends[top.form.after])
    return Timing(
        seen[firsts[kept]], ends[afters[kept]], softmax(logs[kept]), axis.observed, chosen
    )


def _marks(index: int, timing: Timing, later: Outcome) -> bool:
    """Whether a change stood for the start of an episode, and went with it."""
    lower, upper = timing.bounds()
    return lower - 1 <= index <= upper + 1 and all(c.index != index for c in later.changes)


def _contrast(n: Floats, e: Floats, m: Floats, f: Floats) -> Floats:
    """The log likelihood ratio of two Poisson rates over one."""
    return xlogy(n, n / e) + xlogy(m, m / f) - xlogy(n + m, (n + m) / (e + f))


def _dispersion(totals: Floats, usual: Floats) -> float:
    """The variance over that of Poisson counts, from the median contrast between neighbours."""
    contrasts = _contrast(totals[:-1], usual[:-1], totals[1:], usual[1:])
    return max(1.0, float(np.median(2 * contrasts)) / 0.455)  # the median of χ² with 1 degree
