"""Drawing a development sample that fits on one machine."""

import pandas as pd
from pyspark.sql import DataFrame
from pyspark.sql import functions as sf

from scorewright.errors import InputError
from scorewright.spark.aggregates import bad_flag, refuse_unclear_target


def development_sample(
    frame: DataFrame,
    *,
    target: str,
    max_bads: int = 100_000,
    goods_per_bad: float = 5,
    weight: str = "weight",
    seed: int = 0,
) -> pd.DataFrame:
    """All bads, or about `max_bads` of them, and a sample of the goods, as a pandas frame.

    The new column `weight` restores the portfolio's mix. Fit with `weighting="sampling"`.

    Parameters
    ----------
    frame : pyspark.sql.DataFrame
    target : str
        The column with 1 for bad and 0 for good.
    max_bads : int
    goods_per_bad : float
    weight : str
        The name of the new column.
    seed : int
        The same seed gives the same draw.

    Returns
    -------
    pandas.DataFrame
    """
    if weight.casefold() in map(str.casefold, frame.columns):
        raise InputError(f"The data already has {weight!r}. Give the new column another `weight`.")
    if max_bads < 1 or goods_per_bad <= 0:
        raise InputError("`max_bads` and `goods_per_bad` must be above zero.")
    flagged = frame.select("*", bad_flag(frame, target).alias(weight))
    flag = flagged[len(frame.columns)]
    sizes = {row[0]: row[1] for row in flagged.groupBy(flag).count().collect()}
    refuse_unclear_target(sizes.get(None, 0))
    if len(sizes) < 2:
        raise InputError("The data needs both goods and bads.")
    bads = min(sizes[1], max_bads)
    share = sf.when(flag == 1, bads / sizes[1]).otherwise(bads * goods_per_bad / sizes[0])
    sample: pd.DataFrame = flagged.where(sf.rand(seed) < share).toArrow().to_pandas()
    sample[weight] = sample[weight].map(sizes) / sample[weight].map(sample[weight].value_counts())
    return sample
