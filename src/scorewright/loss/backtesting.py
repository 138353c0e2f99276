"""Predicted LGDs or CCFs against realised ones."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import stdtr

from scorewright._arrays import Floats
from scorewright._counts.ranking import band_starts
from scorewright.errors import InputError
from scorewright.validation.inputs import vectors


def _floors(predicted: Floats, bands: int | Sequence[float]) -> Floats:
    """The least value of each band, from the lowest."""
    if not isinstance(bands, int | np.integer):
        return np.append(-np.inf, np.unique(vectors(bands=bands)[0]))
    if bands < 1:
        raise InputError("`bands` must be at least 1.")
    values, counts = np.unique(predicted, return_counts=True)
    return np.append(-np.inf, values[band_starts(counts.astype(float), int(bands))[1:]])


def _twice_the_area(shares: list[tuple[float, float]]) -> float:
    x, y = np.array([(0, 0), *shares]).T
    return float(2 * np.trapezoid(y, x))


def clar(realised: ArrayLike, predicted: ArrayLike, *, bands: int | Sequence[float] = 10) -> float:
    """The cumulative LGD accuracy ratio; for CCFs it is called CEAR. A perfect order gives 1.

    The realised values are cut, worst first, into bands as large as the predicted ones. Tied
    values share a place. A prediction with no skill gives about 2/3, and a constant one 1.

    Parameters
    ----------
    realised : array
        The LGDs or CCFs that came about.
    predicted : array
        Their forecasts.
    bands : int or list of float
        A number of about equal bands of the prediction, or the values at which they divide.

    Returns
    -------
    float
    """
    actual, expected = vectors(realised=realised, predicted=predicted)
    _, level, ties = np.unique(-actual, return_inverse=True, return_counts=True)
    worse, shares = np.cumsum(ties) - ties, []
    for floor in _floors(expected, bands)[::-1]:
        so_far = expected >= floor
        also = np.clip((so_far.sum() - worse) / ties, 0, 1)[level]
        shares.append((so_far.mean(), also[so_far].sum() / len(actual)))
    return _twice_the_area(shares)


def accuracy_ratio(
    realised: ArrayLike, predicted: ArrayLike, *, bands: int | Sequence[float] = 10
) -> float:
    """As `clar`, but with the realised values put into the predicted bands' own ranges.

    Parameters
    ----------
    realised : array
        The LGDs or CCFs that came about.
    predicted : array
        Their forecasts.
    bands : int or list of float
        A number of about equal bands of the prediction, or the values at which they divide.

    Returns
    -------
    float
    """
    actual, expected = vectors(realised=realised, predicted=predicted)
    floors = _floors(expected, bands)[::-1]
    return _twice_the_area(
        [((expected >= x).mean(), (np.minimum(expected, actual) >= x).mean()) for x in floors]
    )


def backtest(
    realised: ArrayLike, predicted: ArrayLike, *, bands: int | Sequence[float] = 10
) -> pd.DataFrame:
    """Per band and for "all": the means, the MSE, and a t-test that the prediction is too low.

    Parameters
    ----------
    realised : array
        The LGDs or CCFs that came about.
    predicted : array
        Their forecasts.
    bands : int or list of float
        A number of about equal bands of the prediction, or the values at which they divide.

    Returns
    -------
    DataFrame
        `count`, `predicted`, `realised`, `mse`, `statistic` and `pvalue`.
    """
    actual, expected = vectors(realised=realised, predicted=predicted)
    rows = pd.DataFrame({"predicted": expected, "realised": actual, "gap": actual - expected})
    rows["mse"] = rows["gap"] ** 2
    band = np.searchsorted(_floors(expected, bands), expected, side="right")
    tables = []
    for groups in (rows.groupby(band), rows.groupby(np.full(len(rows), "all"))):
        table, count = groups.mean(), groups.size()
        statistic = table.pop("gap") / groups["gap"].sem()
        table.insert(0, "count", count)
        pvalue = stdtr(count.to_numpy() - 1, -statistic.to_numpy())
        tables.append(table.assign(statistic=statistic, pvalue=pvalue))
    return pd.concat(tables).rename_axis("band")
