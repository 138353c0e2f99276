"""The codes and sentences that go into a letter of refusal."""

from collections import Counter
from collections.abc import Iterator, Mapping
from typing import Annotated, Any

from pydantic import BaseModel, StringConstraints, field_validator

from scorewright._checks import STRICT, Value, as_list, checked
from scorewright.card.data import CardData, Characteristic
from scorewright.card.policy import Reason
from scorewright.card.reasons import codes_by_bin
from scorewright.card.scorecard import Scorecard, data_of
from scorewright.errors import InputError, did_you_mean, listing, plural, warn
from scorewright.tables.names import find_column


class Wording(BaseModel):
    model_config = STRICT

    text: Annotated[str, StringConstraints(strip_whitespace=True, min_length=1, max_length=1000)]
    variables: list[str] = []
    bins: dict[str, list[Value]] = {}

    @field_validator("variables", "bins", mode="before")
    @classmethod
    def _one_or_more(cls, value: object) -> object:
        if isinstance(value, Mapping):
            return {name: as_list(places) for name, places in value.items()}
        return as_list(value)


def with_reasons(card: Scorecard, reasons: Mapping[str, Mapping[str, Any]]) -> Scorecard:
    """A card whose reasons are codes, each with its sentence in `reason_1_text` onwards.

    Parameters
    ----------
    card : Scorecard
    reasons : dict
        Per code: its `text`; the `variables` that share it, whose shortfalls are then summed; and
        single `bins`, as `{"bureau_score": ["Missing", -9]}`, each by its label or a value in it.
        Candidates that did not make the card may be named too.

    Returns
    -------
    Scorecard

    Examples
    --------
    >>> from scorewright import ScorecardPipeline
    >>> from scorewright.datasets import simulate_applicants
    >>> loans = simulate_applicants()
    >>> card = ScorecardPipeline().fit(loans[["utilisation"]], loans["bad"]).card_
    >>> wording = {"R1": {"text": "Too much of your credit is in use", "variables": "utilisation"}}
    >>> with_reasons(card, wording).score(loans.nlargest(1, "utilisation"), reasons=1).iloc[0, -1]
    'Too much of your credit is in use'
    """
    data = data_of(card)
    every = [_reason(data, str(code), options) for code, options in reasons.items()]
    claims = Counter(x for reason in every for x in {*reason.variables, *reason.bins})
    if twice := [x if isinstance(x, str) else x[0] for x, count in claims.items() if count > 1]:
        raise InputError(f"{listing(twice)} cannot have two reasons.")
    used = tuple(reason for reason in every if reason.variables or reason.bins)
    data = data.amended("reasons", f"{plural(len(used), 'reason')} worded", reasons=used)
    worded = {name for reason in used for name in reason.variables}
    pairs = zip(data.variables, codes_by_bin(data), strict=True)
    if bare := [name for name, codes in pairs if name in codes and name not in worded]:
        if clash := [reason.code for reason in used if reason.code in bare]:
            raise InputError(f"The code {listing(clash)} is the name of a variable without it.")
        warn(f"No reason is worded for {listing(bare)}, so a letter would show the bare name.")
    return Scorecard(data)


def _reason(card: CardData, code: str, options: Mapping[str, Any]) -> Reason:
    where, known = f"The reason {code!r}", sorted({*card.variables, *card.development.dropped})
    wording = checked(Wording, options, where)
    if not code.strip() or not (wording.variables or wording.bins):
        raise InputError(f"{where} needs a code, and its `variables` or `bins`.")
    names = [find_column(name, known, where) for name in wording.variables]
    places = {find_column(name, known, where): own for name, own in wording.bins.items()}
    bins = [
        (c.name, position)
        for c in card.characteristics
        for position in _positions(c, places.get(c.name, []), where)
    ]
    variables = tuple(name for name in card.variables if name in names)
    return Reason(
        code=code, text=wording.text, variables=variables, bins=tuple(dict.fromkeys(bins))
    )


def _positions(variable: Characteristic, places: list[Value], where: str) -> Iterator[int]:
    rule, labels = variable.rule, variable.rule.labels()
    for place in places:
        if (position := rule.find(place)) is None:
            hint = did_you_mean(str(place), labels)
            raise InputError(f"{where}: {variable.name} has no bin {place!r}. {hint}")
        if str(place).casefold() == "missing" and rule.kinds()[position] in ("interval", "group"):
            warn(f"{where} is given for all of {variable.name}'s bin {labels[position]!r}.")
        yield position
