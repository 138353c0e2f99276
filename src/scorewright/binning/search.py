"""Finding one variable's bin rule from its counts."""

import math

import numpy as np

from scorewright._arrays import Floats
from scorewright._counts.columns import CategoryCounts, NumericCounts, ValueCounts
from scorewright._counts.spec import VariableSpec
from scorewright._counts.woe import Totals, homogeneity
from scorewright.binning.cuts import quantile_cuts, width_cuts
from scorewright.binning.levels import nominal_levels, ordinal_levels
from scorewright.binning.limits import Limits, has_shape
from scorewright.binning.merging import Merger
from scorewright.binning.optimal import Edges, merged
from scorewright.binning.options import BinningOptions
from scorewright.card.record import Record
from scorewright.card.rules import CategoryRule, NumericRule
from scorewright.errors import InputError, listing, plural
from scorewright.tables.labels import spelling

STEP = "binning"
# The share of a fine bin by which a cut may move to land on a round number.
_LEEWAY = 0.3
_LEAST_LEVEL_COUNT = 10


class RuleSearch:
    def __init__(
        self,
        counts: ValueCounts,
        options: BinningOptions,
        spec: VariableSpec,
        record: Record,
        units: tuple[float, float],
        effect: float,
    ) -> None:
        self.counts, self.options, self.spec, self.record = counts, options, spec, record
        self.name, self.total = counts.name, sum(counts.totals)
        self.supervised = options.method in ("optimal", "chimerge")
        self.n_fine = options.fine_bins if self.supervised else options.max_bins
        self.effect = effect
        self.limits = self._limits((units[0] * effect, units[1] * effect))
        # What the ordinary bins' chi-square would average by chance, if they were searched for.
        self.freedom: float | None = None
        _refuse_conflicts(self.name, options, self.limits)

    def rule(self) -> NumericRule | CategoryRule:
        counts, spec = self.counts, self.spec
        if spec.cuts is not None or spec.groups is not None:
            reasons = [spec.reason] if isinstance(spec.reason, str) else spec.reason
            for reason in reasons or ["bins set by hand"]:
                self.record.add(STEP, self.name, "edited", reason)
        if isinstance(counts, NumericCounts):
            cuts = self._cuts(counts) if spec.cuts is None else sorted(set(spec.cuts))
            return NumericRule(cuts=tuple(cuts), special=counts.special, valid=counts.valid)
        groups = self._groups(counts) if spec.groups is None else self._given_groups(counts)
        return CategoryRule(
            type=counts.type,
            groups=tuple(map(tuple, groups)),
            special=counts.special,
            case_sensitive=counts.case_sensitive,
        )

    def _limits(self, units: tuple[float, float]) -> Limits:
        options = self.options
        usual_count = min(30 * self.effect, 0.05 * self.total)
        least = usual_count if options.min_count == "auto" else options.min_count
        usual_pvalue = {"optimal": 0.5, "chimerge": 0.05}.get(options.method, 1.0)
        if (options.method, options.solver) == ("optimal", "optbinning"):
            usual_pvalue = 1.0  # it cannot test fractional counts
        return Limits(
            Totals(*self.counts.totals, options.shrinkage),
            max_bins=options.max_bins,
            min_bins=options.min_bins,
            min_count=max(least, options.min_share * self.total),
            min_goods=options.min_goods,
            min_bads=options.min_bads,
            min_woe_gap=options.min_woe_gap,
            units=units,
            max_pvalue=usual_pvalue if options.max_pvalue == "auto" else options.max_pvalue,
        )

    def _cuts(self, counts: NumericCounts) -> list[float]:
        if not len(counts.values):
            return []
        if self.options.method == "width":
            cuts = width_cuts(counts, self.n_fine)
        else:
            cuts = quantile_cuts(counts, self.n_fine, _LEEWAY * self.supervised)
        starts = np.searchsorted(counts.values, cuts).tolist()
        edges = self._merge(merged(counts.goods, starts), merged(counts.bads, starts))
        return [float(cuts[edge - 1]) for edge in edges]

    def _groups(self, counts: CategoryCounts) -> list[list[str]]:
        if not counts.sizes.any():
            return [counts.labels] if counts.labels else []
        if counts.type == "ordinal":
            levels = ordinal_levels(counts).at_most(self.n_fine)
            return levels.merge(self._merge(levels.goods, levels.bads)).groups
        share = self.options.rare_share
        floor = min(_LEAST_LEVEL_COUNT * self.effect, self.limits.min_count)
        least = max(share * self.total, floor) if share else 0
        levels, rare = nominal_levels(counts, least)
        if len(rare) > 1:
            reason = f"{len(rare):,} levels with a count under {least:.6g} pooled"
            self.record.add(STEP, self.name, "treated", reason, len(rare), least)
        # Sorting many levels by their bad rates makes a trend out of pure noise, and tests between
        # the groups that result cannot tell. So first test the levels as they came.
        many = len(levels.groups) > self.options.max_bins and self.limits.min_bins == 1
        pvalue = homogeneity(*self.limits.real(levels.goods, levels.bads))[1]
        bar = min(self.limits.max_pvalue, 0.05) if self.limits.max_pvalue < 1 else 1
        if many and pvalue > bar:
            reason = f"not split: its levels differ no more than chance allows (p = {pvalue:.2g})"
            self.record.add(STEP, self.name, "unsplit", reason, pvalue, bar)
            return [sorted(counts.labels)]
        fine = levels.at_most(self.n_fine)
        edges = self._merge(fine.goods, fine.bads, shape="ascending")
        self.freedom = len(levels.groups) - 1
        return [sorted(group) for group in fine.merge(edges).groups]

    def _given_groups(self, counts: CategoryCounts) -> list[list[str]]:
        groups = [[spelling(label) for label in group] for group in self.spec.groups or []]
        listed = [label for group in groups for label in group] + list(counts.special)
        if repeated := sorted({label for label in listed if listed.count(label) > 1}):
            raise InputError(f"{self.name}: {listing(repeated)} cannot be in two bins.")
        if others := sorted(set(counts.labels) - set(listed)):
            reason = f"no group lists {listing(others)}, so they form a group of their own."
            self.record.add(STEP, self.name, "warning", reason)
            groups.append(others)
        return groups

    def _merge(self, goods: Floats, bads: Floats, shape: str | None = None) -> Edges:
        options, least = self.options, self.limits.min_bins
        shape = shape or options.shape
        if shape == "auto" and not self.supervised:
            shape = "none"
        if len(goods) < least:
            have = plural(len(goods), "distinct value")
            raise InputError(f"{self.name}: min_bins={least} cannot hold with {have}.")
        merger = Merger(options.method, options.solver, options.objective, shape, self.limits)
        edges = merger.edges(goods, bads)
        if self.supervised and edges:
            coarse = merged(goods, edges), merged(bads, edges)
            monotone = has_shape(*coarse, self.limits.totals, "auto")
            self.freedom = search_freedom(len(goods), shape, monotone=monotone)
        if edges or len(goods) == 1:
            return edges or []
        obstacles, by_shape = merger.obstacles(goods, bads)
        if least > 1:
            raise InputError(f"{self.name}: min_bins={least} cannot hold with {obstacles}.")
        # A shape that the user asked for and the data contradict deserves more than a record.
        action = "warning" if by_shape and options.shape == shape != "auto" else "unsplit"
        self.record.add(STEP, self.name, action, f"not split, because of {obstacles}")
        return []


def search_freedom(n_fine: int, shape: str, *, monotone: bool) -> float:
    """The degrees of freedom that a search among ordered candidates is worth.

    The best monotone fit to noise has about ln(n) steps. The factors were set by simulation, so
    that about 5% of noise variables reach a p-value of 0.05.
    """
    if shape == "none":
        return n_fine - 1
    factor = 1.0 if shape in ("ascending", "descending") else 1.7 if monotone else 3.4
    return min(n_fine - 1, factor * math.log(n_fine))


def _refuse_conflicts(name: str, options: BinningOptions, limits: Limits) -> None:
    """Limits that no variable could meet in this sample."""
    if options.shape in ("convex", "concave") and options.solver != "optbinning":
        raise InputError(f"{name}: shape={options.shape!r} needs solver='optbinning'.")
    if options.solver == "optbinning" and options.objective != "iv":
        raise InputError(f"{name}: solver='optbinning' needs objective='iv'.")
    if limits.min_bins > limits.max_bins:
        raise InputError(f"{name}: min_bins={limits.min_bins} is above max_bins={limits.max_bins}.")
    n_bins = min(max(2, limits.min_bins), limits.max_bins)
    goods, bads = limits.totals.goods, limits.totals.bads
    for option, least, total in (
        ("min_share or min_count", limits.min_count, goods + bads),
        ("min_goods", limits.min_goods, goods),
        ("min_bads", limits.min_bads, bads),
    ):
        if n_bins * least > total * (1 + 1e-9):
            raise InputError(
                f"{name}: {option} asks for {least:.6g} in each of {n_bins} bins, but the sample "
                f"has {total:.6g} in all. Lower it" + (", or min_bins." if n_bins > 2 else ".")
            )
