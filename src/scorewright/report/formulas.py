"""Bin rules and expressions as spreadsheet formulas. An empty text stands for missing.

Users' text is never part of a formula: it goes into a cell, and the formula refers to the cell.
"""

import datetime as dt
from collections.abc import Iterable
from typing import Any

from scorewright.card.expressions import Node
from scorewright.card.rules import CategoryRule, NumericRule
from scorewright.export.spellings import Spellings, matches
from scorewright.tables.numbers import MISSING_NUMBER, MISSING_TEXT, format_number

_EPOCH = dt.date(1899, 12, 30)
# Each with its operands {0} and {1}, which are not missing.
_OPERATIONS = {
    "add": "{0}+{1}", "subtract": "{0}-{1}", "multiply": "{0}*{1}", "negate": "-{0}",
    "divide": 'IF({1}=0,"",{0}/{1})', "abs": "ABS({0})", "exp": "EXP({0})", "count": "{0}",
    "remainder": 'IF({1}=0,"",SIGN({0})*MOD(ABS({0}),ABS({1})))', "not": "1-{0}",
    "power": 'IF({1}=0,1,IFERROR(POWER({0},{1}),""))', "ln": 'IF({0}>0,LN({0}),"")',
    "sqrt": 'IF({0}>=0,SQRT({0}),"")', "floor": "INT({0})", "ceil": "-INT(-{0})",
    **{sign: f"IF({{0}}{sign}{{1}},1,0)" for sign in ("=", "<>", "<", "<=", ">", ">=")},
}  # fmt: skip


class Working:
    """A sheet with one step or one label per row."""

    def __init__(self, sheet: Any) -> None:
        self._sheet, self._row = sheet, 1
        self.cells: dict[str, str] = {}  # the cell of each input and derived variable
        self._no_text = self._listed((text, 1) for text in sorted(MISSING_TEXT))
        self._no_number = self._listed((text, 1) for text in sorted(MISSING_NUMBER))

    def step(self, formula: str) -> str:
        self._row += 1
        self._sheet.write_formula(self._row - 1, 0, f"={formula}", None, "")
        return f"Working!$A${self._row}"

    def put(self, *values: str | float) -> tuple[str, str]:
        """The first and the last cell of some constants."""
        first = self._row + 1
        for value in values:
            self._row += 1
            write = self._sheet.write_string if isinstance(value, str) else self._sheet.write_number
            write(self._row - 1, 0, value)
        return f"Working!$A${first}", f"$A${self._row}"

    def _listed(self, pairs: Iterable[tuple[str, int]]) -> str:
        """A formula, with {} for a text, that gives the number paired with it, or else 0."""
        texts, numbers = zip(*pairs, strict=True)
        ranges = (":".join(self.put(*column)) for column in (texts, numbers))
        # MATCH would ignore case and read * and ? as wildcards.
        return "SUMPRODUCT(MAX(EXACT({},{{}})*{}))".format(*ranges)

    def _number(self, cell: str) -> str:
        missing = self._no_number.format(f"LOWER(TRIM({cell}))")
        return self.step(
            f'IF(ISNUMBER({cell}),{cell},IF({missing}>0,"",IF(ISLOGICAL({cell}),{cell}*1,NA())))'
        )

    def interval(self, cell: str, rule: NumericRule) -> str:
        """The cell with the number of the bin, counted from 1."""
        value, missing = self._number(cell), rule.missing_bin + 1
        formula = (
            f"1+SUMPRODUCT(--({value}>={':'.join(self.put(*rule.cuts))}))" if rule.cuts else "1"
        )
        tests = [
            (f"={format_number(x)}", code)
            for code, x in enumerate(rule.special, rule.n_ordinary + 1)
        ]
        tests += [(sign + format_number(x), missing) for sign, x in rule.limits()]
        for test, code in reversed([('=""', missing), *tests]):
            formula = self.step(f"IF({value}{test},{code},{formula})")
        return formula

    def group(self, cell: str, rule: CategoryRule) -> str:
        exact, loose = matches(rule)
        lowered = [
            (_trimmed(text), code + 1)
            for code, spellings in loose.items()
            for text in spellings.texts()
        ]
        key = f"LOWER(TRIM({cell}))"
        tries = [
            self._listed((x, code + 1) for x, code in exact.items()).format(form)
            for form in (f'{cell}&""', f"TRIM({cell})")
            if exact
        ]
        tries += [self._listed(lowered).format(key)] if lowered else []
        formula = f"IF({self._no_text.format(key)}>0,{rule.missing_bin + 1},{rule.n_bins})"
        for found in map(self.step, reversed(tries)):
            formula = f"IF({found}>0,{found},{formula})"
        return self.step(formula)

    def expression(self, node: Node) -> str:
        if node.operation == "constant":
            if node.kind == "date" and node.value is not None:
                return self.put((dt.date.fromisoformat(str(node.value)) - _EPOCH).days)[0]
            return self.step('""') if node.value is None else self.put(node.value)[0]
        if node.operation == "column":
            cell = self.cells[str(node.value)]
            if node.kind == "text":
                missing = self._no_text.format(f"LOWER(TRIM({cell}))")
                return self.step(f'IF({missing}>0,"",{cell}&"")')
            if node.kind == "number":
                return self._number(cell)
            return self.step(f'IF({cell}="","",INT({cell}))')
        return self.step(self._formula(node, list(map(self.expression, node.operands))))

    def _formula(self, node: Node, cells: list[str]) -> str:
        operation = node.operation
        if operation == "is null":
            return f'IF({cells[0]}="",1,0)'
        if operation in ("case", "coalesce"):
            stride = 2 if operation == "case" else 1  # COALESCE tests the value itself
            pairs = zip(cells[:-1:stride], cells[stride - 1 : -1 : stride], strict=True)
            result, holds = cells[-1], "=1" if operation == "case" else '<>""'
            for test, value in reversed(list(pairs)):
                result = self.step(f"IF({test}{holds},{value},{result})")
            return result
        if operation in ("least", "greatest"):
            listed = ",".join(cells)
            return f'IF(COUNT({listed})=0,"",{"MIN" if operation == "least" else "MAX"}({listed}))'
        if operation in ("and", "or"):
            return _logic(cells, decisive=int(operation == "or"))
        if operation == "in" or node.operands[0].kind == "text":
            tests = [
                self.step(self._equal(cells[0], *pair))
                for pair in zip(node.operands[1:], cells[1:], strict=True)
            ]
            same = self.step(_logic(tests, decisive=1))
            return _unless_missing([same], f"1-{same}") if operation == "<>" else same
        return _unless_missing(cells, _OPERATIONS[operation].format(*cells))

    def _equal(self, cell: str, node: Node, other: str) -> str:
        if node.kind != "text":
            return _unless_missing([cell, other], _OPERATIONS["="].format(cell, other))
        key = f"LOWER(TRIM({cell}))"
        if node.operation == "constant":
            texts = Spellings.of([str(node.value)]).texts()
            return _unless_missing(
                [cell], self._listed((_trimmed(x), 1) for x in texts).format(key)
            )
        return _unless_missing([cell, other], f"IF(EXACT({key},LOWER(TRIM({other}))),1,0)")


def _trimmed(text: str) -> str:
    """As a spreadsheet's TRIM leaves it, with inner runs of spaces closed up too."""
    return " ".join(filter(None, text.split(" ")))


def _unless_missing(cells: list[str], formula: str) -> str:
    return 'IF(OR({}),"",{})'.format(",".join(f'{cell}=""' for cell in cells), formula)


def _logic(cells: list[str], *, decisive: int) -> str:
    settled = ",".join(f"{cell}={decisive}" for cell in cells)
    return f"IF(OR({settled}),{decisive},{_unless_missing(cells, str(1 - decisive))})"
