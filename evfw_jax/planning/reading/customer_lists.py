"""A list that picks some customers, such as those who have signed. It may have a header, and a yes or no for each."""

import difflib
import re
from typing import Any

from evfw_jax.errors import InputError
from evfw_jax.files.names import quoted
from evfw_jax.formats.sheets import Record, Sheet, snake_case
from evfw_jax.planning.notes import hinted
from evfw_jax.planning.reading.formats.hints import Hints
from evfw_jax.planning.reading.layer import Layer
from evfw_jax.planning.reading.matching import CUSTOMER_HEADINGS, Finder, finder_for, plain
from evfw_jax.planning.reading.names import Names, names_in, naming_columns
from evfw_jax.planning.reading.sheets import open_sheet
from evfw_jax.planning.reading.values import is_footer, is_mark, mark, texts_in

# Words that head a list of names, though the customers have no such column.
_OTHER_HEADINGS = re.compile(
    r"customers|clients?|names|houses?|buildings?|address(es)?|number|kunden?(_?(nummer|nr\.?))?|adressen?|anschrift"
    r"|gebäude|nummer|nr\.?"
)
_ANSWER_HEADINGS = re.compile(r"status|answer|response|decision|agreed|accepted|antwort|zusage|unterschrieben")
# A column with one of these holds answers. We do not guess which of them count as a yes.
_OTHER_ANSWERS = re.compile(
    r"(un|not )?signed|agreed|accepted|declined|refused|rejected|cancell?ed|withdrawn|pending|undecided|maybe"
    r"|(nicht )?unterschrieben|zugesagt|abgesagt|abgelehnt|storniert|offen|ausstehend|vielleicht"
)


class CustomerList:
    """Reads the lists of one `option` against a layer of customers. `is_asked_for` says that --id chose the `names`."""

    def __init__(self, option: str, layer: Layer, names: Names, is_asked_for: bool, notes: list[str]) -> None:
        self._option = option
        self._own_heading = option.replace("-", "_")
        self._layer = layer
        self._names = names
        self._is_asked_for = is_asked_for
        self._notes = notes
        columns = [*naming_columns(layer), *filter(None, [layer.key])]
        self._finders = [Finder(layer, own) for own in (names, *(names_in(layer, column) for column in columns))]
        keys = [*CUSTOMER_HEADINGS, *(snake_case(str(column)) for column in layer.columns)]
        self._keys = [key for key in dict.fromkeys(keys) if key != self._own_heading and not is_mark(key)]

    def picked(self, given: Any, hints: Hints) -> list[int]:
        """Read a list, and give the rows of the customers that it picks."""
        wanted = "the column customer, or a customer's name"
        source, sheet = open_sheet(given, self._option, self._starts_list, wanted, hints, self._notes)
        if self._is_customer(sheet.header[0]):
            sheet = self._without_header(sheet)
        names_at, finder = self._names_column(sheet)
        rows = [(place, cells) for place, cells in sheet.rows if _is_entry(cells[names_at], finder)]
        sheet = sheet._replace(rows=rows)
        answers_at = self._answers_column(sheet, names_at, finder)
        answers = [answers_at is None or self._answer(row, sheet.header[answers_at], answers_at) for row in rows]
        entries = [(place, cells[names_at].strip()) for place, cells in rows]
        picks = [entry for entry, answer in zip(entries, answers, strict=True) if answer]
        picked = [finder.row(name, place) for place, name in picks]
        chosen = set(picked)
        for (place, name), answer in zip(entries, answers, strict=True):
            if not answer and chosen.intersection(finder.rows(name)):
                raise InputError(f"{place}: expected one answer of {quoted(name)}, found a yes and a no")
        meant = {name for _, name in picks}
        self._notes += finder.remarks(meant, source) if meant else [f"{source} picks no customer for {self._option}"]
        return picked

    def _is_customer(self, cell: str) -> bool:
        return any(finder.rows(name) for finder in self._finders for name in (cell, cell.replace("_", " ")))

    def _starts_list(self, cells: list[str]) -> bool:
        """Say whether a row, in snake case, is a header or else the first that names a customer."""
        is_header = any(cell in self._keys or _OTHER_HEADINGS.fullmatch(cell) for cell in cells)
        return is_header or self._is_customer(cells[0])

    def _without_header(self, sheet: Sheet) -> Sheet:
        """Make entries of the first customer's row and of those above it, unless they are plainly headings."""
        *above, first = sheet.above
        rows = [first, *sheet.rows]
        header = [""] * len(sheet.header)
        marked = [at for at in range(1, len(header)) if all(is_mark(cells[at]) for _, cells in rows)]
        for place, cells in above:
            heads_marks = any(at < len(cells) and not is_mark(cells[at]) for at in marked)
            if self._may_be_name(cells[0], heads_marks):
                raise InputError(
                    f"{place}: expected a customer of {self._layer.name} or a header, found {quoted(cells[0])};"
                    " mend the name, or head the names with the word customer"
                )
            self._notes.append(hinted("", f"{place}: passed over {quoted(cells[0])} as a heading"))
            header = [*cells, *header][: len(header)]
        return sheet._replace(header=["", *header[1:]], rows=rows)

    def _may_be_name(self, text: str, heads_marks: bool) -> bool:
        """Say whether a text that names nobody could be meant to. `heads_marks` says that yes and no follow below."""
        names = [plain(name) for name in self._names.texts]
        if difflib.get_close_matches(plain(text), names, 1):
            return True
        lacks_a_number = not re.search(r"\d", text) and all(re.search(r"\d", name) for name in names)
        return not (heads_marks or lacks_a_number or snake_case(text).replace("-", "_") == self._own_heading)

    def _names_column(self, sheet: Sheet) -> tuple[int, Finder]:
        """Find the column of names and what it is matched by. Two that name different customers are refused."""
        header = list(map(snake_case, sheet.header))
        positions = [at for key in self._keys for at, name in enumerate(header) if name == key]
        positions += [at for at, name in enumerate(header) if _OTHER_HEADINGS.fullmatch(name) and at not in positions]
        finders, named = {}, {}
        for at in positions or [0]:
            heading = header[at] if header[at] in self._keys else None
            names = [cells[at].strip() for _, cells in sheet.rows]
            meant = {name for name in names if name and not is_footer(name)}
            is_generic = heading in (None, *CUSTOMER_HEADINGS)
            finders[at] = finder_for(meant, self._layer, self._names, heading, self._is_asked_for, is_generic)
            if meant and finders[at].finds(meant) and self._identifies(heading):
                named[at] = [finders[at].rows(name) for name in names]
        at = max(named, key=lambda at: sum(map(bool, named[at])), default=next(iter(finders)))
        for other, rows in named.items():
            for (place, _), own, theirs in zip(sheet.rows, named[at], rows, strict=True):
                if theirs and own != theirs:
                    both = f"{quoted(sheet.header[at])} and {quoted(sheet.header[other])}"
                    raise InputError(f"{place}: expected one customer, found two, in the columns {both}; keep one")
        return at, finders[at]

    def _identifies(self, heading: str | None) -> bool:
        """Say whether a heading is one of names. A figure or an answer may fit single customers too, by chance."""
        naming = [self._names.column, self._layer.key, *naming_columns(self._layer)]
        return heading in CUSTOMER_HEADINGS or heading in [snake_case(str(column)) for column in naming if column]

    def _answers_column(self, sheet: Sheet, names_at: int, finder: Finder) -> int | None:
        """Find the column that says yes or no to each: the one called as the option, or else the only one that does."""
        header = [snake_case(heading).replace("-", "_") for heading in sheet.header]
        if own := [at for at, name in enumerate(header) if name == self._own_heading]:
            return sheet.one_of(own, "yes and no")
        columns = {at: [cells[at].strip() for _, cells in sheet.rows] for at in range(len(header)) if at != names_at}
        answering = [at for at, cells in columns.items() if _holds_answers(header[at], cells)]
        deciding = [at for at in answering if not all(is_mark(cell) and mark(cell, "") for cell in columns[at])]
        answering = [at for at in answering if not self._is_copied(sheet, at, names_at, finder)]
        if deciding and not answering:
            raise InputError(
                f"{sheet.above[-1][0]}: expected answers or a copy of the customers' own column, found"
                f" {quoted(sheet.header[deciding[0]])}, which could be either; call it {self._own_heading}, or leave"
                " it out"
            )
        return sheet.one_of(answering, "yes and no", f"call the right one {self._own_heading}")

    def _is_copied(self, sheet: Sheet, at: int, names_at: int, finder: Finder) -> bool:
        """Say whether a column only repeats what the customers' own column of that name says."""
        if not sheet.header[at] or (column := self._layer.find_column(sheet.header[at])) is None:
            return False
        own = texts_in(self._layer, column)
        pairs = ((cells[at], own[row]) for _, cells in sheet.rows for row in finder.rows(cells[names_at].strip()))
        return all(_meaning(listed) == _meaning(known) for listed, known in pairs)

    def _answer(self, row: Record, heading: str, at: int) -> bool:
        place, cells = row
        return mark(cells[at], f"{place}: {heading}" if heading else place)


def _is_entry(name: str, finder: Finder) -> bool:
    return bool(name.strip()) and (not is_footer(name) or bool(finder.rows(name)))


def _meaning(cell: str) -> bool | str:
    return mark(cell, "") if is_mark(cell) else plain(cell)


def _holds_answers(heading: str, cells: list[str]) -> bool:
    """Say whether a column says who is picked, even if some of its cells are neither yes nor no."""
    words = [plain(cell) for cell in cells if cell not in ("", "-")]
    marks = list(filter(is_mark, words))
    has_other_numbers = any(re.fullmatch(r"[\d.,]+", word) for word in words if not is_mark(word))
    is_mostly_marks = bool(marks) and 2 * len(marks) >= len(words) and not has_other_numbers
    has_a_plain_answer = any(word.isalpha() and len(word) > 1 for word in marks)
    has_other_answers = any(map(_OTHER_ANSWERS.fullmatch, words))
    return bool(cells) and (
        is_mostly_marks or has_a_plain_answer or has_other_answers or bool(_ANSWER_HEADINGS.fullmatch(heading))
    )
