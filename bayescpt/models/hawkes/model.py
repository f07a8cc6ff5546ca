"""The self-exciting process, as a segment model."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from bayescpt.core.errors import InputError
from bayescpt.core.settings import Setting
from bayescpt.data import Events
from bayescpt.data.time.moments import on_axis
from bayescpt.models.hawkes.catalogue import as_catalogue
from bayescpt.models.hawkes.problem import HawkesProblem, MappedProblem, as_times, in_space
from bayescpt.models.hawkes.spec import Spec
from bayescpt.models.hawkes.triggering import Form, Triggering
from bayescpt.models.problem import Solvable

if TYPE_CHECKING:
    import pymc


@dataclass(frozen=True, kw_only=True)
class Hawkes(Spec, Setting):
    """Events that trigger others, over a background that is constant between changes.

    The intensity is ``μ(t) + Σ κ(mⱼ) g(t − tⱼ)``, summed over earlier events. With magnitudes it
    is ETAS (Ogata, 1988). Only the background μ changes; the triggering parameters are shared by
    the segments, and integrated out. With coordinates, triggering also has a kernel in space, and
    the background's rate, pattern and local changes are reported as `LGCP` reports them.

    Parameters
    ----------
    kernel
        The law g of the delay: "omori" or "exponential". By default Omori's with magnitudes, and
        otherwise the one that the evidence prefers.
    magnitudes
        Take the events' marks, if they have any, as magnitudes.
    coordinates
        Use the events' places, if they have any. False analyses the times alone.
    level_scale
        The scale of the prior of each segment's log background rate, a Student t with 2 degrees
        of freedom about the whole span's. A larger one expects larger changes.
    resolution
        As for `PoissonGamma`.
    period, grid, window
        With coordinates, how the background events are binned, as for `Events.to_counts`.
    local, season
        With coordinates, as for `LGCP`.

    Examples
    --------
    >>> import numpy as np
    >>> import bayescpt as bc
    >>> events = bc.studies.simulate.etas(np.random.default_rng(0), events=500, ratio=3).data
    >>> result = bc.detect(events, bc.Hawkes())
    >>> len(result.changepoints), round(result.changepoints[0] / 365.25)
    (1, 10)
    """

    def bind(self, data: Any) -> Solvable:
        """Prepare these events for a search. `detect` calls it."""
        if self._uses_places(data):
            return MappedProblem(data, self)
        binned = any(setting is not None for setting in (self.period, self.grid, self.window))
        if binned or self.season not in ("auto", None):
            raise InputError(
                "period, grid, window and season are for events with coordinates. In time alone "
                "Hawkes has no bins and no cycles, so leave them out."
            )
        return HawkesProblem(as_times(data, self), self)

    def to_pymc(self, events: Any, changes: Sequence[Any] = ()) -> "pymc.Model":
        """The PyMC model of the events, given changes in the background's rate at these times.

        Its unit of time is the span, and its unit of length the diameter of the events' box. The
        potential "likelihood" is the log likelihood. The kernel is Omori's unless the model names
        the other, and the background's prior is centred on half of the events. With coordinates,
        the background's density in space is fitted first, and held fixed.
        """
        from bayescpt.models.hawkes import to_pymc

        placed = self._uses_places(events)
        data, rng = as_times(events, self), np.random.default_rng(0)
        to_pymc.check_size(len(data))
        at = on_axis(Events(changes).times) if len(changes) else np.empty(0)
        if not np.all((data.start < at) & (at < data.end)):
            raise InputError(
                f"The changes must lie inside the span, {data.name(data.start)} to "
                f"{data.name(data.end)}."
            )
        marked = data.marks is not None
        form = Form(self._kernels(marked)[0], marked, placed)
        if placed:
            triggering = in_space(events, data, replace(self, kernel=form.kernel), rng)[
                0
            ].triggering
        return to_pymc.build(
            triggering if placed else Triggering(as_catalogue(data, rng)),
            form,
            (np.unique(at) - data.start) / data.length,
            math.log(len(data) / 2),
            self.level_scale,
        )

    def _uses_places(self, data: Any) -> bool:
        return self.coordinates and isinstance(data, Events) and data.has_coordinates
