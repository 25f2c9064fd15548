"""Which customer a name in a table means."""

import re
import unicodedata
from collections.abc import Callable
from decimal import Decimal

from evfw_jax.errors import InputError
from evfw_jax.files.names import quoted
from evfw_jax.planning.notes import hinted
from evfw_jax.planning.reading.layer import Layer, listed
from evfw_jax.planning.reading.names import Names, names_in, naming_columns

CUSTOMER_HEADINGS = "customer", "customer_id", "id", "name"
_DECIMAL = re.compile(r"[-+]?[0-9]+([.,][0-9]*)?")


def plain(name: str) -> str:
    """Give a name in the form that ignores case and spacing."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def _as_number(name: str) -> Decimal | None:
    """Read a number with all its digits. 1.2E+16 is none, since a spreadsheet that writes it has dropped some."""
    return Decimal(name.strip().replace(",", ".")) if _DECIMAL.fullmatch(name.strip()) else None


_SPELLINGS: tuple[Callable[[str], object], ...] = (str.strip, plain, _as_number)


class Finder:
    """Finds a name as it is written, or else as a spreadsheet may have changed it: 007 to 7, or in its case."""

    def __init__(self, customers: Layer, names: Names, is_expected: bool = True) -> None:
        self._customers, self._names, self._is_expected = customers, names, is_expected
        self._indexes: list[dict[object, list[int]]] = [{} for _ in _SPELLINGS]
        for spelling, index in zip(_SPELLINGS, self._indexes, strict=True):
            for row, name in enumerate(names.texts):
                index.setdefault(spelling(name), []).append(row)
            index.pop(None, None)

    def rows(self, name: str) -> list[int]:
        """Find the rows with this name, by the strictest spelling that has any."""
        found = (index.get(spelling(name)) for spelling, index in zip(_SPELLINGS, self._indexes, strict=True))
        return next(filter(None, found), [])

    def row(self, name: str, place: str) -> int:
        """Find the one row with this name, or raise `InputError` for this place."""
        if len(rows := self.rows(name)) != 1:
            found = f"{quoted(name)}, which {len(rows)} are called" if rows else quoted(name)
            known = f"{self._names.column or 'row numbers'}: {listed(self._names.texts, 3)}"
            raise InputError(
                f"{place}: expected a customer of {self._customers.name} ({known}), found {found};"
                " --id names the column to match"
            )
        return rows[0]

    def remarks(self, meant: set[str], source: str) -> list[str]:
        """Say how the names were matched, unless it was by the attribute that one would expect."""
        layer, column = self._customers, self._names.column
        if column is not None and column != layer.key and self._is_expected:
            return []
        how = "row number in" if column is None else f"the {'key' if column == layer.key else 'column'} {column} of"
        others = (other for other in layer.columns if other != column and meant)
        rivals = [other for other in others if Finder(layer, names_in(layer, other)).finds(meant)]
        way_out = f"if {listed(rivals, 3)} is meant, give it as --id" if rivals else "--id names another column"
        return [hinted(f"{source}: its customers were matched by {how} {layer.name}", f"; {way_out}")]

    def finds(self, meant: set[str]) -> bool:
        """Say whether each of these names has exactly one row."""
        return all(len(self.rows(name)) == 1 for name in meant)


def finder_for(
    meant: set[str], customers: Layer, names: Names, heading: str | None, is_asked_for: bool, is_generic: bool
) -> Finder:
    """Match by the column that heads a table's names. If that is only a word like "customer", by what has them."""
    column = heading and customers.find_column(heading) and customers.column(heading, "customers")
    if column and not (is_generic and (is_asked_for or column == customers.key)):
        return Finder(customers, names_in(customers, column))
    finders = [Finder(customers, names)]
    if column:
        finders.insert(int(is_asked_for), Finder(customers, names_in(customers, column), not is_asked_for))
    # If the usual ids have some of the names, the rest are typing errors, and no reason to try another column.
    has_some = names.column is not None and any(map(finders[0].rows, meant))
    if not is_asked_for and not has_some:
        others = [*naming_columns(customers), *filter(None, [customers.key])]
        finders += [Finder(customers, names_in(customers, other), False) for other in others]
    return next((finder for finder in finders if all(map(finder.rows, meant))), finders[0])
