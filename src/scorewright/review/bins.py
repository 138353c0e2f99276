"""The card's bins with another sample's counts."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from scorewright._arrays import Floats
from scorewright._counts.woe import Totals
from scorewright.card.data import CardData

_NAMES = ["variable", "bin", "kind"]


def counted_bins(card: CardData, bins: Sequence[Floats], *, outcomes: bool) -> pd.DataFrame:
    tables, own = [], [[c.column("goods"), c.column("bads")] for c in card.characteristics]
    is_development = outcomes and same_shares(own, bins)
    for variable, (goods, bads) in zip(card.characteristics, bins, strict=True):
        table = pd.DataFrame(variable.rows())[_NAMES].assign(count=goods + bads)
        table["share"] = table["count"] / table["count"].sum()
        if outcomes:
            table["bad_rate"], table["woe"] = bads / table["count"], np.nan
            if goods.any() and bads.any():
                woe = Totals(goods.sum(), bads.sum()).woe(goods, bads)
                woe = variable.column("woe") if is_development else woe  # with any shrinkage
                table["woe"] = np.where(goods + bads > 0, woe, np.nan)
        tables.append(table)
    return pd.concat(tables or [pd.DataFrame(columns=[*_NAMES, "count"])], ignore_index=True)


def same_shares(ours: Sequence[ArrayLike], theirs: Sequence[ArrayLike]) -> bool:
    """Whether goods, and bads, fall alike in every bin. That marks the same rows."""

    def shares(both: ArrayLike) -> Floats:
        return np.asarray(both) / np.maximum(np.sum(both, axis=1, keepdims=True), 1e-300)

    return all(np.allclose(shares(a), shares(b)) for a, b in zip(ours, theirs, strict=True))
