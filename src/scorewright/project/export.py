"""`export`, from a card's file to another."""

from pathlib import Path
from typing import Any

from scorewright.card.scorecard import Scorecard, data_of
from scorewright.errors import InputError
from scorewright.project.files import refuse_overwrite, write_all

_OPTIONS = {"sql": ("dialect", "table", "points", "reasons"), "pmml": ("reasons",), "xlsx": ()}


def run_export(card_path: Path, to: str, out: Path | None, options: dict[str, Any]) -> bytes | None:
    """Gives the export if there is no `out` to write it to."""
    for option in options.keys() - _OPTIONS[to]:
        raise InputError(f"--{option} does not apply to --to {to}.")
    if out is None and to == "xlsx":
        raise InputError("A workbook needs --out FILE.")
    content = _exported(Scorecard.load(card_path), to, options)
    if out is None:
        return content
    refuse_overwrite([out], [card_path])
    write_all({out: content})
    return None


def _exported(card: Scorecard, to: str, options: dict[str, Any]) -> bytes:
    if to == "xlsx":
        from scorewright.report.workbook import workbook

        return workbook(data_of(card))
    from scorewright.export import to_pmml, to_sql

    return (to_sql(card, **options) if to == "sql" else to_pmml(card, **options)).encode()
