"""A card as a PMML 4.4 Scorecard."""

import itertools
import math
from typing import Any
from xml.etree.ElementTree import Element

import numpy as np

from scorewright._version import __version__
from scorewright.card.completeness import missing_limit, missing_tests
from scorewright.card.data import CardData
from scorewright.card.policy import REFER
from scorewright.card.reasons import baselines, codes_by_bin
from scorewright.card.scorecard import Scorecard, check_reasons, data_of
from scorewright.errors import InputError, listing, shorten
from scorewright.export.limits import warn_of_unreadable
from scorewright.export.outputs import bins_of, ranked_reasons
from scorewright.export.pmml_values import (
    Fields,
    apply,
    constant,
    known,
    ref,
    serialised,
    tag,
    when,
)
from scorewright.export.program import Program
from scorewright.export.reading import Abilities
from scorewright.export.steps import op
from scorewright.tables.numbers import format_number

_MISSING = "missing inputs"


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
    if not data.variables:
        raise InputError("A card with no variables cannot be exported to PMML.")
    program, fields = Program(data, Abilities()), Fields("_field_")
    bins = bins_of(data, program)
    # Engines rank shared codes and ties each in their own way, so reasons are worked out as in SQL.
    count = min(reasons, len(set(itertools.chain(*codes_by_bin(data)))))
    worked = ranked_reasons(data, program, op("sum", *bins), count)
    if missing_limit(data) is not None:
        worked[_MISSING] = program.count(missing_tests(data))
    for layer in program.steps.layers([*bins, *worked.values()]):
        for step in layer:
            fields.field(step.node, step.name)
    outputs = _outputs(data, {name: fields.field(node) for name, node in worked.items()})
    if clashes := [name for name in inputs if name in [field.get("name") for field in outputs]]:
        raise InputError(
            f"In PMML an input cannot share its name with an output: {listing(clashes)}."
        )
    characteristics = _characteristics(data, [str(node.value) for node in bins], bool(reasons))
    warn_of_unreadable(data, Abilities())
    # Inputs are text, since an engine may take a word in a field of numbers for a missing value.
    declared = (tag("DataField", name=x, optype="categorical", dataType="string") for x in inputs)
    model = tag(
        "Scorecard",
        tag("MiningSchema", *(tag("MiningField", name=name) for name in inputs)),
        tag("Output", *outputs),
        tag("LocalTransformations", *fields.elements),
        tag("Characteristics", *characteristics),
        functionName="regression",
        initialScore=data.base_points,
        useReasonCodes="true" if reasons else "false",
        reasonCodeAlgorithm="pointsAbove" if data.scale.reversed else "pointsBelow",
        baselineMethod=_baseline_method(data),
    )
    document = tag(
        "PMML",
        tag("Header", tag("Application", name="Scorewright", version=__version__)),
        tag("DataDictionary", *declared),
        model,
        xmlns="http://www.dmg.org/PMML-4_4",
        version="4.4",
    )
    declaration = '<?xml version="1.0" encoding="UTF-8"?>'
    return f"{declaration}\n{serialised(document)}\n"


def _output(name: str, kind: str, *value: Element, **attributes: Any) -> Element:
    optype = "continuous" if kind == "double" else "categorical"
    return tag("OutputField", *value, name=name, optype=optype, dataType=kind, **attributes)


def _outputs(card: CardData, worked: dict[str, Element]) -> list[Element]:
    """`worked` has the reasons, and any count of missing inputs."""

    def output(name: str, kind: str, value: Element) -> Element:
        return _output(name, kind, when(known(ref("score")), value), feature="transformedValue")

    intercept, slope = map(constant, card.pd_line())
    odds = apply("exp", apply("add", intercept, apply("multiply", slope, ref("score"))))
    pd = apply("divide", constant(1), apply("add", constant(1), odds))
    outputs = [
        _output("score", "double", feature="predictedValue"),
        output("pd", "double", apply("max", pd, constant(card.calibration.pd_floor))),
    ]
    safe, sign = "<=" if card.scale.reversed else ">=", card.scale.sign
    for name, bands in card.bands().items():
        label = constant(bands[-1][0])
        for other, bound in reversed(bands[:-1]):
            if sign * bound == -math.inf:
                label = constant(other)
            elif math.isfinite(bound):
                label = when(apply(safe, ref("score"), constant(bound)), constant(other), label)
        if name == "decision" and (most := missing_limit(card)) is not None:
            label = when(apply(">", worked[_MISSING], constant(most)), constant(REFER), label)
        outputs.append(output(name, "string", label))
    return outputs + [output(name, "string", x) for name, x in worked.items() if name != _MISSING]


def _baseline_method(card: CardData) -> str:
    best = "min" if card.scale.reversed else "max"
    return {"best": best, "average": "mean", "neutral": "neutral"}.get(
        card.reasons_against, "other"
    )


def _characteristics(card: CardData, fields: list[str], with_reasons: bool) -> list[Element]:
    """Each field holds the number of the row's bin. A row with none has no score."""
    found, codes = [], codes_by_bin(card)
    marks = baselines(card) if with_reasons else [None] * len(codes)
    for variable, field, own, mark in zip(card.characteristics, fields, codes, marks, strict=True):
        attributes, labels = [], variable.rule.labels()
        for at in np.flatnonzero(~variable.refused).tolist():
            shown = tag("Extension", name="bin", value=shorten(labels[at], 200))
            test = tag("SimplePredicate", field=field, operator="equal", value=at)
            points = variable.bins[at].points
            attributes.append(
                tag("Attribute", shown, test, partialScore=points, reasonCode=own[at])
            )
        found.append(tag("Characteristic", *attributes, name=variable.name))
        if mark is not None:
            found[-1].attrib |= {"reasonCode": own[0], "baselineScore": format_number(mark)}
    return found
