"""Cells that cannot be used, and how to say so."""

from dataclasses import dataclass

import pandas as pd

from scorewright._arrays import Floats, Mask
from scorewright.errors import InputError, plural
from scorewright.tables import cells
from scorewright.tables.numbers import why_unreadable


@dataclass(frozen=True)
class Fault:
    """Cells of a column that cannot be used. `cause` follows the value; None is for numbers."""

    column: pd.Series
    rows: Mask
    cause: str | None = None

    def message(self, position: int) -> str:
        cell = self.column.iloc[position]
        shown = "a missing value" if pd.isna(cell) else repr(str(cell)[:60])
        return f"{self.column.name}: {shown} {self.cause or why_unreadable(str(cell))}"

    def error(self, advice: str = "Correct it or leave it empty.") -> InputError:
        first, count = int(self.rows.argmax()), int(self.rows.sum())
        others = f" and in {plural(count - 1, 'other row')}" if count > 1 else ""
        where = cells.row_name(self.column, first)
        return InputError(f"{self.message(first)}, at {where}{others}. {advice}")


def numbers_of(column: pd.Series) -> Floats:
    values, unreadable = cells.read_numbers(column)
    if unreadable is not None:
        raise Fault(column, unreadable).error(
            "Correct it, read it as missing, or give the variable the type 'nominal'."
        )
    return values
