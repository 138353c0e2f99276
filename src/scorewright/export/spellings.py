"""The card's matching of labels, as lists that another engine can test."""

import re
from dataclasses import dataclass, field

from scorewright.tables.labels import (
    LONG_CODE,
    SYNONYMS,
    LabelLookup,
    category_key,
    loose_spelling,
    tidy,
)
from scorewright.tables.numbers import NUMBER


@dataclass(frozen=True)
class Spellings:
    """Each with its bin, to be tried in this order."""

    padded: dict[str, int] = field(default_factory=dict)  # told apart by their very spaces
    exact: dict[str, int] = field(default_factory=dict)  # to compare with the tidied text
    folded: dict[str, int] = field(default_factory=dict)  # with that in lower case
    numbers: dict[float, int] = field(default_factory=dict)
    doubtful: list[float] = field(default_factory=list)  # as a double, it could be several labels

    @classmethod
    def of(cls, lookup: LabelLookup) -> "Spellings":
        found = cls()
        for label, code in lookup.exact.items():
            if lookup.find(tidy(label), -1) != code:
                found.padded[label] = code
            elif lookup.case_sensitive or lookup.by_key(label) != code:
                found.exact[tidy(label)] = code
            found.add_loose(label, lookup)
        return found

    def add_loose(self, label: str, lookup: LabelLookup) -> None:
        key, loose = (form(label, lookup.case_sensitive) for form in (category_key, loose_spelling))
        texts = [key, loose]
        if re.fullmatch(r"\d{4}-\d\d-\d\d", loose):
            texts += [loose + time for time in (" 00:00:00", "t00:00:00", " 00:00:00.000000")]
        words = [word for word, meant in SYNONYMS.items() if meant == loose]
        for text in texts + words:
            if (code := lookup.by_key(text)) is not None:
                listed = self.exact if lookup.case_sensitive and text not in words else self.folded
                listed.setdefault(text, code)
        if re.fullmatch(NUMBER, loose) and abs(value := float(loose)) < 1e300:
            if abs(value) < LONG_CODE and (code := lookup.by_value(label)) is not None:
                self.numbers[value] = code
            else:
                self.doubtful.append(value)
