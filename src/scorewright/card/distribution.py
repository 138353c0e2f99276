"""A batch's scores against those of development. It needs nothing but NumPy, as scoring does."""

import itertools

import numpy as np

from scorewright._arrays import Floats, sums_by
from scorewright.card.data import CardData, band_of
from scorewright.card.reference import reference


class Deciles:
    """The population's score deciles in development, safest first."""

    def __init__(self, card: CardData) -> None:
        scores = reference(card, "population").scores
        bounds = scores.score[scores.band_starts(10)[:0:-1]].tolist()
        names = [f"{low:g} to under {high:g}" for high, low in itertools.pairwise(bounds)]
        names = [f"{bounds[0]:g} and up", *names, f"under {bounds[-1]:g}"] if bounds else ["all"]
        self.bands = list(zip(names, [*bounds, -np.inf], strict=True))
        self.expected = self.count(scores.score, scores.counts)

    def count(self, score: Floats, weight: Floats | None = None) -> Floats:
        return sums_by(band_of(score, self.bands), weight, len(self.bands))
