"""A sample as a card sees it: goods and bads per score and per bin.

Batches add up, and a cluster can aggregate the same counts, so all of them take one path.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from scorewright._arrays import Floats, Ints, Mask, sums_by
from scorewright._counts.kish import Units, kish_unit
from scorewright._counts.ranking import Ranking
from scorewright.card.data import CardData


@dataclass(frozen=True)
class CardCounts:
    scores: Ranking
    bins: Sequence[Floats]  # per variable, a row of goods and a row of bads
    rows: Floats  # goods and bads, unweighted
    squares: Floats  # the sums of their squared weights

    @classmethod
    def of_rows(
        cls, card: CardData, score: Floats, codes: Sequence[Ints], bad: Mask, weight: Floats
    ) -> "CardCounts":
        """Where outcomes are not known, all rows count as good."""
        side = bad.astype(np.intp)
        bins = [
            sums_by(column + side * len(c.bins), weight, 2 * len(c.bins)).reshape(2, -1)
            for c, column in zip(card.characteristics, codes, strict=True)
        ]
        scores = Ranking.of_rows(
            bad, score if card.whole_points else card.scale.stepped(score), weight
        )
        return cls(scores, bins, sums_by(side, None, 2), sums_by(side, weight**2, 2))

    def __add__(self, other: "CardCounts") -> "CardCounts":
        bins = [ours + theirs for ours, theirs in zip(self.bins, other.bins, strict=True)]
        return CardCounts(
            self.scores + other.scores, bins, self.rows + other.rows, self.squares + other.squares
        )

    def units(self, weighting: str) -> Units:
        goods = kish_unit(self.scores.goods.sum(), self.squares[0], weighting)
        return goods, kish_unit(self.scores.bads.sum(), self.squares[1], weighting)

    def size(self, weighting: str) -> float:
        """How many real loans the whole sample is worth."""
        total = float(self.scores.counts.sum())
        return total / kish_unit(total, self.squares.sum(), weighting)


def development_scores(card: CardData, *, booked: bool = False) -> Ranking:
    """`booked` leaves out any inferred rejects, to compare with loans that have outcomes."""
    accepts = card.development.accepts
    scores = accepts.scores if booked and accepts else card.development.scores
    return Ranking(*map(np.array, (scores.score, scores.goods, scores.bads)))


def development_bins(card: CardData, *, booked: bool) -> list[Floats]:
    """Per variable, a row of goods and a row of bads."""
    if booked and (accepts := card.development.accepts):
        return [np.array(both) for both in zip(accepts.goods, accepts.bads, strict=True)]
    return [np.array([c.column("goods"), c.column("bads")]) for c in card.characteristics]
