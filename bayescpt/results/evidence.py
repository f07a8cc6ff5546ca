"""A result's log evidence, and whether it can be set beside another's."""

from dataclasses import dataclass, replace

from bayescpt.results.found import Found
from bayescpt.search.fixed_count import FixedCount


@dataclass(frozen=True)
class Evidence:
    """The log probability of the data, summed over segmentations.

    Attributes
    ----------
    value
        None if the model or the search gives none.
    of
        What it is the probability of, as a noun. Only evidences of the same thing compare.
    obstacle
        Why it cannot be compared at all, as a clause, followed by a remedy if there is one.
    """

    value: float | None
    of: str = "the data"
    obstacle: str = ""

    def but(self, obstacle: str | None) -> "Evidence":
        """The same value, marked as not comparable. An empty obstacle, or a second, is ignored."""
        return replace(self, obstacle=self.obstacle or obstacle or "")


def summed(found: Found, search: object) -> Evidence:
    """The evidence of a model whose parts' evidences multiply."""
    posteriors = [outcome.posterior for outcome in found.outcomes.values()]
    if any(posterior is None for posterior in posteriors):
        return Evidence(None, obstacle="its model has a cost, not an evidence")
    if not found.each("count_probabilities") and not isinstance(search, FixedCount):
        return Evidence(
            None,
            obstacle=f"its search, {type(search).__name__}, chooses one segmentation and does not "
            "sum over them. Use bc.Exact(), bc.FixedCount() or a plain bc.SingleChange()",
        )
    return Evidence(sum(float(p.log_evidence) for p in posteriors if p is not None))
