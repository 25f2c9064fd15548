"""The graph as the kernels read it: renumbered, padded, and with a fixed-point scale for lengths."""

import math
from dataclasses import dataclass, field, replace

import jax
import numpy as np
from jax import Array
from jaxtyping import Float, Int
from scipy.sparse.csgraph import connected_components, dijkstra, reverse_cuthill_mckee

from evfw_jax.device.tiling import THREADS
from evfw_jax.model.arrays import bucket, padded
from evfw_jax.problems.steiner.arc_table import ArcTable, arc_table
from evfw_jax.problems.steiner.connectivity import adjacency
from evfw_jax.problems.steiner.elimination import Elimination, eliminated

TINY_CLASS = 64, 48  # nodes and edges
CLASS_STEP, LARGEST_CLASS = 256, 1024  # edges
CLASS_NODES = 0.75  # for each edge of a class; a graph with more gets as many nodes as edges
PRIM_CELLS = 32  # Prim keeps the tree's cells in one 32-bit mask
STEPS_PER_CHEAPEST_EDGE = 64  # 32-bit lengths are used only if they resolve costs this finely
FEW_NODES = 64  # up to here a graph is swept in a moment, and an elimination would only keep it from sharing kernels
DENSE, MOST_TRIANGLES = 5, 10**6  # edges for each node, and triangles, past which the host would search too long
# The work for each edge, in triangles: of sweeping, times the root of the nodes, and one for each terminal past a few.
SWEEPS_WORK, FREE_CELLS, MOST_CELLS_WORK = 0.25, 8, 25
FEW_TRIANGLES = 8  # for each edge of a class; so many are taken in any case, so that its graphs share their kernels
# Of a thread's 255 registers, those for its rows and edges; and what each of those takes, as ptxas reports it.
REGISTERS, ROW_WORDS, SLOT_WORDS, EDGE_WORDS, WIDE_WORD = 240, 4, 3, 5, 1.6


@jax.tree_util.register_dataclass
@dataclass(frozen=True)
class Graph:
    """The kernels' graph. Padding edges are loops at node 0, which no tree can use."""

    ends: Int[Array | np.ndarray, "2 edge"]
    arcs: Int[Array | np.ndarray, "arc 3"]
    """Rows of (tail, head, edge): all arcs to a higher node in rising order, then the rest falling."""
    one_way: Int[Array | np.ndarray, ""]
    """How many arcs go each way."""
    scale: Float[Array | np.ndarray, ""]
    """Fixed-point steps per unit of cost; a power of two, so that whole costs stay exact."""
    elimination: Elimination | None
    """For a CPU, where it saves work."""
    table: ArcTable | None
    """For a GPU: the same arcs, by their heads."""
    nodes: int = field(metadata={"static": True})
    wide: bool = field(metadata={"static": True})
    """Whether lengths need 64 bits."""
    most_cells: int = field(metadata={"static": True})
    """The most terminals that one call may have."""

    @property
    def edges(self) -> int:
        """Their number, with the padding."""
        return self.ends.shape[1]

    @property
    def word(self) -> type[np.uint32] | type[np.uint64]:
        """The type of the keys into which a length is packed."""
        return np.uint64 if self.wide else np.uint32

    @property
    def cell_bits(self) -> int:
        """The bits that a node's number takes."""
        return (self.nodes - 1).bit_length()

    @property
    def edge_bits(self) -> int:
        """The bits that an edge's number takes."""
        return (self.edges - 1).bit_length()

    @property
    def length_bits(self) -> int:
        """The bits that a key leaves for a length."""
        return _length_bits(self.nodes, self.edges, self.wide)

    @property
    def fits(self) -> bool:
        """Whether a thread of the fused decoder can hold its share. `make gpu-check` compiles graphs at this limit."""
        assert self.table
        slots, rows = self.table.source.shape
        by_row = -(-rows // THREADS) * (ROW_WORDS + SLOT_WORDS * slots)
        by_edge = -(-self.edges // THREADS) * EDGE_WORDS
        return (by_row + by_edge) * (WIDE_WORD if self.wide else 1) <= REGISTERS


def word_bits(wide: bool) -> int:
    """Give the usable bits of a wide or a narrow key."""
    return 63 if wide else 32


def _length_bits(nodes: int, edges: int, wide: bool) -> int:
    """Count a length's bits. Its word also has an edge number, or a cell and one bit of headroom."""
    return word_bits(wide) - max((edges - 1).bit_length(), (nodes - 1).bit_length() + 1)


def sweep_order(ends: Int[np.ndarray, "edge 2"], nodes: int) -> Int[np.ndarray, " node"]:
    """Nodes in breadth-first layers, so that one pass over the arcs carries distances far."""
    matrix = adjacency(ends, np.ones(len(ends)), nodes)
    return reverse_cuthill_mckee((matrix + matrix.T).tocsr(), symmetric_mode=True).astype(np.int64)


def size_class(nodes: int, edges: int) -> tuple[int, int]:
    """Round a graph's sizes up so far that a few kernels serve all small graphs. A large one is padded little."""
    if nodes <= TINY_CLASS[0] and edges <= TINY_CLASS[1]:
        return TINY_CLASS
    width = bucket(edges, CLASS_STEP)
    if width > LARGEST_CLASS:
        return bucket(nodes, CLASS_STEP), width
    usual = int(CLASS_NODES * width)
    return usual if nodes <= usual else max(bucket(nodes, CLASS_STEP), width), width


def _swept_arcs(ends: Int[np.ndarray, "edge 2"], width: int) -> tuple[Int[np.ndarray, "arc 3"], int]:
    """`Graph.arcs` and `Graph.one_way`."""
    edge = np.flatnonzero(ends[:, 0] != ends[:, 1])
    low, high = np.sort(ends[edge], axis=1).T
    rising = np.stack([low, high, edge], axis=1)[np.lexsort((high, low))]
    falling = np.stack([high, low, edge], axis=1)[np.lexsort((-low, -high))]
    return padded(np.concatenate([rising, falling]), 2 * width, axis=0).astype(np.uint32), len(edge)


def device_graph(
    ends: Int[np.ndarray, "edge 2"],
    nodes: int,
    costs: Float[np.ndarray, "scenario edge"],
    most_terminals: int,
    sizes: tuple[int, int] | None = None,
    widths: tuple[bool, ...] = (False, True),
) -> Graph:
    """Pad a graph whose `ends` are numbered in sweep order, and choose its fixed-point scale and its words.

    It gets the nodes and edges of `sizes`, or by default little padding.
    """
    padded_nodes, width = sizes or (bucket(nodes), bucket(len(ends)))
    reach = _longest_distance(ends, nodes, 2.0 * costs.max(axis=0))
    cheapest = float(costs.min(initial=np.inf, where=costs > 0))
    for wide in widths:
        # Free edges count one step each, and no path has more of them than there are nodes.
        room = 2 ** _length_bits(padded_nodes, width, wide) - 2 * padded_nodes - 2
        scale = 2.0 ** min(math.floor(math.log2(max(room, 1) / reach)), 100)
        if room > 0 and scale * cheapest >= STEPS_PER_CHEAPEST_EDGE:
            break
    arcs, one_way = _swept_arcs(ends, width)
    return Graph(
        ends=padded(ends.T, width).astype(np.int32),
        arcs=arcs,
        one_way=np.array(one_way, np.int32),
        scale=np.array(scale, np.float32),
        elimination=None,
        table=None,
        nodes=padded_nodes,
        wide=wide,
        most_cells=max(PRIM_CELLS, 1 << (most_terminals - 1).bit_length()),
    )


def decoders_graph(
    ends: Int[np.ndarray, "edge 2"],
    nodes: int,
    costs: Float[np.ndarray, "scenario edge"],
    terminals: Int[np.ndarray, " scenario"],
    backend: str,
    in_class: bool,
) -> Graph:
    """Give the graph for trees of so many `terminals` on the "cpu" or "gpu" `backend`, `in_class` or padded little."""
    sizes = size_class(nodes, len(ends)) if in_class else None
    graph = device_graph(ends, nodes, costs, sizes[0] if sizes else int(terminals.max()), sizes)
    is_shared = in_class and graph.edges <= LARGEST_CLASS
    if backend != "cpu":
        return with_table(graph, is_shared)
    triangles = _affordable_triangles(nodes, int(graph.one_way), terminals.mean())
    triangles = max(triangles, FEW_TRIANGLES * graph.edges) if is_shared else triangles
    elimination = eliminated(np.asarray(graph.ends).T, graph.nodes, triangles, is_shared) if triangles else None
    return replace(graph, elimination=elimination)


def with_table(graph: Graph, is_shared: bool = False) -> Graph:
    """Add the table of arcs from which a GPU gathers: one that `is_shared` by many graphs, if that still `fits`."""
    arcs = np.asarray(graph.arcs)[: 2 * int(graph.one_way)]
    tabled = replace(graph, table=arc_table(arcs, graph.nodes, graph.edges, is_shared))
    return tabled if tabled.fits or not is_shared else with_table(graph)


def _affordable_triangles(nodes: int, edges: int, terminals: float) -> float:
    """Count the triangles of an elimination that is as much work as sweeping, and spanning so many terminals."""
    if nodes <= FEW_NODES or edges > DENSE * nodes:
        return 0
    work = SWEEPS_WORK * math.sqrt(nodes) + np.clip(terminals - FREE_CELLS, 0, MOST_CELLS_WORK)
    return float(min(work * edges, MOST_TRIANGLES))


def for_any_costs(graph: Graph) -> Graph:
    """Give the graph for any terminals, and for any costs that add up to less than 1."""
    graph = replace(graph, wide=True, most_cells=max(PRIM_CELLS, 1 << (graph.nodes - 1).bit_length()))
    return replace(graph, scale=np.array(2.0 ** (graph.length_bits - 2), np.float32))


def _longest_distance(ends: Int[np.ndarray, "edge 2"], nodes: int, lengths: Float[np.ndarray, " edge"]) -> float:
    """A bound on every finite distance: twice the farthest node from one node of each component."""
    matrix = adjacency(ends, lengths.astype(np.float64), nodes)
    _, first_nodes = np.unique(connected_components(matrix, directed=False)[1], return_index=True)
    farthest = dijkstra(matrix, directed=False, indices=first_nodes, min_only=True).max()
    return max(2.001 * float(farthest), 1e-20)
