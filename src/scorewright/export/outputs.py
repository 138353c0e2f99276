"""From a card's points to its score, PD, grade, decision and reasons, as steps."""

import math

from scorewright.card.completeness import missing_limit, missing_tests
from scorewright.card.data import CardData
from scorewright.card.nodes import Node, number
from scorewright.card.policy import REFER
from scorewright.card.reasons import Shortfalls
from scorewright.export.program import Program
from scorewright.export.steps import case, null, op

_MOST_ARGUMENTS = 100


def whole(value: float) -> Node:
    return Node("integer", "number", value=value)


def earned(card: CardData, program: Program) -> dict[str, Node]:
    """Under the names of their output columns."""
    points = whole if card.whole_points else number
    found = {"base_points": points(card.base_points)} if card.base_points else {}
    for c in card.characteristics:
        node = program.by_bin(c, [points(entry.points) for entry in c.bins])
        found[f"points_{c.name}"] = program.steps.let(node, f"points {c.name}")
    return found


def of_score(card: CardData, program: Program, score: Node) -> dict[str, Node]:
    """`pd`, and any `grade` and `decision`."""
    intercept, slope = card.pd_line()
    pd = op(
        "divide", 1, op("add", 1, op("exp", op("add", intercept, op("multiply", slope, score))))
    )
    if floor := card.calibration.pd_floor:
        pd = case([(op("<", pd, floor), floor)], pd)
    found, sign = {"pd": pd}, card.scale.sign
    for output, bands in card.bands().items():
        branches: list[tuple[Node, Node | str]] = [(op("is null", score), null("text"))]
        if output == "decision" and (most := missing_limit(card)) is not None:
            branches.append((op(">", program.count(missing_tests(card)), most), REFER))
        reachable = [(name, bound) for name, bound in bands if sign * bound < math.inf]
        rest = next(name for name, bound in reachable if math.isinf(bound))
        safe = ">=" if sign > 0 else "<="
        branches += [(op(safe, score, x), name) for name, x in reachable if math.isfinite(x)]
        found[output] = case(branches, rest)
    return found


def bins_of(card: CardData, program: Program) -> list[Node]:
    """The number of the row's bin in each variable."""
    return [
        program.steps.let(program.by_bin(c, list(map(whole, range(len(c.bins))))), f"bin {c.name}")
        for c in card.characteristics
    ]


def ranked_reasons(card: CardData, program: Program, score: Node, count: int) -> dict[str, Node]:
    """Each code's priority is a number of its own, so a reason is the greatest below the last."""
    if not count:
        return {}
    shortfalls, steps = Shortfalls.of(card), program.steps
    priorities = [
        steps.let(x, "shortfall") for x in _priorities(shortfalls, bins_of(card, program))
    ]
    found: dict[str, Node] = {}
    left = priorities
    for rank in range(1, count + 1):
        columns = shortfalls.columns(rank)
        if rank > len(priorities):
            found |= dict.fromkeys(columns, null("text"))
            continue
        top = steps.let(_greatest(left), f"reason {rank}")
        none = op("or", op("is null", score), op("=", top, 0))
        for name, words in columns.items():
            named = zip((op("=", top, x) for x in priorities), words, strict=True)
            found[name] = case([(none, null("text")), *named], null("text"))
        left = [case([(op("<", x, top), x)], 0) for x in priorities]
    return found


def _priorities(shortfalls: Shortfalls, bins: list[Node]) -> list[Node]:
    """Positive for a real shortfall, and a little less for each later code."""
    size = len(shortfalls.codes)
    terms: list[list[Node]] = [[number(-code)] for code in range(size)]
    for code, variable, amounts in shortfalls.parts():
        own = enumerate(amounts.tolist())
        terms[code].append(
            case([(op("=", bins[variable], whole(i)), x * size) for i, x in own if x], 0)
        )
    return [op("sum", *parts) for parts in terms]


def _greatest(values: list[Node]) -> Node:
    if len(values) <= _MOST_ARGUMENTS:
        return op("max", *values, 0)
    starts = range(0, len(values), _MOST_ARGUMENTS)
    return _greatest([_greatest(values[at : at + _MOST_ARGUMENTS]) for at in starts])


def all_outputs(card: CardData, program: Program, *, points: bool, reasons: int) -> dict[str, Node]:
    """In the order of `Scorecard.score`."""
    parts = earned(card, program)
    score = program.steps.let(op("sum", *parts.values() or [whole(0)]), "score")
    ranked = ranked_reasons(card, program, score, reasons)
    return {"score": score} | of_score(card, program, score) | (parts if points else {}) | ranked
