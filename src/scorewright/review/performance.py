"""A card against known outcomes: its ranking and its calibration."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from scorewright import validation
from scorewright._arrays import Floats
from scorewright._counts.kish import unit_at
from scorewright._counts.ranking import Ranking
from scorewright.card.counts import development_scores
from scorewright.card.data import CardData
from scorewright.card.distribution import Deciles
from scorewright.card.grades import counts_by_band, counts_by_grade
from scorewright.review.lights import Colour, Light, Thresholds, colour
from scorewright.validation import Discrimination
from scorewright.validation.discrimination import discrimination_of


@dataclass(frozen=True)
class Performance:
    card: CardData
    scores: Ranking
    units: tuple[float, float]
    thresholds: Thresholds
    development: bool

    @cached_property
    def discrimination(self) -> Discrimination:
        return discrimination_of(self.scores, self.units)

    def _real(self, pd: Floats, n: Floats, defaults: Floats) -> tuple[Floats, Floats, Floats]:
        """Counts scaled so that the binomial variance is that of the weighted default rate."""
        unit = unit_at(pd, self.units)
        return pd, n / unit, defaults / unit

    def _light(self, pvalue: float) -> Colour:
        return colour(1 - pvalue, self.thresholds.confidence)

    def _table(self, *, by_grade: bool) -> pd.DataFrame:
        if by_grade:
            table = counts_by_grade(self.card, self.scores)
        else:
            table = counts_by_band(self.card, self.scores, Deciles(self.card).bands)
        return table[table["count"] > 0].reset_index(drop=True)

    @property
    def _tests_grades(self) -> bool:
        """Grades are cut where the development bad rates happen to jump, so they fail there."""
        return bool(self.card.grades) and not self.development

    @cached_property
    def grades(self) -> pd.DataFrame:
        """By the card's grades, or else by development decile. Empty ones are left out."""
        table = self._table(by_grade=bool(self.card.grades))
        real = self._real(*(table[name].to_numpy() for name in ("pd", "count", "bads")))
        jeffreys = validation.jeffreys_test(*real).pvalue
        return table.assign(
            binomial_p=validation.binomial_test(*real).pvalue,
            jeffreys_p=jeffreys,
            light=[self._light(p) for p in jeffreys],
        )

    @cached_property
    def calibration(self) -> dict[str, float]:
        counts, bads = self.scores.counts, self.scores.bads
        pds, rate = self.card.pd_at(self.scores.score), bads.sum() / counts.sum()
        mean_pd = np.average(pds, weights=counts, keepdims=True)
        whole = self._real(mean_pd, counts.sum(keepdims=True), bads.sum(keepdims=True))
        table = self._table(by_grade=self._tests_grades)
        grades = self._real(*(table[name].to_numpy() for name in ("pd", "count", "bads")))
        fitted = self.development and len(table) > 2
        return {
            "mean_pd": float(mean_pd[0]),
            "jeffreys_p": float(validation.jeffreys_test(*whole).pvalue[0]),
            "hosmer_lemeshow_p": validation.hosmer_lemeshow(*grades, development=fitted).pvalue,
            "spiegelhalter_p": validation.spiegelhalter(*self._real(pds, counts, bads)).pvalue,
            "brier": validation.brier(pds, counts, bads),
            "geometric_mean_probability": validation.geometric_mean_probability(pds, counts, bads),
            "constant_pd_probability": validation.geometric_mean_probability(rate, counts, bads),
        }

    def ranking_lights(self) -> list[Light]:
        if self.development or not self.scores.has_both:
            return []
        before, now = development_scores(self.card, booked=True).gini, self.scores.gini
        low, high = self.discrimination.interval()
        finding = (
            f"The Gini is {now:.3f} ({low:.3f} to {high:.3f}), against {before:.3f} in development."
        )
        light = colour(before - now, self.thresholds.gini_drop)
        return [Light("Gini drop", before - now, light, finding, "gini")]

    def calibration_lights(self) -> list[Light]:
        figures, grades = self.calibration, self._table(by_grade=self._tests_grades)
        level, fit = figures["jeffreys_p"], figures["hosmer_lemeshow_p"]
        rate = self.scores.bads.sum() / self.scores.counts.sum()
        misses = (grades["bad_rate"] - grades["pd"]).abs() * np.sqrt(grades["count"] / grades["pd"])
        worst = grades.iloc[int(misses.to_numpy().argmax())]
        inferred = (
            " Reject inference moves PDs on purpose." if self.card.development.accepts else ""
        )
        where = (
            f"in grade {worst['grade']}" if self._tests_grades else f"for scores {worst['grade']}"
        )
        return [
            Light(
                "PD high enough (Jeffreys p)",
                level,
                self._light(level),
                f"The bad rate is {rate:.2%}, against a mean PD of {figures['mean_pd']:.2%}.",
                "pd_level",
            ),
            Light(
                "PDs fit (Hosmer-Lemeshow p)",
                fit,
                self._light(fit),
                f"The PDs miss most {where}: a bad rate of {worst['bad_rate']:.2%} against a PD "
                f"of {worst['pd']:.2%}.{inferred}",
                "pd_fit",
            ),
        ]
