"""A batch's scores against those of development. It needs nothing but NumPy, as scoring does."""

import itertools

import numpy as np

from scorewright._arrays import Floats, sums_by
from scorewright._counts.ranking import band_starts
from scorewright.card.data import CardData, band_of


class Deciles:
    """The development sample's score deciles, safest first."""

    def __init__(self, card: CardData) -> None:
        scores = card.development.scores
        counts = np.add(scores.goods, scores.bads)
        bounds = [scores.score[start] for start in band_starts(counts, 10)[:0:-1]]
        names = [f"{low:g} to under {high:g}" for high, low in itertools.pairwise(bounds)]
        names = [f"{bounds[0]:g} and up", *names, f"under {bounds[-1]:g}"] if bounds else ["all"]
        self.bands = list(zip(names, [*bounds, -np.inf], strict=True))
        self.expected = self.count(np.array(scores.score), counts)

    def count(self, score: Floats, weight: Floats | None = None) -> Floats:
        return sums_by(band_of(score, self.bands), weight, len(self.bands))
