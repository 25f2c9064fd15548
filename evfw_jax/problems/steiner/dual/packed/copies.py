"""Several scenarios as one graph with a copy of the network for each, so that one call of SciPy serves them all."""

import numpy as np
from jaxtyping import Bool, Float, Int, Shaped
from scipy import sparse
from scipy.sparse import csr_array

MOST_OVERLAP = 128  # keeps memory from growing with terminals times nodes


class Copies:
    """Copies of a network. Node v of copy c has the number c * nodes + v, and arcs are sorted by their tails."""

    def __init__(self, ends: Int[np.ndarray, "edge 2"], clusters: csr_array, count: int) -> None:
        nodes = clusters.shape[1]
        self.clusters = sparse.block_diag([clusters] * count, format="csr")
        self.nodes, self.count, self.size = nodes, count, nodes * count
        edges = np.tile(np.flatnonzero(ends[:, 0] != ends[:, 1]), 2)
        tails, heads = ends[edges[: len(edges) // 2]].T
        tails, heads = np.append(tails, heads), np.append(heads, tails)
        order, offsets = np.argsort(tails, kind="stable"), nodes * np.arange(count)[:, None]
        self._edges = edges[order]
        self.tails, self.heads = ((side[order] + offsets).ravel().astype(np.int32) for side in (tails, heads))
        self.first_arc = np.searchsorted(self.tails, np.arange(self.size + 1)).astype(np.int32)
        staying = sparse.eye_array(self.size, dtype=bool, format="csr")
        self.one_hop = self.matrix(np.ones(len(self.heads), bool)) + staying

    def by_arc(self, values: Float[np.ndarray, "*copy edge"]) -> Float[np.ndarray, " arc"]:
        """Give each arc of each copy the value of its edge."""
        return np.broadcast_to(values[..., self._edges], (self.count, len(self._edges))).astype(np.float64).ravel()

    def matrix(self, values: Shaped[np.ndarray, " arc"]) -> csr_array:
        """Make the [tail, head] matrix with a value for each arc."""
        return csr_array((values, self.heads.copy(), self.first_arc.copy()), (self.size, self.size))

    def widened(self, supports: csr_array) -> csr_array:
        """Each row's nodes with their neighbours. Around a hub, only so many rows get those."""
        crowded = np.bincount(supports.indices).max(initial=0) > MOST_OVERLAP
        return supports + uncrowded(supports, MOST_OVERLAP) @ self.one_hop if crowded else supports @ self.one_hop

    def arcs_from(self, nodes: Int[np.ndarray, " node"]) -> tuple[Int[np.ndarray, " arc"], Int[np.ndarray, " node+1"]]:
        """The arcs that leave each of these nodes, and where each node's begin."""
        degrees = self.first_arc[nodes + 1] - self.first_arc[nodes]
        starts = np.append([0], np.cumsum(degrees))
        return np.arange(starts[-1]) + np.repeat(self.first_arc[nodes] - starts[:-1], degrees), starts


def pattern(rows: Int[np.ndarray, " entry"], columns: Int[np.ndarray, " entry"], shape: tuple[int, int]) -> csr_array:
    """Make a sparse mask of this shape that is true at these places."""
    return csr_array((np.ones(len(rows), bool), (rows.astype(np.int32), columns.astype(np.int32))), shape)


def row_of_entry(matrix: csr_array) -> Int[np.ndarray, " entry"]:
    """Give the row of each entry of a matrix."""
    return np.repeat(np.arange(matrix.shape[0], dtype=np.int32), np.diff(matrix.indptr))


def keys_of(matrix: csr_array) -> Int[np.ndarray, " entry"]:
    """Each entry's row and column in one number. It sorts the matrix, so the keys rise."""
    matrix.sort_indices()
    return row_of_entry(matrix).astype(np.int64) * matrix.shape[1] + matrix.indices


def find(keys: Int[np.ndarray, " entry"], wanted: Int[np.ndarray, " query"]) -> Int[np.ndarray, " query"]:
    """Each wanted key's place among the sorted keys, or -1."""
    places = np.searchsorted(keys, wanted)
    return np.where(np.append(keys, [-1])[places] == wanted, places, -1)


def only(matrix: csr_array, kept: Bool[np.ndarray, " entry"]) -> csr_array:
    """Keep some entries of a matrix."""
    starts = np.append([0], np.cumsum(kept))[matrix.indptr].astype(np.int32)
    return csr_array((matrix.data[kept], matrix.indices[kept], starts), matrix.shape)


def uncrowded(matrix: csr_array, most: int) -> csr_array:
    """The matrix with only the first `most` entries of each column."""
    columns = matrix.T.tocsr()
    return only(columns, np.arange(columns.nnz) - columns.indptr[row_of_entry(columns)] < most).T.tocsr()
