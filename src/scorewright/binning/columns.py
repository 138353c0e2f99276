"""From raw columns to bins: count, set aside what is no predictor, treat, search and fill."""

from collections.abc import Callable

import pandas as pd

from scorewright._counts.columns import CategoryCounts, ValueCounts, count_values
from scorewright._estimator.columns import checked_for, for_variable, spec_of
from scorewright._estimator.loans import Loans
from scorewright._threads import each
from scorewright.binning.filling import BinnedColumn, fill_bins
from scorewright.binning.options import BinningOptions
from scorewright.binning.search import RuleSearch
from scorewright.binning.suspects import warn_of_codes, warn_of_stray_words, why_unusable
from scorewright.card.record import Record

# Gives the counts that binning is to see, or None to drop the variable.
Treat = Callable[[ValueCounts, Record], ValueCounts | None]


def bin_columns(
    step: BinningOptions, loans: Loans, record: Record, treat: Treat = lambda counts, _: counts
) -> list[BinnedColumn]:
    step = checked_for(step, list(loans.frame.columns))

    def one(column: pd.Series) -> tuple[BinnedColumn | None, Record]:
        return _bin_column(step, column, loans, notes := Record(), treat), notes

    results = each(one, loans.columns.values(), rows=len(loans.frame))
    record += [decision for _, notes in results for decision in notes]
    return [binned for binned, _ in results if binned is not None]


def _bin_column(
    step: BinningOptions, column: pd.Series, loans: Loans, record: Record, treat: Treat
) -> BinnedColumn | None:
    name = str(column.name)
    spec, options = spec_of(step, name), for_variable(step, name)
    counts = count_values(column, loans.outcomes, spec, for_bins=options.method == "optimal")
    described = any(x is not None for x in (spec.type, spec.cuts, spec.groups))
    if counts is None:
        record.add("types", name, "dropped", "a date; derive a number from it to use it")
    elif reason := why_unusable(counts, type_stated=described):
        record.add("types", name, "dropped", reason)
    else:
        warn_of_codes(counts, record)
        if isinstance(counts, CategoryCounts) and not (described or spec.order):
            warn_of_stray_words(counts, record)
        if (counts := treat(counts, record)) is not None:
            search = RuleSearch(counts, options, spec, record, loans.outcomes.units)
            return fill_bins(search, loans.outcomes)
    return None
