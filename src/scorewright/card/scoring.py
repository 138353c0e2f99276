"""From applicants to bin codes, and from bin codes to points, scores and reasons."""

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from scorewright._arrays import Floats, Ints, Mask
from scorewright._threads import each
from scorewright.card.completeness import missing_inputs, missing_limit
from scorewright.card.data import Binned, CardData, band_of
from scorewright.card.derived import input_columns, needed, with_derived
from scorewright.card.design import Derived
from scorewright.card.policy import REFER
from scorewright.card.reasons import Shortfalls
from scorewright.errors import InputError, plural, warn
from scorewright.tables.cells import excel_errors, say_excel_errors
from scorewright.tables.faults import Fault
from scorewright.tables.frames import as_pandas, plainly_stored
from scorewright.tables.names import columns_named

_BLOCK = 1 << 16
_EXCEL_ERROR, _NEW_LABEL = "", " "  # in place of a bin's label


@dataclass(frozen=True)
class BinCodes:
    """Every row's bin in each variable."""

    variables: Sequence[Binned]
    index: pd.Index
    codes: list[Ints]
    faults: list[Fault]
    excel_errors: Mapping[str, int]  # per input column
    inputs: Mapping[str, pd.Series]
    pooled: Mapping[str, Mask]  # per variable, the rows whose new label fell in with the rare ones

    @property
    def failed(self) -> Mask:
        failed = np.zeros(len(self.index), dtype=bool)
        for fault in self.faults:
            failed |= fault.rows
        return failed

    def fallbacks(self) -> Counter[tuple[str, str]]:
        """Scored rows per variable and bin, for the bins that had no development rows.

        Spreadsheet errors, which are read as missing, and new labels are counted too.
        """
        counts = +Counter({(name, _EXCEL_ERROR): n for name, n in self.excel_errors.items()})
        scored = ~self.failed if self.faults else slice(None)
        counts += Counter({(n, _NEW_LABEL): int(x[scored].sum()) for n, x in self.pooled.items()})
        for variable, codes in zip(self.variables, self.codes, strict=True):
            for code in np.flatnonzero(variable.fallbacks).tolist():
                if rows := int(np.count_nonzero(codes[scored] == code)):
                    counts[variable.name, variable.rule.labels()[code]] = rows
        return counts

    def labels(self, prefix: str = "") -> pd.DataFrame:
        """Categorical, in the table's order, since a group's label can be long."""
        columns = {}
        for variable, codes in zip(self.variables, self.codes, strict=True):
            labels = variable.rule.labels()
            in_order = pd.Categorical(labels, list(dict.fromkeys(labels)))
            columns[prefix + variable.name] = in_order[codes]
        return pd.DataFrame(columns, index=self.index)

    def raise_faults(self) -> None:
        if self.faults:
            raise self.faults[0].error("Such a row cannot be scored.")

    def errors(self) -> NDArray[np.object_]:
        """Why each row has no score; None where it has one."""
        messages: dict[int, dict[str, None]] = {}
        for fault in self.faults:
            for row in np.flatnonzero(fault.rows).tolist():
                messages.setdefault(row, {})[fault.message(row)] = None
        errors = np.full(len(self.index), None, dtype=object)
        errors[list(messages)] = ["; ".join(found) for found in messages.values()]
        return errors


def assign_bins(
    frame: pd.DataFrame, variables: Sequence[Binned], derived: Sequence[Derived]
) -> BinCodes:
    frame = frame if isinstance(frame, pd.DataFrame) else as_pandas(frame)
    if not isinstance(frame, pd.DataFrame):
        raise InputError(
            f"Applicants must be a pandas DataFrame, or a polars or Arrow table, not "
            f"{type(frame).__name__}. For one "
            "applicant, use pd.DataFrame([applicant])."
        )
    names = [variable.name for variable in variables]
    wanted = input_columns(names, derived)
    found = map(plainly_stored, columns_named(frame, wanted, "The card"))
    inputs = dict(zip(wanted, found, strict=True))
    columns, faults = with_derived(inputs, needed(names, derived), frame.index)
    assigned = each(lambda v: v.rule.assign(columns[v.name]), variables, rows=len(frame))
    for variable, result in zip(variables, assigned, strict=True):
        column, readable = columns[variable.name], np.ones(1, dtype=bool)
        if result.unreadable is not None:
            faults.append(Fault(column, result.unreadable))
            readable = ~result.unreadable
        if variable.refused.any():
            refused = variable.refused[result.codes] & readable
            if refused.any():
                cause = "was not seen in development, and the card's policy is to refuse it"
                faults.append(Fault(column, refused, cause))
    errors = {name: result.excel_errors for name, result in zip(names, assigned, strict=True)}
    errors |= {name: excel_errors(column) for name, column in inputs.items() if name not in errors}
    pooled = {n: x.pooled for n, x in zip(names, assigned, strict=True) if x.pooled is not None}
    codes = [result.codes for result in assigned]
    return BinCodes(variables, frame.index, codes, faults, errors, inputs, pooled)


def warn_of_fallbacks(
    counts: Counter[tuple[str, str]], variables: Sequence[Binned], of: str = ""
) -> None:
    policies = {variable.name: variable.unseen for variable in variables}
    for (name, label), rows in counts.items():
        if label == _EXCEL_ERROR:
            warn(f"{name}: {say_excel_errors(rows)}")
            continue
        if label == _NEW_LABEL:
            warn(f"{name}: {plural(rows, 'row')}{of} had a new label, and got the points of Other.")
            continue
        given = "the worst bin's" if policies[name] == "worst" else "neutral"
        warn(
            f"{name}: {plural(rows, 'row')}{of} fell in the bin {label!r}, which was empty in "
            f"development, and got {given} points."
        )


def checked_bins(
    frame: pd.DataFrame, variables: Sequence[Binned], derived: Sequence[Derived], errors: str
) -> BinCodes:
    """With a warning for each fallback, and unless `errors` is "report" an error for a fault."""
    if errors not in ("raise", "report"):
        raise InputError(f"`errors` must be 'raise' or 'report', not {errors!r}.")
    binned = assign_bins(frame, variables, derived)
    if errors == "raise":
        binned.raise_faults()
    warn_of_fallbacks(binned.fallbacks(), variables)
    return binned


def total_points(card_points: Sequence[Floats], codes: Sequence[Ints], start: Floats) -> Floats:
    """Add to `start` each variable's points, in the card's order."""

    def add_block(first: int) -> None:
        block = start[first : first + _BLOCK]
        for points, bins in zip(card_points, codes, strict=True):
            block += points.take(bins[first : first + _BLOCK], mode="clip")

    each(add_block, range(0, len(start), _BLOCK), rows=len(start))
    return start


def score_of(card: CardData, binned: BinCodes) -> Floats:
    kind: Any = np.int64 if card.whole_points else np.float64
    tables = [c.column("points").astype(kind) for c in card.characteristics]
    return total_points(tables, binned.codes, np.full(len(binned.index), card.base_points, kind))


def results(card: CardData, binned: BinCodes, *, reasons: int, points: bool) -> pd.DataFrame:
    """The output columns. Those of rows that have a fault mean nothing; see `with_errors`."""
    score = score_of(card, binned)
    columns: dict[str, Any] = {"score": score, "pd": card.pd_at(score)}
    for name, bands in card.bands().items():
        columns[name] = _named(band_of(score, bands), [label for label, _ in bands])
    if (most := missing_limit(card)) is not None:
        columns["decision"][missing_inputs(card, binned.inputs) > most] = REFER
    if points:
        if card.base_points:
            columns["base_points"] = np.full_like(score, card.base_points)
        for variable, codes in zip(card.characteristics, binned.codes, strict=True):
            earned = variable.column("points").astype(score.dtype)
            columns[f"points_{variable.name}"] = earned[codes]
    if reasons:
        shortfalls = Shortfalls.of(card)
        for rank, worst in enumerate(shortfalls.ranked(binned.codes, len(score), reasons), 1):
            columns |= {n: _named(worst, [*x, None]) for n, x in shortfalls.columns(rank).items()}
    return pd.DataFrame(columns, index=binned.index, copy=False)


def _named(codes: Ints, names: Sequence[str | None]) -> pd.api.extensions.ExtensionArray:
    return pd.array(list(names), dtype="string").take(codes)


def with_errors(scored: pd.DataFrame, binned: BinCodes) -> pd.DataFrame:
    """Blank the rows that have a fault, and say why in a last column."""
    whole = {name: "Int64" for name in scored if scored[name].dtype.kind == "i"}
    scored = scored.astype(whole)
    if binned.faults:
        scored.loc[binned.failed] = np.nan
    return scored.assign(error=pd.array(binned.errors(), dtype="string"))


def woe_frame(
    frame: pd.DataFrame, variables: Sequence[Binned], derived: Sequence[Derived]
) -> pd.DataFrame:
    pairs = zip(variables, checked_bins(frame, variables, derived, "raise").codes, strict=True)
    return pd.DataFrame({v.name: v.column("woe")[codes] for v, codes in pairs}, index=frame.index)
