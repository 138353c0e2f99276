"""Realised loss given default, and its averages. Nothing is capped: costs can take it above 1."""

from typing import Literal

import numpy as np
import pandas
from numpy.typing import ArrayLike

from scorewright.errors import InputError, listing
from scorewright.loss.shapes import Figures, shaped_like
from scorewright.tables.dates import DateOrder, timestamps
from scorewright.tables.names import columns_named
from scorewright.validation import inputs


def workout_lgd(
    defaults: pandas.DataFrame,
    flows: pandas.DataFrame,
    *,
    discount_rate: ArrayLike,
    date_order: DateOrder | None = None,
) -> pandas.Series:
    """1 - (recoveries - costs) / EAD, with each cash flow discounted to the day of default.

    Parameters
    ----------
    defaults : DataFrame
        One row per default, with the columns `id`, `date` and `ead`. The result has its index.
    flows : DataFrame
        With `id`, `date`, `recovery` and `cost`, both positive or empty.
    discount_rate : float or array
        Yearly; overall, or for each default.
    date_order : {"dmy", "mdy"}, optional
        For dates such as 03/04/2020.

    Returns
    -------
    Series
    """
    ids, dates, ead = columns_named(defaults, ["id", "date", "ead"], "`defaults`")
    owner, paid, recovery, cost = columns_named(
        flows, ["id", "date", "recovery", "cost"], "`flows`"
    )
    eads, rates = inputs.vectors(ead=ead, discount_rate=discount_rate)
    inputs.require_positive(ead=eads)
    inputs.require(
        "discount_rate", rates, (rates > -1) & (rates <= 1), "must be a rate such as 0.05"
    )
    if not ids.is_unique:
        raise InputError(
            f"`defaults` has {listing(ids[ids.duplicated()])} twice. Give each default its own id."
        )
    if flows.empty:
        return pandas.Series(1.0, defaults.index, name="lgd")
    at = pandas.Index(ids).get_indexer(pandas.Index(owner))
    if (at < 0).any():
        raise InputError(
            f"`flows` has ids that `defaults` lacks: {listing(owner[at < 0].drop_duplicates())}."
        )
    days = (timestamps(paid, date_order) - timestamps(dates, date_order)[at]).days.to_numpy()
    if (days < 0).any():
        raise InputError(
            f"{listing(owner[days < 0].drop_duplicates())} has a cash flow before its default."
        )
    recoveries, costs = inputs.vectors(recovery=recovery.fillna(0), cost=cost.fillna(0))
    inputs.require_counts(recovery=recoveries, cost=costs)
    present = np.bincount(at, (recoveries - costs) / (1 + rates[at]) ** (days / 365), len(eads))
    return pandas.Series(1 - present / eads, defaults.index, name="lgd")


def market_lgd(price: ArrayLike, ead: ArrayLike) -> Figures:
    """1 - price / EAD, from what the defaulted debt trades at.

    Parameters
    ----------
    price : float or array
        In the same money as `ead`.
    ead : float or array
        Exposure at default.

    Returns
    -------
    float, ndarray or Series
        Shaped like the inputs.
    """
    prices, eads = inputs.vectors(price=price, ead=ead)
    inputs.require_counts(price=prices)
    inputs.require_positive(ead=eads)
    return shaped_like(1 - prices / eads, price, ead)


def implied_historical_lgd(loss_rate: ArrayLike, pd: ArrayLike) -> Figures:
    """The portfolio's loss rate over its PD.

    Parameters
    ----------
    loss_rate : float or array
        Losses as a share of the portfolio's exposure.
    pd : float or array
        Probabilities of default, as shares.

    Returns
    -------
    float, ndarray or Series
        Shaped like the inputs.
    """
    rates, pds = inputs.vectors(loss_rate=loss_rate, pd=pd)
    inputs.require_shares(loss_rate=rates, pd=pds)
    inputs.require_positive(pd=pds)
    return shaped_like(rates / pds, loss_rate, pd)


def implied_market_lgd(
    spread: ArrayLike, pd: ArrayLike, *, liquidity_premium: ArrayLike = 0.0
) -> Figures:
    """(credit spread - liquidity premium) / PD. 300 basis points are 0.03.

    Parameters
    ----------
    spread : float or array
        The credit spread, as a share.
    pd : float or array
        Probabilities of default, as shares.
    liquidity_premium : float or array
        The part of the spread that does not pay for default.

    Returns
    -------
    float, ndarray or Series
        Shaped like the inputs.
    """
    spreads, pds, premiums = inputs.vectors(
        spread=spread, pd=pd, liquidity_premium=liquidity_premium
    )
    inputs.require_shares(spread=spreads, pd=pds, liquidity_premium=premiums)
    inputs.require_positive(pd=pds)
    return shaped_like((spreads - premiums) / pds, spread, pd, liquidity_premium)


def _by_period(lgd: ArrayLike, ead: ArrayLike | None, period: ArrayLike) -> pandas.DataFrame:
    inputs.refuse_misaligned(lgd=lgd, period=period)
    lgds, eads = inputs.vectors(lgd=lgd, ead=ead)
    inputs.require_positive(ead=eads)
    periods = np.asarray(period)
    if periods.shape != lgds.shape or pandas.isna(periods).any():
        raise InputError("`period` must have a period for every default.")
    defaults = pandas.DataFrame({"count": 1, "lgd": lgds, "ead": eads, "loss": lgds * eads})
    return defaults.groupby(periods).sum()


def long_run_lgd(lgd: ArrayLike, ead: ArrayLike, period: ArrayLike) -> pandas.Series:
    """The four averages: over all defaults or over the periods' means, by count or by exposure.

    Parameters
    ----------
    lgd : array
        Each default's realised LGD.
    ead : float or array
        Exposure at default.
    period : array
        Each default's period, such as its year.

    Returns
    -------
    Series
    """
    sums = _by_period(lgd, ead, period)
    return pandas.Series(
        {
            "default_weighted_by_count": sums["lgd"].sum() / sums["count"].sum(),
            "default_weighted_by_exposure": sums["loss"].sum() / sums["ead"].sum(),
            "time_weighted_by_count": (sums["lgd"] / sums["count"]).mean(),
            "time_weighted_by_exposure": (sums["loss"] / sums["ead"]).mean(),
        }
    )


def downturn_lgd(
    lgd: ArrayLike,
    period: ArrayLike,
    *,
    ead: ArrayLike | None = None,
    method: Literal["worst", "bootstrap"] = "worst",
    worst: int = 1,
    confidence: float = 0.95,
    seed: int = 0,
) -> float:
    """The mean LGD of the `worst` periods, or an upper bound on the long-run mean.

    The bootstrap draws whole periods, because the defaults of one period lose together. Means
    are by count, or with `ead` by exposure. Neither result is below the long-run mean.

    Parameters
    ----------
    lgd : array
        Each default's realised LGD.
    period : array
        Each default's period, such as its year.
    ead : array, optional
        Each default's exposure.
    method : {"worst", "bootstrap"}
    worst : int
        How many periods "worst" averages.
    confidence : float
        Of the bootstrap's bound.
    seed : int
        The same seed gives the same draw.

    Returns
    -------
    float
    """
    loss, size = _by_period(lgd, ead, period)[["loss", "ead"]].to_numpy().T
    if method == "worst":
        if not 1 <= worst <= len(loss):
            raise InputError(f"`worst` must be from 1 to the {len(loss)} periods that there are.")
        chosen = np.argsort(loss / size)[-worst:]
        return float(loss[chosen].sum() / size[chosen].sum())
    if method != "bootstrap" or len(loss) < 2:
        raise InputError("`method` must be 'worst', or with two periods or more 'bootstrap'.")
    inputs.require_inside(confidence=confidence)
    drawn = np.random.default_rng(seed).multinomial(
        len(loss), np.full(len(loss), 1 / len(loss)), 10_000
    )
    return float(
        max(np.quantile(drawn @ loss / (drawn @ size), confidence), loss.sum() / size.sum())
    )
