"""The table of sizes: a name and a capacity for each, and how much of their loads customers draw at once."""

import re
from typing import Any, NamedTuple

import numpy as np
from jaxtyping import Float

from evfw_jax.errors import InputError
from evfw_jax.files.names import quoted
from evfw_jax.formats.sheets import snake_case
from evfw_jax.planning.reading.formats.hints import Hints
from evfw_jax.planning.reading.sheets import open_sheet
from evfw_jax.planning.reading.values import IN_PERCENT, Quantity, amount, doubts_on_points, is_footer

CAPACITY = Quantity("capacity", "a capacity of at least 0, without thousands separators", 1e15, True)
SIMULTANEITY = Quantity("simultaneity", "a simultaneity from 0 to 1, such as 0.6 or 60%", 1)
_HEADINGS = {"name": "name|size|dn", "capacity": "capacity", "simultaneity": "simultaneity"}


class Sizes(NamedTuple):
    """From the smallest capacity on."""

    names: list[str]
    capacity: Float[np.ndarray, " size"]
    simultaneity: Float[np.ndarray, " size"]
    """A segment must carry its largest customer's load, and this share of the others'."""


def _column(header: list[str], meaning: str) -> int | None:
    """Find a column by its heading, which a unit may follow."""
    pattern = re.compile(rf"({_HEADINGS[meaning]})([_(\[%][^,;|]*)?")
    return next((at for at, name in enumerate(header) if pattern.fullmatch(name)), None)


def read_sizes(given: Any, hints: Hints, notes: list[str]) -> Sizes:
    def is_header(names: list[str]) -> bool:
        return None not in (_column(names, "name"), _column(names, "capacity"))

    source, sheet = open_sheet(given, "sizes", is_header, "the columns name and capacity", hints, notes)
    header = list(map(snake_case, sheet.header))
    name_at, capacity_at, share_at = (_column(header, meaning) for meaning in _HEADINGS)
    capacities, shares, common = dict[str, float](), dict[str, float](), None
    for place, cells in sheet.rows:
        name, capacity, share = ("" if at is None else cells[at].strip() for at in (name_at, capacity_at, share_at))
        if name.lower() == SIMULTANEITY.option:
            common = amount(capacity or share, SIMULTANEITY, place)
        elif not is_footer(name):
            if not name or name in capacities:
                raise InputError(f"{place}: expected a new size's name, found {quoted(name) if name else 'nothing'}")
            if sheet.decimal_comma and re.fullmatch(r"[1-9]\d{0,2}\.\d{3}", capacity):
                raise InputError(f"{place}: expected {CAPACITY.expected}, found {quoted(capacity)}")
            capacities[name] = amount(capacity, CAPACITY, place)
            if share and share_at is not None:
                shares[name] = amount(share, SIMULTANEITY, place, bool(IN_PERCENT.search(header[share_at])))
    if not capacities:
        raise InputError(f"{source}: expected at least one size, found none")
    if common is None and len(set(shares.values())) > 1 and (open_ := [n for n in capacities if n not in shares]):
        raise InputError(
            f"{source}: expected one simultaneity, or one for each size, found none for {quoted(open_[0])}"
        )
    notes += doubts_on_points([cells[capacity_at or 0] for _, cells in sheet.rows], source)
    common = next(iter(shares.values()), 1) if common is None else common
    names = sorted(capacities, key=capacities.__getitem__)
    return Sizes(
        names, np.array([capacities[name] for name in names]), np.array([shares.get(n, common) for n in names])
    )
