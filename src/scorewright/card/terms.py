"""A card on its way from log-odds to points."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from scorewright._arrays import Floats
from scorewright.card.data import Binned, Characteristic
from scorewright.card.scale import Scale


@dataclass(frozen=True)
class Terms:
    """In log-odds of bad."""

    variables: Sequence[Binned]
    intercept: float
    coefficients: Sequence[float]
    adjustments: Sequence[Floats]

    @property
    def effects(self) -> list[Floats]:
        parts = zip(self.variables, self.coefficients, self.adjustments, strict=True)
        return [beta * variable.column("woe") + added for variable, beta, added in parts]

    def times(self, shares: Floats) -> "Terms":
        return replace(
            self,
            coefficients=(shares * self.coefficients).round(10).tolist(),
            adjustments=[(a * x).round(10) for a, x in zip(shares, self.adjustments, strict=True)],
        )

    def scorable(self, by_bin: Sequence[Floats | Sequence[float]]) -> list[Floats]:
        """Each variable's figures, without those of bins that are refused."""
        return [np.asarray(x)[~v.refused] for v, x in zip(self.variables, by_bin, strict=True)]


@dataclass(frozen=True)
class Points:
    base: float
    bins: Sequence[Sequence[float]]
    neutral: Sequence[float]  # per variable, what a WoE of 0 earns


@dataclass(frozen=True)
class Layout:
    scale: Scale
    intercept: float
    base_points: float
    characteristics: tuple[Characteristic, ...]
