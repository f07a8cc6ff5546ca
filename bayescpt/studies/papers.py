"""Each paper's simulation study, with the figures that it published."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import pandas as pd
import xarray as xr

import bayescpt as bc
from bayescpt.core.errors import InputError
from bayescpt.studies import simulate, stations
from bayescpt.studies.case import Method
from bayescpt.studies.display import table
from bayescpt.studies.trial import Functions

Published = dict[tuple[str, str, str], str]
"""By scenario, method and metric."""


@dataclass(frozen=True, kw_only=True)
class Paper:
    """A published study. ``other_methods`` are those that the command runs only on request."""

    source: str
    scenarios: Functions
    methods: Functions
    other_methods: Functions
    metrics: tuple[str, ...]
    published: Published
    note: str

    def table(self, study: xr.Dataset) -> pd.DataFrame:
        """`table`, with a column ``paper`` after each metric that the paper gives."""
        ours = table(study, self.metrics)
        for metric in self.metrics:
            theirs = [self.published.get((s, m, metric), "") for s, m in ours.index]
            if any(theirs):
                after = list(ours.columns).index(metric) + 1
                ours.insert(after, "paper", theirs, allow_duplicates=True)
        return ours


def paper(name: str) -> Paper:
    """A paper's ``scenarios`` and ``methods`` for `run`, and its ``table`` of the outcome.

    ``name`` is "altieri-2015", "altieri-2016", "dion-blanc", "hollaway-killick" or "muniz-merino".

    Examples
    --------
    >>> list(paper("hollaway-killick").methods)
    ['NetworkAR', 'NetworkAR, plain', 'GAM-PELT', 'site-by-site']
    """
    if not isinstance(name, str) or name not in _PAPERS:
        raise InputError(f"The studies are {', '.join(_PAPERS)}; not {name!r}.")
    return _PAPERS[name]()


def _figures(metric: str, methods: list[str], rows: Mapping[str, str]) -> Published:
    """From a row of figures for each scenario, with a dash where there is none."""
    return {
        (scenario, method, metric): figure
        for scenario, row in rows.items()
        for method, figure in zip(methods, row.split(), strict=True)
        if figure != "-"
    }


def _altieri_2015() -> Paper:
    steps: dict[str, dict[str, Any]] = {
        "none": {"levels": [1], "lengths": [50]},
        "large": {"levels": [1, 2]},
        "small": {"levels": [1, 1.2]},
        "three": {"levels": [1, 1.4, 2.3, 2], "lengths": [15, 15, 10, 10]},
    }
    steps |= {f"ar-{name}": {**step, "rho": 0.95, "sd": 0.2} for name, step in steps.items()}
    steps |= {"pattern": {"levels": [1, 1], "mirror": True}, "both": {"mirror": True}}
    rules: dict[str, Any] = {"BF": bc.BayesFactor(), "PT": bc.PosteriorThreshold(replicates=19)}
    theirs = {
        f"{model}-{name}": Method(getattr(bc.published, model)(), bc.BinarySegmentation(rule))
        for model in ("fixed", "temporal", "spatial", "spatiotemporal")
        for name, rule in rules.items()
    }
    rejections = {  # Figures 4 and 9
        "none": "0 ≤0.05 0 ≤0.05 0 ≤0.1 0 ≤0.1",
        "large": "1 1 1 1 1 1 0 1",
        "small": "1 1 1 0.98 0 0.34 0 0.30",
        "three": "1 1 0.99 1 0 0.93 0 0.26",
        "ar-none": "0.96 0.66 0.38 0.24 0.15 0.26 0 0.18",
        "ar-large": "1 0.97 0.81 0.75 0.53 0.81 0 0.52",
        "ar-small": "1 0.73 0.43 0.36 0.19 0.54 0 0.37",
        "ar-three": "- 0.98 - 0.91 - 0.84 - 0.67",
        "pattern": "0.38 0.44 0.42 0.26 1 1 1 1",
        "both": "1 1 1 1 1 1 1 1",
    }
    published = _figures("any_change", list(theirs), rejections)
    return Paper(
        source="Altieri, Scott, Cocchi and Illian (2015)",
        scenarios={name: partial(simulate.corner, **step) for name, step in steps.items()},
        methods={"default": Method(), "fixed-BF": theirs.pop("fixed-BF")},
        other_methods=theirs,
        metrics=("any_change", "power", "n_false"),
        published=published,
        note="The paper gives neither its trend nor its AR(1), so the rows marked ar are not like "
        "for like. Here rho is 0.95 and the standard deviation 0.2.",
    )


def _likeliest(counts: Any, model: Any, seed: int) -> list[int]:
    """The 2016 paper takes the most probable change, with no threshold."""
    result: Any = bc.detect(counts, model, bc.SingleChange(), seed=seed, progress=False)
    return sorted({i for kind in result.best_segmentation().values() for i in kind})


def _altieri_2016() -> Paper:
    models = {f"pspline-{knots}": bc.published.pspline(knots) for knots in (15, 25, 35)}
    models = {"igmrf": bc.published.igmrf(), **models}
    return Paper(
        source="Altieri et al. (2016)",
        scenarios={"tripled": simulate.sine},
        methods={name: partial(_likeliest, model=model) for name, model in models.items()},
        other_methods={},
        metrics=("correct",),
        published=_figures("correct", list(models), {"tripled": "0.86 0.92 0.88 0.86"}),  # Table 1
        note="The paper does not give its AR(1)'s standard deviation. Here it is 0.3.",
    )


def _dion_blanc() -> Paper:
    flat, stepped = (0.1, 0.1), (0.1, 0.005)
    # Events, ratio and mark rates. The segments, less one, and distances are from Table 1 for the
    # marked cases, and from the text of section 6.2 for the others.
    cases = {
        "marked-none": (100, 1, flat, "0.132", "0.41"),
        "marked-marks": (100, 1, stepped, "4.79", "0.12"),
        "marked-rate": (100, 8, flat, "4.41", "0.11"),
        "marked-both": (100, 8, stepped, "4.99", "0.05"),
        "marked-opposed": (100, 8, stepped[::-1], "", ""),
        "100-none": (100, 1, None, "~0", "~0"),
        "100-ratio-11": (100, 11, None, "~5", ">0.05"),
        "1000-none": (1000, 1, None, "~0", "~0"),
        "1000-ratio-3": (1000, 3, None, "~5", "~0"),
    }
    return Paper(
        source="Dion-Blanc, Lebarbier and Robin (2023)",
        scenarios={
            name: partial(simulate.alternating, events=events, ratio=ratio, mark_rates=marks)
            for name, (events, ratio, marks, _, _) in cases.items()
        },
        methods={"Exact": Method(), "CV": Method(search=bc.CrossValidation())},
        other_methods={"CV-100": Method(search=bc.CrossValidation(repeats=100))},
        metrics=("n_changes", "hausdorff", "cumulative_error", "coverage"),
        published={
            (name, method, metric): figure
            for method in ("CV", "CV-100")
            for name, case in cases.items()
            for metric, figure in zip(("n_changes", "hausdorff"), case[3:], strict=True)
        },
        note="The paper counts segments, which are one more than the changes shown here. It "
        "has 500 repeats, as CV does. It lacks marked-opposed, where marks fall as the rate rises.",
    )


def _hollaway_killick() -> Paper:
    names = (*stations.NULL_SCENARIOS, "field", *stations.CHANGE_SCENARIOS, "field+")
    reported = {  # Tables 2 and 4
        "A": "0.02 0.0142",
        "B": "0.08 0.0164",
        "C": "0 0.0090",
        "D": "0 0.0096",
        "E": "0 0.0062",
        "F": "0 0.0096",
        "field": "0.35 -",
        "field+": "0.96 -",
    }
    return Paper(
        source="Hollaway and Killick",
        scenarios={name: partial(simulate.network, name=name) for name in names},
        methods={
            "NetworkAR": Method(),
            "NetworkAR, plain": Method(bc.NetworkAR(local=False, season=None)),
            "GAM-PELT": Method(bc.GAM()),
            "site-by-site": stations.site_by_site,
        },
        other_methods={},
        metrics=("any_change", "power", "n_false"),
        published=_figures("any_change", ["GAM-PELT", "site-by-site"], reported)
        | {("field+", "GAM-PELT", "power"): "0.80"},
        note="The paper shows scenarios 1a to 4b only as curves, and does not give the field's "
        "parameters before its change.",
    )


def _muniz_merino() -> Paper:
    priors: dict[str, Any] = {
        "uniform": bc.Uniform(),
        "loggamma": bc.Gamma(0.01, 0.01),
        "gaussian": bc.Gaussian(0, 31.6),
    }
    theirs = {
        f"bisection-{name}": Method(
            bc.LGCP(temporal=bc.AR1(prior, prob_absent=0), season=None),
            bc.Bisection(),
            min_length=3,
        )
        for name, prior in priors.items()
    }
    six = partial(simulate.steps, levels=(2, 1, 4, 7, 6, 1, 2), lengths=(8, 7, 15, 15, 8, 4, 3))
    return Paper(
        source="Muñiz Merino, Juárez Hernández and Cruz Suárez (2021)",
        scenarios={"five": simulate.steps, "six": six},
        methods={
            "default": Method(min_length=3),
            "Poisson": Method(bc.LGCP(temporal=None), min_length=3),
            **theirs,
        },
        other_methods={},
        metrics=("power", "n_false"),
        published=_figures("power", list(theirs), {"five": "1 1 1", "six": "1 1 1"})
        | _figures("n_false", list(theirs), {"five": "0 0 0", "six": "0 0 0"}),
        note="The paper has one series of each kind, and its Bayes factors do not depend on it.",
    )


_PAPERS: dict[str, Callable[[], Paper]] = {
    "altieri-2015": _altieri_2015,
    "altieri-2016": _altieri_2016,
    "dion-blanc": _dion_blanc,
    "hollaway-killick": _hollaway_killick,
    "muniz-merino": _muniz_merino,
}
