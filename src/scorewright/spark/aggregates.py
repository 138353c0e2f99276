"""Validation and monitoring from counts. Only counts per bin and per score reach the driver."""

from collections import Counter
from typing import Any

import numpy as np
import pandas as pd
from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as sf

from scorewright._counts.kish import Weighting
from scorewright._counts.ranking import Ranking
from scorewright.card.counts import CardCounts
from scorewright.card.data import CardData
from scorewright.card.scorecard import Scorecard, data_of
from scorewright.card.scoring import warn_of_fallbacks
from scorewright.errors import InputError, plural, warn
from scorewright.export.sql import by_bin, derived_stages
from scorewright.export.sql_values import literal
from scorewright.review import Review, Thresholds, periods
from scorewright.spark.scoring import column, native, values_of, with_stages

_SCORE, _UNSCORED = -1, -2  # in place of a variable's position
_MOST_CELLS = 5_000_000


def validate(
    card: Scorecard,
    frame: DataFrame,
    *,
    target: str,
    weight: str | None = None,
    weighting: Weighting = "frequency",
    period: str | None = None,
    thresholds: Thresholds | None = None,
) -> Review:
    """As `scorewright.review.validate`, with no refitted coefficients. In `target`, 1 is bad.

    Parameters
    ----------
    card : Scorecard
    frame : pyspark.sql.DataFrame
    target : str
        The column with 1 for bad and 0 for good.
    weight : str, optional
        A column of weights.
    weighting : {"frequency", "sampling"}
        A frequency weight of 3 is three loans; with sampling weights, tests use the real sample
        size.
    period : str, optional
        A column of periods or segments.
    thresholds : Thresholds, optional
        Where the lights turn.

    Returns
    -------
    Review
    """
    counts = _aggregate(card, frame, bad_flag(frame, target), weight, period)
    return _review(
        data_of(card), counts, period, outcomes=True, weighting=weighting, thresholds=thresholds
    )


def monitor(
    card: Scorecard,
    frame: DataFrame,
    *,
    weight: str | None = None,
    weighting: Weighting = "frequency",
    period: str | None = None,
    thresholds: Thresholds | None = None,
) -> Review:
    """As `scorewright.review.monitor`.

    Parameters
    ----------
    card : Scorecard
    frame : pyspark.sql.DataFrame
    weight : str, optional
        A column of weights.
    weighting : {"frequency", "sampling"}
        A frequency weight of 3 is three loans; with sampling weights, tests use the real sample
        size.
    period : str, optional
        A column of periods or segments.
    thresholds : Thresholds, optional
        Where the lights turn.

    Returns
    -------
    Review
    """
    counts = _aggregate(card, frame, sf.lit(0), weight, period)
    return _review(
        data_of(card), counts, period, outcomes=False, weighting=weighting, thresholds=thresholds
    )


def bad_flag(frame: DataFrame, target: str) -> Column:
    """1 or 0, and null for anything else."""
    text = sf.lower(sf.trim(column(frame, target, "target").cast("string")))
    return sf.when(text.rlike(r"^(1(\.0*)?|true)$"), 1).when(text.rlike(r"^(0(\.0*)?|false)$"), 0)


def refuse_unclear_target(rows: int) -> None:
    if rows:
        raise InputError(
            f"The target must be 1 for bad and 0 for good, but is not in {plural(rows, 'row')}."
        )


def _aggregate(
    card: Scorecard, frame: DataFrame, bad: Column, weight: str | None, period: str | None
) -> pd.DataFrame:
    data, values = data_of(card), values_of(card, frame)
    codes = [
        native(by_bin(data, c, values, [literal(i) for i in range(len(c.bins))]))
        for c in data.characteristics
    ]
    label = column(frame, period, "period").cast("string") if period else sf.lit("")
    size = column(frame, weight, "weight").try_cast("double") if weight else sf.lit(1.0)
    named = {"period": label, "bad": bad, "weight": size}
    named |= {f"code{i}": code for i, code in enumerate(codes)}
    derived = with_stages(frame, derived_stages(data, values))
    rows = derived.select(*(value.alias(name) for name, value in named.items()))
    score, cells = sf.lit(float(data.base_points)), []
    for i, variable in enumerate(data.characteristics):
        points = sf.array(*(sf.lit(float(entry.points)) for entry in variable.bins))
        score = score + points[sf.col(f"code{i}")]
        cells.append(_cell(i, sf.col(f"code{i}")))
    if not data.whole_points:
        score = sf.rint(score / data.scale.step) * data.scale.step
    unscored = sf.array(_cell(_UNSCORED, sf.lit(0)))
    each = sf.when(score.isNull(), unscored).otherwise(sf.array(_cell(_SCORE, score), *cells))
    usable = sf.coalesce(sf.col("weight").between(0, 1e30), sf.lit(False))
    sums = [
        sf.count("*").alias("rows"),
        sf.sum("weight").alias("total"),
        sf.sum(sf.col("weight") ** 2).alias("squares"),
    ]
    weighed = rows.where(~sf.col("weight").eqNullSafe(0)).withColumn("usable", usable)
    exploded = weighed.select("period", "bad", "weight", "usable", sf.inline(each))
    counts = exploded.groupBy("period", "bad", "usable", "variable", "value").agg(*sums)
    collected = counts.limit(_MOST_CELLS).collect()
    if len(collected) == _MOST_CELLS:
        raise InputError("The period column has too many values. Group them first.")
    return pd.DataFrame(collected, columns=counts.columns)


def _cell(variable: int, value: Column) -> Column:
    return sf.struct(sf.lit(variable).alias("variable"), value.cast("double").alias("value"))


def _review(card: CardData, counts: pd.DataFrame, period: str | None, **options: Any) -> Review:
    refuse_unclear_target(
        int(counts["rows"][counts["bad"].isna() & (counts["variable"] < 0)].sum())
    )
    if not counts["usable"].all():
        raise InputError("Weights must be finite numbers, and not negative.")
    if unscored := int(counts["rows"][counts["variable"] == _UNSCORED].sum()):
        warn(f"{plural(unscored, 'row')} could not be scored and are left out.")
    counts = counts[counts["variable"] != _UNSCORED]
    if counts.empty:
        raise InputError("No row could be scored, so there is nothing to review.")
    warn_of_fallbacks(_fallbacks(card, counts), card.characteristics)
    parts = {}
    if period is not None:
        by_period = counts.groupby(counts["period"].fillna(periods.MISSING))
        parts = periods.in_order({str(name): _card_counts(card, part) for name, part in by_period})
    return Review(card, _card_counts(card, counts), unscored=unscored, **parts, **options)


def _fallbacks(card: CardData, counts: pd.DataFrame) -> Counter[tuple[str, str]]:
    found: Counter[tuple[str, str]] = Counter()
    for position, variable in enumerate(card.characteristics):
        own = counts[counts["variable"] == position]
        for code in np.flatnonzero(variable.counts == 0).tolist():
            found[variable.name, variable.rule.labels()[code]] = int(
                own["rows"][own["value"] == code].sum()
            )
    return +found


def _card_counts(card: CardData, counts: pd.DataFrame) -> CardCounts:
    bins = []
    for position, variable in enumerate(card.characteristics):
        own, table = counts[counts["variable"] == position], np.zeros((2, len(variable.bins)))
        np.add.at(
            table, (own["bad"].to_numpy(int), own["value"].to_numpy(int)), own["total"].to_numpy()
        )
        bins.append(table)
    own = counts[counts["variable"] == _SCORE]
    bad = own["bad"].to_numpy(bool)
    scores = Ranking.of_rows(bad, own["value"].to_numpy(), own["total"].to_numpy())
    rows, squares = (
        np.array([own[name][~bad].sum(), own[name][bad].sum()], dtype=float)
        for name in ("rows", "squares")
    )
    return CardCounts(scores, bins, rows, squares)
