"""Merging and splitting bins by hand. An edit is new cuts or groups, and a reason."""

from collections.abc import Sequence
from typing import Any

from scorewright._checks import Value
from scorewright._counts.columns import as_number
from scorewright._counts.spec import Special
from scorewright.binning.cuts import given_cuts
from scorewright.card.rules import CategoryRule, Cut, NumericRule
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
        cuts = [_as_cut(name, place) for place in places]
        if set(given_cuts(cuts)) & set(given_cuts(bins["cuts"])):
            raise InputError(f"{name} already has a cut at {listing(places)}.")
        edges = given_cuts([*bins["cuts"], *cuts])
        return {"cuts": [cut.as_option() for cut in edges]}, f"split at {listing(places)}"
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
    rare = [label for label in bins.get("rare", ()) if label in parts[0]]
    options = {"groups": groups[:home] + parts + groups[home + 1 :]}
    return options | ({"rare": rare} if rare else {}), f"split at {listing(labels)}"


def _as_cut(name: str, place: Value) -> float | str:
    if isinstance(place, str) and place.startswith(">"):
        return Cut(as_number(place[1:], f"A cut of {name}"), right=True).as_option()
    return as_number(place, f"A cut of {name}")


def _special_as_option(rule: NumericRule | CategoryRule) -> Special:
    bins, names = rule.code_bins, dict(rule.names)
    members = {at: [code for code in bins if bins[code] == at] for at in bins.values()}
    if members and members.keys() <= names.keys():
        return {names[at]: codes for at, codes in members.items()}
    return [codes if codes[1:] else codes[0] for codes in members.values()]


def rule_as_options(rule: NumericRule | CategoryRule) -> Options:
    """The per-variable options that give these bins again."""
    options: Options = {"type": rule.type, "special": _special_as_option(rule)}
    if isinstance(rule, NumericRule):
        valid = {} if rule.valid == (None, None) else {"valid": rule.valid}
        return options | valid | {"cuts": [x.as_option() for x in rule.edges], "closed": "auto"}
    order = {"order": [x for group in rule.groups for x in group]} if rule.type == "ordinal" else {}
    options |= {"case_sensitive": True} if rule.case_sensitive else {}
    options |= {"rare": list(rule.rare)} if rule.rare else {}
    return options | order | {"groups": [list(group) for group in rule.groups]}
