"""Bringing a card's JSON from an earlier format to the present one, a step at a time."""

from typing import Any

from scorewright.card.record import LEAKAGE, ONE_BIN

Document = dict[str, Any]


def _from_1(document: Document) -> None:
    """Format 1 kept some facts only as sentences, whose wording is therefore fixed here."""
    for decision in document["development"]["decisions"]:
        if decision["reason"] == "one bin":
            decision["rule"] = ONE_BIN
        elif decision["action"] == "warning" and decision["step"] in ("screening", "model"):
            decision["rule"] = LEAKAGE if "leakage" in decision["reason"] else None


# The first step takes format 1 to 2, and so on.
_STEPS = (_from_1,)
FORMAT_VERSION = len(_STEPS) + 1


def migrate(document: Document, version: int) -> None:
    for step in _STEPS[version - 1 :]:
        step(document)
