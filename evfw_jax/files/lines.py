"""Lines and numbers of the text formats, with errors that name the file and the line."""

import contextlib
import re
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from jaxtyping import Bool, Float

from evfw_jax.errors import InputError
from evfw_jax.files.names import quoted
from evfw_jax.limits import LIMITS, MAX_COST, check_limit

_LINE = re.compile(r"\S[^\n]*")
_COMMENT = re.compile(r"[#;]")
_DECIMAL_COMMA = re.compile(r"[-+]?[\d.]*,\d[\d,.]*([eE][-+]?\d+)?")


def spells_infinity(word: str) -> bool:
    """Say whether a word means infinity. A number that merely overflows, such as 1e999, does not."""
    return word.strip().lstrip("+").lower() in ("inf", "infinity")


@dataclass(frozen=True, slots=True)
class Line:
    source: str
    number: int
    words: list[str]

    @property
    def place(self) -> str:
        """The file and the line, for an error."""
        return f"{self.source}, line {self.number}"

    @property
    def keyword(self) -> str:
        """The first word, in lower case."""
        return self.words[0].lower()

    def error(self, expected: str, found: str | None = None) -> InputError:
        """Make the error that says what was expected here. By default it quotes the line as what was found."""
        return InputError(f"{self.place}: expected {expected}, found {found or quoted(' '.join(self.words[:12]))}")

    def expect_count(self, count: int, what: str, skip: int = 1) -> None:
        """Require so many words after the first `skip`. `what` names them in the error."""
        if len(self.words) - skip != count:
            raise self.error(f"{count} {what}", str(max(len(self.words) - skip, 0)))

    def number_at(self, index: int, what: str) -> float:
        """Read the word at this index as a number. `what` names it in the error."""
        if index >= len(self.words):
            raise self.error(what, "the end of the line")
        word = self.words[index]
        if "_" not in word:
            with contextlib.suppress(ValueError):
                return float(word)
        if _DECIMAL_COMMA.fullmatch(word):
            raise self.error(
                what, f"{quoted(word)} with a decimal comma or thousands separator; write numbers as 1234.5"
            )
        raise self.error(what, quoted(word))

    def whole_at(self, index: int, what: str, low: int, high: float) -> int:
        """Read it as a whole number from `low` to `high`."""
        expected = f"a {what} from {low} to {high}" if high < np.inf else f"a {what} of at least {low}"
        value = self.number_at(index, expected)
        if not (value.is_integer() and low <= value <= high):
            raise self.error(expected, f"{what} {self.words[index][:30]}")
        return int(value)

    def count_at(self, index: int, kind: str, low: int = 0) -> int:
        """A size from a header, held to its limit before anything is allocated for it."""
        count = self.whole_at(index, f"{kind} count", low, np.inf)
        check_limit(kind if kind in LIMITS else "resource", count, self.place)
        return count

    def cost_at(self, index: int, what: str = "cost") -> float:
        """Read it as a cost."""
        value = self.number_at(index, f"a {what}")
        if value < 0:
            raise self.error(f"a {what} of at least 0", f"the negative {what} {self.words[index][:30]}")
        may_be_infinite = what in ("cost", "prize")
        if not value <= MAX_COST and not (may_be_infinite and spells_infinity(self.words[index])):
            way_out = ", or inf" if may_be_infinite else ""
            raise self.error(f"a finite {what} up to {MAX_COST:g}{way_out}", quoted(self.words[index]))
        return value

    def costs_from(self, start: int, what: str = "cost") -> Float[np.ndarray, " n"]:
        """Read all words from `start` on as costs."""
        words = self.words[start:]
        with contextlib.suppress(ValueError):
            values = np.fromiter(map(float, words), np.float64, len(words))
            if ((values >= 0) & (values <= MAX_COST)).all() and "_" not in "".join(words):
                return values
        return np.array([self.cost_at(index, what) for index in range(start, len(self.words))])

    def flags_from(self, start: int) -> Bool[np.ndarray, " n"]:
        """Read them as flags of 0 or 1."""
        text = "".join(self.words[start:])
        if len(text) == len(self.words) - start and not text.strip("01"):
            return np.frombuffer(text.encode(), np.uint8) == ord("1")
        return np.array([self.whole_at(index, "flag", 0, 1) for index in range(start, len(self.words))], bool)


def lines(text: str, source: str) -> Iterator[Line]:
    """The lines that hold something besides a `#` or `;` comment."""
    number, position = 1, 0
    for match in _LINE.finditer(text):
        number += text.count("\n", position, match.start())
        position = match.end()
        if words := _COMMENT.split(match.group(), maxsplit=1)[0].split():
            yield Line(source, number, words)
