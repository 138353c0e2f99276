"""Expected loss, and capital under the internal-ratings-based approach.

The formulas are those of the Basel Framework's CRE31, and the floors on PD and maturity those of
CRE32, both as in force from 2023.
"""

from collections.abc import Sequence
from typing import Any, Literal, TypeAlias

import numpy as np
import pandas
from numpy.typing import ArrayLike
from scipy.special import ndtri

from scorewright._arrays import Floats
from scorewright.errors import InputError, did_you_mean
from scorewright.loss.shapes import Figures, shaped_like
from scorewright.validation import inputs
from scorewright.validation.one_factor import conditional_pd

AssetClass: TypeAlias = Literal["mortgage", "revolving", "other_retail", "corporate"]

_PD_FLOORS = {"mortgage": 0.0005, "revolving": 0.001, "other_retail": 0.0005, "corporate": 0.0005}
_CONFIDENCE = 0.999
# Costs can take an LGD past 1, but an estimate past this one is a percentage.
_MOST_LGD = 2
# In millions, no firm sells this much.
_MOST_SALES = 1e6


def _require_lgd(lgd: Floats) -> None:
    inputs.require_counts(lgd=lgd)
    inputs.require("lgd", lgd, lgd <= _MOST_LGD, "must be a share of the exposure, such as 0.45")


def expected_loss(pd: ArrayLike, lgd: ArrayLike, ead: ArrayLike = 1.0) -> Figures:
    """PD * LGD * EAD.

    Parameters
    ----------
    pd : float or array
        Probabilities of default, as shares.
    lgd : float or array
        Loss given default, as a share of the exposure.
    ead : float or array
        Exposure at default.

    Returns
    -------
    float, ndarray or Series
        Shaped like the inputs.
    """
    pds, lgds, eads = inputs.vectors(pd=pd, lgd=lgd, ead=ead)
    inputs.require_shares(pd=pds)
    _require_lgd(lgds)
    inputs.require_counts(ead=eads)
    return shaped_like(pds * lgds * eads, pd, lgd, ead)


def _correlation(pd: Floats, asset_class: str, sales: Floats | None) -> Floats:
    if asset_class not in _PD_FLOORS:
        raise InputError(
            f"There is no asset class {asset_class!r}. {did_you_mean(asset_class, _PD_FLOORS)}"
        )
    if sales is not None and asset_class != "corporate":
        raise InputError("`sales` is for the asset class 'corporate' only.")
    if asset_class in ("mortgage", "revolving"):
        return np.full_like(pd, 0.15 if asset_class == "mortgage" else 0.04)
    lowest, highest, decay = (0.03, 0.16, 35) if asset_class == "other_retail" else (0.12, 0.24, 50)
    correlation = highest - (highest - lowest) * np.expm1(-decay * pd) / np.expm1(-decay)
    if sales is None:
        return correlation
    inputs.require_counts(sales=sales)
    inputs.require("sales", sales, sales < _MOST_SALES, "must be in millions of euros")
    return correlation - 0.04 * (1 - (np.clip(sales, 5, 50) - 5) / 45)


def capital_requirement(
    pd: ArrayLike,
    lgd: ArrayLike,
    *,
    asset_class: AssetClass,
    maturity: ArrayLike = 2.5,
    sales: ArrayLike | None = None,
    pd_floor: float | None = None,
) -> Figures:
    """The capital K per unit of exposure: the loss in a one-in-a-thousand year, less the expected.

    Parameters
    ----------
    pd : float or array
        Probabilities of default, as shares.
    lgd : float or array
        Loss given default, as a share of the exposure.
    asset_class : {"mortgage", "revolving", "other_retail", "corporate"}
    maturity : float or array
        In years, held between 1 and 5. Only corporate exposures use it.
    sales : float or array, optional
        A firm's annual sales in millions of euros; under 50 they give the SME adjustment.
    pd_floor : float, optional
        By default 0.05%, or 0.1% for revolving exposures.

    Returns
    -------
    float, ndarray or Series
        Shaped like the inputs.

    Examples
    --------
    >>> round(10_000 * capital_requirement(0.03, 0.5, asset_class="revolving"), 2)
    343.68
    """
    pds, lgds, years, size = inputs.vectors(pd=pd, lgd=lgd, maturity=maturity, sales=sales)
    floor = _PD_FLOORS.get(asset_class, 0) if pd_floor is None else pd_floor
    inputs.require_shares(pd=pds, pd_floor=np.array(floor))
    _require_lgd(lgds)
    inputs.require_counts(maturity=years)
    pds = np.maximum(pds, floor)
    correlation = _correlation(pds, asset_class, None if sales is None else size)
    capital = lgds * (conditional_pd(pds, correlation, ndtri(_CONFIDENCE)) - pds)
    if asset_class == "corporate":
        inputs.require(
            "pd", pds, pds >= 1e-5, "must be at least 0.00001 for the maturity adjustment"
        )
        slope = (0.11852 - 0.05478 * np.log(pds)) ** 2
        capital *= (1 + (np.clip(years, 1, 5) - 2.5) * slope) / (1 - 1.5 * slope)
    return shaped_like(capital, pd, lgd, maturity, sales)


def risk_weighted_assets(pd: ArrayLike, lgd: ArrayLike, ead: ArrayLike, **options: Any) -> Figures:
    """12.5 * K * EAD, with the options of `capital_requirement`.

    Parameters
    ----------
    pd : float or array
        Probabilities of default, as shares.
    lgd : float or array
        Loss given default, as a share of the exposure.
    ead : float or array
        Exposure at default.
    **options : dict
        `asset_class`, `maturity`, `sales` and `pd_floor`, as for `capital_requirement`.

    Returns
    -------
    float, ndarray or Series
        Shaped like the inputs.
    """
    requirement = capital_requirement(pd, lgd, **options)
    capital, eads = inputs.vectors(pd=requirement, ead=ead)
    inputs.require_counts(ead=eads)
    return shaped_like(12.5 * capital * eads, requirement, ead)


def stressed_pd(
    pd: ArrayLike, *, asset_class: AssetClass, severity: float, sales: ArrayLike | None = None
) -> Figures:
    """The PD in a year that is worse than the share `severity` of years: 0.96 is one in 25.

    Parameters
    ----------
    pd : float or array
        Probabilities of default, as shares.
    asset_class : {"mortgage", "revolving", "other_retail", "corporate"}
    severity : float
        Between 0 and 1.
    sales : float or array, optional
        A firm's annual sales in millions of euros.

    Returns
    -------
    float, ndarray or Series
        Shaped like the inputs.
    """
    inputs.require_inside(severity=severity)
    pds, size = inputs.vectors(pd=pd, sales=sales)
    inputs.require_shares(pd=pds)
    correlation = _correlation(pds, asset_class, None if sales is None else size)
    return shaped_like(conditional_pd(pds, correlation, ndtri(severity)), pd, sales)


def stress_test(
    pd: ArrayLike,
    lgd: ArrayLike,
    ead: ArrayLike,
    *,
    asset_class: AssetClass,
    severities: Sequence[float] = (0.9, 0.96, 0.99),
    **options: Any,
) -> pandas.DataFrame:
    """A portfolio's mean PD, expected loss, capital and RWA: as it is, then at each severity.

    Parameters
    ----------
    pd : float or array
        Probabilities of default, as shares.
    lgd : float or array
        Loss given default, as a share of the exposure.
    ead : float or array
        Exposure at default.
    asset_class : {"mortgage", "revolving", "other_retail", "corporate"}
    severities : list of float
        As for `stressed_pd`.
    **options : dict
        `maturity`, `sales` and `pd_floor`, as for `capital_requirement`.

    Returns
    -------
    DataFrame
        One row per severity.
    """
    scenarios: dict[object, ArrayLike] = {"none": pd}
    for severity in severities:
        scenarios[severity] = stressed_pd(
            pd, asset_class=asset_class, severity=severity, sales=options.get("sales")
        )
    rows = []
    for pds in scenarios.values():
        assets = np.sum(risk_weighted_assets(pds, lgd, ead, asset_class=asset_class, **options))
        loss = np.sum(expected_loss(pds, lgd, ead))
        rows.append((np.mean(inputs.vectors(pd=pds)[0]), loss, assets / 12.5, assets))
    index = pandas.Index(list(scenarios), name="severity")
    return pandas.DataFrame(rows, index, ["mean_pd", "expected_loss", "capital", "rwa"])
