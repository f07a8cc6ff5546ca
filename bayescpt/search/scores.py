"""What a search may ask of a model."""

from collections.abc import Hashable, Sequence
from typing import Protocol, runtime_checkable

from bayescpt._types import Floats, Ints
from bayescpt._work import Work
from bayescpt.inference.lattice import Node, Stratum


class Scores(Protocol):
    """Log evidences of intervals, given the hyperparameters that all segments share."""

    @property
    def strata(self) -> Sequence[Stratum]:
        """The prior of the shared hyperparameters; ``[Stratum()]`` if there are none."""

    def score(self, node: Node, starts: Ints, ends: Ints, work: Work) -> Floats:
        """The score of each interval ``[start, end)`` at one node."""

    def anchor(self, node: Node) -> tuple[Node, float]:
        """A node with similar scores, and a margin in nats.

        An interval whose log posterior probability at the anchor is below minus the margin cannot
        carry weight at ``node``. A node that is its own anchor has every interval scored.
        """


@runtime_checkable
class Correctable(Protocol):
    """Scores that are approximate, and can be corrected at a price."""

    def group(self, node: Node) -> Hashable | None:
        """A label that nodes with much the same corrections share. None if there are none."""

    def correct(self, node: Node, starts: Ints, ends: Ints, work: Work) -> Floats:
        """What to add to each interval's score."""
