"""Validation and monitoring from counts. Only counts per bin and per score reach the driver."""

from collections import Counter
from dataclasses import replace

import numpy as np
import pandas as pd
from pyspark.sql import Column, DataFrame
from pyspark.sql import functions as sf

from scorewright._arrays import sums_by
from scorewright._counts.kish import Weighting
from scorewright._counts.outcomes import Outcomes, checked_weighting
from scorewright._counts.ranking import Ranking
from scorewright.card.data import CardData
from scorewright.card.scorecard import Scorecard, data_of
from scorewright.card.scoring import warn_of_fallbacks
from scorewright.errors import InputError, plural, warn
from scorewright.export import outputs
from scorewright.review import Review, Thresholds, periods
from scorewright.review.counts import ByAccount, CardCounts
from scorewright.review.reviewer import warn_of_weak_ground
from scorewright.spark.scoring import column, program_for, with_steps

_SCORE, _UNSCORED = -1, -2  # in place of a variable's position
_MOST_CELLS = 5_000_000
# Random groups of whole accounts vary as accounts do. This many give an error to about 3%.
_ACCOUNT_GROUPS = 500


def validate(
    card: Scorecard,
    frame: DataFrame,
    *,
    target: str,
    weight: str | None = None,
    weighting: Weighting = "frequency",
    account: str | None = None,
    period: str | None = None,
    segment: str | None = None,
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
    account : str, optional
        A column of accounts, if they have several rows. They are hashed into 500 groups, and
        the errors come from how those differ.
    period, segment : str, optional
        Columns of periods, and of groups that are no periods.
    thresholds : Thresholds, optional
        Where the lights turn.

    Returns
    -------
    Review
    """
    columns = {"weight": weight, "account": account, "period": period, "segment": segment}
    return _review(card, frame, target, columns, weighting, thresholds)


def monitor(
    card: Scorecard,
    frame: DataFrame,
    *,
    weight: str | None = None,
    weighting: Weighting = "frequency",
    account: str | None = None,
    period: str | None = None,
    segment: str | None = None,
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
    account : str, optional
        A column of accounts, if they have several rows. They are hashed into 500 groups, and
        the errors come from how those differ.
    period, segment : str, optional
        Columns of periods, and of groups that are no periods.
    thresholds : Thresholds, optional
        Where the lights turn.

    Returns
    -------
    Review
    """
    columns = {"weight": weight, "account": account, "period": period, "segment": segment}
    return _review(card, frame, None, columns, weighting, thresholds)


def bad_flag(frame: DataFrame, target: str) -> Column:
    """1 or 0, and null for anything else."""
    text = sf.lower(sf.trim(column(frame, target, "target").cast("string")))
    return sf.when(text.rlike(r"^(1(\.0*)?|true)$"), 1).when(text.rlike(r"^(0(\.0*)?|false)$"), 0)


def refuse_unclear_target(rows: int) -> None:
    if rows:
        raise InputError(
            f"The target must be 1 for bad and 0 for good, but is not in {plural(rows, 'row')}."
        )


def _review(
    card: Scorecard,
    frame: DataFrame,
    target: str | None,
    columns: dict[str, str | None],
    weighting: Weighting,
    thresholds: Thresholds | None,
) -> Review:
    data, named = data_of(card), {k: column(frame, x, k) for k, x in columns.items() if x}
    bad = sf.lit(0) if target is None else bad_flag(frame, target)
    cells = _cells(card, frame, bad, named)
    counts = _sums(cells, ["period", "segment", "usable"], checked_weighting(weighting))
    counts, unscored = _scored(counts)
    warn_of_fallbacks(_fallbacks(data, counts), data.characteristics)
    whole, parts = _card_counts(data, counts), {}
    if "account" in named:
        whole = replace(whole, batches=(_by_account(data, _sums(cells, ["account"], weighting)),))
    for key in ("period", "segment"):
        groups = counts.groupby(counts[key].fillna(periods.MISSING)) if key in named else ()
        parts[key] = {str(name): _card_counts(data, part) for name, part in groups}
    options = periods.arranged(parts["period"], parts["segment"], None)
    options |= {"weighting": weighting, "thresholds": thresholds, "unscored": unscored}
    review = Review(data, whole, outcomes=target is not None, **options)
    warn_of_weak_ground(review)
    return review


def _cells(card: Scorecard, frame: DataFrame, bad: Column, named: dict[str, Column]) -> DataFrame:
    """Each row once for its score and once for each variable's bin."""
    data, (program, engine) = data_of(card), program_for(card, frame)
    kept = {key: named.get(key, sf.lit("")).cast("string") for key in ("period", "segment")}
    account = sf.trim(named.get("account", sf.lit("all")).cast("string"))
    kept["account"] = sf.when(account != "", sf.pmod(sf.xxhash64(account), sf.lit(_ACCOUNT_GROUPS)))
    kept |= {"bad": bad, "weight": named.get("weight", sf.lit(1.0)).try_cast("double")}
    nodes, score, cells = {}, sf.lit(float(data.base_points)), []
    for i, variable in enumerate(data.characteristics):
        numbers = [outputs.whole(code) for code in range(len(variable.bins))]
        nodes[f"code{i}"] = program.by_bin(variable, numbers)
        points = sf.array(*(sf.lit(float(entry.points)) for entry in variable.bins))
        score = score + points[sf.col(f"code{i}")]
        cells.append(_cell(i, sf.col(f"code{i}")))
    if not data.whole_points:
        score = sf.rint(score / data.scale.step) * data.scale.step
    unscored = sf.array(_cell(_UNSCORED, sf.lit(0)))
    each = sf.when(score.isNull(), unscored).otherwise(sf.array(_cell(_SCORE, score), *cells))
    own = [value.alias(name) for name, value in kept.items()]
    codes = map(sf.expr, engine.results(nodes) if nodes else [])
    rows = with_steps(frame, program, engine, nodes).select(*own, *codes)
    usable = sf.coalesce(sf.col("weight").between(0, 1e30), sf.lit(False)).alias("usable")
    return rows.where(~sf.col("weight").eqNullSafe(0)).select(*kept, usable, sf.inline(each))


def _cell(variable: int, value: Column) -> Column:
    return sf.struct(sf.lit(variable).alias("variable"), value.cast("double").alias("value"))


def _sums(cells: DataFrame, keys: list[str], weighting: Weighting) -> pd.DataFrame:
    weight = sf.col("weight")
    loans = weight if weighting == "frequency" else sf.lit(1.0)
    sums = {"rows": sf.lit(1), "loans": loans, "total": weight, "squares": weight**2 / loans}
    grouped = cells.groupBy(*keys, "bad", "variable", "value")
    counts = grouped.agg(*(sf.sum(value).alias(name) for name, value in sums.items()))
    collected = counts.limit(_MOST_CELLS).collect()
    if len(collected) == _MOST_CELLS:
        raise InputError("There are too many periods and segments. Group them first.")
    return pd.DataFrame(collected, columns=counts.columns)


def _scored(counts: pd.DataFrame) -> tuple[pd.DataFrame, int]:
    """The counts of the rows that have a score, and how many have none."""
    unclear = counts["bad"].isna() & (counts["variable"] < 0)
    refuse_unclear_target(int(counts["rows"][unclear].sum()))
    if not counts["usable"].all():
        raise InputError("Weights must be finite numbers, and not negative.")
    if unscored := int(counts["rows"][counts["variable"] == _UNSCORED].sum()):
        warn(f"{plural(unscored, 'row')} could not be scored and are left out.")
    if (counts := counts[counts["variable"] != _UNSCORED]).empty:
        raise InputError("No row could be scored, so there is nothing to review.")
    return counts, unscored


def _by_account(card: CardData, counts: pd.DataFrame) -> list[ByAccount]:
    if counts["account"].isna().any():
        raise InputError("The `account` is blank in some rows. Every row needs one.")

    def of(rows: pd.DataFrame, kind: type) -> ByAccount:
        account, value = rows["account"].to_numpy(int), rows["value"].to_numpy(kind)
        return ByAccount(account, value, rows["total"].to_numpy(float))

    scores = counts[counts["variable"] == _SCORE]
    variables = (counts[counts["variable"] == i] for i in range(len(card.characteristics)))
    by_score = [of(scores[scores["bad"] == side], float) for side in (0, 1)]
    return by_score + [of(rows, int) for rows in variables]


def _fallbacks(card: CardData, counts: pd.DataFrame) -> Counter[tuple[str, str]]:
    found: Counter[tuple[str, str]] = Counter()
    for position, variable in enumerate(card.characteristics):
        own = counts[counts["variable"] == position]
        for code in np.flatnonzero(variable.fallbacks).tolist():
            found[variable.name, variable.rule.labels()[code]] = int(
                own["rows"][own["value"] == code].sum()
            )
    return +found


def _card_counts(card: CardData, counts: pd.DataFrame) -> CardCounts:
    def columns(variable: int) -> list[np.ndarray]:
        own = counts[counts["variable"] == variable]
        return [own[name].to_numpy(float) for name in ("bad", "value", "total", "squares", "loans")]

    bins, bin_squares = [], []
    for position, variable in enumerate(card.characteristics):
        bad, code, total, squares, _ = columns(position)
        outcomes, size = Outcomes(bad == 1, total), len(variable.bins)
        bins.append(np.array(outcomes.count(code.astype(int), size)))
        bin_squares.append(sums_by(code.astype(int), squares, size))
    bad, score, total, squares, loans = columns(_SCORE)
    scores, squared = (
        Ranking.of_rows(bad == 1, score, x, card.scale.sign) for x in (total, squares)
    )
    return CardCounts(scores, bins, sums_by(bad == 1, loans, 2), squared, bin_squares)
