"""Reading a column, and computing an expression, so that each SQL engine agrees with the card."""

import functools
from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass, field

import numpy as np
from sqlglot import exp

from scorewright.card.expressions import Node
from scorewright.errors import InputError
from scorewright.export.spellings import Spellings
from scorewright.tables.numbers import MISSING_NUMBER, MISSING_TEXT, format_number

Sql = exp.Expr
TABLE_ALIAS = "t"
_OPERATORS: dict[str, type[exp.Binary]] = {
    "add": exp.Add, "subtract": exp.Sub, "multiply": exp.Mul, "and": exp.And, "or": exp.Or,
    "=": exp.EQ, "<>": exp.NEQ, "<": exp.LT, "<=": exp.LTE, ">": exp.GT, ">=": exp.GTE,
}  # fmt: skip
_NUMBER = r"^[-+]?([0-9]+[.]?[0-9]*|[.][0-9]+)$"


def op(operator: str, *operands: Sql) -> Sql:
    """From the left, with any operand that is itself an operation in brackets."""
    kind = _OPERATORS[operator]
    bare = (exp.Predicate,) if operator in ("and", "or") else ()
    wrapped = [x.copy() if isinstance(x, bare) else _bracketed(x) for x in operands]
    return functools.reduce(lambda a, b: kind(this=a, expression=b), wrapped)


def _bracketed(value: Sql) -> Sql:
    return exp.paren(value) if isinstance(value, exp.Binary | exp.Not | exp.In) else value.copy()


def case(branches: Iterable[tuple[Sql, Sql]], default: Sql | None = None) -> Sql:
    ifs = [exp.If(this=test.copy(), true=value.copy()) for test, value in branches]
    return exp.Case(ifs=ifs, default=default and default.copy()) if ifs else default or exp.null()


def among(value: Sql, options: Iterable[Sql]) -> Sql:
    return exp.In(this=value.copy(), expressions=list(options))


def is_null(value: Sql) -> Sql:
    return exp.Is(this=_bracketed(value), expression=exp.null())


def call(name: str, *arguments: Sql) -> Sql:
    return exp.Anonymous(this=name, expressions=[x.copy() for x in arguments])


def cast(value: Sql, kind: str) -> Sql:
    return exp.Cast(this=value.copy(), to=exp.DataType.build(kind))


def literal(value: float) -> Sql:
    """A fraction has an exponent, which makes it a double; as a decimal it may compare unequal."""
    text = format_number(value)
    plain = "e" in text or (text.lstrip("-").isdigit() and abs(value) < 2**31)
    return exp.Literal(this=text if plain else f"{text}e0", is_string=False)


@dataclass(frozen=True)
class Values:
    dialect: str
    columns: Mapping[str, str] = field(default_factory=dict)  # where the table's spelling differs
    exact_numbers: Collection[str] = ()  # columns known to be integers or doubles
    alias: str | None = TABLE_ALIAS

    def column(self, name: str) -> Sql:
        name = self.columns.get(name, name)
        if self._expands_variables and "${" in name:
            raise InputError(
                f"Spark would read the name {name!r} as a variable. Rename the column."
            )
        # Unqualified, SQLite would take an unknown name in double quotes for a string.
        table = self.alias and exp.to_identifier(self.alias)
        return exp.Column(this=exp.to_identifier(name, quoted=True), table=table)

    @property
    def _expands_variables(self) -> bool:
        return self.dialect.startswith(("spark", "databricks", "hive"))

    def string(self, text: str) -> Sql:
        if self._expands_variables and "${" in text:
            return call(
                "CONCAT", *(exp.Literal.string(x) for x in text.replace("${", "$\0{").split("\0"))
            )
        return exp.Literal.string(text)

    def double(self, value: float) -> Sql:
        """A constant that takes part in arithmetic as a double."""
        if self.dialect == "postgres":
            return cast(literal(value), "double")
        text = format_number(value)
        return exp.Literal(this=text if "e" in text else f"{text}e0", is_string=False)

    def trimmed(self, value: Sql) -> Sql:
        return exp.Trim(this=cast(value, "text"))

    def lowered(self, value: Sql) -> Sql:
        return exp.Lower(this=self.trimmed(value))

    def spelt_missing(self, value: Sql, spellings: Collection[str]) -> Sql:
        listed = among(self.lowered(value), map(self.string, sorted(spellings)))
        return op("or", is_null(value), listed)

    def no_number(self, name: str) -> Sql:
        value = self.column(name)
        if name in self.exact_numbers:
            return op("or", is_null(value), call("ISNAN", value))
        return self.spelt_missing(value, MISSING_NUMBER | {"-nan"})

    def number(self, name: str, constants: Iterable[float] | None = None) -> Sql:
        """The column as a double, where it is not missing. Given `constants`, only to compare."""
        value = self.column(name)
        if name in self.exact_numbers or self.dialect == "sqlite":
            return cast(value, "double")
        # A four-byte 0.7 widens to 0.699999988, and only its text gives 0.7 back.
        with np.errstate(over="ignore"):
            if constants is None or any(
                float(np.float32(x)) != x or abs(x) >= 2**24 for x in constants
            ):
                value = cast(value, "text")
        if self.dialect == "postgres":
            return cast(value, "double")
        return exp.TryCast(this=value, to=exp.DataType.build("double"))

    def unreadable(self, name: str) -> Sql | None:
        """None where the engine would raise an error of its own, or the type rules it out."""
        if self.dialect == "postgres" or name in self.exact_numbers:
            return None
        return op(
            "and", is_null(self._if_number(self.column(name))), exp.not_(self.no_number(name))
        )

    def _if_number(self, value: Sql) -> Sql:
        """A value as a double, or NULL if it is no number."""
        if self.dialect == "sqlite":
            # SQLite casts anything, junk to 0. But the cast equals the value only for a number.
            numeric = exp.Cast(this=value.copy(), to=exp.DataType.build("int"))
            numeric.set("to", exp.DataType(this=exp.DataType.Type.USERDEFINED, kind="NUMERIC"))
            return case([(op("=", numeric, value), cast(value, "double"))])
        if self.dialect == "postgres":
            text = self.trimmed(value)
            return case(
                [(exp.RegexpLike(this=text, expression=self.string(_NUMBER)), cast(text, "double"))]
            )
        return exp.TryCast(this=cast(value, "text"), to=exp.DataType.build("double"))

    def is_spelt(self, value: Sql, spellings: Spellings) -> Sql:
        tests = [among(self.lowered(value), map(self.string, spellings.lowered))]
        if spellings.trimmed:
            tests.append(among(self.trimmed(value), map(self.string, spellings.trimmed)))
        if spellings.numbers:
            tests.append(_or_false(among(self._if_number(value), map(literal, spellings.numbers))))
        return op("or", *tests) if len(tests) > 1 else tests[0]

    def derived(self, node: Node) -> Sql:
        value = self.expression(node)
        return self._as_number(value) if node.kind == "truth" else value

    def _as_number(self, truth: Sql) -> Sql:
        return case([(truth, self.double(1)), (exp.not_(truth), self.double(0))])

    def expression(self, node: Node) -> Sql:
        if node.operation in ("constant", "column"):
            return self._constant(node) if node.operation == "constant" else self._input(node)
        operands = [self.expression(operand) for operand in node.operands]
        if node.operation in ("=", "<>", "in") and node.operands[0].kind == "text":
            rivals = zip(node.operands[1:], operands[1:], strict=True)
            equal = op("or", *(self._same_label(operands[0], *rival) for rival in rivals))
            return exp.not_(equal) if node.operation == "<>" else equal
        if node.operation in _OPERATORS:
            return op(node.operation, *operands)
        if node.operation == "case":
            return case(zip(operands[:-1:2], operands[1::2], strict=True), operands[-1])
        if node.kind == "number" and node.operation not in ("coalesce", "count"):
            return self._arithmetic(node.operation, *operands)
        others: dict[str, Callable[[], Sql]] = {
            "in": lambda: among(exp.paren(operands[0]), operands[1:]),
            "not": lambda: exp.not_(operands[0]),
            "is null": lambda: is_null(operands[0]),
            "coalesce": lambda: _first_of(*operands),
            "count": lambda: self._as_number(operands[0]),
        }
        return others[node.operation]()

    def _constant(self, node: Node) -> Sql:
        if node.value is None:
            kind = {"number": "double", "truth": "boolean"}.get(node.kind, node.kind)
            return cast(exp.null(), kind)
        if isinstance(node.value, str):
            text = self.string(node.value)
            return self._date(text) if node.kind == "date" else text
        is_truth = node.kind == "truth"
        return op("=", literal(1), literal(node.value)) if is_truth else self.double(node.value)

    def _date(self, value: Sql) -> Sql:
        return call("DATE", value) if self.dialect == "sqlite" else cast(value, "date")

    def _input(self, node: Node) -> Sql:
        name = str(node.value)
        if node.kind == "number":
            return case([(self.no_number(name), exp.null())], self.number(name))
        value = self.column(name)
        known = cast(value, "text") if node.kind == "text" else self._date(value)
        return case([(self.spelt_missing(value, MISSING_TEXT), exp.null())], known)

    def _same_label(self, value: Sql, other_node: Node, other: Sql) -> Sql:
        if other_node.operation == "constant":
            return self.is_spelt(value, Spellings.of([str(other_node.value)]))
        same_number = op("=", self._if_number(value), self._if_number(other))
        return op("or", op("=", self.lowered(value), self.lowered(other)), _or_false(same_number))

    def _arithmetic(self, operation: str, a: Sql, *others: Sql) -> Sql:
        """Whatever is undefined is NULL; left alone, engines raise, or give NaN or infinity."""
        zero = literal(0)
        if operation in ("divide", "remainder"):
            b: Sql = exp.Nullif(this=others[0], expression=zero)
            if operation == "divide":
                return exp.Div(this=exp.paren(a), expression=b, typed=True)
            if self.dialect == "postgres":
                # It has no remainder of doubles, and a direct cast keeps only 15 digits.
                return cast(
                    call("MOD", *(cast(cast(x, "text"), "decimal") for x in (a, b))), "double"
                )
            if self.dialect == "sqlite":
                return call("MOD", a, b)
            return exp.Mod(this=exp.paren(a), expression=b)
        if operation == "power":
            b = others[0]
            whole = op("and", op("<", a, zero), op("=", b, call("FLOOR", b)))
            defined = op(
                "or", op(">", a, zero), op("and", op("=", a, zero), op(">=", b, zero)), whole
            )
            return case([(defined, call("POWER", a, b))])
        if operation in ("least", "greatest"):
            # Some engines skip NULL here and some do not, so none is passed unless all are.
            filled = [_first_of(x, a, *others) for x in (a, *others)]
            names = {"least": "MIN", "greatest": "MAX"} if self.dialect == "sqlite" else {}
            return call(names.get(operation, operation.upper()), *filled) if others else a
        if operation in ("ln", "sqrt"):
            result = exp.Ln(this=a.copy()) if operation == "ln" else call("SQRT", a)
            return case([(op(">" if operation == "ln" else ">=", a, zero), result)])
        if operation in ("floor", "ceil"):
            # Spark's give a whole number, which cannot hold a very large value.
            whole = (exp.Floor if operation == "floor" else exp.Ceil)(this=a.copy())
            return case([(op("<", call("ABS", a), literal(2.0**52)), cast(whole, "double"))], a)
        return exp.Neg(this=exp.paren(a)) if operation == "negate" else call(operation.upper(), a)


def _first_of(first: Sql, *others: Sql) -> Sql:
    return call("COALESCE", first, *others) if others else first


def _or_false(truth: Sql) -> Sql:
    return call("COALESCE", truth, exp.false())
