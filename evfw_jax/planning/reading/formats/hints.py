"""What a user says about their files, beyond naming them."""

import codecs
import re
from dataclasses import dataclass
from typing import Any

from evfw_jax.errors import InputError
from evfw_jax.files.names import quoted
from evfw_jax.files.reading import USUAL_CODE_PAGE, decoded
from evfw_jax.planning.notes import hinted


@dataclass(frozen=True)
class Hints:
    encoding: str | None = None
    """Of text that is not Unicode."""
    coordinates: tuple[str, ...] = ()
    """A table's columns for x and y, or its one column of shapes."""

    @classmethod
    def checked(cls, encoding: Any, coordinates: Any) -> "Hints":
        """Check the options of these names."""
        if encoding is not None:
            try:
                b"\xff\xfe\0\0".decode(encoding, errors="replace")
            except (LookupError, TypeError, ValueError):
                raise InputError(
                    f"encoding: expected one such as cp1250 or latin-1, found {quoted(encoding)}"
                ) from None
        names = coordinates.split(",") if isinstance(coordinates, str) else coordinates
        is_valid = isinstance(names, list | tuple) and len(names) in (1, 2) and all(str(n).strip() for n in names)
        if coordinates is not None and not is_valid:
            expected = "the columns of x and y, such as East,North, or one column of shapes"
            raise InputError(f"coordinates: expected {expected}, found {quoted(coordinates)}")
        return cls(encoding and codecs.lookup(encoding).name, tuple(str(name).strip() for name in names or ()))

    def text_in(self, data: bytes, source: str) -> tuple[str, tuple[str, ...]]:
        """Decode a file, and give the note on any doubt about its encoding."""
        text, encoding = decoded(data, source, self.encoding)
        return text, encoding_notes(source, text, encoding, self.encoding is not None)


def encoding_notes(source: str, text: str, encoding: str, is_stated: bool) -> tuple[str, ...]:
    """Remark on a `text` that is not wholly in its `encoding`, or whose code page was not stated."""
    is_guessed = encoding == USUAL_CODE_PAGE and not is_stated
    if (found := re.search("[^\0-\x7f]" if is_guessed else "\ufffd", text)) is None:
        return ()
    how = "is not UTF-8, so its encoding was guessed" if is_guessed else f"is not in the encoding {encoding}"
    line_start = text.rfind("\n", 0, found.start()) + 1
    around = text[max(found.start() - 15, line_start) : found.end() + 15]
    example = around.partition("\n")[0]
    fact = f"{source}: some text {how}, and reads as {quoted(example)}"
    return (hinted(fact, "; if that is wrong, give --encoding, such as cp1250"),)
