"""A pandas column of any dtype, seen as numbers or as labels."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from pandas.api import types

from scorewright._arrays import Floats, Ints, Mask
from scorewright.errors import InputError, plural
from scorewright.tables.frames import is_text, plainly_stored
from scorewright.tables.labels import folded, means_missing, spelling
from scorewright.tables.numbers import EXCEL_ERRORS, contains, parse_numbers


@dataclass(frozen=True)
class Labels:
    """Row `i` has the label `names[codes[i]]`; code -1 is an empty cell. Names may repeat."""

    codes: Ints
    names: list[str]


def as_labels(column: pd.Series, spell: Callable[[object], str] = spelling) -> Labels:
    column = plainly_stored(column)
    if holds_text(column):
        encoded = arrow_text(column).dictionary_encode()
        codes = encoded.indices.fill_null(-1) if encoded.null_count else encoded.indices
        return Labels(codes.to_numpy(), list(map(spell, encoded.dictionary.to_pylist())))
    try:
        codes, distinct = pd.factorize(_widen(column) if _is_half(column) else column)
    except (TypeError, pa.ArrowException):
        raise InputError(
            f"The column {column.name!r} holds lists or other containers. Each argument must "
            "be a string or a number."
        ) from None
    values = pd.Series(distinct)
    if isinstance(values.dtype, pd.CategoricalDtype):
        values = values.astype(values.dtype.categories.dtype)
    cells = _widen(values) if types.is_float_dtype(values) else values
    return Labels(codes, [spell(cell) for cell in cells.tolist()])


def holds_numbers(column: pd.Series) -> bool:
    return types.is_numeric_dtype(column) and not types.is_complex_dtype(column)


def holds_text(column: pd.Series) -> bool:
    """Whether the dtype itself is text; an object column may hold anything."""
    if isinstance(column.dtype, pd.ArrowDtype):
        return is_text(column.dtype.pyarrow_dtype)
    return isinstance(column.dtype, pd.StringDtype)


def may_hold_text(column: pd.Series) -> bool:
    return column.dtype.kind in "OUS"


def arrow_text(column: pd.Series) -> pa.Array:
    text = pa.array(column, from_pandas=True)
    if isinstance(text, pa.ChunkedArray):
        text = (
            text.chunk(0) if text.num_chunks == 1 else text.cast(pa.large_string()).combine_chunks()
        )
    return text if pa.types.is_string(text.type) else text.cast(pa.large_string())


def read_numbers(column: pd.Series) -> tuple[Floats, Mask | None]:
    """The values (NaN where missing or unreadable), and where they are unreadable, if anywhere."""
    column = plainly_stored(column)
    if holds_numbers(column):
        return _widen(column), None
    if holds_text(column):
        values, unreadable = parse_numbers(arrow_text(column))
    else:
        labels = as_labels(column)
        values, unreadable = parse_numbers(pa.array([*labels.names, None], pa.large_string()))
        values, unreadable = values[labels.codes], unreadable[labels.codes]
    return values, unreadable if unreadable.any() else None


def excel_errors(column: pd.Series, labels: Labels | None = None) -> int:
    """How many cells, such as #DIV/0!, are missing because a spreadsheet failed to compute them."""
    if labels is None:
        if not may_hold_text(column):
            return 0
        if holds_text(column):
            if not contains(text := arrow_text(column), "#"):
                return 0
            column = column[np.asarray(pc.match_substring(text, "#").fill_null(False))]
        labels = as_labels(column)
    found = [i for i, x in enumerate(labels.names) if "#" in x and folded(x) in EXCEL_ERRORS]
    return int(np.isin(labels.codes, found).sum()) if found else 0


def say_excel_errors(count: int) -> str:
    return f"{plural(count, 'cell')} with a spreadsheet's error, such as #DIV/0!, read as missing."


def row_name(column: pd.Series, position: int) -> str:
    return f"{column.index.name or 'index'} {column.index[position]}"


def _is_half(column: pd.Series) -> bool:
    return column.dtype.kind == "f" and getattr(column.dtype, "itemsize", 8) == 2


def _widen(column: pd.Series) -> Floats:
    """As float64. A float32 0.7 must become 0.7, not 0.699999988, or it misses a cut at 0.7."""
    if _is_half(column):
        return column.to_numpy(dtype=np.float16, na_value=np.nan).astype(str).astype(float)
    if isinstance(column.dtype, pd.ArrowDtype) and pa.types.is_decimal(column.dtype.pyarrow_dtype):
        # Arrow's own cast of a decimal can be off in the last place.
        return np.asarray(pa.array(column).cast(pa.string()).cast(pa.float64()))
    if types.is_float_dtype(column) and getattr(column.dtype, "itemsize", 8) < 8:
        narrow = pa.array(column.to_numpy(dtype=np.float32, na_value=np.nan))
        return np.asarray(narrow.cast(pa.string()).cast(pa.float64()))
    if column.dtype == np.float64:
        return np.ascontiguousarray(column.to_numpy())
    return column.to_numpy(dtype=np.float64, na_value=np.nan)


def missing_labels(column: pd.Series) -> Mask:
    labels = as_labels(column)
    return np.array([*map(means_missing, labels.names), True])[labels.codes]
