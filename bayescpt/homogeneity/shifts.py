"""The tests for a shift in level. All five take the same input and give the same result."""

import math
from functools import cache
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from bayescpt.core.checks import check_between, check_whole
from bayescpt.core.errors import InputError
from bayescpt.core.notes import Account, listing, plural
from bayescpt.core.types import Floats
from bayescpt.data.series import Measurements, as_table
from bayescpt.homogeneity.repeat import FEWEST_VALUES, find_shifts
from bayescpt.homogeneity.result import HomogeneityTest
from bayescpt.homogeneity.statistics import METHODS, Split


def cusum(
    x: Any,
    *,
    multiple: bool = False,
    alpha: float = 0.05,
    draws: int | None = None,
    seed: int | None = None,
) -> HomogeneityTest:
    """Taylor's (2000) test: the range of the cumulative sums of deviations from the mean.

    ``confidence`` is the fraction of the series' orders whose range is smaller; a tie does not
    count. It is exact for up to 10 values.

    Parameters
    ----------
    x
        An array, a Series, a DataArray or `Measurements`. Gaps (NaN) are skipped, and keep their
        positions.
    multiple
        Repeat the test on each side of a shift, to find several. See ``indices`` and ``summary()``.
    alpha
        A shift is reported when its p-value is at most this.
    draws
        The number of simulated series. By default 200,000, and fewer for over 50 values.
    seed
        For the simulation; by default 0.

    Examples
    --------
    >>> test = cusum([1483, 1145, 2747, 2261, 2083])
    >>> round(test.statistic, 1), test.index, test.confidence
    (1259.6, 2, 0.5)
    """
    return _run("cusum", x, multiple, alpha, draws, seed)


def pettitt(x: Any, *, multiple: bool = False, alpha: float = 0.05) -> HomogeneityTest:
    """Pettitt's (1979) rank test: the largest Mann-Whitney statistic over all splits.

    It resists outliers. The p-value is Pettitt's approximation, which errs on the high side.
    The parameters are those of `cusum`.

    Examples
    --------
    >>> pettitt([1, 2, 1, 2, 8, 9, 8, 9]).index
    4
    """
    return _run("pettitt", x, multiple, alpha, None, None)


def buishand_range(
    x: Any,
    *,
    multiple: bool = False,
    alpha: float = 0.05,
    draws: int | None = None,
    seed: int | None = None,
) -> HomogeneityTest:
    """Buishand's (1982) range test: the range of the cumulative sums, over ``sd √n``.

    The p-value is simulated from normal series. The parameters are those of `cusum`.

    Examples
    --------
    >>> round(buishand_range([1, 2, 1, 2, 8, 9, 8, 9]).statistic, 2)
    1.31
    """
    return _run("buishand_range", x, multiple, alpha, draws, seed)


def buishand_u(
    x: Any,
    *,
    multiple: bool = False,
    alpha: float = 0.05,
    draws: int | None = None,
    seed: int | None = None,
) -> HomogeneityTest:
    """Buishand's (1984) U test: the squared cumulative sums, added up, over ``sd² n (n + 1)``.

    The p-value is simulated from normal series. The parameters are those of `cusum`.

    Examples
    --------
    >>> buishand_u([1, 2, 1, 2, 8, 9, 8, 9]).p_value < 0.01
    True
    """
    return _run("buishand_u", x, multiple, alpha, draws, seed)


def snht(
    x: Any,
    *,
    multiple: bool = False,
    alpha: float = 0.05,
    draws: int | None = None,
    seed: int | None = None,
) -> HomogeneityTest:
    """Alexandersson's (1986) standard normal homogeneity test.

    The statistic is the largest ``k z̄₁² + (n − k) z̄₂²``, for the standardised means on either side
    of a split after k values. Of the five it is the most sensitive near the ends. The p-value is
    simulated from normal series. The parameters are those of `cusum`.

    Examples
    --------
    >>> snht([1, 2, 1, 2, 8, 9, 8, 9]).indices
    [4]
    """
    return _run("snht", x, multiple, alpha, draws, seed)


def _run(
    name: str, data: Any, multiple: bool, alpha: float, draws: int | None, seed: int | None
) -> HomogeneityTest:
    check_between("alpha", alpha, 0, 1)
    check_whole("seed", 0 if seed is None else seed, 0)
    if draws is not None:
        check_whole(f"draws, to reach alpha={alpha:g},", draws, math.ceil(1 / alpha) - 1)
    series, account = _read(data)
    positions = np.flatnonzero(series.notna())
    x, method = series.to_numpy()[positions], METHODS[name]

    @cache
    def test(start: int, end: int) -> Split:
        return method.test(x[start:end], draws, seed or 0)

    whole = test(0, len(x))
    if multiple:
        found = find_shifts(test, len(x), alpha)
    else:
        found = [whole] if whole.p_value <= alpha else []
    cuts = [split.index for split in found if split.index]
    means = [float(x[start:end].mean()) for start, end in pairwise([0, *cuts, len(x)])]
    if found:
        _check_independence(x - np.repeat(means, np.diff([0, *cuts, len(x)])), account)
    shifts = pd.DataFrame(
        {
            "time": series.index[positions[cuts]],
            "index": positions[cuts],
            **{
                column: np.array([getattr(split, column) for split in found])
                for column in ("statistic", "p_value", "confidence")
            },
            "mean_before": np.array(means[:-1]),
            "mean_after": np.array(means[1:]),
        }
    )
    account.close()
    return HomogeneityTest(
        name=name,
        statistic=whole.statistic,
        index=None if whole.index is None else int(positions[whole.index]),
        p_value=whole.p_value,
        confidence=whole.confidence,
        path=pd.Series(whole.path, series.index[positions[1:]], name=method.path_name),
        data=series,
        alpha=alpha,
        notes=account.notes,
        _basis=whole.basis,
        _shifts=shifts,
    )


def _read(data: Any) -> tuple[pd.Series, Account]:
    if isinstance(data, Measurements):
        account, series = Account(data.notes), data.to_frame().iloc[:, 0]
        if data.covariate_names:
            account.warn("The test uses the values alone, and not their covariates.")
    else:
        account = Account()
        series = as_table(data, None, None, account).iloc[:, 0]
        if len(gaps := series.index[series.isna()]):
            account.warn(
                f"Skipped {plural(len(gaps), 'missing value')}, at {listing(gaps.astype(str))}. "
                "Positions still count them."
            )
    if series.count() < FEWEST_VALUES:
        raise InputError(
            f"The series has {plural(series.count(), 'value')}, and a test needs at least "
            f"{FEWEST_VALUES}."
        )
    return series, account


def _check_independence(residuals: Floats, account: Account) -> None:
    if residuals.any():
        scaled = residuals / np.abs(residuals).max()
        rho = scaled[1:] @ scaled[:-1] / (scaled @ scaled)
        if rho > 2.0 / math.sqrt(len(scaled)):
            account.note(
                f"Apart from the shifts reported, neighbouring values correlate ({rho:.2f}). The "
                "test assumes that they do not, so its p-value is too small, unless more shifts "
                "are the cause. bc.detect(x, bc.Regression()) allows for both."
            )
