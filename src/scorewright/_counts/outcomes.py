"""Each row's outcome, weight and account."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from scorewright._arrays import Floats, Ints, Mask, sums_by
from scorewright._counts.kish import Units, Weighting, units_of
from scorewright.errors import InputError, plural


@dataclass(frozen=True)
class Outcomes:
    """Per row: whether it went bad, its weight (None for all 1), and its account, if known."""

    bad: Mask
    weight: Floats | None = None
    groups: Ints | None = None
    weighting: Weighting = "frequency"
    stated_units: Units | None = None

    def __len__(self) -> int:
        return len(self.bad)

    def take(self, rows: Mask | Ints) -> "Outcomes":
        weight, groups = (None if x is None else x[rows] for x in (self.weight, self.groups))
        return replace(self, bad=self.bad[rows], weight=weight, groups=groups)  # type: ignore[arg-type]

    @staticmethod
    def joined(parts: Sequence["Outcomes"]) -> "Outcomes":
        """Parts of one sample, end to end."""
        columns = {name: [getattr(x, name) for x in parts] for name in ("bad", "weight", "groups")}
        known: Any = {name: np.concatenate(x) for name, x in columns.items() if x[0] is not None}
        return replace(parts[0], **known)

    @property
    def weights(self) -> Floats:
        return np.ones(len(self)) if self.weight is None else self.weight

    @cached_property
    def total(self) -> float:
        return float(len(self) if self.weight is None else self.weight.sum())

    @cached_property
    def total_bads(self) -> float:
        return float(self.bad.sum() if self.weight is None else self.weight[self.bad].sum())

    @property
    def independent(self) -> bool:
        """Whether each unit of weight is one independent loan, as plain standard errors assume."""
        return self.groups is None and (self.weighting == "frequency" or self.weight is None)

    @cached_property
    def units(self) -> Units:
        if self.stated_units is not None:
            return self.stated_units
        if self.weighting == "frequency" or self.weight is None:
            return 1.0, 1.0
        return units_of(self.weight[~self.bad], self.weight[self.bad], self.weighting)

    def count(self, codes: Ints, size: int) -> tuple[Floats, Floats]:
        """The goods and the bads that have each code from 0 to `size - 1`."""
        cell = codes.astype(np.min_scalar_type(2 * size)) * np.uint8(2) + self.bad
        both = sums_by(cell, self.weight, 2 * size)
        return both[0::2], both[1::2]

    def require_both(self, where: str = "The sample") -> None:
        if not len(self):
            raise InputError(f"{where} has no rows left.")
        if self.bad.all() or not self.bad.any():
            kind = "bad" if self.bad.all() else "good"
            raise InputError(
                f"{where} has only one class: all {plural(len(self), 'row')} are {kind}. "
                "A scorecard needs both goods and bads."
            )
