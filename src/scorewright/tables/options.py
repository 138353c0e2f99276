"""What a user can say about a file when its contents do not settle how to read it."""

import codecs

from pydantic import BaseModel, ConfigDict, Field, field_validator

from scorewright.tables.dates import DateOrder
from scorewright.tables.numbers import DecimalMark


class ReadOptions(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True)

    encoding: str | None = None
    delimiter: str | None = Field(default=None, pattern=r"^[\x01-\x09\x20\x21\x23-\x7e]$")
    decimal: DecimalMark | None = None
    header_row: int | None = Field(default=None, ge=0)  # counted from 1; 0 for no header
    names: tuple[str, ...] = ()  # of the columns, for a file with no header
    sheet: str | None = None
    date_order: DateOrder | None = None
    missing: tuple[str, ...] = ()

    @field_validator("delimiter", mode="before")
    @classmethod
    def _spelt_out(cls, delimiter: object) -> object:
        return "\t" if delimiter in ("tab", "\\t") else delimiter

    @field_validator("names", mode="before")
    @classmethod
    def _listed(cls, names: object) -> object:
        return [name.strip() for name in names.split(",")] if isinstance(names, str) else names

    @field_validator("encoding")
    @classmethod
    def _known(cls, encoding: str | None) -> str | None:
        if encoding is None:
            return None
        try:
            "".encode(encoding)
            return codecs.lookup(encoding).name
        except LookupError:
            raise ValueError("no such encoding; try utf-8 or cp1252") from None
