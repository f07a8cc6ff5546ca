"""One module for each kind of data. Its ``run`` joins a model to a search and builds the result."""

from dataclasses import dataclass
from typing import Any

from bayescpt._work import Work


@dataclass(frozen=True)
class Request:
    """The arguments of `detect`. None stands for the analysis's own default."""

    data: Any
    model: Any
    search: Any
    min_length: Any
    seed: int
    work: Work
