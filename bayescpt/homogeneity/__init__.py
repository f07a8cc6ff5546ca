"""Classical tests for a shift in the level of one series.

>>> import bayescpt as bc
>>> test = bc.homogeneity.pettitt(bc.datasets.nile())
>>> test.statistic, test.index, test.time, test.p_value < 1e-6
(1617.0, 28, 1899, True)
"""

from bayescpt.homogeneity.flags import ThresholdFlags, threshold
from bayescpt.homogeneity.result import HomogeneityTest
from bayescpt.homogeneity.shifts import buishand_range, buishand_u, cusum, pettitt, snht

__all__ = [
    "HomogeneityTest",
    "ThresholdFlags",
    "buishand_range",
    "buishand_u",
    "cusum",
    "pettitt",
    "snht",
    "threshold",
]
