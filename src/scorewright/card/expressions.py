"""SQL expressions for exclusions and derived variables, checked against a list of safe nodes.

Parsing turns sqlglot's tree into a small typed tree of our own. How a column is read follows
from the expression alone, never from the data, so it means the same in every batch and engine.
"""

import datetime as dt
import math
import re
from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from typing import Literal, TypeAlias

import sqlglot
from sqlglot import exp

from scorewright.errors import InputError, shorten

Kind: TypeAlias = Literal["number", "truth", "text", "date"]

MOST_DEPTH = 100
MOST_CHARACTERS = 100_000


@dataclass(frozen=True)
class Node:
    operation: str
    kind: Kind
    operands: tuple["Node", ...] = ()
    value: float | str | None = None  # of a constant; the name, of a column

    def walk(self) -> Iterator["Node"]:
        yield self
        for operand in self.operands:
            yield from operand.walk()

    @property
    def columns(self) -> list[str]:
        return list(dict.fromkeys(str(n.value) for n in self.walk() if n.operation == "column"))

    @property
    def numeric_columns(self) -> list[str]:
        return [str(n.value) for n in self.walk() if (n.operation, n.kind) == ("column", "number")]


_ARITHMETIC = {
    "Add": "add", "Sub": "subtract", "Mul": "multiply", "Div": "divide", "Mod": "remainder",
    "Pow": "power", "Neg": "negate", "Abs": "abs", "Ln": "ln", "Sqrt": "sqrt", "Exp": "exp",
    "Floor": "floor", "Ceil": "ceil", "Least": "least", "Greatest": "greatest",
}  # fmt: skip
_LOGIC = {"And": "and", "Or": "or", "Not": "not"}
_COMPARISONS = {"EQ": "=", "NEQ": "<>", "LT": "<", "LTE": "<=", "GT": ">", "GTE": ">="}
_REPEATING = ("Nullif", "Between", "Pow", "Ln", "Sqrt", "Floor", "Ceil", "Least", "Greatest")
_ALLOWED = (
    "Allowed are + - * / %, comparisons, AND, OR, NOT, IN, BETWEEN, IS NULL, CASE, COALESCE, "
    "NULLIF, ABS, LN, EXP, SQRT, POWER, FLOOR, CEIL, LEAST and GREATEST"
)


class _RefusedError(Exception):
    pass


@lru_cache(maxsize=1024)
def parse(text: str, *, condition: bool = False) -> Node:
    try:
        tree = _syntax_tree(text)
        if condition:
            return _node(tree, "truth")
        kind = _kind(tree) or "number"
        return _node(tree, "text" if kind == "date" else kind)
    except _RefusedError as refusal:
        raise InputError(f"In the expression {shorten(text, 100)!r}: {refusal}.") from None


def _syntax_tree(text: str) -> exp.Expr:
    too_deep = _RefusedError(f"it is nested too deeply (the limit is {MOST_DEPTH} operations)")
    if len(text) > MOST_CHARACTERS:
        raise _RefusedError(f"it is longer than {MOST_CHARACTERS:,} characters")
    try:
        trees = sqlglot.parse(text)
    except (RecursionError, sqlglot.ParseError) as error:
        if isinstance(error, RecursionError) or "recursion" in str(error):
            raise too_deep from None
        near = error.errors[0].get("highlight") if error.errors else None
        raise _RefusedError(
            f"this is not valid SQL{f' near {near!r}' if near else ''}. A column name with "
            "spaces or signs goes in double quotes"
        ) from None
    except Exception:  # sqlglot's tokenizer and function builders raise errors of many kinds
        raise _RefusedError("this is not valid SQL. Is a quote left open?") from None
    if len(trees) != 1 or trees[0] is None:
        raise _RefusedError("exactly one expression is needed")
    if any(node.depth > MOST_DEPTH for node in trees[0].bfs()):
        raise too_deep
    if _expanded_size(trees[0]) > MOST_CHARACTERS:
        raise _RefusedError("it nests too many functions. Use several derived variables")
    return trees[0]


def _expanded_size(tree: exp.Expr) -> int:
    """Some functions repeat an argument when written out, so nesting them grows very fast."""
    children = list(tree.iter_expressions())
    simple_case = isinstance(tree, exp.Case) and tree.this is not None
    repeats = len(children) + 1 if simple_case or type(tree).__name__ in _REPEATING else 1
    return 1 + repeats * sum(map(_expanded_size, children))


def _operands(tree: exp.Expr, *allowed: str) -> list[exp.Expr]:
    """The children in the slots named. Anything in another slot would be silently ignored."""
    for slot, child in tree.args.items():
        if slot not in allowed and child and not isinstance(child, bool):
            raise _RefusedError(f"{shorten(tree.sql())} is not allowed. {_ALLOWED}")
    children = [tree.args.get(slot) or [] for slot in allowed]
    return [item for child in children for item in (child if isinstance(child, list) else [child])]


def _kind(tree: exp.Expr) -> Kind | None:
    """What an expression must be; None if its surroundings decide, as they do for a column."""
    if isinstance(tree, exp.Column | exp.Null):
        return None
    if isinstance(tree, exp.Paren):
        return _kind(tree.this)
    if isinstance(tree, exp.Literal) and tree.is_string:
        return "date" if re.fullmatch(r"\d{4}-\d\d-\d\d", tree.this) else "text"
    if isinstance(tree, exp.Coalesce | exp.Nullif):
        return _common_kind(_operands(tree, "this", "expression", "expressions"))
    if isinstance(tree, exp.Case):
        results = [branch.args["true"] for branch in tree.args["ifs"]]
        return _common_kind([*results, tree.args.get("default") or exp.Null()])
    is_number = isinstance(tree, exp.Literal) or type(tree).__name__ in _ARITHMETIC
    return "number" if is_number else "truth"


def _common_kind(trees: list[exp.Expr]) -> Kind | None:
    kinds = {_kind(tree) for tree in trees}
    order: tuple[Kind, ...] = ("text", "date", "number", "truth")
    return next((kind for kind in order if kind in kinds), None)


def _node(tree: exp.Expr, kind: Kind) -> Node:
    node = _translate(tree, kind)
    if node.kind == kind:
        return node
    if (node.kind, kind) == ("truth", "number"):
        return Node("count", "number", (node,))
    wanted = {"truth": "a condition", "number": "a number", "text": "text", "date": "a date"}
    raise _RefusedError(f"{shorten(tree.sql())} is {wanted[node.kind]}, not {wanted[kind]}")


def _translate(tree: exp.Expr, kind: Kind) -> Node:
    name = type(tree).__name__
    if name in _ARITHMETIC or name in _LOGIC:
        result: Kind = "truth" if name in _LOGIC else "number"
        operands = _operands(tree, "this", "expression", "expressions")
        operation = (_ARITHMETIC | _LOGIC)[name]
        return Node(operation, result, tuple(_node(operand, result) for operand in operands))
    if name in _COMPARISONS:
        return _comparison(_COMPARISONS[name], _operands(tree, "this", "expression"))
    if name in ("In", "Between", "Is"):
        return _predicate(tree)
    if name in ("Case", "Coalesce", "Nullif"):
        return _choice(tree, kind)
    if name == "Paren":
        return _translate(tree.this, kind)
    return _leaf(tree, kind)


def _leaf(tree: exp.Expr, kind: Kind) -> Node:
    if isinstance(tree, exp.Column) and isinstance(tree.this, exp.Identifier):
        if tree.table:
            raise _RefusedError(f'write a name with a dot in double quotes, as "{tree.sql()}"')
        if kind == "truth":
            flag = Node("column", "number", value=tree.name)
            return Node("<>", "truth", (flag, Node("constant", "number", value=0.0)))
        return Node("column", kind, value=tree.name)
    if isinstance(tree, exp.Null):
        return Node("constant", kind)
    if isinstance(tree, exp.Boolean):
        return Node("constant", "truth", value=float(tree.this))
    if isinstance(tree, exp.Literal):
        return _constant(tree, kind)
    raise _RefusedError(f"{shorten(tree.sql())} is not allowed. {_ALLOWED}")


def _constant(tree: exp.Literal, kind: Kind) -> Node:
    try:
        if tree.is_string and kind == "date":
            return Node("constant", "date", value=dt.date.fromisoformat(tree.this).isoformat())
        if tree.is_string or kind == "text":
            return Node("constant", "text", value=tree.this)
        if math.isfinite(value := float(tree.this)):
            return Node("constant", "number", value=value)
    except ValueError:
        pass
    raise _RefusedError(f"{shorten(tree.sql())} is not a valid {kind}")


def _comparison(operation: str, sides: list[exp.Expr]) -> Node:
    if any(isinstance(side, exp.Null) for side in sides):
        raise _RefusedError("a comparison with NULL is never true; write IS NULL")
    is_order = operation not in ("=", "<>", "in")
    # Two bare columns are equal if their labels are, which also holds for numbers.
    kind = _common_kind(sides) or ("number" if is_order else "text")
    if kind == "text" and is_order:
        raise _RefusedError("text has no order. Write a number bare, and a date as '2020-12-31'")
    kind = "number" if kind == "truth" else kind
    return Node(operation, "truth", tuple(_node(side, kind) for side in sides))


def _predicate(tree: exp.Expr) -> Node:
    if isinstance(tree, exp.In):
        sides = _operands(tree, "this", "expressions")
        if len(sides) < 2:
            raise _RefusedError("IN needs a list of values")
        node = _comparison("in", sides)
    elif isinstance(tree, exp.Between) and not tree.args.get("symmetric"):
        value, low, high = _operands(tree, "this", "low", "high")
        limits = _comparison(">=", [value, low]), _comparison("<=", [value, high])
        node = Node("and", "truth", limits)
    elif isinstance(tree.expression, exp.Null):
        node = Node("is null", "truth", (_node(tree.this, _kind(tree.this) or "text"),))
    else:
        raise _RefusedError(f"{shorten(tree.sql())} is not allowed. {_ALLOWED}")
    return Node("not", "truth", (node,)) if tree.args.get("negate") else node


def _choice(tree: exp.Expr, kind: Kind) -> Node:
    """A `case` node has conditions and results by turns, and the default last."""
    if isinstance(tree, exp.Coalesce):
        options = _operands(tree, "this", "expressions")
        return Node("coalesce", kind, tuple(_node(option, kind) for option in options))
    if isinstance(tree, exp.Nullif):
        equal = _comparison("=", [tree.this, tree.expression])
        return Node("case", kind, (equal, Node("constant", kind), _node(tree.this, kind)))
    operands: list[Node] = []
    for branch in tree.args["ifs"]:
        simple = tree.this is not None
        test = _comparison("=", [tree.this, branch.this]) if simple else _node(branch.this, "truth")
        operands += [test, _node(branch.args["true"], kind)]
    return Node("case", kind, (*operands, _node(tree.args.get("default") or exp.Null(), kind)))
