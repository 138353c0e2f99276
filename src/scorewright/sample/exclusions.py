"""Derived variables, exclusion rules, and the waterfall of what each rule removed."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from scorewright._arrays import Floats, Mask
from scorewright._counts.outcomes import Outcomes
from scorewright._estimator.loans import Loans
from scorewright.card import derived as expressions
from scorewright.card.data import Derived
from scorewright.card.record import Removal
from scorewright.errors import InputError
from scorewright.tables.faults import Fault
from scorewright.tables.names import find_columns


class Waterfall:
    """Rows are removed by one rule after another; each counts for the first rule that hits it."""

    def __init__(self, outcomes: Outcomes) -> None:
        self._outcomes = outcomes
        self.lines: list[Removal] = []
        self.kept = np.ones(len(outcomes), dtype=bool)
        self.remove("all rows", "", ~self.kept)

    def remove(self, name: str, rule: str, rows: Mask) -> None:
        gone = self._outcomes.take(rows & self.kept)
        self.kept &= ~rows
        left = self._outcomes.take(self.kept)
        self.lines.append(
            Removal(
                name=name,
                rule=rule,
                rows=len(gone),
                weight=gone.total,
                bads=gone.total_bads,
                rows_left=len(left),
                weight_left=left.total,
                bads_left=left.total_bads,
            )
        )


def derive_and_exclude(
    loans: Loans, derived: Sequence[Derived], rules: Mapping[str, str], waterfall: Waterfall
) -> Loans:
    """Every row, with the derived variables added. The rules' removals go to `waterfall`."""
    frame, faults = loans.frame.copy(deep=False), []
    for definition in derived:
        if definition.name in frame.columns:
            raise InputError(f"The derived variable {definition.name!r} has the name of a column.")
        owner = f"The derived variable {definition.name!r}"
        frame[definition.name], found = _compute(definition.expression, frame, owner)
        faults += found
    for name, rule in rules.items():
        hit = condition(rule, frame, f"The exclusion {name!r}", waterfall.kept)
        # As in SQL, a rule that is unknown for a row does not hit it.
        waterfall.remove(name, rule, hit == 1)
    _raise_if_kept(faults, waterfall.kept)
    return Loans(frame, loans.outcomes)


def condition(rule: str, frame: pd.DataFrame, owner: str, among: Mask | None = None) -> Floats:
    """1, 0 or NaN per row. A cell that cannot be read is an error, if its row is `among` these."""
    truth, faults = _compute(rule, frame, owner, condition=True)
    _raise_if_kept(faults, np.ones(len(frame), dtype=bool) if among is None else among)
    return truth.to_numpy()


def _compute(
    expression: str, frame: pd.DataFrame, owner: str, *, condition: bool = False
) -> tuple[pd.Series, list[Fault]]:
    names = expressions.columns_of(expression)
    try:
        found = find_columns(names, list(frame.columns), owner)
    except InputError as error:
        quotes = " Text goes in single quotes." if '"' in expression else ""
        raise InputError(f"{error}{quotes}") from None
    columns = {name: frame[column] for name, column in found.items()}
    return expressions.compute(expression, columns, frame.index, condition=condition)


def _raise_if_kept(faults: list[Fault], kept: Mask) -> None:
    for fault in faults:
        if (rows := fault.rows & kept).any():
            raise Fault(fault.column, rows, fault.cause).error()
