"""A parsed expression: a small typed tree."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal, TypeAlias

from scorewright.tables.dates import DateOrder

Kind: TypeAlias = Literal["number", "truth", "text", "date"]


@dataclass(frozen=True)
class Node:
    operation: str
    kind: Kind
    operands: tuple["Node", ...] = ()
    value: float | str | None = None  # of a constant; the name, of a column; the pattern, of LIKE
    order: DateOrder | None = None  # of a column of dates

    def walk(self) -> Iterator["Node"]:
        yield self
        for operand in self.operands:
            yield from operand.walk()

    @property
    def columns(self) -> list[str]:
        return list(dict.fromkeys(str(n.value) for n in self.walk() if n.operation == "column"))


def number(value: float) -> Node:
    return Node("constant", "number", value=float(value))
