"""A pandas column of any dtype, seen as numbers or as labels."""

import re
import unicodedata
from dataclasses import dataclass
from decimal import Decimal

import numpy as np
import pandas as pd
import pyarrow as pa
from pandas.api import types

from scorewright._arrays import Floats, Ints, Mask
from scorewright.errors import InputError
from scorewright.tables.numbers import MISSING_TEXT, format_number, parse_numbers

_WHOLE = re.compile(r"(-?(?:0|[1-9][0-9]*))\.0*")
_DECIMAL = re.compile(r"[-+]?(?:[0-9]+\.?[0-9]*|\.[0-9]+)")


@dataclass(frozen=True)
class Labels:
    """Row `i` has the label `names[codes[i]]`; code -1 is an empty cell. Names may repeat."""

    codes: Ints
    names: list[str]


def as_labels(column: pd.Series) -> Labels:
    if holds_text(column):
        encoded = _arrow_text(column).dictionary_encode()
        codes = encoded.indices.fill_null(-1) if encoded.null_count else encoded.indices
        return Labels(codes.to_numpy(), list(map(spelling, encoded.dictionary.to_pylist())))
    try:
        codes, distinct = pd.factorize(column)
    except (TypeError, pa.ArrowException):
        raise InputError(
            f"The column {column.name!r} holds lists or other containers. Each argument must "
            "be a string or a number."
        ) from None
    values = pd.Series(distinct)
    if isinstance(values.dtype, pd.CategoricalDtype):
        values = values.astype(values.dtype.categories.dtype)
    cells = _widen(values) if types.is_float_dtype(values) else values
    return Labels(codes, [spelling(cell) for cell in cells.tolist()])


def spelling(value: object) -> str:
    """One spelling for a category: `1`, `1.0` and `"1"` are all `"1"`."""
    if isinstance(value, float | np.floating):
        value = format_number(float(str(value)))
    text = unicodedata.normalize("NFC", str(value)).rstrip("\0")  # fixed-width padding
    whole = _WHOLE.fullmatch(text)
    return whole[1] if whole else text


def loose_spelling(label: str) -> str:
    """What is left of a label without case, outer spaces and the form of a number."""
    text = unicodedata.normalize("NFKC", label).strip().casefold()
    if _DECIMAL.fullmatch(text):
        plain = format(Decimal(text), "f")
        return plain.rstrip("0").rstrip(".") if "." in plain else plain
    return {"true": "1", "false": "0"}.get(text, text)


def means_missing(label: str) -> bool:
    return label.strip().casefold() in MISSING_TEXT


def holds_numbers(column: pd.Series) -> bool:
    return types.is_numeric_dtype(column) and not types.is_complex_dtype(column)


def holds_text(column: pd.Series) -> bool:
    """Whether the dtype itself is text; an object column may hold anything."""
    return types.is_string_dtype(column.dtype) and column.dtype != object


def _arrow_text(column: pd.Series) -> pa.Array:
    text = pa.array(column, from_pandas=True)
    if isinstance(text, pa.ChunkedArray):
        text = (
            text.chunk(0) if text.num_chunks == 1 else text.cast(pa.large_string()).combine_chunks()
        )
    return text if pa.types.is_string(text.type) else text.cast(pa.large_string())


def read_numbers(column: pd.Series) -> tuple[Floats, Mask | None]:
    """The values (NaN where missing or unreadable), and where they are unreadable, if anywhere."""
    if holds_numbers(column):
        return _widen(column), None
    if holds_text(column):
        values, unreadable = parse_numbers(_arrow_text(column))
    else:
        labels = as_labels(column)
        values, unreadable = parse_numbers(pa.array([*labels.names, None], pa.large_string()))
        values, unreadable = values[labels.codes], unreadable[labels.codes]
    return values, unreadable if unreadable.any() else None


def row_name(column: pd.Series, position: int) -> str:
    return f"{column.index.name or 'index'} {column.index[position]}"


def _widen(column: pd.Series) -> Floats:
    """As float64. A float32 0.7 must become 0.7, not 0.699999988, or it misses a cut at 0.7."""
    if types.is_float_dtype(column) and getattr(column.dtype, "itemsize", 8) < 8:
        narrow = pa.array(column.to_numpy(dtype=np.float32, na_value=np.nan))
        return np.asarray(narrow.cast(pa.string()).cast(pa.float64()))
    if column.dtype == np.float64:
        return np.ascontiguousarray(column.to_numpy())
    return column.to_numpy(dtype=np.float64, na_value=np.nan)


class LabelLookup:
    """Finds a label's group by exact spelling, else loosely if only one group can be meant."""

    def __init__(self, groups: tuple[tuple[str, ...], ...]) -> None:
        self.exact = {label: i for i, group in enumerate(groups) for label in group}
        meanings: dict[str, set[int]] = {}
        for label, group in self.exact.items():
            meanings.setdefault(loose_spelling(label), set()).add(group)
        self.loose = {key: min(found) for key, found in meanings.items() if len(found) == 1}

    def find(self, label: str, default: int) -> int:
        if label in self.exact:
            return self.exact[label]
        if label.strip() in self.exact:
            return self.exact[label.strip()]
        return self.loose.get(loose_spelling(label), default)
