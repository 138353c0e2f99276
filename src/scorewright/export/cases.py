"""Rows that hit every cut, code and label of a card, with the outputs that they must get."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from scorewright.card.data import Characteristic
from scorewright.card.derived import input_columns, needed, with_derived
from scorewright.card.parts import Slot, shown_name, slots
from scorewright.card.results import results, with_errors
from scorewright.card.rules import NumericRule
from scorewright.card.scorecard import Scorecard, data_of
from scorewright.card.scoring import bin_rows
from scorewright.errors import listing, warn
from scorewright.export.case_inputs import Inputs, Row, telling_values
from scorewright.tables.numbers import read_number

EXPECTED = "expected_"
# With other values beside it each time, a fault in one variable cannot pass for one in another.
_REPEATS = 3
_TRIES, _TRIES_IN_SEGMENT = 20_000, 200


def to_cases(card: Scorecard, *, reasons: int = 0) -> pd.DataFrame:
    """The inputs, then the card's outputs under names that another system's will not have."""
    data, random = data_of(card), np.random.default_rng(0)
    inputs, every, rows = Inputs(data), slots(data), list[Row]()
    probes = [list(_probes(x.variable, inputs, random)) for x in every]
    usable = [inputs.scorable(x.variable, own) for x, own in zip(every, probes, strict=True)]
    for slot, own in zip(every, probes, strict=True):
        tries = _REPEATS if slot.segment is None else _TRIES_IN_SEGMENT
        drawn = [_any_of(usable, random) | probe for probe in own for _ in range(tries)]
        rows += drawn if slot.segment is None else _routed(drawn, slot, every[0], inputs)
    frame = inputs.frame(rows, card.inputs)
    binned = bin_rows(data, frame)
    for slot, codes in zip(every, binned.codes, strict=True):
        labels, fallbacks = enumerate(slot.variable.rule.labels()), slot.variable.fallbacks
        if missed := [x for code, x in labels if not fallbacks[code] and code not in codes]:
            name = shown_name(data, slot)
            warn(f"{name}: no case was found for {listing(missed)}. Add rows of your own.")
    scored = with_errors(results(data, binned, reasons=reasons, points=True), binned)
    return pd.concat([frame, scored.drop(columns="error").add_prefix(EXPECTED)], axis=1)


def _any_of(usable: list[list[Row]], random: np.random.Generator) -> Row:
    """A value for every input. An input that several slots read takes that of any one."""
    others = [own[random.integers(len(own))] for own in usable if own]
    return {name: x for at in random.permutation(len(others)) for name, x in others[at].items()}


def _routed(drawn: list[Row], slot: Slot, router: Slot, inputs: Inputs) -> list[Row]:
    """Of each probe's tries, the first few that fall in the slot's segment."""
    inside = (inputs.bins(router.variable, drawn) == slot.segment).reshape(-1, _TRIES_IN_SEGMENT)
    return [drawn[at] for at in np.flatnonzero(inside & (inside.cumsum(axis=1) <= _REPEATS))]


def _probes(variable: Characteristic, inputs: Inputs, random: np.random.Generator) -> Iterator[Row]:
    name, derived = variable.name, inputs.derived
    if name not in (definition.name for definition in derived):
        values = [*telling_values(variable), None]
        if not isinstance(variable.rule, NumericRule) and inputs.kinds.get(name, "text") == "text":
            # A column of codes may well be loaded as numbers.
            words = [x for x in telling_values(variable) if read_number(x, ".") is None]
            values += ["never seen", f" {words[0].swapcase()} "] if words else ["-987654"]
        yield from ({name: value} for value in values)
        return
    pools = {
        x: np.array(inputs.candidates(x, variable), dtype=object)
        for x in input_columns([name], derived)
    }
    drawn = {x: random.choice(pool, _TRIES) for x, pool in pools.items()}
    rows = [dict(zip(drawn, values, strict=True)) for values in zip(*drawn.values(), strict=True)]
    codes = inputs.bins(variable, rows)
    yield from (rows[i] for i in _one_for_each_value(variable, inputs, rows, codes))
    if isinstance(variable.rule, NumericRule):
        for cut in range(len(variable.rule.cuts)):
            yield from _across(variable, cut, inputs, rows, codes)


def _one_for_each_value(
    variable: Characteristic, inputs: Inputs, rows: list[Row], codes: np.ndarray
) -> list[int]:
    """The first row of each bin, and of each label."""
    keys = pd.DataFrame({"bin": codes})
    if not isinstance(variable.rule, NumericRule):
        derived = needed([variable.name], inputs.derived)
        frame = inputs.frame(rows, input_columns([variable.name], derived))
        made = with_derived({x: frame[x] for x in frame.columns}, derived, frame.index)[0]
        keys["label"] = made[variable.name].where(
            codes < variable.rule.n_bins - (variable.rule.unseen_joins is None)
        )
    return keys[codes >= 0].drop_duplicates().index.tolist()


def _across(
    variable: Characteristic, cut: int, inputs: Inputs, rows: list[Row], codes: np.ndarray
) -> list[Row]:
    """Two rows as close as can be found on either side of a derived variable's cut."""
    top = variable.rule.n_ordinary
    whole = np.array([None not in row.values() for row in rows])
    sides = [
        np.flatnonzero(whole & x)
        for x in ((codes >= 0) & (codes <= cut), (codes > cut) & (codes < top))
    ]
    if not all(map(len, sides)):
        return []
    below, above = (rows[side[0]] for side in sides)
    for _ in range(10):
        before = below, above
        path = [
            below,
            *(_between(below, above, share, inputs) for share in np.linspace(0, 1, 33)[1:-1]),
            above,
        ]
        found = inputs.bins(variable, path)
        over = int(((found > cut) & (found < top)).argmax())
        below, above = (
            path[np.flatnonzero((found[:over] >= 0) & (found[:over] <= cut))[-1]],
            path[over],
        )
        if (below, above) == before:
            break
    return [below, above]


def _between(first: Row, second: Row, share: float, inputs: Inputs) -> Row:
    row = dict(first if share < 0.5 else second)
    for name in (x for x in row if inputs.kinds[x] != "text"):
        value = first[name] + share * (second[name] - first[name])
        row[name] = float(round(value)) if inputs.kinds[name] == "date" else float(f"{value:.12g}")
    return row
