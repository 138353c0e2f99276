"""A sample against the development counts in the card."""

from dataclasses import dataclass

import pandas as pd

from scorewright._arrays import Floats
from scorewright._counts.psi import stability_terms
from scorewright.card.counts import CardCounts, development_bins, development_scores
from scorewright.card.data import CardData
from scorewright.card.distribution import Deciles
from scorewright.errors import shorten
from scorewright.review.lights import Colour, Light, Thresholds, colour
from scorewright.validation import psi, score_shift
from scorewright.validation.stability import drift_pvalue

# A few rows give a large PSI by chance alone. Many are tested at once, so the bar is high.
_BEYOND_CHANCE = 0.001


@dataclass(frozen=True)
class Drift:
    card: CardData
    counts: CardCounts
    weighting: str
    thresholds: Thresholds
    booked: bool

    def _psi(self, expected: Floats, actual: Floats) -> tuple[float, Colour]:
        value = psi(expected, actual)
        size = self.counts.size(self.weighting)
        by_chance = drift_pvalue(expected, actual, size) > _BEYOND_CHANCE
        return value, "green" if by_chance else colour(value, self.thresholds.psi)

    def score_bands(self) -> pd.DataFrame:
        deciles, developed = Deciles(self.card), development_scores(self.card, booked=self.booked)
        before, after = (deciles.count(x.score, x.counts) for x in (developed, self.counts.scores))
        return pd.DataFrame(
            {"band": [name for name, _ in deciles.bands], "expected": before, "actual": after}
        )

    def score_psi(self) -> tuple[float, Colour]:
        bands = self.score_bands()
        return self._psi(bands["expected"].to_numpy(), bands["actual"].to_numpy())

    def variables(self) -> pd.DataFrame:
        """The variable that moved most comes first."""
        rows = []
        developed = development_bins(self.card, booked=self.booked)
        for variable, old, new in zip(
            self.card.characteristics, developed, self.counts.bins, strict=True
        ):
            before, after = old.sum(axis=0), new.sum(axis=0)
            moved = int(stability_terms(before, after).argmax())
            shift = score_shift(before, after, variable.column("points"))
            shares = before[moved] / before.sum(), after[moved] / after.sum()
            label = variable.rule.labels()[moved]
            rows.append((variable.name, *self._psi(before, after), shift, label, *shares))
        columns = ["variable", "psi", "light", "score_shift", "moved_bin", "expected", "actual"]
        table = pd.DataFrame(rows, columns=columns)
        return table.sort_values("psi", ascending=False, kind="stable", ignore_index=True)

    def lights(self) -> list[Light]:
        variables = self.variables()
        lights = [
            Light(
                f"PSI of {row['variable']}",
                row["psi"],
                row["light"],
                f"{row['variable']} has a PSI of {row['psi']:.3f} and moves the mean score by "
                f"{row['score_shift']:+.1f} points. Its bin {shorten(row['moved_bin'], 40)} went "
                f"from {row['expected']:.1%} to {row['actual']:.1%} of rows.",
                "variable_psi",
            )
            for row in variables.to_dict("records")
        ]
        value, light = self.score_psi()
        shift = variables["score_shift"].sum()
        finding = (
            f"The score has a PSI of {value:.3f}, and its mean has moved by {shift:+.1f} points."
        )
        return [*lights, Light("PSI of the score", value, light, finding, "score_psi")]
