"""What the searches that test one stretch at a time share: the record, and the outcome."""

import math
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit

from bayescpt.core.protocols import Outcome
from bayescpt.search.rules import Rule, Verdict
from bayescpt.search.scan import Scan


class Record:
    """The tests made on one series."""

    def __init__(self, whole: Scan, rule: Rule, prior_change: float = 0.5) -> None:
        self.whole, self._rule, self._prior_change = whole, rule, prior_change
        self._scans = {(whole.start, whole.end): whole}
        self._rows: list[dict[str, Any]] = []

    def scan(self, start: int, end: int) -> Scan:
        return self._scans.setdefault((start, end), self.whole.within(start, end))

    def make(self, scan: Scan, at: int | None = None) -> Verdict:
        """Test for a change at a given position, or else anywhere in the stretch."""
        verdict = self._rule._decide(scan, at)
        probability = scan.probability(self._prior_change, *(() if at is None else (at,)))
        where = {"first": scan.start, "last": scan.end - 1, "index": verdict.position}
        decision = {"probability": probability, "accepted": verdict.accepted}
        self._rows.append(where | verdict.columns | decision)
        return verdict

    @property
    def table(self) -> pd.DataFrame:
        return pd.DataFrame(self._rows)

    def outcome(self, changes: list[int]) -> Outcome:
        """Each change's probability and interval are those given the others."""
        changes = sorted(changes)
        edges = [0, *changes, self.whole.end]
        around = [self.scan(*ends) for ends in zip(edges, edges[2:], strict=False)]
        between = [self.scan(*ends) for ends in pairwise(edges)]
        curves = [
            scan.probability(self._prior_change) * scan.curve
            for scan in around + between
            if scan.prior.any()
        ]
        return Outcome(
            [scan.locate(c, self._prior_change) for scan, c in zip(around, changes, strict=True)],
            self.whole.given(*changes),
            self._prob_any_change(changes),
            np.max(curves, axis=0),
            tests=self.table,
        )

    def _prob_any_change(self, changes: list[int]) -> float:
        """From every single change and the chosen ones. Each further change halves the prior."""
        whole, k = self.whole, len(changes)
        log_factor = whole.log_factor()
        if k > 1:
            spare = int(whole.axis.observed.sum()) - (k + 1) * whole.axis.min_length
            log_prior = -math.log(2 ** (k - 1) * math.comb(spare + k, k))
            log_factor = np.logaddexp(log_factor, whole.log_factor(*changes) + log_prior)
        return float(expit(log_factor + math.log(self._prior_change / (1 - self._prior_change))))
