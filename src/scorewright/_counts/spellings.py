"""One category for the spellings that differ only in case, spaces or Unicode form."""

from collections import Counter, defaultdict

from scorewright._arrays import Floats
from scorewright.tables.labels import LabelLookup, category_key, means_missing, tidy


def one_spelling_each(
    names: list[str], sizes: Floats, declared: list[str], case_sensitive: bool
) -> list[str]:
    """Each label as the card will spell it: as declared, else as most rows do; "" for missing."""
    declared = list(dict.fromkeys(declared))
    lookup = LabelLookup(tuple((label,) for label in declared), case_sensitive)
    # Where the user tells two spellings apart, so does the card, and a third as well.
    told_apart = {category_key(label, case_sensitive) for label in declared}
    tidied = list(map(tidy, names))
    totals: defaultdict[str, float] = defaultdict(float)
    for label, size in zip(tidied, sizes.tolist(), strict=True):
        totals[label] += size
    keys = {label: category_key(label, case_sensitive) for label in totals}
    rising = sorted(sorted(totals, reverse=True), key=lambda label: round(totals[label], 6))
    commonest = {keys[label]: label for label in rising if not means_missing(label)}
    spellings = []
    for name, label in zip(names, tidied, strict=True):
        if (found := lookup.find(name, -1) if declared else -1) >= 0:
            spellings.append(declared[found])
        elif means_missing(label):
            spellings.append("")
        else:
            spellings.append(label if keys[label] in told_apart else commonest[keys[label]])
    return spellings


def merged_spellings(
    names: list[str], spellings: list[str], counts: Floats
) -> dict[str, dict[str, Floats]]:
    """Per label that several names gave: each name's goods and bads."""
    uses, merged = Counter(spellings), dict[str, dict[str, Floats]]()
    for name, label, count in zip(names, spellings, counts, strict=True):
        if label and uses[label] > 1:
            own = merged.setdefault(label, {})
            own[name] = own.get(name, 0) + count
    return {label: own for label, own in sorted(merged.items()) if len(own) > 1}
