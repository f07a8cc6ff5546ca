"""Events, and their counts by period and grid cell."""

from bayescpt.data.convert import as_counts
from bayescpt.data.counts import Counts
from bayescpt.data.events import Events
from bayescpt.data.grid import Grid
from bayescpt.data.periods import Periods
from bayescpt.data.regions import Regions

__all__ = ["Counts", "Events", "Grid", "Periods", "Regions", "as_counts"]
