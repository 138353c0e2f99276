"""Naming and ordering the periods or segments of a sample."""

from typing import Any

from scorewright.card.counts import CardCounts
from scorewright.errors import InputError
from scorewright.sample.calendar import unpacked
from scorewright.tables.dates import DateOrder, read_dates
from scorewright.tables.numbers import read_number

MISSING = "(missing)"
MOST_LABELS = 20_000
# Dates are shown as they are up to this many, and by month beyond it.
_MOST_DATES = 36
_MOST_PERIODS = 500


def in_order(parts: dict[str, CardCounts], order: DateOrder | None = None) -> dict[str, Any]:
    """The `parts` for a `Review`, and those of them that are periods and so lie `in_time`."""
    labels = [label for label in parts if label != MISSING]
    numbers = [read_number(label, ".") for label in labels]
    names = dict(zip(labels, labels, strict=True))  # of those that are periods
    if None not in numbers:
        labels.sort(key=lambda label: read_number(label, ".") or 0.0)
    elif None not in (dates := read_dates(list(map(unpacked, labels)), order, "The period column")):
        length = 10 if len(set(dates)) <= _MOST_DATES else 7
        names = {
            label: str(date)[: min(length, len(label))] if unpacked(label) == label else label
            for label, date in zip(labels, dates, strict=True)
        }
        labels.sort(key=names.__getitem__)
    else:
        labels, names = sorted(labels), {}
    ordered: dict[str, CardCounts] = {}
    for label in labels + [MISSING] * (MISSING in parts):
        add_to(ordered, names.get(label, label), parts[label])
    refuse_many(len(ordered), _MOST_PERIODS)
    return {"parts": ordered, "in_time": set(names.values())}


def add_to(parts: dict[str, CardCounts], name: str, counts: CardCounts) -> None:
    parts[name] = parts[name] + counts if name in parts else counts


def refuse_many(count: int, most: int) -> None:
    if count > most:
        raise InputError(f"The period column has over {most:,} values. Group them first.")
