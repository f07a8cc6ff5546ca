"""Bayesian changepoints for events in space and time: when, what, where and how sure.

>>> import bayescpt as bc
>>> counts = bc.datasets.southern_plains().to_counts(period="year", grid=10)
>>> bc.detect(counts).prob_any_change > 0.99
True
"""

import lazy_loader

# The public names are in __init__.pyi. Each loads on first use, so that `bayescpt --help` does not
# wait for SciPy, pandas and Numba.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
