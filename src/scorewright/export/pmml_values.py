"""Expressions as PMML derived fields.

Each operation gets a field of its own. Truths are 1, 0 or missing, and every `if` is guarded,
because engines differ in what their functions make of a missing argument.
"""

import functools
import re
from collections.abc import Collection, Iterable
from xml.etree.ElementTree import Element

from scorewright.card.expressions import Node
from scorewright.errors import InputError, shorten
from scorewright.export.spellings import Spellings
from scorewright.tables.numbers import MISSING_TEXT, format_number

_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ud800-\udfff\ufffe\uffff]")
FUNCTIONS = {
    "add": "+", "subtract": "-", "multiply": "*", "divide": "/", "power": "pow",
    "=": "equal", "<>": "notEqual", "<": "lessThan", "<=": "lessOrEqual", ">": "greaterThan",
    ">=": "greaterOrEqual",
}  # fmt: skip


def tag(
    tag_name: str, /, *children: Element, text: str | None = None, **attributes: object
) -> Element:
    shown = {k: format_number(v) if isinstance(v, float) else str(v) for k, v in attributes.items()}
    for value in (*shown.values(), text or ""):
        if _NOT_XML.search(value):
            raise InputError(f"XML cannot hold the control character in {shorten(value)!r}.")
    element = Element(tag_name, shown)
    element.text = text
    element.extend(children)
    return element


def apply(function: str, *arguments: Element) -> Element:
    return tag("Apply", *arguments, function=FUNCTIONS.get(function, function))


def constant(value: float | str) -> Element:
    if isinstance(value, str):
        return tag("Constant", text=value, dataType="string")
    return tag("Constant", text=format_number(value), dataType="double")


def ref(name: str) -> Element:
    return tag("FieldRef", field=name)


def when(test: Element, value: Element, otherwise: Element | None = None) -> Element:
    return apply("if", test, value, *([] if otherwise is None else [otherwise]))


def known(*values: Element) -> Element:
    return functools.reduce(
        functools.partial(apply, "and"), (apply("isNotMissing", x) for x in values)
    )


def flag(test: Element) -> Element:
    return when(test, constant(1), constant(0))


def is_among(value: Element, texts: Iterable[str]) -> Element:
    return apply("isIn", value, *map(constant, texts))


class Fields:
    """The document's derived fields, in the order they are needed."""

    def __init__(self, numeric: Collection[str], taken: Collection[str]) -> None:
        self.elements: list[Element] = []
        self._numeric, self._taken = set(numeric), set(taken)

    def add(self, value: Element, *, text: bool, name: str | None = None) -> Element:
        if name is None:
            name = f"step_{len(self.elements) + 1}"
            while name in self._taken:
                name += "_"
        if not text:
            self._numeric.add(name)
        optype, kind = ("categorical", "string") if text else ("continuous", "double")
        self.elements.append(tag("DerivedField", value, name=name, optype=optype, dataType=kind))
        return ref(name)

    def as_text(self, name: str) -> Element:
        return self.add(ref(name), text=True) if name in self._numeric else ref(name)

    def trimmed(self, text: Element) -> Element:
        return self.add(when(known(text), apply("trimBlanks", text)), text=True)

    def lowered(self, text: Element) -> Element:
        return self.add(when(known(text), apply("lowercase", apply("trimBlanks", text))), text=True)

    def derive(self, name: str, node: Node) -> None:
        self.add(self._field(node), text=node.kind == "text", name=name)

    def _field(self, node: Node) -> Element:
        if node.kind == "date":
            raise InputError("A derived variable that compares dates cannot be exported to PMML.")
        if node.operation == "column":
            return self._column(str(node.value), node.kind)
        if node.operation == "constant":
            given = constant(
                ("" if node.kind == "text" else 0.0) if node.value is None else node.value
            )
            nothing = when(apply("=", constant(0), constant(1)), given)
            return self.add(nothing, text=node.kind == "text") if node.value is None else given
        operands = [self._field(operand) for operand in node.operands]
        return self.add(self._compute(node, operands), text=node.kind == "text")

    def _column(self, name: str, kind: str) -> Element:
        if kind == "number" or name in self._numeric:
            value = ref(name) if kind == "number" else self.as_text(name)
            return self.add(when(known(ref(name)), value), text=kind == "text")
        lowered = self.lowered(ref(name))
        present = apply("not", is_among(lowered, sorted(MISSING_TEXT)))
        return self.add(when(known(lowered), when(present, ref(name))), text=True)

    def _compute(self, node: Node, operands: list[Element]) -> Element:
        operation, first = node.operation, operands[0]
        if operation == "is null":
            return flag(apply("isMissing", first))
        if operation == "coalesce":
            return functools.reduce(lambda rest, x: when(known(x), x, rest), reversed(operands))
        if operation == "case":
            pairs = reversed(list(zip(operands[:-1:2], operands[1::2], strict=True)))
            return functools.reduce(
                lambda rest, pair: when(_is(pair[0], 1), pair[1], rest), pairs, operands[-1]
            )
        if operation in ("and", "or"):
            return _logic(operands, decisive=operation == "or")
        if operation in ("least", "greatest"):
            some = functools.reduce(lambda rest, x: when(known(x), x, rest), operands)
            filled = [when(known(x), x, some) for x in operands]
            return when(known(some), apply({"least": "min", "greatest": "max"}[operation], *filled))
        if node.kind == "truth" and operation != "not":
            rivals = zip(node.operands[1:], operands[1:], strict=True)
            tests = [
                self._compare("=" if operation == "in" else operation, first, *pair)
                for pair in rivals
            ]
            return _logic([self.add(test, text=False) for test in tests], decisive=True)
        return when(known(*operands), _arithmetic(operation, *operands))

    def _compare(self, operation: str, value: Element, node: Node, other: Element) -> Element:
        if node.kind != "text":
            return when(known(value, other), flag(apply(operation, value, other)))
        if node.operation == "constant":
            same = is_among(self.lowered(value), Spellings.of([str(node.value)]).texts())
        else:
            same = apply("=", self.lowered(value), self.lowered(other))
        return when(known(value, other), flag(same if operation == "=" else apply("not", same)))


def _is(truth: Element, value: float) -> Element:
    return apply("=", when(known(truth), truth, constant(-1)), constant(value))


def _logic(truths: list[Element], *, decisive: bool) -> Element:
    """One true settles an OR, and one false an AND, even beside an unknown."""
    settled = functools.reduce(functools.partial(apply, "or"), (_is(x, decisive) for x in truths))
    return when(settled, constant(decisive), when(known(*truths), constant(not decisive)))


def _arithmetic(operation: str, a: Element, b: Element | None = None) -> Element:
    zero = constant(0)
    if b is None:
        if operation in ("ln", "sqrt"):
            return when(apply(">" if operation == "ln" else ">=", a, zero), apply(operation, a))
        simple = {"not": apply("subtract", constant(1), a), "negate": apply("subtract", zero, a)}
        return a if operation == "count" else simple.get(operation, apply(operation, a))
    if operation == "divide":
        return when(apply("<>", b, zero), apply(operation, a, b))
    if operation == "remainder":
        # PMML's takes the sign of the divisor, and SQL's that of the dividend.
        size = apply("modulo", apply("abs", a), apply("abs", b))
        return when(
            apply("<>", b, zero), when(apply("<", a, zero), apply("subtract", zero, size), size)
        )
    if operation == "power":
        defined = when(
            apply("=", a, zero),
            apply(">=", b, zero),
            apply("or", apply(">", a, zero), apply("=", b, apply("floor", b))),
        )
        return when(defined, apply(operation, a, b))
    return apply(operation, a, b)
