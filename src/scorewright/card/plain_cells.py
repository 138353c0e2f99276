"""The readings of a single cell that is a plain number, text or empty, without pandas."""

import datetime
import math
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd

from scorewright.card.nodes import Node
from scorewright.tables.dates import DateOrder, days_to_utc, read_days
from scorewright.tables.labels import means_missing, spelling
from scorewright.tables.numbers import read_cell

_NUMBERS = frozenset({int, float, bool, np.float64, np.int64, np.int32, np.bool_})
_DATES = frozenset({datetime.date, datetime.datetime, pd.Timestamp})
_REMEMBERED = 4096


class UnusualError(Exception):
    """The cell is of a rare type, is unreadable or needs a warning: a matter for a batch."""


def number_of(cell: Any) -> float:
    if type(cell) in _NUMBERS and not abs(cell) > 2**53:
        return float(cell)
    if (label := label_of(cell)) is None:
        return math.nan
    if (number := _number_in(label)) is None:
        raise UnusualError
    return number


def label_of(cell: Any) -> str | None:
    """None if the cell is empty."""
    if cell is None or cell is pd.NA or cell is pd.NaT:
        return None
    if type(cell) is str or type(cell) in _NUMBERS or type(cell) in _DATES:
        return _spelt(cell) if cell == cell else None
    raise UnusualError


def reading(cell: Any, node: Node) -> float | str | None:
    """As an expression reads it."""
    if node.kind not in ("text", "date"):
        return number_of(cell)
    if (label := label_of(cell)) is None:
        return None if node.kind == "text" else math.nan
    if node.kind == "text":
        return None if means_missing(label) else label
    return _days_in(label, node.order)


_number_in = lru_cache(_REMEMBERED)(read_cell)


@lru_cache(_REMEMBERED, typed=True)
def _spelt(cell: Any) -> str:
    # A spreadsheet's error starts with a hash, and times that are equal can differ in their zone.
    if (label := spelling(cell)).lstrip().startswith(("#", "\uff03")) or getattr(
        cell, "tzinfo", None
    ):
        raise UnusualError
    return label


@lru_cache(_REMEMBERED)
def _days_in(label: str, order: DateOrder | None) -> float:
    if days_to_utc(label):
        raise UnusualError
    days, unreadable = read_days(pd.Series([label], dtype=object), order)
    if unreadable is not None:
        raise UnusualError
    return float(days[0])
