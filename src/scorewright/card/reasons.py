"""Why a score is poor: how far each bin falls short of a baseline, and under which code."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from scorewright._arrays import Floats, Ints
from scorewright.card.data import CardData
from scorewright.card.reference import reference
from scorewright.errors import InputError

# Just above the cut-off: within a quarter of the PDO, or as far as it takes to find so many loans.
_NEAR, _FEWEST_NEAR = 0.25, 50
_UNITS_PER_PDO = 2e10


@dataclass(frozen=True)
class Shortfalls:
    """They are whole numbers of a tiny unit, so every engine adds and compares them alike."""

    codes: list[str]  # in the card's order, which breaks ties
    texts: list[str] | None  # None if the card has no sentences
    amounts: list[Floats]  # per variable and bin; negative above the baseline
    under: list[Ints]  # per variable and bin, the position of its code

    @classmethod
    def of(cls, card: CardData) -> "Shortfalls":
        by_bin = codes_by_bin(card)
        codes = list(dict.fromkeys(code for own in by_bin for code in own))
        texts = {reason.code: reason.text for reason in card.reasons}
        unit = card.scale.sign * card.scale.pdo / _UNITS_PER_PDO
        pairs = zip(baselines(card), card.characteristics, strict=True)
        return cls(
            codes,
            [texts.get(code, code) for code in codes] if texts else None,
            [np.round((baseline - c.column("points")) / unit) for baseline, c in pairs],
            [np.array([codes.index(code) for code in own]) for own in by_bin],
        )

    def columns(self, rank: int) -> dict[str, list[str]]:
        """The output columns of one reason, each with what it says for each code."""
        text = {} if self.texts is None else {f"reason_{rank}_text": self.texts}
        return {f"reason_{rank}": self.codes} | text

    def parts(self) -> list[tuple[int, int, Floats]]:
        """A code, a variable, and what each of its bins adds to that code."""
        return [
            (code, variable, np.where(under == code, amounts, 0.0))
            for variable, (amounts, under) in enumerate(zip(self.amounts, self.under, strict=True))
            for code in np.unique(under).tolist()
        ]

    def ranked(self, bins: Sequence[Ints], rows: int, count: int) -> list[Ints]:
        """Each row's codes by falling shortfall; past the last code when there is none left."""
        sums = np.zeros((rows, len(self.codes) + 1))
        for code, variable, amounts in self.parts():
            sums[:, code] += amounts[bins[variable]]
        ranked = []
        for _ in range(count):
            sums[:, -1] = 0.5
            ranked.append(worst := sums.argmax(axis=1))
            sums[np.arange(rows), worst] = 0
        return ranked


def codes_by_bin(card: CardData) -> list[list[str]]:
    """A variable that has no code goes by its name."""
    of_variable = {name: reason.code for reason in card.reasons for name in reason.variables}
    of_bin = {place: reason.code for reason in card.reasons for place in reason.bins}
    return [
        [of_bin.get((c.name, at), of_variable.get(c.name, c.name)) for at in range(len(c.bins))]
        for c in card.characteristics
    ]


def baselines(card: CardData) -> list[float]:
    """Per variable, the points that it must fall short of to be a reason."""
    variables, sign = card.characteristics, card.scale.sign
    if card.reasons_against == "neutral":
        return [c.neutral_points for c in variables]
    if card.reasons_against == "best":
        return [sign * float((sign * c.column("points"))[~c.fallbacks].max()) for c in variables]
    if card.reasons_against == "cutoff":
        return _at_the_cutoff(card)
    # A format-1 card averaged over its sample, and must give the reasons that it always gave.
    everyone = [x.sum(axis=0) for x in reference(card, "population").bins]
    mixes = [c.counts for c in variables] if card.design.recovered else everyone
    pairs = zip(variables, mixes, strict=True)
    return [round(float(np.average(c.column("points"), weights=mix)), 9) for c, mix in pairs]


def _at_the_cutoff(card: CardData) -> list[float]:
    if card.cutoffs is None:
        raise InputError(
            'With reasons_against="cutoff", reasons need a cut-off. Set one under [strategy], or '
            "with `with_cutoffs`."
        )
    everyone = reference(card, "population")
    scores = everyone.scores
    above = scores.safety - scores.sign * card.cutoffs.accept
    loans = scores.counts * everyone.size / scores.counts.sum()
    # Upward from the cut-off, and only if too few are there, downward.
    order = np.lexsort((np.abs(above), above < 0))
    needed = order[np.cumsum(loans[order]) - loans[order] < _FEWEST_NEAR * (1 - 1e-9)]
    near = np.union1d(needed, np.flatnonzero((above >= 0) & (above <= _NEAR * card.scale.pdo)))
    means = (np.take(own, near) for own in card.development.points_by_score)
    return [round(float(np.average(x, weights=scores.counts[near])), 9) for x in means]
