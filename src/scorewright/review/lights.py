"""Traffic lights, from one table of thresholds."""

from dataclasses import dataclass, fields
from typing import Literal, TypeAlias

from scorewright.errors import InputError

Colour: TypeAlias = Literal["green", "amber", "red"]
Kind: TypeAlias = Literal["gini", "pd_level", "pd_fit", "score_psi", "variable_psi"]
COLOURS: tuple[Colour, ...] = ("green", "amber", "red")


@dataclass(frozen=True, kw_only=True)
class Thresholds:
    """Where each kind of light turns amber, and where red.

    Parameters
    ----------
    psi : (float, float)
    gini_drop : (float, float)
        Below the development Gini; 0.05 is five points.
    confidence : (float, float)
        Of the statistical tests.
    """

    psi: tuple[float, float] = (0.10, 0.25)
    gini_drop: tuple[float, float] = (0.05, 0.10)
    confidence: tuple[float, float] = (0.95, 0.99)

    def __post_init__(self) -> None:
        for field in fields(self):
            limits = getattr(self, field.name)
            most = 1 if field.name == "confidence" else float("inf")
            if (
                not isinstance(limits, tuple | list)
                or len(limits) != 2
                or not 0 < limits[0] <= limits[1] <= most
            ):
                raise InputError(f"The thresholds for `{field.name}` must be [amber, red], rising.")


def colour(value: float, limits: tuple[float, float]) -> Colour:
    return COLOURS[sum(value >= limit for limit in limits)]


@dataclass(frozen=True)
class Light:
    check: str
    value: float
    light: Colour
    finding: str  # a plain sentence
    kind: Kind
    period: str | None = None  # if it is of one period only


def worst_first(lights: list[Light]) -> list[Light]:
    return sorted(lights, key=lambda light: -COLOURS.index(light.light))
