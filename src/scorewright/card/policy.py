"""What a card does with a score beyond the scale: calibration, grades and cut-offs."""

import itertools
from typing import Annotated, Self

from pydantic import Field, PositiveFloat, model_validator

from scorewright.card.frozen import Frozen

Probability = Annotated[float, Field(ge=0, le=1)]


class Calibration(Frozen):
    """The PD's log-odds are `shift + slope *` those of the scale. The PD is at least `pd_floor`."""

    shift: float = 0.0
    slope: PositiveFloat = 1.0
    pd_floor: Annotated[float, Field(ge=0, lt=1)] = 0.0


class Grade(Frozen):
    """Bounded by score, or on a master scale by PD. The last grade takes all the rest."""

    name: str
    min_score: float | None = None
    max_pd: Probability | None = None
    pd: Probability | None = None  # if None, the mean PD of its development rows


def check_grades(grades: tuple[Grade, ...]) -> tuple[Grade, ...]:
    if len({grade.name for grade in grades}) < len(grades):
        raise ValueError("a grade is listed twice")
    by_score = [-g.min_score for g in grades[:-1] if g.min_score is not None and g.max_pd is None]
    by_pd = [g.max_pd for g in grades[:-1] if g.max_pd is not None and g.min_score is None]
    bounds = by_score or by_pd
    if len(bounds) < len(grades) - 1 or any(a >= b for a, b in itertools.pairwise(bounds)):
        raise ValueError("grades must go from the best to the worst, each with its bound")
    return grades


class Cutoffs(Frozen):
    """A score of `accept` or more is accepted; one of `refer` or more is referred."""

    accept: float
    refer: float | None = None

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        if self.refer is not None and self.refer >= self.accept:
            raise ValueError("`refer` must be below `accept`")
        return self

    def bands(self) -> list[tuple[str, float]]:
        """Each decision with the least score that gets it, best first."""
        refer = [] if self.refer is None else [("refer", self.refer)]
        return [("accept", self.accept), *refer, ("reject", float("-inf"))]
