"""Text as a stream of numbers."""

import re

from evfw_jax.files.lines import Line, lines

NONE, WRAPPED, EXACT = range(3)


class Tokens:
    """A file as a stream of numbers, wherever its lines break. Title lines before the first are skipped."""

    def __init__(self, text: str, source: str) -> None:
        self._lines = lines(text, source)
        self.line, self._next = Line(source, 1, []), 0
        self.fit = EXACT
        """How well the file's lines have matched the records that were read."""
        for line in self._lines:
            if re.fullmatch(r"[-+\d.,eE ]*\d[-+\d.,eE ]*", " ".join(line.words[:2])):
                self.line = line
                break

    def advance(self, what: str) -> int:
        """Move to the next token, and return its index in `line`."""
        if self._next >= len(self.line.words):
            following = next(self._lines, None)
            if following is None:
                raise self.line.error(what, "the end of the file")
            self.line, self._next = following, 0
        self._next += 1
        return self._next - 1

    def whole(self, what: str, low: int, high: float) -> int:
        """Read the next word as a whole number from `low` to `high`. `what` names it in the error."""
        index = self.advance(f"a {what}")
        return self.line.whole_at(index, what, low, high)

    def count(self, kind: str, low: int = 1) -> int:
        """Read it as a count of at least `low`, within the limit for this kind."""
        index = self.advance(f"the {kind} count")
        return self.line.count_at(index, kind, low)

    def cost(self, what: str = "cost") -> float:
        """Read it as a cost."""
        index = self.advance(f"a {what}")
        return self.line.cost_at(index, what)

    def wholes(self, count: int, what: str, high: int) -> list[int]:
        """Numbers from 1 to `high`."""
        numbers: list[int] = []
        while len(numbers) < count:
            first = self.advance(f"a {what}")
            self._next = min(first + count - len(numbers), len(self.line.words))
            words = self.line.words[first : self._next]
            digits = "".join(words)
            part = list(map(int, words)) if digits.isdecimal() and len(digits) < 4000 else [0]
            if not 1 <= min(part) <= max(part) <= high:
                part = [self.line.whole_at(index, what, 1, high) for index in range(first, self._next)]
            numbers += part
        return numbers

    def end_record(self, words: int | None = None) -> None:
        """Note whether a record ends with its line. Give its length if it should also have the line to itself."""
        if self._next < len(self.line.words):
            self.fit = NONE
        elif words not in (None, len(self.line.words)):
            self.fit = min(self.fit, WRAPPED)

    def expect_end(self) -> None:
        """Require that no word is left."""
        rest = self.line if self._next < len(self.line.words) else next(self._lines, None)
        if rest is not None:
            raise rest.error("the end of the file", "more than its header announces")
