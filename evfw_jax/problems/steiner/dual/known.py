"""Finding potentials in the tables of an earlier run, by their scenarios and tops."""

import numpy as np
from jaxtyping import Float, Int
from scipy.sparse import csr_array

from evfw_jax.model.multipliers import EMPTY, Table, Tables, restricted
from evfw_jax.problems.steiner.dual.core import Core

_NO_ROW = Table(np.zeros(1, np.int32), np.zeros(2, np.int32), EMPTY.columns, EMPTY.values)
_WIDE = np.iinfo(np.int32).max


class Known:
    """The `tables` have the numbers of the instance whose `core` this is. A potential that they lack is 0."""

    def __init__(self, tables: Tables, core: Core) -> None:
        self._core = core
        self._potentials, self._shares, tops = (tables.get(name, EMPTY) for name in ("potentials", "shares", "tops"))
        self._rows = tops.row_of_entry()
        keys = tops.scenario[self._rows].astype(np.int64) * _WIDE + tops.columns
        order = np.argsort(keys, kind="stable")
        self._keys = keys[order]
        self._rows = self._rows[order]
        on_core = restricted({"potentials": self._potentials}, {"node": core.names})["potentials"]
        is_root = on_core.columns == core.roots[on_core.scenario[on_core.row_of_entry()]]
        self._on_core = Table.stacked([on_core.only(~is_root & (on_core.values > 0)), _NO_ROW]).matrix(core.nodes)

    def rows(
        self, scenarios: Int[np.ndarray, " some"], tops: Int[np.ndarray, " some"], earlier: int = 0
    ) -> Int[np.ndarray, " some"]:
        """Find the potentials that peak at these nodes of the instance, after so many others that do. -1 is none."""
        keys = scenarios.astype(np.int64) * _WIDE + tops
        places = np.minimum(np.searchsorted(self._keys, keys) + earlier, len(self._keys))
        return np.where(np.append(self._keys, [-1])[places] == keys, np.append(self._rows, [-1])[places], -1)

    def potentials(self, rows: Int[np.ndarray, " some"]) -> csr_array:
        """Give these potentials on the nodes of the core."""
        return self._on_core[rows]

    def dense(self, scenarios: Int[np.ndarray, " some"], tops: Int[np.ndarray, " some"]) -> Float[np.ndarray, "some n"]:
        """Give the potentials that peak at these nodes of the core."""
        return self.potentials(self.rows(scenarios, self._core.names[tops])).toarray()

    def peaks(self, scenarios: Int[np.ndarray, " some"], tops: Int[np.ndarray, " some"]) -> Float[np.ndarray, " some"]:
        """Give the highest value of each potential that peaks at these nodes of the instance."""
        peaks = np.zeros(len(self._potentials.scenario) + 1)
        np.maximum.at(peaks, self._potentials.row_of_entry(), self._potentials.values)
        return peaks[self.rows(scenarios, tops)]

    def shares(self, rows: Int[np.ndarray, " some"]) -> Table:
        """Give the shares in these potentials."""
        if len(self._shares.scenario) == 0:
            return Table(rows, np.zeros(len(rows) + 1, np.int32), EMPTY.columns, EMPTY.values)
        return Table.of(Table.stacked([self._shares, _NO_ROW]).matrix(_WIDE)[rows], rows)
