"""From raw columns to bins: count, set aside what is no predictor, treat, search and fill."""

from collections.abc import Callable, Mapping
from dataclasses import replace

import pandas as pd

from scorewright._counts.columns import CategoryCounts, NumericCounts, ValueCounts, count_values
from scorewright._counts.effects import effect_on_bins
from scorewright._counts.outcomes import Outcomes
from scorewright._counts.spec import VariableSpec
from scorewright._estimator.columns import checked_for, for_variable, spec_of
from scorewright._estimator.loans import Loans
from scorewright._threads import each
from scorewright.binning.cuts import quantile_cuts
from scorewright.binning.filling import BinnedColumn, fill_bins
from scorewright.binning.options import BinningOptions
from scorewright.binning.search import RuleSearch
from scorewright.binning.suspects import (
    likely_codes,
    note_merged_spellings,
    warn_of_codes,
    warn_of_stray_words,
    why_unusable,
)
from scorewright.card.record import Record
from scorewright.card.rules import NumericRule

# Gives the counts that binning is to see, or None to drop the variable.
Treat = Callable[[ValueCounts, Record], ValueCounts | None]


def bin_columns(
    step: BinningOptions,
    loans: Loans,
    record: Record,
    treat: Treat = lambda counts, _: counts,
    effects: Mapping[str, float] | None = None,
    *,
    keep_search: bool = False,
) -> list[BinnedColumn]:
    """`effects` are the variables' design effects, where these rows are not the evidence."""
    step = checked_for(step, list(loans.frame.columns))

    def one(column: pd.Series) -> tuple[BinnedColumn | None, Record, list[float]]:
        name, notes = str(column.name), Record()
        options, spec = for_variable(step, name), spec_of(step, column)
        counts = _usable_counts(options, spec, column, loans.outcomes, notes)
        codes = likely_codes(counts) if isinstance(counts, NumericCounts) else []
        if counts is None or (counts := treat(counts, notes)) is None:
            return None, notes, codes
        effect = _effect(counts, loans.outcomes) if effects is None else effects.get(name, 1.0)
        if isinstance(counts, CategoryCounts):
            goods, bads = loans.outcomes.units
            note_merged_spellings(counts, (goods * effect, bads * effect), notes)
        search = RuleSearch(counts, options, spec, notes, loans.outcomes.units, effect)
        binned = fill_bins(search, search.rule(), loans.outcomes)
        return replace(binned, search=search if keep_search else None), notes, codes

    results = each(one, loans.columns.values(), rows=len(loans.frame))
    suspected = zip(loans.frame.columns, (codes for *_, codes in results), strict=True)
    warn_of_codes({name: codes for name, codes in suspected if codes}, record)
    record += [decision for _, notes, _ in results for decision in notes]
    return [binned for binned, *_ in results if binned is not None]


def _usable_counts(
    options: BinningOptions,
    spec: VariableSpec,
    column: pd.Series,
    outcomes: Outcomes,
    record: Record,
) -> ValueCounts | None:
    name = str(column.name)
    # The grid rounds down, which is exact only for cuts that are closed on the left.
    roughly = options.method == "optimal" and options.closed != "right"
    counts = count_values(column, outcomes, spec, for_bins=roughly)
    described = any(x is not None for x in (spec.type, spec.cuts, spec.groups))
    if counts is None:
        record.add("types", name, "dropped", "a date; derive a number from it to use it")
        return None
    if reason := why_unusable(counts, outcomes.repeats, type_stated=described):
        record.add("types", name, "dropped", reason)
        return None
    if isinstance(counts, CategoryCounts) and not (described or spec.order):
        warn_of_stray_words(counts, record)
    return counts


def _effect(counts: ValueCounts, outcomes: Outcomes) -> float:
    """Measured before the search, on the levels or the deciles, so that luck cannot move it."""
    if outcomes.is_simple:
        return 1.0
    if isinstance(counts, CategoryCounts):
        return effect_on_bins(counts.rows.codes + 1, outcomes)
    cuts = quantile_cuts(counts, 10) if len(counts.finite().values) else []
    return effect_on_bins(NumericRule.at(cuts).codes(counts.rows), outcomes)
