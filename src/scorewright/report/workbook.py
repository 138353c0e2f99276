"""The card as an Excel workbook: its table, its bins, and a calculator for one applicant."""

import io
import itertools
import math
from typing import Any

import xlsxwriter

from scorewright.card import display
from scorewright.card.completeness import missing_limit, missing_tests
from scorewright.card.data import BASE_ROW, CardData, Characteristic
from scorewright.card.derived import input_columns, needed
from scorewright.card.expressions import parse
from scorewright.card.policy import REFER
from scorewright.card.rules import NumericRule
from scorewright.errors import shorten
from scorewright.report.formulas import Working
from scorewright.tables.numbers import format_number

_FORMATS: dict[str, dict[str, Any]] = {
    "title": {"bold": True, "font_size": 15, "font_color": "#12355B"},
    "note": {"font_color": "#5B6673"},
    "heading": {"bold": True, "font_color": "white", "bg_color": "#12355B"},
    "heading right": {"bold": True, "font_color": "white", "bg_color": "#12355B", "align": "right"},
    "input": {"bg_color": "#FFF8E1", "border": 1, "border_color": "#D9DEE4", "align": "left"},
    "left": {"align": "left"},
    "bold": {"bold": True},
    "result": {"bold": True, "font_size": 13, "align": "left"},
    "result pd": {"bold": True, "font_size": 13, "align": "left", "num_format": "0.00%"},
    "count": {"num_format": "#,##0"},
    "rate": {"num_format": "0.0%"},
    "figure": {"num_format": "0.0000"},
}
_TABLE = {
    "variable": ("Variable", None), "bin": ("Bin", None), "points": ("Points", "bold"),
    "count": ("Count", "count"), "share": ("Share", "rate"),
    "goods": ("Goods", "count"), "bads": ("Bads", "count"),
    "bad_rate": ("Bad rate", "rate"), "woe": ("WoE", "figure"), "iv": ("IV", "figure"),
    "coefficient": ("Coefficient", "figure"), "adjustment": ("Adjustment", "figure"),
}  # fmt: skip


def workbook(card: CardData) -> bytes:
    stream = io.BytesIO()
    with xlsxwriter.Workbook(stream, {"in_memory": True}) as book:
        _Book(book, card).write()
    return stream.getvalue()


class _Book:
    def __init__(self, book: Any, card: CardData) -> None:
        self._card = card
        self._formats = {name: book.add_format(options) for name, options in _FORMATS.items()}
        sheets = list(map(book.add_worksheet, ("Calculator", "Points", "Bins", "Working")))
        for sheet in sheets:
            sheet.fit_to_pages(1, 0)
        self._calculator, self._points, self._bins, working = sheets
        self._put(working, 0, 0, "The calculator's steps and labels. Do not edit them.", "note")
        working.hide()
        self._working = Working(working)

    def _put(self, sheet: Any, row: int, column: int, value: Any, style: str | None = None) -> None:
        """Text is written as text, whatever it starts with."""
        if isinstance(value, str):
            sheet.write_string(row, column, shorten(value, 32_000), self._formats.get(style or ""))
        elif value is not None and math.isfinite(value):
            sheet.write_number(row, column, value, self._formats.get(style or ""))

    def _formula(self, row: int, column: int, formula: str, style: str | None = None) -> None:
        self._calculator.write_formula(
            row, column, f"={formula}", self._formats.get(style or ""), ""
        )

    def _headings(self, sheet: Any, row: int, names: list[str], left: int) -> None:
        for column, name in enumerate(names):
            self._put(sheet, row, column, name, "heading" if column < left else "heading right")

    def write(self) -> None:
        self._write_points()
        self._write_bins()
        self._write_calculator()
        width = min(max(map(len, [*self._card.variables, "A long name"])) + 3, 50)
        for sheet in (self._calculator, self._points, self._bins):
            sheet.set_column(0, 0, width)
            sheet.set_column(1, 1, 42 if sheet is not self._calculator else 24)
            sheet.set_column(2, len(_TABLE) - 1, 12)
        self._calculator.set_column(2, 2, 42)
        self._calculator.hide_gridlines(2)

    def _write_points(self) -> None:
        self._headings(self._points, 0, [heading for heading, _ in _TABLE.values()], left=2)
        self._points.freeze_panes(1, 0)
        refused = [False] * bool(self._card.base_points) + [
            x for c in self._card.characteristics for x in c.refused
        ]
        for number, row in enumerate(self._card.table().to_dict("records"), 1):
            row["points"] = "refused" if refused[number - 1] else row["points"]
            for column, (key, (_, style)) in enumerate(_TABLE.items()):
                self._put(self._points, number, column, row[key], style)

    def _write_bins(self) -> None:
        rules = (c.rule for c in self._card.characteristics)
        upper = "To" if any(x.type == "numeric" and x.closed_right for x in rules) else "Under"
        self._headings(self._bins, 0, ["Variable", "Value", "From", upper, "Points"], left=2)
        self._bins.freeze_panes(1, 0)
        rows = [(c.name, *row) for c in self._card.characteristics for row in _definitions(c)]
        for number, row in enumerate(rows, 1):
            for column, value in enumerate(row):
                self._put(self._bins, number, column, value)

    def _write_calculator(self) -> None:
        card, sheet, cells = self._card, self._calculator, self._working.cells
        self._put(sheet, 0, 0, "Score one applicant", "title")
        note = f"{display.title(card)}. Type in the yellow cells; leave missing values empty."
        self._put(sheet, 1, 0, note, "note")
        first = row = 7 + len(card.bands())
        self._headings(sheet, row - 1, ["Variable", "Value", "Bin", "Points"], left=3)
        rows = {}
        for name in input_columns(card.variables, card.derived):
            sheet.write_blank(row, 1, None, self._formats["input"])
            rows[name], cells[name], row = row, f"Calculator!$B${row + 1}", row + 1
        typed = f"COUNTA(B{first + 1}:B{row})>0"
        for definition in needed(card.variables, card.derived):
            cells[definition.name] = self._working.expression(parse(definition.expression))
            self._formula(row, 1, cells[definition.name], "left")
            rows[definition.name], row = row, row + 1
        for name, at in rows.items():
            self._put(sheet, at, 0, name)
        start = 2 + bool(card.base_points)
        for variable in card.characteristics:
            self._write_variable(variable, rows[variable.name], start, typed)
            start += len(variable.bins)
        if card.base_points:
            self._put(sheet, row, 0, BASE_ROW)
            self._formula(row, 3, "Points!$C$2")
        self._write_results(f'IF({typed},SUM(D{first + 1}:D{row + 1}),"")')

    def _write_variable(self, variable: Characteristic, row: int, start: int, typed: str) -> None:
        rule, cell = variable.rule, self._working.cells[variable.name]
        working, end = self._working, start + len(variable.bins) - 1
        code = working.interval(cell, rule) if rule.type == "numeric" else working.group(cell, rule)
        label, points = (f"INDEX(Points!${c}${start}:${c}${end},{code})" for c in "BC")
        self._formula(row, 2, f'IF({typed},{label},"")')
        self._formula(row, 3, f'IF({typed},IF(ISNUMBER({points}),{points},NA()),"")')
        derived = [definition.name for definition in self._card.derived]
        if not isinstance(rule, NumericRule) and variable.name not in derived:
            choices = ":".join(self._working.put(*rule.lookup().exact))
            self._calculator.data_validation(
                row, 1, row, 1, {"validate": "list", "source": f"={choices}", "show_error": False}
            )

    def _write_results(self, score: str) -> None:
        card = self._card
        intercept, slope, floor = map(format_number, (*card.pd_line(), card.calibration.pd_floor))
        results = {"PD": f"MAX({floor},1/(1+EXP({intercept}+{slope}*B4)))"}
        for name, bands in card.bands().items():
            bounds = [min(max(bound, -1e300), 1e300) for _, bound in bands]
            names, least = (
                ":".join(self._working.put(*x)) for x in ([label for label, _ in bands], bounds)
            )
            riskier = ">" if card.scale.reversed else "<"
            results[name.capitalize()] = f"INDEX({names},1+SUMPRODUCT(--(B4{riskier}{least})))"
        if (most := missing_limit(card)) is not None:
            count = "+".join(map(self._working.expression, missing_tests(card)))
            results["Decision"] = f'IF({count}>{most},"{REFER}",{results["Decision"]})'
        self._put(self._calculator, 3, 0, "Score", "bold")
        self._formula(3, 1, score, "result")
        for row, (name, formula) in enumerate(results.items(), 4):
            self._put(self._calculator, row, 0, name, "bold")
            self._formula(
                row, 1, f'IF(B4="","",{formula})', "result pd" if name == "PD" else "result"
            )


def _definitions(variable: Characteristic) -> list[tuple[Any, Any, Any, Any]]:
    """One row per interval, code or label: its name, its ends as numbers, and its points."""
    rule = variable.rule
    points = [
        "refused" if no else entry.points
        for entry, no in zip(variable.bins, variable.refused, strict=True)
    ]
    rows: list[tuple[Any, Any, Any, Any]]
    if isinstance(rule, NumericRule):
        ends = itertools.pairwise([None, *rule.cuts, None])
        # A cut may be closed on either side, so the label tells which bin has each end.
        labels = rule.labels()
        rows = [(labels[i], *pair, points[i]) for i, pair in enumerate(ends)]
        rows += [(x, None, None, points[i]) for x, i in rule.code_bins.items()]
        words = {"<": "under", ">": "over"}
        limits = "".join(f" or {words[sign]} {format_number(x)}" for sign, x in rule.limits())
        return [*rows, (f"(missing{limits})", None, None, points[rule.missing_bin])]
    rows = [(label, None, None, points[code]) for label, code in rule.lookup().exact.items()]
    rows.append(("(missing)", None, None, points[rule.missing_bin]))
    return [*rows, ("(any other)", None, None, points[rule.unseen_bin])]
