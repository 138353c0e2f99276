"""From log-odds to points."""

import math
from collections.abc import Sequence
from typing import Annotated, Literal

from pydantic import Field, FiniteFloat

from scorewright._arrays import Floats
from scorewright._checks import Positive
from scorewright._counts.outcomes import Outcomes
from scorewright._estimator.base import Step
from scorewright.card.data import Baseline, Binned, Characteristic, ScoredBin
from scorewright.card.record import Record
from scorewright.card.scale import Scale

__all__ = ["Scaling"]

STEP = "scaling"


class Scaling(Step):
    """The card's scale, and how its points are laid out.

    Parameters
    ----------
    points, odds, pdo : float
        A score of `points` means good-to-bad `odds`, and `pdo` more points double the odds.
    base_points : {"spread", "apart"}
        Share the intercept's points among the variables, or give them a row of their own.
    rounded : bool
        Whole points.
    population_bad_rate : float, optional
        The true bad rate, if bads were oversampled. The intercept is shifted to match it.
    reasons_against : {"best", "average", "neutral"}
        A variable is a reason for a low score when it earns less than its best bin, than its
        development average, or than a WoE of zero.
    """

    points: FiniteFloat = 600.0
    odds: Positive = 50.0
    pdo: Positive = 20.0
    base_points: Literal["spread", "apart"] = "spread"
    rounded: bool = True
    population_bad_rate: Annotated[float, Field(gt=0, lt=1)] | None = None
    reasons_against: Baseline = "best"


def scale_of(scaling: Scaling) -> Scale:
    return Scale(points=scaling.points, odds=scaling.odds, pdo=scaling.pdo)


def corrected_intercept(
    scaling: Scaling, intercept: float, outcomes: Outcomes, record: Record
) -> float:
    if (rate := scaling.population_bad_rate) is None:
        return intercept
    sampled = outcomes.total_bads / outcomes.total
    shift = math.log(rate / (1 - rate)) - math.log(sampled / (1 - sampled))
    reason = f"intercept moved by {shift:+.4f}, from a bad rate of {sampled:.2%} to {rate:.2%}"
    record.add(STEP, None, "treated", reason, shift)
    return intercept + shift


def allot_points(
    scaling: Scaling,
    variables: Sequence[Binned],
    coefficients: Sequence[float],
    adjustments: Sequence[Floats],
    intercept: float,
) -> tuple[int | float, tuple[Characteristic, ...]]:
    """The base points that stand apart, and the variables with their points."""
    scale = scale_of(scaling)
    base = scale.offset - scale.factor * intercept
    spread = scaling.base_points == "spread" and len(variables) > 0
    share = base / len(variables) if spread else 0.0

    def with_points(variable: Binned, coefficient: float, adjustment: Floats) -> Characteristic:
        points = share - scale.factor * (coefficient * variable.column("woe") + adjustment)
        bins = tuple(
            ScoredBin(**dict(entry), adjustment=added, points=_rounded(scaling, earned))
            for entry, added, earned in zip(variable.bins, adjustment, points, strict=True)
        )
        fields = dict(variable) | {"bins": bins, "neutral_points": _rounded(scaling, share)}
        return Characteristic(**fields, coefficient=coefficient)

    scored = tuple(map(with_points, variables, coefficients, adjustments))
    return _rounded(scaling, 0.0 if spread else base), scored


def _rounded(scaling: Scaling, points: float) -> int | float:
    # Multiples of a power of two add up exactly, in whatever order an engine adds them.
    return math.floor(points + 0.5) if scaling.rounded else round(float(points) * 2**32) / 2**32
