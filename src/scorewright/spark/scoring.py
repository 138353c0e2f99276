"""Scoring with the card's SQL export, as native Spark expressions."""

from collections.abc import Iterable

from pyspark.sql import Column, DataFrame, functions, types

from scorewright.card.scorecard import Scorecard, check_reasons, data_of
from scorewright.errors import InputError, listing
from scorewright.export.sql import Stage, stages
from scorewright.export.sql_values import Sql, Values
from scorewright.tables.names import find_column, find_columns


def score(
    card: Scorecard, frame: DataFrame, *, reasons: int = 0, points: bool = False
) -> DataFrame:
    """`frame` with the columns of `Scorecard.score`. Nothing runs until an action does.

    A row that cannot be scored has a null score. `monitor` counts those, and unseen values.

    Parameters
    ----------
    card : Scorecard
    frame : pyspark.sql.DataFrame
    reasons : int
        How many reasons to give.
    points : bool
        Add each variable's points.

    Returns
    -------
    pyspark.sql.DataFrame
    """
    check_reasons(reasons)
    data = data_of(card)
    steps = list(
        stages(data, values_of(card, frame), points=points or reasons > 0, reasons=reasons)
    )
    earned = [name for name in steps[-3] if points] if points else []
    last = list(steps[-1])
    new = ["score", *last[: len(last) - reasons], *earned, *last[len(last) - reasons :]]
    return with_stages(frame, steps).select(*map(named, [*frame.columns, *new]))


def values_of(card: Scorecard, frame: DataFrame) -> Values:
    columns = find_columns(card.inputs, frame.columns, "The card")
    exact = types.IntegralType, types.DoubleType
    known = [name for name, own in columns.items() if isinstance(frame.schema[own].dataType, exact)]
    return Values("spark", columns, known, alias=None)


def with_stages(frame: DataFrame, steps: Iterable[Stage]) -> DataFrame:
    for stage in steps:
        taken = {name.casefold() for name in frame.columns}
        if clashes := [name for name in stage if name.casefold() in taken]:
            raise InputError(f"The data already has {listing(clashes)}. Rename or drop it first.")
        frame = frame.select("*", *(native(value).alias(name) for name, value in stage.items()))
    return frame


def native(value: Sql) -> Column:
    return functions.expr(value.sql("spark"))


def named(name: str) -> Column:
    """A column by its whole name, dots and all."""
    return functions.col("`" + name.replace("`", "``") + "`")


def column(frame: DataFrame, name: str, option: str) -> Column:
    return named(find_column(name, frame.columns, f"The option `{option}`"))
