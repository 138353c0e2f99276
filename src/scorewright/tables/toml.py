"""Reading a TOML file as people save it."""

import tomllib
from pathlib import Path
from typing import Any

from scorewright.errors import InputError
from scorewright.tables.source import Source


def read_toml(path: Path) -> dict[str, Any]:
    source = Source.at(path)
    try:
        with source.open() as stream:
            text = stream.read().decode(source.encoding()).lstrip("\ufeff")
        document = tomllib.loads(text.replace("\r\n", "\n").replace("\r", "\n"))
    except tomllib.TOMLDecodeError as error:
        raise InputError(f"{path} is not valid TOML: {error}.{_toml_hint(text, error)}") from None
    except (InputError, UnicodeError):
        raise InputError(f"{path} cannot be read. Save it as UTF-8.") from None
    return document


def _toml_hint(text: str, error: tomllib.TOMLDecodeError) -> str:
    if "\\" in str(error) or "hex" in str(error) or "Unicode" in str(error):
        return " Write a path with forward slashes."
    if any(quote in text for quote in "\u201c\u201d\u2018\u2019"):
        return " It has curly quotes; use straight ones."
    return " Text needs quotes, and decimals a point." if "value" in str(error).lower() else ""
