"""Bayesian changepoints for events in space and time: when, what, where and how sure.

>>> import bayescpt as bc
>>> counts = bc.datasets.southern_plains().to_counts(period="year", grid=10)
>>> bc.detect(counts).prob_any_change > 0.99
True
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from bayescpt._version import __version__
from bayescpt.errors import DataWarning, FitError, InputError

if TYPE_CHECKING:
    from bayescpt import datasets, homogeneity, published, studies
    from bayescpt._detect import detect
    from bayescpt._sensitivity import sensitivity
    from bayescpt._sites import detect_by_site
    from bayescpt.data import Counts, Events
    from bayescpt.data.series import Measurements
    from bayescpt.data.stations import Stations
    from bayescpt.io import read_areas, read_events, read_window
    from bayescpt.io.counts import read_counts
    from bayescpt.io.results import load
    from bayescpt.io.series import read_series
    from bayescpt.io.stations import read_stations
    from bayescpt.results.base import Result
    from bayescpt.results.validation import validate
    from bayescpt.search.binary import BinarySegmentation
    from bayescpt.search.bisection import Bisection
    from bayescpt.search.cross_validation import CrossValidation
    from bayescpt.search.exact import Exact
    from bayescpt.search.fixed_count import FixedCount
    from bayescpt.search.pelt import PELT
    from bayescpt.search.rules import BayesFactor, LargestEvidence, PosteriorThreshold
    from bayescpt.search.single import SingleChange
    from bayescpt.segments.error import ErrorTerm
    from bayescpt.segments.from_pymc import from_pymc
    from bayescpt.segments.gam import GAM
    from bayescpt.segments.lgcp import LGCP
    from bayescpt.segments.more_priors import (
        Gaussian,
        LogitBeta,
        PenalisedComplexity,
        TruncatedNormal,
        Uniform,
    )
    from bayescpt.segments.network import NetworkAR
    from bayescpt.segments.poisson import PoissonGamma, PoissonLeastSquares, PoissonLikelihood
    from bayescpt.segments.priors import Beta, Gamma
    from bayescpt.segments.regression import Regression
    from bayescpt.segments.spatial import ICAR, RW2D, PSpline
    from bayescpt.segments.temporal import AR1, IID, RW1, RW2

__all__ = [
    "AR1",
    "GAM",
    "ICAR",
    "IID",
    "LGCP",
    "PELT",
    "RW1",
    "RW2",
    "RW2D",
    "BayesFactor",
    "Beta",
    "BinarySegmentation",
    "Bisection",
    "Counts",
    "CrossValidation",
    "DataWarning",
    "ErrorTerm",
    "Events",
    "Exact",
    "FitError",
    "FixedCount",
    "Gamma",
    "Gaussian",
    "InputError",
    "LargestEvidence",
    "LogitBeta",
    "Measurements",
    "NetworkAR",
    "PSpline",
    "PenalisedComplexity",
    "PoissonGamma",
    "PoissonLeastSquares",
    "PoissonLikelihood",
    "PosteriorThreshold",
    "Regression",
    "Result",
    "SingleChange",
    "Stations",
    "TruncatedNormal",
    "Uniform",
    "__version__",
    "datasets",
    "detect",
    "detect_by_site",
    "from_pymc",
    "homogeneity",
    "load",
    "published",
    "read_areas",
    "read_counts",
    "read_events",
    "read_series",
    "read_stations",
    "read_window",
    "sensitivity",
    "studies",
    "validate",
]

# Names load on first use, so that `bayescpt --help` does not wait for SciPy, pandas and Numba.
_HOMES = {
    "_detect": ["detect"],
    "_sensitivity": ["sensitivity"],
    "_sites": ["detect_by_site"],
    "data": ["Counts", "Events"],
    "data.series": ["Measurements"],
    "data.stations": ["Stations"],
    "io": ["read_areas", "read_events", "read_window"],
    "io.counts": ["read_counts"],
    "io.results": ["load"],
    "io.series": ["read_series"],
    "io.stations": ["read_stations"],
    "results.base": ["Result"],
    "search.binary": ["BinarySegmentation"],
    "search.bisection": ["Bisection"],
    "search.cross_validation": ["CrossValidation"],
    "search.exact": ["Exact"],
    "search.fixed_count": ["FixedCount"],
    "search.pelt": ["PELT"],
    "search.rules": ["BayesFactor", "LargestEvidence", "PosteriorThreshold"],
    "search.single": ["SingleChange"],
    "segments.gam": ["GAM"],
    "segments.lgcp": ["LGCP"],
    "segments.network": ["NetworkAR"],
    "segments.poisson": ["PoissonGamma", "PoissonLeastSquares", "PoissonLikelihood"],
    "results.validation": ["validate"],
    "segments.error": ["ErrorTerm"],
    "segments.from_pymc": ["from_pymc"],
    "segments.more_priors": [
        "Gaussian",
        "LogitBeta",
        "PenalisedComplexity",
        "TruncatedNormal",
        "Uniform",
    ],
    "segments.priors": ["Beta", "Gamma"],
    "segments.regression": ["Regression"],
    "segments.spatial": ["ICAR", "RW2D", "PSpline"],
    "segments.temporal": ["AR1", "IID", "RW1", "RW2"],
}


def __getattr__(name: str) -> Any:
    for home, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"bayescpt.{home}"), name)
    if name in __all__:
        return import_module(f"bayescpt.{name}")
    raise AttributeError(f"module 'bayescpt' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
