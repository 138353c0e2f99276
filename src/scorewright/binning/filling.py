"""Applying a rule to the development rows, which gives the counts and WoE of the table."""

from dataclasses import dataclass

import numpy as np

from scorewright._arrays import Floats
from scorewright._counts.columns import ValueCounts
from scorewright._counts.outcomes import Outcomes
from scorewright._counts.woe import bad_rate, information_value
from scorewright._logit.matrix import Column
from scorewright.binning.limits import has_shape
from scorewright.binning.search import RuleSearch
from scorewright.card.data import Bin, Binned
from scorewright.card.rules import CategoryRule, NumericRule
from scorewright.errors import plural, shorten
from scorewright.tables.cells import Labels

BIN_CHECK = "bin check"

AnyRule = NumericRule | CategoryRule


@dataclass(frozen=True)
class BinnedColumn:
    variable: Binned
    column: Column  # each development row's bin, with the bins' WoE


def fill_bins(search: RuleSearch, outcomes: Outcomes) -> BinnedColumn:
    """Counting through the rule makes the table true of it."""
    counts, rule = search.counts, search.rule()
    codes = rule.codes(counts.rows)  # type: ignore[arg-type]
    goods, bads = outcomes.count(codes, rule.n_bins)
    if (joined := _bin_to_join(counts, rule, goods, bads)) is not None:
        rule = rule.model_copy(update={"missing_joins": joined})
        codes = rule.codes(counts.rows)  # type: ignore[arg-type]
        goods, bads = outcomes.count(codes, rule.n_bins)
    totals, seen = search.limits.totals, goods + bads > 0
    woe = totals.woe(goods, bads)
    woe[~seen] = woe[seen].min() if search.options.unseen == "worst" else 0.0
    columns = zip(goods, bads, woe, information_value(goods, bads), strict=True)
    bins = tuple(Bin(goods=g, bads=b, woe=w, iv=iv) for g, b, w, iv in columns)
    _flag(search, rule, goods, bads)
    variable = Binned(name=counts.name, rule=rule, unseen=search.options.unseen, bins=bins)
    searched = max((search.freedom or 0) - (rule.n_ordinary - 1), 0)
    return BinnedColumn(
        variable, Column(counts.name, codes, woe, goods, bads, searched, search.effect)
    )


def _bin_to_join(counts: ValueCounts, rule: AnyRule, goods: Floats, bads: Floats) -> int | None:
    if counts.joins is None:
        return None
    if counts.joins == "fill":
        if isinstance(rule, NumericRule):
            return int(rule.codes(np.array([counts.fill], dtype=float))[0])
        return int(rule.codes(Labels(np.array([0]), [str(counts.fill)]))[0])
    rates, candidates = bad_rate(goods, bads), np.flatnonzero((goods + bads)[: rule.n_ordinary])
    if counts.joins == "riskiest":
        return int(candidates[rates[candidates].argmax()])
    if not counts.missing.any():
        return None  # no missing rows, so no risk to be near to
    return int(candidates[np.abs(rates[candidates] - rates[rule.missing_bin]).argmin()])


def _flag(search: RuleSearch, rule: AnyRule, goods: Floats, bads: Floats) -> None:
    def flag(reason: str) -> None:
        search.record.add(BIN_CHECK, search.name, "warning", reason)

    for label, kind, good, bad in zip(rule.labels(), rule.kinds(), goods, bads, strict=True):
        where = f"the bin {shorten(label)!r}"
        if not good + bad:
            if kind not in ("missing", "unseen"):
                flag(f"{where} has no rows, so it follows the `unseen` policy.")
        elif search.options.shrinkage >= good + bad:
            continue  # it has been drawn at least half way to neutral
        elif not good or not bad:
            rows = plural(good + bad, "bad" if bad else "good")
            flag(
                f"{where} has {rows} and no {'goods' if bad else 'bads'}, so its WoE is "
                "smoothed. With few rows, set `shrinkage`."
            )
        elif good + bad < min(search.limits.min_count, 30) * (1 - 1e-9):
            flag(
                f"{where} has only {plural(good + bad, 'row')}, so its WoE is "
                "uncertain; see `shrinkage`."
            )
    filled = np.flatnonzero((goods + bads)[: rule.n_ordinary])
    shape = search.options.shape
    is_manual = search.spec.cuts is not None or search.spec.groups is not None
    # The search held the shape, unless the bins were given or missing values joined them later.
    may_break = is_manual or (search.counts.joins in ("riskiest", "nearest") and shape != "auto")
    shaped = has_shape(goods[filled], bads[filled], search.limits.totals, shape)
    if may_break and rule.type != "nominal" and not shaped:
        trend = "monotone" if shape == "auto" else shape
        flag(f"its bins break the trend: their bad rates are not {trend}. They are kept as given.")
