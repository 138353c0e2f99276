"""The card's bins with another sample's counts."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from scorewright._arrays import Floats
from scorewright._counts.woe import Totals
from scorewright.card.data import CardData

_NAMES = ["variable", "bin", "kind"]


def counted_bins(card: CardData, bins: Sequence[Floats], *, outcomes: bool) -> pd.DataFrame:
    tables = []
    for variable, (goods, bads) in zip(card.characteristics, bins, strict=True):
        table = pd.DataFrame(variable.rows())[_NAMES].assign(count=goods + bads)
        table["share"] = table["count"] / table["count"].sum()
        if outcomes:
            table["bad_rate"], table["woe"] = bads / table["count"], np.nan
            if goods.any() and bads.any():
                woe = Totals(goods.sum(), bads.sum()).woe(goods, bads)
                if np.allclose([goods, bads], [variable.column("goods"), variable.column("bads")]):
                    woe = variable.column("woe")  # the development rows, with any shrinkage
                table["woe"] = np.where(goods + bads > 0, woe, np.nan)
        tables.append(table)
    return pd.concat(tables or [pd.DataFrame(columns=[*_NAMES, "count"])], ignore_index=True)
