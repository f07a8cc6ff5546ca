"""Penalised selection of the number of changes."""

from dataclasses import dataclass


@dataclass(frozen=True)
class PELT:
    """The segmentation of least cost plus a penalty for each change (Killick et al., 2012)."""

    penalty: str | float = "bic"
    prune: bool = True
