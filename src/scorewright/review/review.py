"""Everything that is known of a card on one sample."""

from collections.abc import Collection, Mapping
from dataclasses import asdict, replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from scorewright.card.counts import CardCounts, development_bins, development_scores
from scorewright.card.data import CardData
from scorewright.errors import InputError
from scorewright.ratings.grades import concentration
from scorewright.review.bins import counted_bins
from scorewright.review.dashboard import dashboard
from scorewright.review.figures import Figures, plain
from scorewright.review.lights import COLOURS, Colour, Light, Thresholds, worst_first
from scorewright.validation import Discrimination


class Review:
    """The result of `validate` or `monitor`. It prints as a dashboard.

    Attributes
    ----------
    unscored : int
        Rows that could not be scored, and so are in no figure.
    coefficients : DataFrame or None
        The card's coefficients beside those refitted on this sample, if its rows were at hand.
    """

    def __init__(
        self,
        card: CardData,
        counts: CardCounts,
        *,
        outcomes: bool,
        weighting: str = "frequency",
        thresholds: Thresholds | None = None,
        parts: Mapping[str, CardCounts] | None = None,
        unscored: int = 0,
        development: bool = False,
        judge_level: bool = True,
        in_time: Collection[str] = (),
    ) -> None:
        if not counts.scores.counts.any():
            raise InputError("No row could be scored, so there is nothing to review.")
        whole = Figures(card, counts, outcomes, weighting, thresholds or Thresholds(), development)
        self._whole, self._judge_level, self._in_time = whole, judge_level, in_time
        self._parts = {
            name: replace(whole, counts=part, development=False)
            for name, part in (parts or {}).items()
            if part.scores.counts.any()
        }
        self.unscored = unscored
        self.coefficients: pd.DataFrame | None = None

    @property
    def discrimination(self) -> Discrimination:
        """Every measure of the score's power to rank."""
        if not self._whole.performance.scores.has_both:
            raise InputError("Discrimination can be measured only with both goods and bads.")
        return self._whole.performance.discrimination

    def calibration(self) -> pd.DataFrame:
        """PD against bad rate, with tests: per grade, or per development decile.

        Returns
        -------
        DataFrame
        """
        return self._whole.performance.grades.copy()

    def stability(self) -> pd.DataFrame:
        """Per variable, most moved first: PSI, move of the mean score, bin that adds most PSI.

        Returns
        -------
        DataFrame
        """
        return self._whole.drift.variables()

    def bins(self) -> pd.DataFrame:
        """The card's bins with this sample's own counts and, given outcomes, bad rates and WoE.

        Returns
        -------
        DataFrame
        """
        return counted_bins(
            self._whole.card, self._whole.counts.bins, outcomes=self._whole.has_outcomes
        )

    def periods(self) -> pd.DataFrame:
        """The main figures per period or segment.

        Returns
        -------
        DataFrame
        """
        rows = [
            {"period": name, **part.headline, **part.most_moved(), "light": part.drift_light.light}
            for name, part in self._parts.items()
        ]
        return pd.DataFrame(rows)

    def lights(self) -> pd.DataFrame:
        """Every check with its value, light and finding, worst first.

        Returns
        -------
        DataFrame
        """
        return pd.DataFrame([asdict(light) for light in self._lights])

    @property
    def light(self) -> Colour:
        """The worst light."""
        return self._lights[0].light if self._lights else "green"

    @cached_property
    def _lights(self) -> list[Light]:
        whole = self._whole
        lights = whole.performance.ranking_lights() if whole.has_outcomes else []
        if whole.has_outcomes and self._judge_level:
            level, fit = whole.performance.calibration_lights()
            # On its own training rows a large sample fails the test of fit over trifles.
            lights += [level] if whole.development else [level, fit]
        if not whole.development:
            lights += whole.drift.lights()
        # One period can drift a long way and hardly show in the whole. A segment differs from the
        # whole by its nature.
        periods = {n: x.drift_light for n, x in self._parts.items() if n in self._in_time}
        if periods:
            name = max(periods, key=lambda n: (COLOURS.index(periods[n].light), periods[n].value))
            worst = periods[name]
            check, finding = f"{worst.check} in {name}", f"In {name}: {worst.finding}"
            lights.append(replace(worst, check=check, finding=finding, period=name))
        return worst_first(lights)

    def summary(self) -> dict[str, Any]:
        """The figures as plain data, as they stand in `summary.json`.

        Returns
        -------
        dict
        """
        summary = self._whole.headline | {"unscored": self.unscored, "light": self.light}
        if self._whole.can_rank:
            summary["gini_interval"] = self.discrimination.interval()
            summary["discrimination"] = self.discrimination.summary().to_dict()
        if self._whole.has_outcomes:
            summary["calibration"] = self._whole.performance.calibration | {
                "grades": self.calibration()
            }
            if self._whole.card.grades:
                summary["concentration"] = concentration(self._whole.performance.grades["count"])
        tables = {
            "lights": self.lights(),
            "stability": self.stability(),
            "periods": self.periods(),
            "coefficients": self.coefficients,
        }
        return plain(summary | {k: t for k, t in tables.items() if t is not None and len(t)})

    def __repr__(self) -> str:
        return dashboard(self.summary())


def figures_of(review: Review) -> Figures:
    return review._whole  # noqa: SLF001


def development_review(card: CardData) -> Review:
    """Of the training sample, from the counts in the card."""
    scores = development_scores(card, booked=True)
    totals = np.array([scores.goods.sum(), scores.bads.sum()])
    counts = CardCounts(scores, development_bins(card, booked=True), totals.round(), totals)
    return Review(card, counts, outcomes=True, development=True, judge_level=not card.pd_moved)
