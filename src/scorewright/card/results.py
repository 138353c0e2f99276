"""From bin codes to the output columns: scores, PD, grade, decision, points and reasons."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from scorewright._arrays import Floats, Ints, Mask
from scorewright.card.adjusting import final_score, first_rule, moves_scores, policy_rules, ruled
from scorewright.card.completeness import missing_inputs, missing_limits
from scorewright.card.data import CardData, band_of
from scorewright.card.policy import REFER, REJECT
from scorewright.card.reasons import Shortfalls
from scorewright.card.scoring import BinCodes, score_of


def results(card: CardData, binned: BinCodes, *, reasons: int, points: bool) -> pd.DataFrame:
    """The output columns. Those of rows that have a fault mean nothing; see `with_errors`."""
    own, applies = score_of(card, binned), binned.applies
    score = final_score(card, own, applies)
    columns: dict[str, Any] = {"score": score, "pd": card.pd_at(score)}
    if moves_scores(card):
        columns["model_score"] = own
    if card.segments:
        columns["segment"] = _named(binned.codes[0], [*(x.name for x in card.segments), None, None])
    for name, bands in card.bands().items():
        columns[name] = _named(band_of(score, bands), [label for label, _ in bands])
    if card.cutoffs:
        _overrule(card, binned, score, columns["decision"])
    for name, words in rule_columns(card).items():
        columns[name] = _named(first_rule(card, applies), [*words, None])
    if points:
        columns |= _points(card, binned, own.dtype)
    if reasons:
        shortfalls = Shortfalls.of(card)
        for rank, worst in enumerate(shortfalls.ranked(binned.codes, len(score), reasons), 1):
            columns |= {n: _named(worst, [*x, None]) for n, x in shortfalls.columns(rank).items()}
    return pd.DataFrame(columns, index=binned.index, copy=False)


def rule_columns(card: CardData) -> dict[str, list[str]]:
    """The outputs that name the policy rule, each with what it says for each."""
    rules = [card.adjustments[at] for at in policy_rules(card)]
    columns = {"rule": [x.name for x in rules], "rule_text": [x.reason for x in rules]}
    return columns if rules else {}


def _overrule(card: CardData, binned: BinCodes, score: Floats, decision: Any) -> None:
    """A refer rule never saves a row that its score rejects, and nothing saves a knock-out."""
    if policy_rules(card):
        decision[ruled(card, binned.applies, REFER) & reaches_cutoff(card, score)] = REFER
    if missing_limits(card):
        decision[incomplete(card, binned)] = REFER
    if (rows := ruled(card, binned.applies, REJECT)).any():
        decision[rows] = REJECT


def reaches_cutoff(card: CardData, score: Floats) -> Mask:
    sign = card.scale.sign
    return sign * score >= (sign * card.cutoffs.accept if card.cutoffs else np.inf)


def incomplete(card: CardData, binned: BinCodes) -> Mask:
    rows = np.zeros(len(binned.index), dtype=bool)
    for at, own, most in missing_limits(card):
        rows |= (missing_inputs(own, binned.inputs) > most) & (at is None or binned.codes[0] == at)
    return rows


def barred(card: CardData, binned: BinCodes) -> Mask:
    """The rows that no score gets accepted."""
    applies = binned.applies
    return incomplete(card, binned) | ruled(card, applies, REJECT) | ruled(card, applies, REFER)


def _points(card: CardData, binned: BinCodes, kind: np.dtype[Any]) -> dict[str, Floats]:
    bases, columns = np.array([x.base_points for x in card.ordinary], kind), {}
    if bases.any():
        segment = binned.codes[0] if card.segments else np.zeros(len(binned.index), np.uint8)
        columns["base_points"] = bases.take(segment, mode="clip")
    return columns | {f"points_{n}": x.astype(kind) for n, x in binned.by_name("points").items()}


def _named(codes: Ints, names: Sequence[str | None]) -> pd.api.extensions.ExtensionArray:
    return pd.array(list(names), dtype="string").take(codes)


def with_errors(scored: pd.DataFrame, binned: BinCodes) -> pd.DataFrame:
    """Blank the rows that have a fault, and say why in a last column."""
    whole = {name: "Int64" for name in scored if scored[name].dtype.kind == "i"}
    scored = scored.astype(whole)
    if binned.faults:
        scored.loc[binned.failed] = np.nan
    return scored.assign(error=pd.array(binned.errors(), dtype="string"))
