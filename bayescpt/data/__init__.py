"""Events, and their counts by period and grid cell."""

from bayescpt.data.convert import as_counts
from bayescpt.data.counts import Counts
from bayescpt.data.events import Events
from bayescpt.data.space.grid import Grid
from bayescpt.data.space.regions import Regions
from bayescpt.data.time.periods import Periods

__all__ = ["Counts", "Events", "Grid", "Periods", "Regions", "as_counts"]
