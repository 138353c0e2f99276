"""Judging each variable on its own."""

import math
from collections.abc import Collection

import numpy as np
import pandas as pd

from scorewright._checks import NotNegative, Share
from scorewright._counts.ranking import Ranking
from scorewright._counts.woe import Totals, homogeneity, information_value
from scorewright._estimator.base import checked_step
from scorewright._logit.matrix import Column, DesignMatrix
from scorewright.card.record import LEAKAGE, ONE_BIN, Record
from scorewright.selection.base import Selector

STEP = "screening"
_LABELS = {"iv": "IV", "gini": "Gini", "pvalue": "chi-square p", "cramers_v": "Cramér's V"}


class Screening(Selector):
    """Drop variables that are too weak, or too strong to be true.

    Each variable's IV, Gini, chi-square, p-value and Cramér's V are in `statistics_`.

    Parameters
    ----------
    min_iv, max_iv, min_gini, min_cramers_v, max_pvalue : float
        Limits on those statistics.
        In a pipeline the p-value allows, roughly, for the search for bins.
    warn_gini : float
        Warn of probable leakage above this Gini.
    max_gini : float
        Drop a variable above this Gini as probable leakage, with a warning.
    """

    min_iv: NotNegative = 0.02
    max_iv: NotNegative = math.inf
    min_gini: Share = 0.0
    min_cramers_v: Share = 0.0
    max_pvalue: Share = 0.05
    warn_gini: Share = 0.8
    max_gini: Share = 0.95

    def _select(
        self, matrix: DesignMatrix, record: Record, forced: Collection[str] | None
    ) -> list[str]:
        options, kept, forced = checked_step(self), [], forced or ()
        measured = {c.name: strength(c, matrix.outcomes.units) for c in matrix.columns}
        self.statistics_ = pd.DataFrame.from_dict(measured, orient="index").rename_axis("variable")
        for name, figures in measured.items():
            gini, limit = figures["gini"], min(options.warn_gini, options.max_gini)
            failure = None if name in forced else _failure(options, matrix[name], figures)
            if gini > limit:
                fate = "It was dropped; force it if" if failure else "Keep it only if"
                reason = (
                    f"a Gini of {gini:.3f} by itself is probable leakage. {fate} it is known "
                    "before the outcome."
                )
                record.add(STEP, name, "warning", reason, gini, limit, LEAKAGE)
            if failure:
                record.add(STEP, name, "dropped", *failure)
            else:
                kept.append(name)
        return kept


def _failure(
    options: Screening, column: Column, figures: dict[str, float]
) -> tuple[str, float | None, float | None, str] | None:
    if column.is_constant:
        return ONE_BIN, None, None, ONE_BIN
    limits = [
        ("gini", options.min_gini, options.max_gini),
        ("iv", options.min_iv, options.max_iv),
        ("pvalue", 0.0, options.max_pvalue),
        ("cramers_v", options.min_cramers_v, 1.0),
    ]
    for measure, least, most in limits:
        value = float(f"{figures[measure]:.12g}")
        if not least <= value <= most:
            side, limit = ("below", least) if value < least else ("above", most)
            leak = " (probable leakage)" if measure != "pvalue" and side == "above" else ""
            reason = f"{_LABELS[measure]} {value:.3g} is {side} {limit:g}{leak}"
            return reason, value, limit, f"{'min' if value < least else 'max'}_{measure}"
    return None


def strength(column: Column, units: tuple[float, float] = (1, 1)) -> dict[str, float]:
    goods, bads = column.goods, column.bads
    totals = Totals(goods.sum(), bads.sum())
    real = goods / units[0] / column.effect, bads / units[1] / column.effect
    chi2, pvalue = homogeneity(*real, column.searched)
    return {
        "bins": int(np.count_nonzero(column.counts)),
        "iv": float(information_value(goods, bads).sum()),
        "gini": abs(Ranking.of_counts(column.values, goods, bads).gini),
        "chi2": chi2,
        "pvalue": pvalue,
        "cramers_v": math.sqrt(totals.chi2(goods, bads).sum() / column.counts.sum()),
    }
