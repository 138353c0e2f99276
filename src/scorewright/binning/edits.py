"""Merging and splitting bins by hand. An edit is new cuts or groups, and a reason."""

from collections.abc import Sequence
from typing import Any

from scorewright._checks import Value
from scorewright._counts.columns import as_number
from scorewright.card.rules import CategoryRule, NumericRule
from scorewright.errors import InputError, listing
from scorewright.tables.labels import spelling

Options = dict[str, Any]


def merged_bins(name: str, bins: Options, positions: Sequence[int]) -> tuple[Options, str]:
    chosen = sorted(set(positions))
    count = len(bins["cuts"]) + 1 if "cuts" in bins else len(bins["groups"])
    if len(chosen) < 2 or chosen[0] < 0 or chosen[-1] >= count:
        raise InputError(f"{name}: to merge, give two or more bins from 0 to {count - 1}.")
    first, last = chosen[0], chosen[-1]
    if bins["type"] != "nominal" and last - first >= len(chosen):
        raise InputError(f"{name} is {bins['type']}, so only neighbouring bins can merge.")
    done = f"merged bins {listing(chosen)}"
    if "cuts" in bins:
        return {"cuts": bins["cuts"][:first] + bins["cuts"][last:]}, done
    groups = [group for i, group in enumerate(bins["groups"]) if i not in chosen]
    groups.insert(first, [label for i in chosen for label in bins["groups"][i]])
    return {"groups": groups}, done


def split_bins(name: str, bins: Options, at: Value | Sequence[Value]) -> tuple[Options, str]:
    places = [at] if isinstance(at, str) or not isinstance(at, Sequence) else list(at)
    if "cuts" in bins:
        cuts = [as_number(place, f"A cut of {name}") for place in places]
        if set(cuts) & set(bins["cuts"]):
            raise InputError(f"{name} already has a cut at {listing(places)}.")
        return {"cuts": sorted([*bins["cuts"], *cuts])}, f"split at {listing(places)}"
    labels = list(map(spelling, places))
    groups = [list(map(spelling, group)) for group in bins["groups"]]
    home = next((i for i, group in enumerate(groups) if set(labels) < set(group)), None)
    if home is None or not labels:
        raise InputError(f"{name}: {listing(labels)} must be some, but not all, of one group.")
    group = groups[home]
    parts = [[label for label in group if label not in labels], labels]
    if bins["type"] == "ordinal":
        start = min(map(group.index, labels))
        if not start or len(labels) > 1:
            raise InputError(f"{name} is ordinal: give the one level that is to start a new bin.")
        parts = [group[:start], group[start:]]
    return {"groups": groups[:home] + parts + groups[home + 1 :]}, f"split at {listing(labels)}"


def rule_as_options(rule: NumericRule | CategoryRule) -> Options:
    """The per-variable options that give these bins again."""
    options: Options = {"type": rule.type, "special": list(rule.special)}
    if isinstance(rule, NumericRule):
        valid = {} if rule.valid == (None, None) else {"valid": rule.valid}
        return options | valid | {"cuts": sorted(rule.cuts)}
    order = {"order": [x for group in rule.groups for x in group]} if rule.type == "ordinal" else {}
    options |= {"case_sensitive": True} if rule.case_sensitive else {}
    return options | order | {"groups": [list(group) for group in rule.groups]}
