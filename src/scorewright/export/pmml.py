"""A card as a PMML 4.4 Scorecard."""

import math
from collections.abc import Iterable, Iterator
from typing import Any
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from scorewright._version import __version__
from scorewright.card.data import CardData, Characteristic
from scorewright.card.derived import needed
from scorewright.card.expressions import parse
from scorewright.card.reference import baselines
from scorewright.card.rules import CategoryRule, NumericRule
from scorewright.card.scorecard import Scorecard, check_reasons, data_of
from scorewright.errors import InputError, listing
from scorewright.export.pmml_values import FUNCTIONS, Fields, apply, constant, known, ref, tag, when
from scorewright.export.spellings import matches
from scorewright.tables.numbers import MISSING_TEXT

# Engines fill the ranks with variables that have no shortfall. This code marks those.
_NO_REASON = "(no shortfall)"
_METHODS = {"best": "max", "average": "mean", "neutral": "neutral"}
_OPPOSITES = {
    "isMissing": "isNotMissing", "equal": "notEqual", "lessThan": "greaterOrEqual",
    "greaterThan": "lessOrEqual", "isIn": "isNotIn", "or": "and",
}  # fmt: skip
Branches = Iterator[tuple[Element, int]]


def to_pmml(card: Scorecard, *, reasons: int = 4) -> str:
    """A PMML document whose outputs are `score`, `pd`, any grade and decision, and the reasons.

    Parameters
    ----------
    card : Scorecard
    reasons : int
        How many reasons to give.

    Returns
    -------
    str
        The XML document.
    """
    check_reasons(reasons)
    data, inputs = data_of(card), card.inputs
    derived = needed(data.variables, data.derived)
    outputs = _outputs(data, min(reasons, len(data.variables)))
    names = [*inputs, *(definition.name for definition in derived)]
    if clashes := [name for name in names if name in [field.get("name") for field in outputs]]:
        raise InputError(
            f"In PMML an input cannot share its name with an output: {listing(clashes)}."
        )
    if not data.variables:
        raise InputError("A card with no variables cannot be exported to PMML.")
    numeric = _numeric_inputs(data) & set(inputs)
    fields = Fields(numeric, names)
    for definition in derived:
        fields.derive(definition.name, parse(definition.expression))
    characteristics = [_characteristic(data, variable, fields) for variable in data.characteristics]
    model = tag(
        "Scorecard",
        tag("MiningSchema", *(tag("MiningField", name=name) for name in inputs)),
        tag("Output", *outputs),
        tag("LocalTransformations", *fields.elements),
        tag("Characteristics", *characteristics),
        functionName="regression",
        initialScore=data.base_points,
        useReasonCodes="true",
        reasonCodeAlgorithm="pointsBelow",
        baselineMethod=_METHODS[data.reasons_against],
    )
    document = tag(
        "PMML",
        tag("Header", tag("Application", name="Scorewright", version=__version__)),
        tag("DataDictionary", *(_data_field(name, name in numeric) for name in inputs)),
        model,
        xmlns="http://www.dmg.org/PMML-4_4",
        version="4.4",
    )
    ElementTree.indent(document)
    declaration = '<?xml version="1.0" encoding="UTF-8"?>'
    return f"{declaration}\n{ElementTree.tostring(document, 'unicode')}\n"


def _numeric_inputs(card: CardData) -> set[str]:
    read = {name for d in card.derived for name in parse(d.expression).numeric_columns}
    return read | {c.name for c in card.characteristics if isinstance(c.rule, NumericRule)}


def _data_field(name: str, numeric: bool) -> Element:
    optype, kind = ("continuous", "double") if numeric else ("categorical", "string")
    return tag("DataField", name=name, optype=optype, dataType=kind)


def _output(name: str, kind: str, *value: Element, **attributes: Any) -> Element:
    optype = "continuous" if kind == "double" else "categorical"
    return tag("OutputField", *value, name=name, optype=optype, dataType=kind, **attributes)


def _outputs(card: CardData, reasons: int) -> list[Element]:
    def output(name: str, kind: str, value: Element) -> Element:
        return _output(name, kind, when(known(ref("score")), value), feature="transformedValue")

    intercept, slope = map(constant, card.pd_line())
    odds = apply("exp", apply("add", intercept, apply("multiply", slope, ref("score"))))
    pd = apply("divide", constant(1), apply("add", constant(1), odds))
    outputs = [
        _output("score", "double", feature="predictedValue"),
        output("pd", "double", apply("max", pd, constant(card.calibration.pd_floor))),
    ]
    for name, bands in card.bands().items():
        label = constant(bands[-1][0])
        for other, least in reversed(bands[:-1]):
            if least == -math.inf:
                label = constant(other)
            elif least < math.inf:
                label = when(apply(">=", ref("score"), constant(least)), constant(other), label)
        outputs.append(output(name, "string", label))
    for rank in range(1, reasons + 1):
        name, code = f"ranked_{rank}", ref(f"ranked_{rank}")
        real = when(known(code), when(apply("<>", code, constant(_NO_REASON)), code))
        ranked = _output(name, "string", feature="reasonCode", rank=rank, isFinalResult="false")
        outputs += [ranked, output(f"reason_{rank}", "string", real)]
    return outputs


def _characteristic(card: CardData, variable: Characteristic, fields: Fields) -> Element:
    """The first attribute that matches wins. A row that matches none has no score."""
    rule, refused, position = variable.rule, variable.refused, card.variables.index(variable.name)
    branches = (
        _intervals(variable.name, rule)
        if isinstance(rule, NumericRule)
        else _groups(variable.name, rule, fields)
    )
    baseline, attributes, barred = baselines(card)[position], [], []
    for test, code in branches:
        if refused[code]:
            barred.append(_negated(test))
            continue
        if barred:
            test = tag("CompoundPredicate", test, *barred, booleanOperator="and")
        points = variable.bins[code].points
        reason = variable.name if points < baseline else _NO_REASON
        attributes.append(tag("Attribute", test, partialScore=points, reasonCode=reason))
    # Engines break ties between reasons each in their own way. A hair off the baseline makes them
    # follow the card's order.
    hair = 1e-9 * (position + 1)
    name, baseline = variable.name, round(baseline - hair, 11)
    return tag("Characteristic", *attributes, name=name, reasonCode=name, baselineScore=baseline)


def _negated(test: Element) -> Element:
    opposite = Element("False" if test.tag == "True" else test.tag, test.attrib)
    for key in {"operator", "booleanOperator"} & set(test.attrib):
        opposite.set(key, _OPPOSITES[test.attrib[key]])
    opposite.extend(map(_negated, test) if test.tag == "CompoundPredicate" else test)
    return opposite


def _test(name: str, operator: str, **value: Any) -> Element:
    return tag("SimplePredicate", field=name, operator=operator, **value)


def _intervals(name: str, rule: NumericRule) -> Branches:
    yield _test(name, "isMissing"), rule.missing_bin
    for code, value in enumerate(rule.special, rule.n_ordinary):
        yield _test(name, "equal", value=value), code
    for sign, limit in rule.limits():
        yield _test(name, FUNCTIONS[sign], value=limit), rule.missing_bin
    for code, cut in enumerate(rule.cuts):
        yield _test(name, "lessThan", value=cut), code
    yield tag("True"), rule.n_ordinary - 1


def _groups(name: str, rule: CategoryRule, fields: Fields) -> Branches:
    exact, loose = matches(rule)
    text = fields.as_text(name)
    lowered = fields.lowered(text)
    yield _test(name, "isMissing"), rule.missing_bin
    for form in (text, fields.trimmed(text)) if exact else ():
        for code in sorted(set(exact.values())):
            yield _in_set(form, (label for label in exact if exact[label] == code)), code
    for code, spellings in loose.items():
        yield _in_set(lowered, spellings.texts()), code
    yield _in_set(lowered, sorted(MISSING_TEXT)), rule.missing_bin
    yield tag("True"), rule.n_bins - 1


def _in_set(field: Element, labels: Iterable[str]) -> Element:
    """Engines parse an Array's quotes each in their own way, so awkward labels stand alone."""
    name, labels = field.attrib["field"], list(labels)
    plain = [x for x in labels if x.replace("-", "").replace(".", "").isalnum()]
    tests = [_test(name, "equal", value=x) for x in labels if x not in set(plain)]
    if plain:
        array = tag("Array", text=" ".join(plain), type="string")
        tests.append(tag("SimpleSetPredicate", array, field=name, booleanOperator="isIn"))
    return tests[0] if len(tests) == 1 else tag("CompoundPredicate", *tests, booleanOperator="or")
