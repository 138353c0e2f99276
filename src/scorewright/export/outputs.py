"""From a card's points to its score, PD, grade, decision and reasons, as steps."""

import math

import numpy as np

from scorewright.card.data import CardData
from scorewright.card.nodes import Node, number
from scorewright.card.reference import baselines
from scorewright.export.program import Program
from scorewright.export.steps import Steps, case, constant, null, op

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


def of_score(card: CardData, score: Node) -> dict[str, Node]:
    """`pd`, and any `grade` and `decision`."""
    intercept, slope = card.pd_line()
    pd = op(
        "divide", 1, op("add", 1, op("exp", op("add", intercept, op("multiply", slope, score))))
    )
    if floor := card.calibration.pd_floor:
        pd = case([(op("<", pd, floor), floor)], pd)
    found = {"pd": pd}
    for output, bands in card.bands().items():
        tests = (
            op("not", op("is null", score)) if least == -math.inf else op(">=", score, least)
            for _, least in bands
        )
        reached = zip(tests, bands, strict=True)
        found[output] = case(
            [(x, name) for x, (name, least) in reached if least < math.inf], null("text")
        )
    return found


def ranked_reasons(
    card: CardData, steps: Steps, points: dict[str, Node], score: Node, count: int
) -> dict[str, Node]:
    """Each shortfall is a number of its own, so a reason is the greatest below the last."""
    pairs = zip(baselines(card), card.characteristics, strict=True) if count else ()
    gaps = [
        dict(zip(c.column("points"), base - c.column("points"), strict=True)) for base, c in pairs
    ]
    rising, priorities = np.unique([x for own in gaps for x in own.values()]), []
    for i, own in enumerate(gaps):
        earned_here = points[f"points_{card.variables[i]}"]
        ranks = {
            x: (np.searchsorted(rising, gap) + 1) * len(gaps) - i
            for x, gap in own.items()
            if gap > 0
        }
        branches = [(op("=", earned_here, x), whole(int(rank))) for x, rank in ranks.items()]
        priorities.append(steps.let(case(branches, whole(0)), "shortfall"))
    found, left = {f"reason_{k + 1}": null("text") for k in range(count)}, priorities
    for name in list(found)[: len(priorities)]:
        top = steps.let(_greatest(left), name)
        none = op("or", op("is null", score), op("=", top, 0))
        named = zip(
            (op("=", top, x) for x in priorities), map(constant, card.variables), strict=True
        )
        found[name] = case([(none, null("text")), *named], null("text"))
        left = [case([(op("<", x, top), x)], whole(0)) for x in priorities]
    return found


def _greatest(values: list[Node]) -> Node:
    if len(values) <= _MOST_ARGUMENTS:
        return op("max", *values, whole(0))
    starts = range(0, len(values), _MOST_ARGUMENTS)
    return _greatest([_greatest(values[at : at + _MOST_ARGUMENTS]) for at in starts])


def all_outputs(card: CardData, program: Program, *, points: bool, reasons: int) -> dict[str, Node]:
    """In the order of `Scorecard.score`."""
    parts = earned(card, program)
    score = program.steps.let(op("sum", *parts.values() or [whole(0)]), "score")
    ranked = ranked_reasons(card, program.steps, parts, score, reasons)
    return {"score": score} | of_score(card, score) | (parts if points else {}) | ranked
