"""Candidate cuts of a numeric variable, each as short a decimal as will do."""

import math

import numpy as np

from scorewright._arrays import Floats, Ints
from scorewright._counts.columns import NumericCounts


def shortest_decimal(low: float, high: float) -> float:
    """The number with the fewest digits that is above `low` and at most `high`."""
    if low < 0 <= high:
        return 0.0
    middle = low / 2 + high / 2
    # A step wider than the gap has at most one multiple in it, which any coarser step shares.
    coarsest = math.floor(math.log10(high / 2 - low / 2 or high - low) + 1.302)
    for power in range(min(coarsest, 308), max(coarsest - 3, -308), -1):
        nearest = round(middle / 10.0**power)
        for multiple in (nearest, nearest + 1):
            if low < (cut := float(f"{multiple}e{power}")) <= high:
                return cut
    return high


def quantile_gaps(counts: Floats, n_bins: int, leeway: float = 0) -> tuple[Ints, Ints]:
    """Where to cut ordered counts into about equal parts: each cut's lowest and highest position.

    A cut at position `i` falls just below item `i`. With few items every gap is one, and an item
    that fills a part by itself gets a cut on both sides. `leeway` is the share of a part by
    which any other cut may move.
    """
    if len(counts) <= n_bins:
        gaps = np.arange(1, len(counts))
        return gaps, gaps
    running = np.cumsum(counts)
    part = running[-1] / n_bins
    targets = np.arange(1, n_bins) * part * (1 - 1e-12)
    item = np.searchsorted(running, targets)
    is_heavy = counts[item] >= part
    heavy, targets, item = item[is_heavy], targets[~is_heavy], item[~is_heavy]
    nearest = item + (running[item] - targets <= counts[item] / 2)
    low = np.minimum(np.searchsorted(running, targets - leeway * part) + 1, nearest)
    high = np.maximum(np.searchsorted(running, targets + leeway * part), nearest)
    low, high = (np.concatenate([x, heavy, heavy + 1]) for x in (low, high))
    inside = (high > 0) & (low < len(counts))
    return np.maximum(low[inside], 1), np.minimum(high[inside], len(counts) - 1)


def quantile_cuts(counts: NumericCounts, n_bins: int, leeway: float = 0) -> Floats:
    finite = counts.finite()
    low, high = quantile_gaps(finite.sizes, n_bins, leeway)
    windows = zip(finite.values[low - 1].tolist(), finite.values[high].tolist(), strict=True)
    return _one_per_gap(finite, [shortest_decimal(*window) for window in windows])


def width_cuts(counts: NumericCounts, n_bins: int) -> Floats:
    finite = counts.finite()
    if len(finite.values) < 2:
        return np.array([])
    edges, width = np.linspace(finite.values[0], finite.values[-1], n_bins + 1, retstep=True)
    cuts = [shortest_decimal(x - width / 200, x + width / 200) for x in edges[1:-1].tolist()]
    return _one_per_gap(finite, cuts)


def _one_per_gap(counts: NumericCounts, cuts: list[float]) -> Floats:
    """Rising cuts that leave no bin empty."""
    gaps, first = np.unique(np.searchsorted(counts.values, cuts), return_index=True)
    return np.array(cuts)[first][(gaps > 0) & (gaps < len(counts.values))]
