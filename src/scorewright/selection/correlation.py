"""Dropping variables that say what stronger ones already say."""

from collections.abc import Collection
from typing import Annotated, Literal

import numpy as np
import pandas as pd
from pydantic import Field

from scorewright._checks import Share
from scorewright._estimator.base import checked_step
from scorewright._logit.matrix import DesignMatrix, variance_inflation
from scorewright.card.record import Record
from scorewright.selection.base import Selector
from scorewright.selection.screening import strength

STEP = "correlation"


class CorrelationFilter(Selector):
    """Of two correlated variables keep the one with the higher IV, then limit the VIF.

    The matrix of all incoming variables is in `correlation_`.

    Parameters
    ----------
    method : {"spearman", "pearson"}
    max_correlation : float
        The largest absolute correlation between two WoE columns that both stay.
    max_vif : float
        While any variable's VIF is above this, the weakest such variable goes.
    """

    method: Literal["spearman", "pearson"] = "spearman"
    max_correlation: Share = 0.7
    max_vif: Annotated[float, Field(ge=1)] = 10.0

    def _select(
        self, matrix: DesignMatrix, record: Record, forced: Collection[str] | None
    ) -> list[str]:
        options, names, forced = checked_step(self), matrix.names, forced or ()
        measured = matrix
        if options.method == "spearman":
            measured = matrix.of([column.ranked() for column in matrix.columns])
        self.correlation_ = pd.DataFrame(measured.correlation(), index=names, columns=names)
        iv = {column.name: round(strength(column)["iv"], 12) for column in matrix.columns}
        ranked = sorted(names, key=lambda name: (name not in forced, -iv[name]))
        kept = _uncorrelated(options, ranked, self.correlation_, record, forced)
        kept = _within_vif(options, matrix.only(kept), record, forced)
        return [name for name in names if name in kept]


def _uncorrelated(
    options: CorrelationFilter,
    ranked: list[str],
    correlation: pd.DataFrame,
    record: Record,
    forced: Collection[str],
) -> list[str]:
    kept: list[str] = []
    matrix, position = correlation.to_numpy(), {name: at for at, name in enumerate(correlation)}
    for name in ranked:
        own = matrix[position[name], [position[other] for other in kept]]
        sizes = np.abs(own).round(12)
        if name in forced or not kept or sizes.max() <= options.max_correlation:
            kept.append(name)
            continue
        rival, value = kept[int(sizes.argmax())], float(own[sizes.argmax()])
        reason = f"correlation {value:.2f} with {rival} is beyond {options.max_correlation:g}"
        record.add(STEP, name, "dropped", reason, value, options.max_correlation, "max_correlation")
    return kept


def _within_vif(
    options: CorrelationFilter, matrix: DesignMatrix, record: Record, forced: Collection[str]
) -> list[str]:
    """`design` has the strongest variable first."""
    pearson, kept = matrix.correlation(), list(range(len(matrix.names)))
    while True:
        vif = dict(zip(kept, variance_inflation(pearson[np.ix_(kept, kept)]), strict=True))
        over = [i for i in kept if vif[i] > options.max_vif and matrix.names[i] not in forced]
        if not over:
            return [matrix.names[i] for i in kept]
        value = float(vif[over[-1]])
        reason = f"VIF {value:.3g} is above {options.max_vif:g}"
        name = matrix.names[over[-1]]
        record.add(STEP, name, "dropped", reason, value, options.max_vif, "max_vif")
        kept.remove(over[-1])
