"""Paths and users' text, as messages show them."""

import os
from typing import Any

PathLike = str | os.PathLike[str]
STANDARD_INPUT = STANDARD_OUTPUT = "-"


def shown(path: PathLike) -> str:
    """Name a path in a message."""
    return "standard input" if os.fspath(path) == STANDARD_INPUT else os.fspath(path)


def printable(text: str) -> str:
    """Text with control characters spelled out, so that it cannot steer a terminal or break a line."""
    return "".join(char if char.isprintable() else char.encode("unicode_escape").decode() for char in text)


def quoted(value: Any) -> str:
    """A found value, short enough for a one-line message."""
    text = repr(value)
    return text if len(text) <= 70 else text[:67] + "..."


def split_layer(given: str) -> tuple[str, str | None]:
    """Split FILE:LAYER, unless a file has that whole name."""
    for colon in reversed([at for at, char in enumerate(given) if char == ":"]) if not os.path.exists(given) else ():
        if os.path.exists(given[:colon]):
            return given[:colon], given[colon + 1 :]
    return given, None
