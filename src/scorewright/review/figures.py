"""A card's figures on one sample, or on one period or segment of it."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from scorewright.card.counts import CardCounts
from scorewright.card.data import CardData
from scorewright.errors import InputError
from scorewright.review.drift import Drift
from scorewright.review.lights import Light, Thresholds, worst_first
from scorewright.review.performance import Performance


@dataclass(frozen=True)
class Figures:
    card: CardData
    counts: CardCounts
    has_outcomes: bool
    weighting: str
    thresholds: Thresholds
    development: bool = False  # whether the card was fitted on these rows

    @cached_property
    def drift(self) -> Drift:
        return Drift(self.card, self.counts, self.weighting, self.thresholds, self.has_outcomes)

    @cached_property
    def performance(self) -> Performance:
        if not self.has_outcomes:
            raise InputError("That needs outcomes. Use `validate`, not `monitor`.")
        units = self.counts.units(self.weighting)
        return Performance(self.card, self.counts.scores, units, self.thresholds, self.development)

    @property
    def can_rank(self) -> bool:
        return self.has_outcomes and self.counts.scores.has_both

    @cached_property
    def drift_light(self) -> Light:
        return worst_first(self.drift.lights())[0]

    def most_moved(self) -> dict[str, Any]:
        variables = self.drift.variables()
        if variables.empty:
            return {}
        return {"most_moved": variables["variable"].iloc[0], "its_psi": variables["psi"].iloc[0]}

    @cached_property
    def headline(self) -> dict[str, Any]:
        scores = self.counts.scores
        figures: dict[str, Any] = {"rows": int(self.counts.rows.sum())}
        if self.has_outcomes:
            figures["bads"] = int(self.counts.rows[1])
            figures["bad_rate"] = float(scores.bads.sum() / scores.counts.sum())
            figures["gini"], figures["ks"] = (
                (scores.gini, scores.ks) if self.can_rank else (None, None)
            )
        return figures | {
            "mean_score": float(np.average(scores.score, weights=scores.counts)),
            "mean_pd": float(np.average(self.card.pd_at(scores.score), weights=scores.counts)),
            "psi": self.drift.score_psi()[0],
        }


def plain(node: Any) -> Any:
    """What JSON can hold: tables as lists of rows, and null for a number that is not finite."""
    if isinstance(node, pd.DataFrame):
        node = node.to_dict("records")
    if isinstance(node, dict):
        return {key: plain(value) for key, value in node.items()}
    if isinstance(node, list | tuple):
        return [plain(item) for item in node]
    node = node.item() if isinstance(node, np.generic) else node
    return None if isinstance(node, float) and not math.isfinite(node) else node
