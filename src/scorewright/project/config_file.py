"""A config as TOML text. Paths in the file are relative to it."""

import os
import re
import tomllib
from pathlib import Path
from typing import Any

import tomli_w

from scorewright.errors import InputError
from scorewright.tables.source import Source

HEADER = "# Written by `scorewright fit`, with every default filled in. Edit it and fit again.\n"
_PATHS = [("data", "path"), ("rejects", "path"), ("frozen_bins",)]


def toml_text(document: dict[str, Any], folder: Path) -> str:
    text = tomli_w.dumps(_plain(document, folder))
    # It gives each item of a list its own line. No string can hold a real line break.
    text = re.sub(r"(?<=\[)\n +|,\n *(?=\])", "", text)
    return HEADER + "\n" + re.sub(r",\n +(?!\s|\])", ", ", text)


def _plain(node: Any, folder: Path) -> Any:
    if isinstance(node, Path):
        return "-" if str(node) == "-" else _relative(node, folder)
    if isinstance(node, dict):
        return {key: _plain(value, folder) for key, value in node.items() if value is not None}
    return node


def _relative(path: Path, folder: Path) -> str:
    try:
        return Path(os.path.relpath(path.resolve(), folder.resolve())).as_posix()
    except ValueError:  # on another Windows drive
        return path.resolve().as_posix()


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
    for *sections, key in _PATHS:
        table = document.get(sections[0]) if sections else document
        if isinstance(table, dict) and isinstance(table.get(key), str) and table[key] != "-":
            table[key] = path.parent / Path(table[key]).expanduser()
    return document


def _toml_hint(text: str, error: tomllib.TOMLDecodeError) -> str:
    if "\\" in str(error) or "hex" in str(error) or "Unicode" in str(error):
        return " Write a path with forward slashes."
    if any(quote in text for quote in "\u201c\u201d\u2018\u2019"):
        return " It has curly quotes; use straight ones."
    return " Text needs quotes, and decimals a point." if "value" in str(error).lower() else ""
