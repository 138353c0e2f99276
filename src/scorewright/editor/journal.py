"""Unsaved edits, kept beside the config so that a closed tab or a killed server loses none."""

import json
from pathlib import Path

from pydantic import BaseModel, ValidationError

from scorewright.binning.edits import Edit
from scorewright.errors import InputError
from scorewright.tables.writing import write_text


class Pending(BaseModel):
    done: list[Edit] = []
    undone: list[Edit] = []  # the next to redo is the last


class Journal:
    def __init__(self, config: Path) -> None:
        self.path = config.with_name(f"{config.name}.unsaved.json")
        self._seen = self._bytes()

    def _bytes(self) -> bytes | None:
        return self.path.read_bytes() if self.path.exists() else None

    def read(self) -> Pending:
        try:
            return Pending.model_validate_json(self._seen or "{}")
        except ValidationError:
            raise InputError(
                f"{self.path} is damaged. Mend it, or delete it to drop its edits."
            ) from None

    def refuse_if_taken(self) -> None:
        if self._bytes() != self._seen:
            raise InputError("Another editor is at work on this config. Stop one, and start again.")

    def write(self, pending: Pending) -> None:
        self.refuse_if_taken()
        if pending.done or pending.undone:
            document = pending.model_dump(mode="json", exclude_none=True)
            write_text(self.path, json.dumps(document, indent=1, ensure_ascii=False))
        else:
            self.path.unlink(missing_ok=True)
        self._seen = self._bytes()
