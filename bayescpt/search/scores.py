"""What a search may ask of a model."""

from collections.abc import Sequence
from typing import Protocol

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
