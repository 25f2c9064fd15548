"""What the customers, the sources and the streets are called."""

from collections import Counter
from typing import NamedTuple

from evfw_jax.planning.reading.layer import Layer, counted, listed
from evfw_jax.planning.reading.values import texts_in

NAMING_COLUMNS = ("customer", "id", "customer_id", "name", "full_id", "address")
STREET_COLUMNS = ("name", "street", "street_name", "streetname", "strasse", "straße", "strassenname", "straßenname")
_DESCRIPTIVE = ("name", "address")  # these may be given for a few landmarks alone, and then identify nobody


class Names(NamedTuple):
    texts: list[str]
    """One for each row."""
    column: str | None
    """None for the rows' numbers."""


def names_in(layer: Layer, column: str) -> Names:
    """Name the rows by a column. One without a name is called "row 3", which no id can be mistaken for."""
    return Names([text or f"row {row}" for row, text in enumerate(texts_in(layer, column), 1)], column)


def naming_columns(layer: Layer) -> list[str]:
    """The attributes that may name the rows: first those that tell all of them apart, then those that tell some."""
    whole, partial = [], []
    for name in NAMING_COLUMNS:
        if (column := layer.find_column(name)) not in (None, layer.key):
            texts = texts_in(layer, column)
            count = len(set(texts) - {""})
            if count == len(texts):
                whole.append(column)
            elif 2 * count >= len(texts) if name in _DESCRIPTIVE else len(set(texts)) > 1:
                partial.append(column)
    return whole + partial


def customer_names(layer: Layer, id_column: str | None, notes: list[str]) -> Names:
    """Name them by the column that was asked for, else by a naming column, the file's key, or their rows."""
    column = layer.column(id_column, "id") if id_column else next(iter(naming_columns(layer)), layer.key)
    if column is None:
        return Names([str(row) for row in range(1, len(layer.frame) + 1)], None)
    counts = Counter(texts_in(layer, column))
    if empty := counts.pop("", 0):
        notes.append(f"{layer.name}: {column} is empty for {counted(empty, 'customer')}, whom their row names instead")
    if repeated := [name for name, count in counts.items() if count > 1]:
        notes.append(f"{layer.name}: several customers have the same {column}: {listed(repeated)}")
    return names_in(layer, column)


def street_name_column(streets: Layer, given: str | None) -> str | None:
    """Give the column that names the streets: the `given` one, or a usual one if there is any."""
    if given is not None:
        return streets.column(str(given), "street-names")
    return next(filter(None, map(streets.find_column, STREET_COLUMNS)), None)


def source_names(layers: list[Layer]) -> list[str]:
    """Name the sources. One without a name has its number among all of them."""
    names = []
    for layer in layers:
        columns = naming_columns(layer)
        names += texts_in(layer, columns[0]) if columns else [""] * len(layer.frame)
    return [name or str(number) for number, name in enumerate(names, 1)]
