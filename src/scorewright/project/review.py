"""`validate` and `monitor`, from files to files."""

from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd

from scorewright._counts.outcomes import Outcomes
from scorewright._estimator.loans import Loans
from scorewright.card.scorecard import Scorecard, data_of
from scorewright.errors import InputError, plural, warn
from scorewright.project import files
from scorewright.project.config import DataSection
from scorewright.project.target import Target, weights_of
from scorewright.review import Review, Thresholds
from scorewright.review.samples import Reviewer
from scorewright.tables.names import find_column, find_columns
from scorewright.tables.reading import Table


def run_review(
    card_path: Path,
    data: DataSection,
    thresholds: Thresholds,
    out: Path,
    progress: Callable[[int], None],
    *,
    report: bool,
) -> tuple[Review, list[Path]]:
    """A validation if `data` names a target, and otherwise a monitoring."""
    name = "monitoring" if data.target is None else "validation"
    files.refuse_unless_folder(out)
    if (out / "card.json").exists() and (out / "summary.json").exists():
        raise InputError(f"{out} holds a fit, whose summary would be lost. Choose another --out.")
    paths = [out / "summary.json"] + ([out / "report.html"] if report else [])
    files.refuse_overwrite(paths, [card_path, data.path])
    card = Scorecard.load(card_path)
    reviewer = Reviewer(data_of(card), outcomes=data.target is not None)
    _count(reviewer, card, data, progress)
    review = reviewer.review(
        weighting=data.weighting, thresholds=thresholds, date_order=data.date_order
    )
    contents = {paths[0]: files.as_json({"samples": {name: review.summary()}})}
    if report:
        from scorewright.project.documents import review_report

        contents[paths[1]] = review_report(data_of(card), name, review, data.path)
    files.write_all(contents)
    files.warn_of_leftovers(out, paths)
    return review, paths


def _count(
    reviewer: Reviewer, card: Scorecard, data: DataSection, progress: Callable[[int], None]
) -> None:
    roles = {"--target": data.target, "--weight": data.weight, "--period": data.period}
    table = Table(data.path or "-", data, expected=card.inputs)
    columns = {flag: find_column(name, table.columns, flag) for flag, name in roles.items() if name}
    inputs = find_columns(card.inputs, table.columns, "The card")
    needed = list(dict.fromkeys([*inputs.values(), *columns.values()]))
    targets, rows = [], 0
    for batch in table.batches():
        frame = files.numbered(table.values(batch, needed), after=rows)
        rows += len(frame)
        weight = weights_of(frame[columns["--weight"]]) if data.weight else None
        bad, used = np.zeros(len(frame), dtype=bool), np.ones(len(frame), dtype=bool)
        if data.target:
            target = Target(frame[columns["--target"]], data.bad, data.good)
            bad, used = target.bad, ~target.blank
            targets.append(frame[columns["--target"]].value_counts(dropna=False))
        loans = Loans(frame, Outcomes(bad, weight)).take(
            used if weight is None else used & (weight > 0)
        )
        reviewer.add(loans, loans.frame[columns["--period"]] if data.period else None)
        progress(rows)
    if not rows:
        raise InputError(f"{table.name} has column names but no rows.")
    if data.target:
        _check_target(pd.concat(targets), columns["--target"], data)


def _check_target(counts: pd.Series, name: str, data: DataSection) -> None:
    """On the values of the whole file, since a batch may lack some."""
    target = Target(pd.Series(counts.index, name=name), data.bad, data.good)
    target.check(~target.blank)
    if blank := int(counts[target.blank].sum()):
        warn(f"{plural(blank, 'row')} with a blank {name} are left out.")
