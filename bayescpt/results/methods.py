"""A report's paragraph on the method, and what to cite."""

from collections.abc import Iterable, Mapping

from bayescpt.core.protocols import Described
from bayescpt.results import pages
from bayescpt.search.exact import Exact
from bayescpt.search.single import SingleChange

SOURCES = {
    "altieri-2015": "Altieri, L., Scott, E. M., Cocchi, D. and Illian, J. B. (2015). A changepoint "
    "analysis of spatio-temporal point processes. Spatial Statistics 14, 197-207. "
    "doi:10.1016/j.spasta.2015.05.005",
    "altieri-2016": "Altieri, L. et al. (2016). Bayesian P-splines and advanced computing in R for "
    "a changepoint analysis on spatio-temporal point processes.",
    "dion-blanc": "Dion-Blanc, C., Lebarbier, E. and Robin, S. (2023). Multiple change-point "
    "detection for Poisson processes. hal-03998225",
    "hollaway-killick": "Hollaway, M. J. and Killick, R. Detection of spatiotemporal changepoints: "
    "a generalised additive model approach.",
    "muniz-merino": "Muñiz Merino, L., Juárez Hernández, B. and Cruz Suárez, H. A. (2021). "
    "Analysis of change points with Bayes factor, thresholds, and CUSUM. doi:10.5539/ijsp.v10n3p31",
}


def searching(search: object) -> str:
    """The search, in sentences for a paper."""
    if isinstance(search, Exact):
        prior = "halved with each further change" if search.prior_count is None else "was our own"
        return (
            "The posterior was summed over the number and the times of the changes, and the prior "
            f"on their number {prior}. A change was reported if its probability reached "
            f"{search.threshold:g}. Intervals are 95% credible intervals."
        )
    name = "a search for one change" if isinstance(search, SingleChange) else type(search).__name__
    rule = f" ({search.describe()})" if isinstance(search, Described) else ""
    return f"The changes were chosen by {name}{rule}."


def citing(sources: Iterable[str], versions: Mapping[str, str], credit: str = "") -> str:
    """The section of a page."""
    software = (
        f"bayescpt {versions['bayescpt']}: Bayesian changepoints for events in space and time. "
        "Python package."
    )
    works = [SOURCES[key] for key in sources]
    lead = "Cite the software" + ", and the work that this method builds on" * bool(works) + ":"
    below = pages.tag("p", credit, "small") if credit else ""
    return pages.section(
        "What to cite", pages.tag("p", lead), pages.bullets([software, *works]), below
    )
