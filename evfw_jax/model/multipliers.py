"""Multipliers as plain sparse tables, and what a problem must say of them. docs/certificate.md defines each table."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int

if TYPE_CHECKING:
    from scipy.sparse import csr_array

    from evfw_jax.model.formulation import Formulation
    from evfw_jax.model.objective import Choices, Chosen

COLUMNS = {
    "potentials": "node",
    "shares": "payer",
    "tops": "node",
    "roots": "node",
    "in_degree": "node",
    "elements": "element",
    "clients": "client",
    "degrees": "node",
    "cuts": "one",
    "handles": "node",
    "teeth": "resource",
    "rows": "row",
}
"""What the columns of each table are."""
ROWS_OF = {"shares": "potentials", "tops": "potentials", "handles": "cuts", "teeth": "cuts"}
"""The tables that have the rows of another, or none."""
SCALED = ("potentials", "in_degree", "elements", "clients", "degrees", "cuts", "rows")
"""The tables whose values are amounts of money, before their scenario's scale."""
Numbering = dict[str, Int[np.ndarray, " inner"]]
"""For each kind of column that a transformation changes: what the inner instance's are in the outer one."""


class Table(NamedTuple):
    """A sparse matrix in compressed rows, each of which belongs to one scenario."""

    scenario: Int[np.ndarray, " row"]
    starts: Int[np.ndarray, " row+1"]
    columns: Int[np.ndarray, " entry"]
    values: Float[np.ndarray, " entry"]

    @classmethod
    def of(cls, matrix: csr_array, scenario: Int[np.ndarray, " row"]) -> Table:
        """Take a matrix whose rows belong to these scenarios."""
        return cls(scenario, matrix.indptr, matrix.indices, matrix.data)

    @classmethod
    def of_dense(
        cls,
        values: Float[np.ndarray, "row column"],
        scenario: Int[np.ndarray, " row"],
        columns: Int[np.ndarray, " column"] | None = None,
    ) -> Table:
        """Take the entries that are not 0, of rows that belong to these scenarios. `columns` renames the columns."""
        rows, width = values.shape
        places = np.flatnonzero(values != 0)
        starts = np.searchsorted(places, width * np.arange(rows + 1))
        names = np.tile(np.arange(width, dtype=np.int32) if columns is None else columns.astype(np.int32), rows)
        return cls(scenario, starts, names.take(places), values.take(places))

    @classmethod
    def of_ones(cls, columns: Int[np.ndarray, " row"], scenario: Int[np.ndarray, " row"]) -> Table:
        """Make rows that each have a 1 in one column."""
        return cls(scenario, np.arange(len(columns) + 1), columns, np.ones(len(columns), np.float32))

    @classmethod
    def stacked(cls, tables: Iterable[Table]) -> Table:
        """Put the rows of several tables below each other."""
        scenarios, starts, columns, values = zip(EMPTY, *tables, strict=True)
        ends = np.cumsum(np.concatenate([np.diff(own) for own in starts]))
        return cls(np.concatenate(scenarios), np.append([0], ends), np.concatenate(columns), np.concatenate(values))

    def beside(self, other: Table) -> Table:
        """Add to each row the entries of the same row of another table."""
        places = self.starts[1:].repeat(np.diff(other.starts))
        entries = np.insert(self.columns, places, other.columns), np.insert(self.values, places, other.values)
        return Table(self.scenario, self.starts + other.starts, *entries)

    def matrix(self, width: int) -> csr_array:
        """Give the table as a matrix with so many columns."""
        from scipy.sparse import csr_array

        starts = self.starts.astype(np.int32) if len(self.values) < 2**31 else self.starts
        return csr_array((self.values, self.columns, starts), (len(self.scenario), width))

    def row_of_entry(self) -> Int[np.ndarray, " entry"]:
        """Give each entry's row."""
        return np.repeat(np.arange(len(self.scenario)), np.diff(self.starts))

    def by_scenario(self, scenarios: int, width: int) -> Float[np.ndarray, "scenario column"]:
        """Add up each scenario's rows, in a dense array."""
        places = np.repeat(self.scenario.astype(np.int64) * width, np.diff(self.starts)) + self.columns
        return np.bincount(places, self.values, scenarios * width).astype(np.float64).reshape(scenarios, width)

    def times(self, factors: Float[np.ndarray, " scenario"]) -> Table:
        """Multiply each scenario's values."""
        values = self.values * np.repeat(factors[self.scenario], np.diff(self.starts))
        return self._replace(values=values.astype(self.values.dtype))

    def only(self, is_kept: Bool[np.ndarray, " entry"]) -> Table:
        """Keep the entries of a mask, and all rows."""
        starts = np.append([0], np.cumsum(is_kept))[self.starts]
        return Table(self.scenario, starts, self.columns[is_kept], self.values[is_kept])

    def rows(self, numbers: Int[np.ndarray, " some"]) -> Table:
        """Keep these rows, which come in rising order."""
        if len(numbers) == 0 or numbers[-1] - numbers[0] >= len(numbers):
            return Table.of(self.matrix(np.iinfo(np.int32).max)[numbers], self.scenario[numbers])
        starts = self.starts[numbers[0] : numbers[-1] + 2]
        entries = slice(starts[0], starts[-1])
        return Table(self.scenario[numbers], starts - starts[0], self.columns[entries], self.values[entries])

    def split(self, parts: Sequence[range]) -> Callable[[int], Table]:
        """Give the function from a number to the rows of that range of scenarios, which are then numbered from 0."""
        order = np.argsort(self.scenario, kind="stable")
        limits = np.searchsorted(self.scenario[order], [[part.start, part.stop] for part in parts])

        def within(number: int) -> Table:
            own = self.rows(np.sort(order[slice(*limits[number])]))
            return own._replace(scenario=own.scenario - parts[number].start)

        return within


EMPTY = Table(np.zeros(0, np.int32), np.zeros(1, np.int32), np.zeros(0, np.int32), np.zeros(0, np.float32))
Tables = dict[str, Table]


@dataclass(frozen=True, eq=False)
class Multipliers:
    """One point of the dual. Any values prove a bound."""

    scale: Float[np.ndarray, " scenario"]
    """Multiplies a scenario's values, so that they include its weight and are in the unit of the prices."""
    tables: Tables = field(default_factory=dict)
    """One that is missing counts as empty."""
    tail_shares: Float[np.ndarray, " scenario"] | None = None
    """Under risk, how much of each scenario counts as being in the tail."""

    def __getitem__(self, name: str) -> Table:
        return self.tables.get(name, EMPTY)

    @property
    def nbytes(self) -> int:
        """The memory that the tables take."""
        return sum(array.nbytes for table in self.tables.values() for array in table)

    def scaled(self, name: str, width: int) -> Float[np.ndarray, "scenario column"]:
        """Add up each scenario's rows of a table with so many columns, and multiply by its scale."""
        return self[name].by_scenario(len(self.scale), width) * self.scale[:, None]

    def within(self, scenarios: range) -> Multipliers:
        """Keep these scenarios, which are then numbered from 0."""
        return self.split([scenarios])(0)

    def split(self, parts: Sequence[range]) -> Callable[[int], Multipliers]:
        """Give `within` for each of these ranges by its number, in a time that does not grow with all the others."""
        by_table = {name: table.split(parts) for name, table in self.tables.items()}

        def within(number: int) -> Multipliers:
            scale = self.scale[parts[number].start : parts[number].stop]
            return Multipliers(scale, {name: own(number) for name, own in by_table.items()})

        return within


class Loads(NamedTuple):
    """An inequality for each scenario: the loads of any feasible set add up to at least the sum of its rewards."""

    rewards: Float[np.ndarray, "scenario part"]
    """In a network, the parts are the nodes."""
    loads: Float[np.ndarray, "scenario resource"]
    """At least 0."""


class Credits(NamedTuple):
    """What each scenario earns where a leaf has decided to buy."""

    least: Float[np.ndarray, " scenario"] | float
    most: Float[np.ndarray, " scenario"] | float
    """With whichever of the open purchases."""


class Inequalities(ABC):
    """A problem's part of the checker. It uses NumPy and SciPy, and trusts nothing about the multipliers' values."""

    widths: dict[str, int]
    """The tables that it reads, and how many columns each has."""
    ends: Int[np.ndarray, "resource 2"] | None = None
    """In a network that can be divided into districts: the parts on which each resource's load depends."""
    part_of_node: Int[np.ndarray, " node"]
    local: tuple[str, ...] = ()
    """In such a network: the tables whose entries bear only on their node's part, and on the resources there."""
    needed: Bool[np.ndarray, "scenario resource"] | None = None
    """What each scenario must have of the contracted resources, and of any others that the search has settled."""

    @abstractmethod
    def loads(
        self,
        multipliers: Multipliers,
        scenarios: range,
        now: Float[np.ndarray, " resource"],
        later: Float[np.ndarray, "scenario resource"],
        origin: int,
    ) -> Loads:
        """Combine the inequalities of some scenarios.

        `multipliers` and the weighted prices `later` are those of these scenarios alone. `origin` is the whole's.
        """

    def origin(self, multipliers: Multipliers) -> int:
        """Give the node away from which the first stage is directed, if that matters."""
        return 0

    def credits(self, multipliers: Multipliers, origin: int) -> Float[np.ndarray, " resource"] | float:
        """Give what buying each resource now adds to the rewards of all scenarios together."""
        return 0.0

    def own_credits(
        self, multipliers: Multipliers, choices: Choices, loads: Float[np.ndarray, "scenario resource"]
    ) -> Credits:
        """Give what a leaf's purchases add to each scenario's reward. `loads` are capped at the later prices."""
        return Credits(0.0, 0.0)

    def rebates(
        self, multipliers: Multipliers, choices: Choices, chosen: Chosen
    ) -> Float[np.ndarray, " scenario"] | float:
        """Give the credits that each of these sets would earn through a leaf's open purchases alone."""
        return 0.0


class Slack(NamedTuple):
    """How far one scenario's set may lie above its bound."""

    scenario: int
    multipliers: Multipliers
    """Those of this scenario alone."""
    origin: int
    """That of all scenarios."""
    reduced_costs: Float[np.ndarray, " resource"]
    """What using each resource costs beyond its load."""
    gap: float
    """The most that a set's reduced costs, and its loads in excess of the reward, may add up to."""
    rebating: Choices | None = None
    """The leaf whose `rebates` come off the price of a set, if any do."""


class Narrowing(ABC):
    """Inequalities that rule out more than the resources whose own reduced cost exceeds a gap."""

    @abstractmethod
    def remainder(self, slack: Slack, most: float) -> Formulation | None:
        """Formulate the sets within this slack. If that takes more than `most` nonzeros, the result may be None."""


def renumbered(tables: Tables, numbering: Numbering) -> Tables:
    """Give tables of an inner instance in the numbers of the outer one."""
    return {
        name: table._replace(columns=numbering[COLUMNS[name]].astype(np.int32)[table.columns])
        if COLUMNS[name] in numbering
        else table
        for name, table in tables.items()
    }


def restricted(tables: Tables, numbering: Numbering) -> Tables:
    """Undo `renumbered`. Entries in columns that the inner instance lacks are dropped."""
    inner = {}
    for name, table in tables.items():
        if (outer := numbering.get(COLUMNS[name])) is not None:
            inverse = np.full(max(outer.max(initial=0), table.columns.max(initial=0)) + 1, -1, np.int32)
            inverse[outer] = np.arange(len(outer))
            columns = inverse[table.columns]
            table = table._replace(columns=columns).only(columns >= 0)
        inner[name] = table
    return inner


def composed(outer: Numbering, inner: Numbering) -> Numbering:
    """Give the numbering of one transformation that is followed by another."""
    return outer | {kind: outer[kind][own] if kind in outer else own for kind, own in inner.items()}
