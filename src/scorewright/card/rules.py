"""Bin rules: the only code that assigns values to bins.

Bins are numbered in the table's order: intervals or groups, special codes, missing (unless it
joins another bin), and for categories a last bin for labels that development never saw.
"""

import itertools
import math
from dataclasses import dataclass
from functools import lru_cache
from typing import Annotated, Literal, Self, TypeAlias

import numpy as np
import pandas as pd
from pydantic import Field, NonNegativeInt, PlainSerializer, model_validator

from scorewright._arrays import Floats, Ints, Mask, outside
from scorewright.card.frozen import Frozen
from scorewright.tables import cells
from scorewright.tables.labels import LabelLookup, means_missing
from scorewright.tables.numbers import format_number

ValidRange: TypeAlias = tuple[float | None, float | None]
BinKind: TypeAlias = Literal["interval", "group", "special", "missing", "unseen"]

# JSON has no infinity, so such a code is stored as text.
Code: TypeAlias = Annotated[
    float,
    Field(allow_inf_nan=True, ge=-math.inf),
    PlainSerializer(lambda code: code if math.isfinite(code) else str(code), when_used="json"),
]

# Rows compared with all cuts in one go, few enough to stay in the processor's cache.
_BLOCK = 1 << 16


@dataclass(frozen=True)
class Assignment:
    codes: Ints
    unreadable: Mask | None = None  # rows whose code means nothing
    excel_errors: int = 0


class _Rule(Frozen):
    missing_joins: NonNegativeInt | None = None

    @property
    def n_ordinary(self) -> int:
        raise NotImplementedError

    def _own_labels(self) -> list[str]:
        """Labels of the ordinary and the special bins."""
        raise NotImplementedError

    def kinds(self) -> list[BinKind]:
        raise NotImplementedError

    def _kinds_up_to_missing(self, ordinary: BinKind, n_special: int) -> list[BinKind]:
        kinds: list[BinKind] = [ordinary] * self.n_ordinary
        kinds += ["special"] * n_special
        return [*kinds, "missing"] if self.missing_joins is None else kinds

    @property
    def n_bins(self) -> int:
        return len(self.kinds())

    @property
    def missing_bin(self) -> int:
        return self.kinds().index("missing") if self.missing_joins is None else self.missing_joins

    def labels(self) -> list[str]:
        labels = self._own_labels()
        if self.missing_joins is not None:
            labels[self.missing_joins] += " or missing"
        return labels + [kind.capitalize() for kind in self.kinds()[len(labels) :]]

    def _code_type(self) -> np.dtype[np.unsignedinteger]:
        return np.min_scalar_type(self.n_bins)

    @model_validator(mode="after")
    def _joins_a_bin(self) -> Self:
        if self.missing_joins is not None and self.missing_joins >= len(self._own_labels()):
            raise ValueError("missing joins a bin that does not exist")
        return self


class NumericRule(_Rule):
    type: Literal["numeric"] = "numeric"
    cuts: tuple[float, ...]
    special: tuple[Code, ...] = ()
    valid: ValidRange = (None, None)

    @model_validator(mode="after")
    def _unambiguous(self) -> Self:
        if any(low >= high for low, high in itertools.pairwise(self.cuts)):
            raise ValueError("cuts must rise")
        if len(set(self.special)) < len(self.special):
            raise ValueError("a special code is listed twice")
        return self

    @property
    def n_ordinary(self) -> int:
        return len(self.cuts) + 1

    def kinds(self) -> list[BinKind]:
        return self._kinds_up_to_missing("interval", len(self.special))

    def _own_labels(self) -> list[str]:
        edges = ["-inf", *map(format_number, self.cuts), "inf"]
        intervals = [f"[{low}, {high})" for low, high in itertools.pairwise(edges)]
        return intervals + [f"Special {format_number(code)}" for code in self.special]

    def limits(self) -> list[tuple[str, float]]:
        """The comparisons that put a value outside the valid range."""
        return [(sign, x) for sign, x in zip("<>", self.valid, strict=True) if x is not None]

    def assign(self, column: pd.Series) -> Assignment:
        values, unreadable = cells.read_numbers(column)
        return Assignment(self.codes(values), unreadable, cells.excel_errors(column))

    def codes(self, values: Floats) -> Ints:
        codes = np.zeros(len(values), dtype=self._code_type())
        missing_bin = codes.dtype.type(self.missing_bin)
        for start in range(0, len(values), _BLOCK):
            block, out = values[start : start + _BLOCK], codes[start : start + _BLOCK]
            for cut in self.cuts:
                out += (block >= cut).view(np.uint8)
            # NaN passed no cut, so its code is still 0.
            out += np.isnan(block).view(np.uint8) * missing_bin
            if self.valid != (None, None):
                out[outside(block, self.valid)] = missing_bin
            for position, code in enumerate(self.special, self.n_ordinary):
                out[block == code] = position
        return codes


class CategoryRule(_Rule):
    type: Literal["nominal", "ordinal"]
    groups: tuple[Annotated[tuple[str, ...], Field(min_length=1)], ...]
    special: tuple[str, ...] = ()
    case_sensitive: bool = False

    @model_validator(mode="after")
    def _unambiguous(self) -> Self:
        labels = [*itertools.chain(*self.groups), *self.special]
        if len(set(labels)) < len(labels):
            raise ValueError("a category is listed twice")
        return self

    @property
    def n_ordinary(self) -> int:
        return len(self.groups)

    def kinds(self) -> list[BinKind]:
        return [*self._kinds_up_to_missing("group", len(self.special)), "unseen"]

    def _own_labels(self) -> list[str]:
        groups = [", ".join(map(_shown, group)) for group in self.groups]
        return groups + [f"Special {_shown(code)}" for code in self.special]

    def lookup(self) -> "LabelLookup":
        return _lookup(self.groups + tuple((code,) for code in self.special), self.case_sensitive)

    def assign(self, column: pd.Series) -> Assignment:
        labels = cells.as_labels(column)
        return Assignment(self.codes(labels), None, cells.excel_errors(column, labels))

    def codes(self, labels: cells.Labels) -> Ints:
        lookup, missing_bin, unseen_bin = self.lookup(), self.missing_bin, self.n_bins - 1
        bins = [
            lookup.find(name, missing_bin if means_missing(name) else unseen_bin)
            for name in labels.names
        ]
        return np.array([*bins, missing_bin], dtype=self._code_type()).take(
            labels.codes, mode="wrap"
        )


Rule: TypeAlias = Annotated[NumericRule | CategoryRule, Field(discriminator="type")]


_lookup = lru_cache(maxsize=256)(LabelLookup)


def _shown(label: str) -> str:
    """Quote a label that could be taken for two labels, or for one of the table's own words."""
    plain = label == label.strip() and label.isprintable() and "," not in label
    return label if plain and label not in ("Missing", "Unseen") else repr(label)
