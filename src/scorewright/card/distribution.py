"""A batch's scores against those of development. It needs nothing but NumPy, as scoring does."""

import itertools

import numpy as np

from scorewright._arrays import Floats, sums_by
from scorewright._counts.ranking import Ranking
from scorewright.card.data import CardData, band_of
from scorewright.card.reference import reference


class Deciles:
    """The population's score deciles in development, safest first."""

    def __init__(self, card: CardData, sample: Ranking | None = None) -> None:
        """A card that was typed in takes the deciles of `sample`."""
        scores = reference(card, "population").scores if card.is_counted or not sample else sample
        self.bands = deciles_of(scores)
        self.expected = self.count(scores.score, scores.counts)

    def count(self, score: Floats, weight: Floats | None = None) -> Floats:
        return sums_by(band_of(score, self.bands), weight, len(self.bands))


def deciles_of(scores: Ranking) -> list[tuple[str, float]]:
    bounds = scores.score[scores.band_starts(10)[:0:-1]].tolist()
    return list(zip(_names(bounds, scores.sign), [*bounds, -scores.sign * np.inf], strict=True))


def _names(bounds: list[float], sign: int) -> list[str]:
    if not bounds:
        return ["all"]
    if sign > 0:
        middle = (f"{low:g} to under {high:g}" for high, low in itertools.pairwise(bounds))
        return [f"{bounds[0]:g} and up", *middle, f"under {bounds[-1]:g}"]
    middle = (f"over {low:g} to {high:g}" for low, high in itertools.pairwise(bounds))
    return [f"up to {bounds[0]:g}", *middle, f"over {bounds[-1]:g}"]
