"""Compare methods on simulated data, and rerun the papers' studies.

>>> from functools import partial
>>> import bayescpt as bc
>>> step = partial(bc.studies.simulate.steps, levels=[5, 50], lengths=[6, 6])
>>> study = bc.studies.run({"step": step}, {"default": bc.studies.Method()}, replicates=2)
>>> float(study["estimate"].sel(metric="power").item())
1.0
"""

from bayescpt.studies import simulate
from bayescpt.studies.case import Case, Method
from bayescpt.studies.display import plot, table
from bayescpt.studies.papers import paper
from bayescpt.studies.runner import run

__all__ = ["Case", "Method", "paper", "plot", "run", "simulate", "table"]
