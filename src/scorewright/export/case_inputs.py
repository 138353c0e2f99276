"""Values worth trying in a card's input columns."""

import itertools
from decimal import Decimal
from typing import Any

import numpy as np
import pandas as pd

from scorewright.card.data import CardData, Characteristic
from scorewright.card.derived import input_columns, needed, readings
from scorewright.card.expressions import parse
from scorewright.card.nodes import Node, compared_with
from scorewright.card.parts import definitions, slots
from scorewright.card.rules import NumericRule
from scorewright.card.scoring import assign_bins
from scorewright.tables.dates import as_dates
from scorewright.tables.labels import as_written
from scorewright.tables.numbers import read_number

Row = dict[str, Any]  # a date is a number of days, until the rows are written

_LADDER = [-100, -1, *range(13), *(m * 10.0**e for e in range(-2, 7) for m in (1, 2, 5))]


class Inputs:
    """Values worth trying in each input column, and what the card makes of them."""

    def __init__(self, card: CardData) -> None:
        self.derived = definitions(card)
        ways = readings(definition.expression for definition in self.derived)
        self.kinds = {str(x.value): x.kind for x in sorted(ways, key=lambda x: x.kind != "text")}
        direct = (x.variable for x in slots(card) if isinstance(x.variable.rule, NumericRule))
        self.kinds |= {c.name: "number" for c in direct}

    def candidates(self, name: str, variable: Characteristic) -> list[Any]:
        """From the constants in a derived variable's expressions, and its own cuts or labels."""
        derived = needed([variable.name], self.derived)
        nodes = [node for x in derived for node in parse(x.expression).walk()]
        if self.kinds[name] == "date":
            return [None, *_days(nodes)]
        named = [x.value for x in nodes if x.operation != "column" and x.value is not None]
        named += telling_values(variable)
        if self.kinds[name] == "number":
            numbers = [read_number(str(x), ".") for x in named]
            return [None, *_LADDER, *numbers, *_around_limits(name, nodes)]
        return [None, "other", *_texts(nodes, named)]

    def frame(self, rows: list[Row], columns: list[str]) -> pd.DataFrame:
        frame = pd.DataFrame(rows, columns=columns, dtype=object)
        for name in columns:
            if (kind := self.kinds.get(name)) == "date":
                dates = pd.Series(as_dates(frame[name].to_numpy(float)).astype("datetime64[s]"))
                frame[name] = dates.dt.strftime("%Y-%m-%d")
            frame[name] = frame[name].astype(float if kind == "number" else "string")
        return frame

    def bins(self, variable: Characteristic, rows: list[Row]) -> np.ndarray:
        """-1 for a row with no score."""
        frame = self.frame(rows, input_columns([variable.name], self.derived))
        binned = assign_bins(frame, [variable], self.derived)
        return np.where(binned.failed, -1, binned.codes[0].astype(int))

    def scorable(self, variable: Characteristic, rows: list[Row]) -> list[Row]:
        return list(itertools.compress(rows, self.bins(variable, rows) >= 0))


def _around_limits(name: str, nodes: list[Node]) -> list[float]:
    """On either side of each constant that the column is compared with."""
    limits = [x for node in nodes for x in compared_with(node, name) or ()]
    return [_beside(x, side) for x in limits if isinstance(x, float) for side in (-1, 0, 1)]


def _days(nodes: list[Node]) -> list[float]:
    """Ever further back from 2024, and on either side of each date that is named."""
    named = [x.value for x in nodes if (x.operation, x.kind) == ("constant", "date") and x.value]
    near = [np.datetime64(str(x)).astype(float) + step for x in named for step in (-1, 0, 1)]
    return [20_000.0 - int(1.1**i) for i in range(108)] + near


def _texts(nodes: list[Node], named: list[Any]) -> list[str]:
    """Each as it is, as a pattern of LIKE filled in, and moved to where a SUBSTR starts."""
    texts = list(map(as_written, named))
    texts += [text.replace("%", "").replace("_", "x") for text in texts]
    starts = {int(x.operands[1].value or 1) for x in nodes if x.operation == "substring"}
    return ["x" * (at - 1) + text for at in sorted({1, *starts}) for text in dict.fromkeys(texts)]


def telling_values(variable: Characteristic) -> list[Any]:
    """Each label, or each code and both sides of each cut and limit."""
    if not isinstance(rule := variable.rule, NumericRule):
        return list(rule.lookup().exact)
    edges = [*rule.cuts, *(x for _, x in rule.limits())]
    sides = [_beside(x, side) for x in edges for side in (-1, 0, 1)]
    return [*(sides or [1.0]), *rule.special]


def _beside(value: float, side: int) -> float:
    """One away in the twelfth digit, which a spreadsheet or a wide decimal still holds."""
    exact = Decimal(repr(value))
    return float(exact + side * Decimal(1).scaleb(max(exact.adjusted(), 0) - 11))
