"""The regression's columns, held as small bin codes and a table of values per column.

Floats exist only one block of rows at a time, so a fit needs a byte per cell, not eight.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TypeVar

import numpy as np

from scorewright._arrays import Floats, Ints, Mask
from scorewright._counts.outcomes import Outcomes
from scorewright._threads import each

Result = TypeVar("Result")

_BLOCK_CELLS = 1 << 19


@dataclass(frozen=True)
class Column:
    name: str
    codes: Ints
    values: Floats  # per code, as are the goods and the bads
    goods: Floats
    bads: Floats
    searched: float = 0  # degrees of freedom that finding the bins used, beyond their number
    effect: float = 1  # the design effect on tests between its bins
    freedom: float = 1  # how many parameters its values are worth, the search included

    @classmethod
    def counted(cls, name: str, codes: Ints, values: Floats, outcomes: Outcomes) -> "Column":
        return cls(name, codes, values, *outcomes.count(codes, len(values)))

    def among(self, rows: Mask, outcomes: Outcomes) -> "Column":
        """For some of the rows, whose outcomes are given."""
        counted = Column.counted(self.name, self.codes[rows], self.values, outcomes)
        return replace(counted, searched=self.searched, effect=self.effect, freedom=self.freedom)

    @cached_property
    def counts(self) -> Floats:
        return self.goods + self.bads

    @cached_property
    def mean(self) -> float:
        return float(np.average(self.values, weights=self.counts))

    @cached_property
    def is_constant(self) -> bool:
        return bool(np.ptp(self.values[self.counts > 0]) < 1e-12)

    @cached_property
    def separating_ends(self) -> tuple[float, float] | None:
        """If no good lies on the bads' side of any bad: the bads' far end and the goods'.

        Such a column has no finite coefficient. Half a good at the first value and half a bad at
        the second give it one, just as half a loan mends the WoE of a bin with no goods.
        """
        goods, bads = self.values[self.goods > 0], self.values[self.bads > 0]
        if self.is_constant or bads.max() > goods.min():
            return None
        return float(bads.min()), float(goods.max())

    def centred(self) -> "Column":
        return replace(self, values=self.values - self.mean)

    def ranked(self) -> "Column":
        """With each value replaced by its weighted mid-rank."""
        _, level = np.unique(self.values, return_inverse=True)
        counts = np.bincount(level, self.counts)
        return replace(self, values=((np.cumsum(counts) - counts / 2) / counts.sum())[level])


@dataclass(frozen=True)
class DesignMatrix:
    columns: Sequence[Column]
    outcomes: Outcomes

    @cached_property
    def names(self) -> list[str]:
        return [column.name for column in self.columns]

    def __getitem__(self, name: str) -> Column:
        return self.columns[self.names.index(name)]

    def only(self, names: Sequence[str]) -> "DesignMatrix":
        return DesignMatrix([self[name] for name in names], self.outcomes)

    def blocks(self, work: Callable[[Floats, slice], Result]) -> list[Result]:
        """Call `work` on each block: a row of ones, then one row per column; and its slice."""
        n_rows = len(self.outcomes)
        size = max(4096, _BLOCK_CELLS // (len(self.columns) + 1))

        def one(start: int) -> Result:
            rows = slice(start, min(start + size, n_rows))
            block = np.empty((len(self.columns) + 1, rows.stop - start))
            block[0] = 1
            for out, column in zip(block[1:], self.columns, strict=True):
                column.values.take(column.codes[rows], out=out, mode="clip")
            return work(block, rows)

        return each(one, range(0, n_rows, size), rows=n_rows)

    def gram(self, weight: Floats | None) -> Floats:
        def work(block: Floats, rows: slice) -> Floats:
            if weight is not None:
                block *= np.sqrt(weight[rows])
            return block @ block.T

        return np.asarray(sum(self.blocks(work)))

    def linear(self, beta: Floats) -> Floats:
        return np.concatenate(self.blocks(lambda block, _: beta @ block))

    def correlation(self) -> Floats:
        """Pearson's, weighted. A constant column is uncorrelated with the rest."""
        centred = DesignMatrix([column.centred() for column in self.columns], self.outcomes)
        covariance = centred.gram(self.outcomes.weight)[1:, 1:]
        constant = [column.is_constant for column in self.columns]
        spread = np.where(constant, np.inf, np.sqrt(np.diag(covariance)))
        correlation = np.clip(covariance / np.outer(spread, spread), -1, 1)
        np.fill_diagonal(correlation, 1)
        return correlation


def variance_inflation(correlation: Floats) -> Floats:
    """Each column's VIF; about 1e12 where it is a combination of the others."""
    return np.diag(np.linalg.inv(correlation + 1e-12 * np.eye(len(correlation))))
