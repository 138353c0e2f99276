"""A card as one SELECT."""

import math
from collections.abc import Iterator, Sequence

from sqlglot import exp
from sqlglot.dialects import Dialects

from scorewright.card.data import CardData, Characteristic
from scorewright.card.derived import needed
from scorewright.card.expressions import parse
from scorewright.card.reference import baselines
from scorewright.card.rules import CategoryRule, NumericRule
from scorewright.card.scorecard import Scorecard, check_reasons, data_of
from scorewright.errors import InputError, did_you_mean
from scorewright.export.spellings import matches
from scorewright.export.sql_values import (
    TABLE_ALIAS,
    Sql,
    Values,
    among,
    call,
    case,
    cast,
    is_null,
    literal,
    op,
)
from scorewright.tables.numbers import MISSING_TEXT

TESTED = ("duckdb", "sqlite", "postgres", "spark")
Stage = dict[str, Sql]  # new columns, which may use those of earlier stages
Branches = list[tuple[Sql, int | None]]


def to_sql(
    card: Scorecard,
    *,
    dialect: str = "duckdb",
    table: str = "applicants",
    points: bool = False,
    reasons: int = 0,
) -> str:
    """A query that gives every column of `table`, with `score`, `pd` and any grade and decision.

    A row that cannot be scored has a NULL score.

    Parameters
    ----------
    card : Scorecard
    dialect : str
        "duckdb", "sqlite", "postgres" and "spark" are tested against the real engines. Any other
        that sqlglot knows is marked as not run.
    table : str
        A name, or `schema.name`.
    points : bool
        Add each variable's points.
    reasons : int
        Add so many reasons, and the points that they are worked out from.

    Returns
    -------
    str
        One SELECT.
    """
    check_reasons(reasons)
    dialect = {"postgresql": "postgres"}.get(dialect.lower(), dialect.lower())
    known = [entry.value for entry in Dialects if entry.value]
    if dialect not in known:
        raise InputError(f"There is no SQL dialect {dialect!r}. {did_you_mean(dialect, known)}")
    parts = table.split(".")
    if len(parts) > 3 or not all(parts):
        raise InputError(f"The table {table!r} must be a name, schema.name or catalog.schema.name.")
    names = [exp.to_identifier(part, quoted=True) for part in reversed(parts)]
    alias = exp.TableAlias(this=exp.to_identifier(TABLE_ALIAS))
    source: Sql = exp.Table(
        **dict(zip(("this", "db", "catalog"), names, strict=False)), alias=alias
    )
    query = exp.Select()
    for stage in stages(
        data_of(card), Values(dialect), points=points or reasons > 0, reasons=reasons
    ):
        # New columns come first: if the table has a `score` too, some engines take the first.
        new = [
            exp.Alias(this=x, alias=exp.to_identifier(name, quoted=True))
            for name, x in stage.items()
        ]
        everything = exp.Column(this=exp.Star(), table=exp.to_identifier(TABLE_ALIAS))
        query = exp.Select(expressions=[*new, everything]).from_(source, copy=False)
        source = exp.Subquery(this=_fenced(query, dialect), alias=alias.copy())
    header = "-- A scorecard, exported by Scorewright.\n"
    if dialect not in TESTED:
        header += "-- NOT RUN: this dialect is untested. Compare its scores with the card's.\n"
    return f"{header}{query.sql(dialect, pretty=True, copy=False)}\n"


def _fenced(query: exp.Select, dialect: str) -> exp.Select:
    """An offset stops these two from pasting a subquery's expressions into every use."""
    if dialect not in ("sqlite", "postgres"):
        return query
    return (query.limit(-1) if dialect == "sqlite" else query).offset(0)


def stages(card: CardData, values: Values, *, points: bool, reasons: int) -> Iterator[Stage]:
    yield from derived_stages(card, values)
    number = literal if card.whole_points else values.double
    earned = {
        f"points_{c.name}": by_bin(card, c, values, [number(entry.points) for entry in c.bins])
        for c in card.characteristics
    }
    if points:
        yield ({"base_points": number(card.base_points)} if card.base_points else {}) | earned
        earned = {name: values.column(name) for name in earned}
    base = [number(card.base_points)] * bool(card.base_points or not earned)
    yield {"score": op("add", *base, *earned.values())}
    score = values.column("score")
    labels = {name: _band(score, bands, values) for name, bands in card.bands().items()}
    yield {"pd": _pd(card, score, values)} | labels | _reasons(card, values, reasons)


def derived_stages(card: CardData, values: Values) -> Iterator[Stage]:
    for definition in needed(card.variables, card.derived):
        yield {definition.name: values.derived(parse(definition.expression))}


def by_bin(card: CardData, variable: Characteristic, values: Values, results: Sequence[Sql]) -> Sql:
    """The result for the row's bin, or NULL if the row cannot be scored."""

    def result(code: int | None) -> Sql:
        return exp.null() if code is None or variable.refused[code] else results[code]

    faults = (values.unreadable(name) for name in _numeric_inputs(card, variable))
    branches: Branches = [(fault, None) for fault in faults if fault is not None]
    if isinstance(variable.rule, NumericRule):
        branches += _intervals(variable.name, variable.rule, values)
        rest = variable.rule.n_ordinary - 1
    else:
        branches += _groups(values.column(variable.name), variable.rule, values)
        rest = variable.rule.n_bins - 1
    return case([(test, result(code)) for test, code in branches], result(rest))


def _numeric_inputs(card: CardData, variable: Characteristic) -> list[str]:
    derived = needed([variable.name], card.derived)
    names = [name for d in derived for name in parse(d.expression).numeric_columns]
    names += [variable.name] if isinstance(variable.rule, NumericRule) else []
    return [name for name in dict.fromkeys(names) if name not in [d.name for d in derived]]


def _intervals(name: str, rule: NumericRule, values: Values) -> Branches:
    value = values.number(name, [*rule.cuts, *rule.special, *(x for _, x in rule.limits())])
    branches: Branches = [(values.no_number(name), rule.missing_bin)]
    branches += [
        (op("=", value, literal(x)), code) for code, x in enumerate(rule.special, rule.n_ordinary)
    ]
    branches += [(op(sign, value, literal(x)), rule.missing_bin) for sign, x in rule.limits()]
    return branches + [(op("<", value, literal(cut)), code) for code, cut in enumerate(rule.cuts)]


def _groups(value: Sql, rule: CategoryRule, values: Values) -> Branches:
    exact, loose = matches(rule)
    branches: Branches = []
    for text in (cast(value, "text"), values.trimmed(value)):
        for code in sorted(set(exact.values())):
            branches.append(
                (among(text, (values.string(x) for x in exact if exact[x] == code)), code)
            )
    branches += [(values.is_spelt(value, spellings), code) for code, spellings in loose.items()]
    return [*branches, (values.spelt_missing(value, MISSING_TEXT), rule.missing_bin)]


def _pd(card: CardData, score: Sql, values: Values) -> Sql:
    intercept, slope = card.pd_line()
    odds = call(
        "EXP", op("add", values.double(intercept), op("multiply", values.double(slope), score))
    )
    pd: Sql = exp.Div(
        this=values.double(1), expression=exp.paren(op("add", values.double(1), odds)), typed=True
    )
    if floor := card.calibration.pd_floor:
        pd = case([(op("<", pd, literal(floor)), values.double(floor))], pd)
    return pd


def _band(score: Sql, bands: list[tuple[str, float]], values: Values) -> Sql:
    def reached(least: float) -> Sql:
        return exp.not_(is_null(score)) if least == -math.inf else op(">=", score, literal(least))

    return case((reached(least), values.string(name)) for name, least in bands if least < math.inf)


def _reasons(card: CardData, values: Values, count: int) -> Stage:
    """A variable is reason k if it has a shortfall, and k - 1 others come before it."""
    pairs = zip(card.variables, baselines(card), strict=True) if count else ()
    gaps = [op("subtract", values.double(x), values.column(f"points_{name}")) for name, x in pairs]
    ranks = []
    for i, gap in enumerate(gaps):
        ahead = (op(">=" if j < i else ">", other, gap) for j, other in enumerate(gaps) if j != i)
        ranks.append(
            op("add", literal(1), *(case([(test, literal(1))], literal(0)) for test in ahead))
        )
    found = {}
    for k in range(1, count + 1):
        tests = [
            op("and", op(">", gap, literal(0)), op("=", rank, literal(k)))
            for gap, rank in zip(gaps, ranks, strict=True)
        ]
        named = zip(tests, map(values.string, card.variables), strict=True)
        found[f"reason_{k}"] = case(
            [(is_null(values.column("score")), cast(exp.null(), "text")), *named]
        )
    return found
