"""A card as a PMML 4.4 Scorecard."""

import math
from typing import Any
from xml.etree.ElementTree import Element

from scorewright._version import __version__
from scorewright.card.data import CardData
from scorewright.card.nodes import number
from scorewright.card.reference import baselines
from scorewright.card.scorecard import Scorecard, check_reasons, data_of
from scorewright.errors import InputError, listing, shorten
from scorewright.export.limits import warn_of_unreadable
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

# Engines fill the ranks with variables that have no shortfall. This code marks those.
_NO_REASON = "(no shortfall)"
_METHODS = {"best": "max", "average": "mean", "neutral": "neutral"}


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
    outputs = _outputs(data, min(reasons, len(data.variables)))
    if clashes := [name for name in inputs if name in [field.get("name") for field in outputs]]:
        raise InputError(
            f"In PMML an input cannot share its name with an output: {listing(clashes)}."
        )
    if not data.variables:
        raise InputError("A card with no variables cannot be exported to PMML.")
    program, fields = Program(data, Abilities()), Fields("_field_")
    bins = {
        f"_bin_{i}": program.by_bin(variable, [number(code) for code in range(len(variable.bins))])
        for i, variable in enumerate(data.characteristics, 1)
    }
    steps = {
        step.name: step.node for layer in program.steps.layers(bins.values()) for step in layer
    }
    for name, node in (steps | bins).items():
        fields.field(node, name)
    characteristics = [_characteristic(data, position, name) for position, name in enumerate(bins)]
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
        useReasonCodes="true",
        reasonCodeAlgorithm="pointsBelow",
        baselineMethod=_METHODS[data.reasons_against],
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


def _characteristic(card: CardData, position: int, field: str) -> Element:
    """`field` holds the number of the row's bin. A row with none has no score."""
    variable, baseline, attributes = card.characteristics[position], baselines(card)[position], []
    for code, (label, entry) in enumerate(zip(variable.rule.labels(), variable.bins, strict=True)):
        if not variable.refused[code]:
            reason = variable.name if entry.points < baseline else _NO_REASON
            shown = tag("Extension", name="bin", value=shorten(label, 200))
            test = tag("SimplePredicate", field=field, operator="equal", value=code)
            attributes.append(
                tag("Attribute", shown, test, partialScore=entry.points, reasonCode=reason)
            )
    # Engines break ties between reasons each in their own way. A hair off the baseline makes them
    # follow the card's order.
    hair = 1e-9 * (position + 1)
    name, baseline = variable.name, round(baseline - hair, 11)
    return tag("Characteristic", *attributes, name=name, reasonCode=name, baselineScore=baseline)
